"""From a solved map to a TransportSolution with its record."""

import time
from typing import Any

import firedrake as fd
import numpy as np

from mongeampere.accuracy.maps import SolvedMap
from mongeampere.backend import numbering
from mongeampere.base import parallel
from mongeampere.base.arrays import CANCELLATION
from mongeampere.mesh.grid import Grid
from mongeampere.problem.settings import Settings
from mongeampere.problem.transport.data import TransportData
from mongeampere.problem.transport.density import TAIL_SHARE, Density
from mongeampere.solution import diagnostics, record
from mongeampere.solution.contents import Contents, Ends
from mongeampere.solution.solution import TransportSolution

_PICTURE_PIXELS = 384


def make_transport_solution(
    solved: SolvedMap,
    grid: Grid,
    gradient: fd.Function,
    settings: Settings,
    started: float,
    **more: Any,
) -> TransportSolution:
    """Wrap the map, which is `gradient` on the grid; `more` are further keys for the record."""
    problem, u = solved.posing.problem, solved.potential_on(grid, gradient)
    folded = _folded_cells(gradient, grid, problem)
    keys = {
        **record.common_keys(solved.state, grid, u, problem.description, settings),
        "reversed": solved.posing.is_reversed,
        "cost": solved.cost,
        "folded": int(parallel.total(grid.comm, folded.dat.data_ro)),
        **more,
    }
    if problem.target.has_tails:
        keys["tails"] = TAIL_SHARE
    if read := {
        end.name: end.image.reading for end in (problem.source, problem.target) if end.image
    }:
        keys["read"] = read
    cells = grid.comm.allreduce(grid.cells)
    found = diagnostics.about_a_map(keys, cells, problem.onto.boundary.diameter)
    record.finish(keys, [*problem.warnings, *record.about_the_options(settings, keys), *found])
    ends = Ends(problem.onto.boundary, _picture(problem.source), _picture(problem.target))
    named = {"u": u, "gradient": gradient, "folded": folded}
    solution = TransportSolution(Contents(named, keys, grid.boundary, ends))
    keys["probes"] = solution.map(settings.probes).tolist()
    keys["seconds"] = parallel.maximum(grid.comm, np.array(time.perf_counter() - started))
    return solution


def _folded_cells(gradient: fd.Function, grid: Grid, problem: TransportData) -> fd.Function:
    """Mark the cells in which det Dw < 0 at a quadrature point, unless they lie in the tails."""
    determinants = grid.rule.function().interpolate(fd.det(fd.grad(gradient)))
    least = determinants.dat.data_ro[grid.rule.nodes].min(axis=1, initial=np.inf)
    folded = fd.Function(fd.FunctionSpace(grid.mesh, "DG", 0), name="folded")
    is_folded = least < -CANCELLATION * problem.target.area / problem.source.area
    is_folded &= problem.is_judged(*grid.middles_with_images(gradient))
    folded.dat.data[numbering.cell_nodes(folded)[:, 0]] = is_folded
    return folded


def _picture(density: Density) -> Any:
    count = _PICTURE_PIXELS if density.field.is_quick else _PICTURE_PIXELS // 3
    raster = np.nan_to_num(density.raster(1 if density.is_uniform else count), posinf=0)
    return (255 * raster / (raster.max() or 1)).round().astype(int)

"""From a solved map to a TransportSolution with its record."""

from collections.abc import Mapping
from typing import Any

import firedrake as fd
import numpy as np

from mongeampere.accuracy.indicators import indicators
from mongeampere.backend import numbering
from mongeampere.base import parallel
from mongeampere.base.arrays import CANCELLATION
from mongeampere.base.records import Record
from mongeampere.mesh.grid import Grid
from mongeampere.optimal_transport.accuracy.maps import MapOnSource
from mongeampere.optimal_transport.accuracy.solved_map import SolvedMap
from mongeampere.optimal_transport.densities.density import TAIL_FRACTION, Density
from mongeampere.optimal_transport.problem import TransportData
from mongeampere.optimal_transport.solution.ends import Ends
from mongeampere.optimal_transport.solution.solution import TransportSolution
from mongeampere.problem.settings import DEFAULT_EPS, Settings
from mongeampere.solution.contents import Contents
from mongeampere.solution.diagnostics import LARGE_ERROR, for_a_finer_mesh, is_limited_by_budget
from mongeampere.solution.record import about_the_options, common_keys, finish, seconds_since

_PICTURE_PIXELS = 384


def make_transport_solution(
    solved: SolvedMap,
    on_source: MapOnSource,
    settings: Settings,
    keys: Mapping[str, Any],
    started: float,
) -> TransportSolution:
    """Wrap a map for the user. `keys` and `started` are as for `make_solution`."""
    problem = solved.formulation.problem
    state = solved.state
    grid, gradient = on_source
    u = solved.potential_on(grid, gradient)
    folded = _folded_cells(gradient, grid, problem)
    record = {
        **common_keys(state, grid, u, problem.description, settings, indicators(state)),
        "reversed": solved.formulation.is_reversed,
        "cost": solved.cost,
        "folded": int(parallel.total(grid.comm, folded.dat.data_ro)),
        **keys,
    }
    if problem.target.has_tails:
        record["tails"] = TAIL_FRACTION
    if problem.has_pictures:
        densities = problem.source, problem.target
        record["read"] = {each.name: each.image.reading for each in densities if each.image}
    about_the_map = [
        *_about_folds(record, cells=grid.comm.allreduce(grid.cells)),
        *_about_a_large_error(record, problem.onto.boundary.diameter),
    ]
    finish(record, [*problem.warnings, *about_the_options(settings, record), *about_the_map])

    fields = {"u": u, "gradient": gradient, "folded": folded}
    ends = Ends(problem.onto.boundary, _picture(problem.source), _picture(problem.target))
    solution = TransportSolution(Contents(fields, record, grid.boundary, ends.as_extras()))
    record["probes"] = solution.map(settings.probes).tolist()
    record["seconds"] = seconds_since(started, grid)
    return solution


def _about_folds(record: Record, cells: int) -> list[str]:
    if not record["folded"]:
        return []
    return [
        f"the map turns {record['folded']:,} of {cells:,} cells over, as it does where a "
        "density jumps or vanishes; that does no harm where the source has no mass, and "
        "otherwise smoother densities help"
    ]


def _about_a_large_error(record: Record, diameter: float) -> list[str]:
    error = record.get("estimated_error", 0)
    if error <= LARGE_ERROR * diameter:
        return []
    return [
        f"the map's estimated error is up to {error:.2g}, which is {error / diameter:.1%} of "
        f"the target's diameter, with a root mean square of {record['rms_error']:.2g}; "
        f"{_cure_for_a_large_error(record)}"
    ]


def _cure_for_a_large_error(record: Record) -> str:
    finer_mesh = for_a_finer_mesh(record)
    if record.get("tol_reached"):
        return "lower tol"
    if 2 * record["feature_error"] > record["estimated_error"]:
        cure = finer_mesh if is_limited_by_budget(record) else "add --adapt"
        return f"a density has a feature that is narrower than the mesh, so {cure}"
    if "tol" in record:
        return finer_mesh
    if record["eps_error"] > record["mesh_error"]:
        return "lower eps"
    # A large ε misplaces mass too, which the estimate counts for the mesh.
    has_large_eps = record["eps"] > DEFAULT_EPS and record["edge_share"] > 0
    return f"lower eps, or {finer_mesh}" if has_large_eps else finer_mesh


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

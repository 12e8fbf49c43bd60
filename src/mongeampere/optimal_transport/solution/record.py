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
from mongeampere.optimal_transport.accuracy.maps import MapOnSource
from mongeampere.optimal_transport.densities.density import TAIL_FRACTION, Density
from mongeampere.optimal_transport.formulation import Formulation
from mongeampere.optimal_transport.solution.ends import Ends
from mongeampere.optimal_transport.solution.solution import TransportSolution
from mongeampere.problem.settings import DEFAULT_EPS, Settings
from mongeampere.solution.contents import Contents
from mongeampere.solution.diagnostics import LARGE_ERROR, for_a_finer_mesh, is_limited_by_budget
from mongeampere.solution.record import about_the_options, common_keys, finish, seconds_since

_PICTURE_PIXELS = 384
# The mean error of a map with jumps is mostly that of the few points beside them.
_LARGE_ERROR_WITH_JUMPS = 5 * LARGE_ERROR


def make_transport_solution(
    on_source: MapOnSource,
    settings: Settings,
    keys: Mapping[str, Any],
    started: float,
) -> TransportSolution:
    """Wrap a map for the user. `keys` and `started` are as for `make_solution`."""
    solved = on_source.solved
    formulation = solved.formulation
    problem = formulation.problem
    state = solved.state
    grid = on_source.grid
    folded = _folded_cells(on_source)
    record = {
        **common_keys(state, grid, on_source.u, problem.description, settings, indicators(state)),
        "reversed": solved.formulation.is_reversed,
        "cost": solved.cost,
        "folded": int(parallel.total(grid.comm, folded.dat.data_ro)),
        **keys,
    }
    if problem.has_tails:
        record["tails"] = TAIL_FRACTION
    if formulation.may_jump:
        record["largest_jump"] = on_source.largest_jump
    if problem.has_pictures:
        densities = problem.source, problem.target
        record["read"] = {each.name: each.image.reading for each in densities if each.image}
    about_the_map = [
        *_about_folds(record, cells=grid.comm.allreduce(grid.cells)),
        *_about_a_large_error(record, formulation),
    ]
    finish(record, [*problem.warnings, *about_the_options(settings, record), *about_the_map])

    fields = {"u": on_source.u, "gradient": on_source.gradient, "folded": folded}
    if on_source.jumps is not None:
        fields["jumps"] = on_source.jumps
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


def _about_a_large_error(record: Record, formulation: Formulation) -> list[str]:
    """Beside a jump the largest error cannot be small, so there the mean one is judged."""
    if "estimated_error" not in record:
        return [formulation.weakness] if formulation.weakness else []
    diameter = formulation.problem.onto.boundary.width
    error = record["estimated_error"]
    rms = record["rms_error"]
    if formulation.may_jump:
        if rms <= _LARGE_ERROR_WITH_JUMPS * diameter:
            return []
        finding = (
            f"the map's estimated error has a root mean square of {rms:.2g}, which is "
            f"{rms / diameter:.1%} of the target's diameter"
        )
        return [f"{finding}; {formulation.weakness or for_a_finer_mesh(record)}"]
    if error <= LARGE_ERROR * diameter:
        return []
    finding = (
        f"the map's estimated error is up to {error:.2g}, which is {error / diameter:.1%} of "
        f"the target's diameter, with a root mean square of {rms:.2g}"
    )
    if formulation.weakness:
        return [f"{finding}; {formulation.weakness}"]
    if 2 * formulation.misfit > error:
        return [f"{finding}; the pixels at the edge of the support cause it, so give smaller ones"]
    return [f"{finding}; {_cure_for_a_large_error(record)}"]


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


def _folded_cells(on_source: MapOnSource) -> fd.Function:
    """Mark the cells in which det Dw < 0 at a quadrature point.

    Those in the tails do not count, nor those where the map jumps or was only continued.
    """
    formulation = on_source.solved.formulation
    problem = formulation.problem
    grid = on_source.grid
    determinants = grid.rule.function().interpolate(fd.det(fd.grad(on_source.gradient)))
    least = determinants.dat.data_ro[grid.rule.nodes].min(axis=1, initial=np.inf)
    is_folded = least < -CANCELLATION * problem.target.area / problem.source.area
    middles, images = grid.middles_with_images(on_source.gradient)
    is_folded &= formulation.is_judged(middles, images)
    if formulation.source_boundary is not problem.domain.boundary:
        corners = grid.corners.reshape(-1, 2)
        is_folded &= formulation.source_boundary.contains(corners).reshape(-1, 3).all(axis=1)
    if on_source.jumps is not None:
        is_folded &= numbering.by_cell(on_source.jumps)[:, 0] == 0
        reach = on_source.solved.state.grid.h  # within which images were moved onto the support
        is_folded[is_folded] = problem.target_support.distances_to_edge(images[is_folded]) > reach
    folded = fd.Function(fd.FunctionSpace(grid.mesh, "DG", 0), name="folded")
    folded.dat.data[numbering.cell_nodes(folded)[:, 0]] = is_folded
    return folded


def _picture(density: Density) -> Any:
    count = _PICTURE_PIXELS if density.field.is_quick else _PICTURE_PIXELS // 3
    raster = np.nan_to_num(density.raster(1 if density.is_uniform else count), posinf=0)
    return (255 * raster / (raster.max() or 1)).round().astype(int)

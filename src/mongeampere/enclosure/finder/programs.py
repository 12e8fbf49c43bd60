"""On one mesh: push v up inside its cones, and then w down inside its linear constraints."""

from contextlib import closing
from dataclasses import dataclass

import numpy as np

from mongeampere.base.arrays import Array, cross, signed_areas
from mongeampere.base.errors import SolveError
from mongeampere.enclosure.finder import cones
from mongeampere.enclosure.finder.cholesky import Cholesky
from mongeampere.enclosure.finder.conditions import Conditions
from mongeampere.enclosure.finder.interior_point import Constraints, Measure, Optimum, minimise
from mongeampere.proof import splines

_ACCURACY = 0.02  # of each program, as a share of the mean width
_NARROWEST = 1e-7  # of the size of g; below it the slacks would drown in rounding


@dataclass(frozen=True)
class Pair:
    """It holds the splines v and w, and says for each cell how good they are."""

    lower: Array
    upper: Array
    controls: Array
    #: The largest of w − v, and the cell's part in the mean of w − v.
    widths: Array
    costs: Array
    #: The range of u is at least this.
    spread: float
    #: Whether both programs have converged. The bounds hold in any case.
    is_best: bool


def best_pair(conditions: Conditions, hoped_width: float) -> Pair:
    """Minimise the mean of w − v. Each piece's A is the cofactor matrix of the mean of D²v."""
    mesh, vertices = conditions.mesh, conditions.vertices
    values = slice(0, 3 * len(vertices), 3)
    plane, bowl = _plane_and_bowl(conditions)
    areas = np.bincount(mesh.cells.ravel(), signed_areas(vertices[mesh.cells]).repeat(3))
    mean = np.zeros(len(plane))
    mean[values] = np.sqrt(areas) / np.sqrt(areas).sum()  # so that small cells count too
    least = _NARROWEST * (np.abs(conditions.g).max() or 1e-100)

    def pushed(sign: int, constraints: list[Constraints], width: Measure) -> Optimum:
        def allowed(x: Array) -> float:
            return _ACCURACY * max(width(x), least)

        start = _deep_enough(constraints, plane, -sign * bowl, least)
        distance = abs(mean @ (start - plane))
        return minimise(sign * mean, constraints, start, distance, cholesky, allowed)

    below = conditions.below()
    with closing(Cholesky(np.hstack([each.unknowns for each in below]).T, len(mean))) as cholesky:
        v, _, v_is_best = pushed(-1, below, lambda x: min(hoped_width, np.ptp(x[values]) / 10))
        controls = conditions.mean_hessians(v)[..., ::-1] * [1, -1, 1]
        controls /= controls[..., :1] + controls[..., 2:]
        above = conditions.above(controls)
        w, multipliers, w_is_best = pushed(1, above, lambda x: mean @ (x - v))

    # The multipliers split the mean of w − v exactly into a part for each constraint.
    costs = np.zeros(len(mesh.cells))
    for each, z in zip(above, multipliers, strict=True):
        np.add.at(costs, each.cells, (z * each.times(w - v)).sum(axis=(0, 1)))
    gaps = splines.cubics(vertices, mesh.cells, (w - v)[conditions.unknowns])
    widths = gaps.reshape(len(gaps), -1).max(axis=1)
    spread = v[values].max() - w[values].min()
    return Pair(v, w, controls, widths, costs, spread, v_is_best and w_is_best)


def _deep_enough(constraints: list[Constraints], plane: Array, bowl: Array, least: float) -> Array:
    """Add so much of the bowl to the plane that it lies well inside all cones."""
    parts = [(each.slacks(plane), each.times(bowl)) for each in constraints]
    depth = max(least, *(np.abs(slacks).max() for slacks, _ in parts))
    while not all(cones.is_inside(slacks + depth / 2 * change) for slacks, change in parts):
        if not (depth := 4 * depth) < 1e100:
            raise SolveError("the bounds on f or g are too large to start from; rescale the data")
    return plane + depth * bowl


def _plane_and_bowl(conditions: Conditions) -> tuple[Array, Array]:
    """Return the unknowns of the plane nearest to g, and of a negative, convex quadratic."""
    mesh = conditions.mesh
    rays = conditions.vertices - conditions.vertices[: len(mesh.arcs)].mean(axis=0)
    outline, following = rays[: len(mesh.arcs)], np.roll(mesh.cells, -1, axis=1)
    start, end = (rays[each(mesh.cells, following)] for each in (np.minimum, np.maximum))

    def quadratic(value: float, slope: Array, matrix: Array) -> Array:
        values = value + ((slope + rays @ matrix) * rays).sum(axis=1)
        across = np.empty(mesh.edge_count)
        across[mesh.cell_edges] = cross(end - start, slope + (start + end) @ matrix)
        return np.r_[np.c_[values, slope + 2 * rays @ matrix].ravel(), across]

    size = np.abs(outline).max()
    fit = np.linalg.lstsq(np.c_[np.ones(len(outline)), outline / size], conditions.g[0, :, 0, 0])[0]
    matrix = np.linalg.inv(outline.T @ outline)
    matrix /= ((outline @ matrix) * outline).sum(axis=1).max()
    return quadratic(fit[0], fit[1:] / size, 0 * matrix), quadratic(-3, np.zeros(2), matrix)

"""Meshes for a proof, each adapted to the pair of splines on the one before."""

from typing import NamedTuple

import numpy as np

from mongeampere.base.arrays import Array, signed_areas
from mongeampere.enclosure.finder.conditions import Conditions
from mongeampere.enclosure.finder.programs import Pair
from mongeampere.geometry import meshing
from mongeampere.geometry.boundary import Boundary
from mongeampere.geometry.domain import Domain
from mongeampere.geometry.frame import Frame
from mongeampere.geometry.metric import Metric, stretch_of
from mongeampere.geometry.nearest import Nearest
from mongeampere.geometry.outline import outline_of
from mongeampere.proof import splines
from mongeampere.proof.domain import Domain as StatedDomain

_FEWEST = 0.25  # cells at most double their lengths in one step, or the width would move about
_SHORTEST = 1e7  # times the rounding of a point


class Cells(NamedTuple):
    """These are a mesh's arrays as a proof stores them."""

    positions: Array
    inner: Array
    cells: Array


def coarse_mesh_of(stated: StatedDomain) -> Domain:
    """Return the domain with a coarse mesh. All of the proof's knots count as corners."""
    boundary = Boundary.of_arcs(stated.arcs.astype(float))
    if not boundary.curved:
        return Domain(stated, boundary, *meshing.coarse_mesh(boundary))
    ring = np.arange(len(outline := boundary.sample(24)))
    fan = np.c_[ring, np.roll(ring, -1), np.full(len(ring), len(ring))]
    return Domain(stated, boundary, np.vstack([outline, boundary.centre]), fan)


def cells_of(domain: Domain) -> Cells:
    """Give the boundary's vertices by their positions, which puts them exactly on it."""
    boundary, vertices = domain.boundary, domain.vertices
    outer = outline_of(vertices, domain.triangles)
    arcs, t = np.divmod(boundary.positions(vertices[outer]), 1)
    if boundary.curved:  # the proof's quarters have the weights 1, 1 and 2
        t = t / (t + np.sqrt(2) * (1 - t))
    positions = arcs + t
    positions[Nearest(vertices[outer]).to(boundary.knots)[1]] = np.arange(len(boundary.knots))
    inner = np.setdiff1d(np.arange(len(vertices)), outer)
    numbers = np.argsort(np.r_[outer[np.argsort(positions)], inner])
    return Cells(np.sort(positions), vertices[inner], numbers[domain.triangles].astype(np.int64))


def even_metric(domain: Domain) -> Metric:
    """Ask for equal cells that are round where the domain is."""
    (xx, xy), (_, yy) = np.linalg.matrix_power(Frame.that_rounds(domain.boundary).inverse, 2)
    stretch = stretch_of(*np.outer([xx, xy, yy], np.ones(len(domain.triangles))))
    areas = signed_areas(domain.vertices[domain.triangles])
    return Metric.from_cells(domain.vertices[domain.triangles], areas, stretch)


def adapted_metric(conditions: Conditions, pair: Pair, boundary: Boundary) -> Metric:
    """Ask for cells that even out their costs, and are round in the metric of D²v."""
    corners = conditions.vertices[conditions.mesh.cells]
    a, b, c = np.moveaxis(splines.pieces_of(corners), 2, 0)
    frames = np.linalg.inv(np.stack([a - c, b - c], axis=-1))
    hessians = conditions.mean_hessians(pair.lower)[..., [[0, 1], [1, 2]]]
    (xx, xy), (_, yy) = (frames.swapaxes(-1, -2) @ hessians @ frames).sum(axis=1).transpose(1, 2, 0)
    costs = pair.costs.clip(0)
    # Where the width falls like h², the power ½ is best. At jumps and kinks it falls like h.
    counts = (costs / (costs.mean() or 1) + 1e-3) ** 0.7
    counts *= (2 * pair.widths / pair.widths.max()).clip(1)  # the largest counts, not the mean
    counts = (counts / counts.mean()).clip(_FEWEST)
    metric = Metric.from_cells(corners, counts, stretch_of(xx, xy, yy))
    return metric.within(_SHORTEST * boundary.rounding, boundary.diameter)

"""What the theorem asks of a spline on a mesh: where to look, and the bounds on the data there."""

from itertools import product
from math import comb

import numpy as np
from flint import fmpq

from mongeampere.base.arrays import Array
from mongeampere.proof import ranges, splines
from mongeampere.proof.domain import balls
from mongeampere.proof.formula import Formula
from mongeampere.proof.mesh import Mesh, in_the_plane, parts_of

PARTS = 4  # of each arc, on each of which g is bounded


class Inside:
    """A piece lies in the convex hull of its three corners and its tip.

    The tip of an outer piece is the middle control point of its arc. Any other piece has its
    first corner for a tip.
    """

    def __init__(self, mesh: Mesh, f: Formula) -> None:
        self._mesh, self._f = mesh, f
        self._tips = in_the_plane(mesh.arcs[:, 1])
        self._arc_of = np.full(mesh.cells.shape, -1)
        self._arc_of[mesh.outer_cells, mesh.outer_pieces] = np.arange(len(mesh.arcs))

    def tips(self, cells: Array) -> Array:
        """Return the barycentric coordinates of these cells' pieces' tips; (cells, 3, 1, 3)."""
        arcs, found = self._arc_of[cells], balls(np.tile([1.0, 0, 0], (len(cells), 3, 1, 1)))
        outer = splines.pieces_of(self._mesh.vertices[self._mesh.cells[cells]])[arcs >= 0]
        found[arcs >= 0] = splines.barycentric(outer, self._tips[arcs[arcs >= 0], None])
        return found

    def roots(self, cells: Array) -> Array:
        """Return √f at each piece's corners and tip, as the balls of a `Range`; (cells, 3, 4)."""
        corners, at_tips = np.empty((2, len(cells), 3), object)
        for row, (cell, arcs) in enumerate(zip(cells, self._arc_of[cells], strict=True)):
            points = self._mesh.vertices[self._mesh.cells[cell]]
            if arcs.max() >= 0:
                points = np.vstack([points, self._tips[arcs[arcs >= 0]]])
            found = ranges.power(self._f.over(points), fmpq(1, 2)).balls
            corners[row] = at_tips[row] = found[:3]
            at_tips[row, arcs >= 0] = found[3:]
        return np.concatenate(
            [splines.pieces_of(corners[..., None])[..., 0], at_tips[..., None]], 2
        )


class Along:
    """Along a part of an arc, a cubic is a mean of seven numbers, with the same weights for all.

    They are the Bézier coefficients of a rational function of degree 6.
    """

    def __init__(self, mesh: Mesh, g: Formula) -> None:
        cuts = balls(np.arange(PARTS + 1) / PARTS)
        controls = parts_of(mesh.arcs[:, None], cuts[:-1], cuts[1:])
        points = in_the_plane(controls)
        pieces = splines.pieces_of(mesh.vertices[mesh.cells[mesh.outer_cells]])
        #: The control points of each part, in the barycentric coordinates of its piece.
        self.points = splines.barycentric(outer(mesh, pieces)[:, None], points)
        #: The shares of T(pᵢ, pⱼ, pₖ) in each of the seven numbers; shape (arcs, parts, 7, 27).
        self.shares = _shares(controls[..., 2])
        bounds = np.array([[g.over(part).balls for part in arc] for arc in points])
        i, j, k = np.indices((3, 3, 3)).reshape(3, -1)
        as_cubics = (bounds[..., i] + bounds[..., j] + bounds[..., k]) / 3
        #: Balls whose ends are the seven numbers of affine bounds on g.
        self.g = (self.shares @ as_cubics[..., None])[..., 0]


def seven_numbers(tensors: Array, points: Array, shares: Array) -> Array:
    """Return them for the outer pieces' cubics, with the arrays of `Along`; (…, arcs, parts, 7)."""
    on_parts = splines.restricted(tensors[..., None, :, :, :], points)
    return (shares @ on_parts.reshape(*on_parts.shape[:-3], 27, 1))[..., 0]


def outer(mesh: Mesh, of_outer_cells: Array) -> Array:
    """Choose from the three pieces of each arc's cell the one that has the arc."""
    return of_outer_cells[np.arange(len(mesh.arcs)), mesh.outer_pieces]


def _shares(weights: Array) -> Array:
    shares = np.zeros((*weights.shape[:-1], 7, 27), object)
    for number, indices in enumerate(product(range(3), repeat=3)):
        factors = [comb(2, i) * weights[..., i] for i in indices]
        shares[..., sum(indices), number] = factors[0] * factors[1] * factors[2]
    return shares / shares.sum(axis=-1, keepdims=True)

"""The inequalities of the theorem. If they all hold, then v ≤ u ≤ w on the whole domain.

On a piece, D²v and D²w are affine, √f lies between affine functions, and √det is concave. So it
is enough to look at the points of whose convex hull the piece is a part.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import arb, ctx

from mongeampere.base.arrays import Array, cross
from mongeampere.base.errors import format_point
from mongeampere.proof import splines
from mongeampere.proof.conditions import Along, Inside, outer, seven_numbers
from mongeampere.proof.domain import balls, domain_of
from mongeampere.proof.file import NotAProof, Proof
from mongeampere.proof.formula import Formula
from mongeampere.proof.mesh import Mesh, in_the_plane
from mongeampere.proof.ranges import Unbounded

BITS = 128
_CELLS_AT_ONCE = 2000


@dataclass(frozen=True)
class Proved:
    """Each number is rounded to the side on which it still holds."""

    mesh: Mesh
    #: (w − v)/2 is at most this everywhere.
    half_width: float
    #: The least value of u lies between these.
    minimum: tuple[float, float]
    #: The range of u is at least this.
    spread: float


def above(ball: arb) -> float:
    """Return a double that is no less than any number in the ball."""
    return math.nextafter(float(ball.upper()), math.inf)


def below(ball: arb) -> float:
    """Return a double that is no greater than any number in the ball."""
    return math.nextafter(float(ball.lower()), -math.inf)


def check(proof: Proof) -> Proved:
    """Return what the proof shows, or raise NotAProof at the first condition that fails."""
    _check_counts(proof)
    with ctx.workprec(BITS):
        try:
            domain = domain_of(proof.problem["domain"])
            f, g = (Formula(name, proof.problem[name], domain) for name in "fg")
            mesh = Mesh(domain, proof.positions, proof.inner, proof.cells)
        except (AttributeError, LookupError, TypeError, ValueError) as error:
            raise NotAProof(f"its problem cannot be read ({error})") from None
        try:
            return _checked(proof, mesh, Inside(mesh, f), Along(mesh, g))
        except Unbounded as error:
            name, place = error.args
            raise NotAProof(f"{name} has no bound near {format_point(place)}") from None


def cubics_of(proof: Proof, mesh: Mesh, cells: Array) -> tuple[Array, Array]:
    """Return the tensors of v and of w on these cells."""
    numbers = splines.unknowns_of(mesh, cells)
    unknowns = balls(np.array([proof.lower[numbers], proof.upper[numbers]]))
    v, w = splines.cubics(mesh.vertices, mesh.cells[cells], unknowns)
    return v, w


def _check_counts(proof: Proof) -> None:
    """Compare the arrays' lengths by Euler's formula, before any work is spent on them."""
    vertices = len(proof.positions) + len(proof.inner)
    cells = vertices + len(proof.inner) - 2
    edges = vertices + cells - 1
    if len(proof.cells) != cells:
        raise NotAProof(f"the mesh has a gap or overlaps itself: its vertices need {cells} cells")
    if not (len(proof.lower) == len(proof.upper) == 3 * vertices + edges):
        raise NotAProof(f"a spline on this mesh has {3 * vertices + edges} unknowns")
    if len(proof.controls) != cells:
        raise NotAProof("each cell needs its matrices A")


def _checked(proof: Proof, mesh: Mesh, inside: Inside, along: Along) -> Proved:
    extremes = [_check_boundary(proof, mesh, along)]
    for start in range(0, len(mesh.cells), _CELLS_AT_ONCE):
        cells = np.arange(start, min(start + _CELLS_AT_ONCE, len(mesh.cells)))
        extremes.append(_check_cells(proof, mesh, inside, cells))
    widths, lows, highs, tops = zip(*extremes, strict=True)
    if not max(*widths, -min(lows), max(highs)) < 1e300:
        raise NotAProof("its bounds are too large for doubles")
    minimum = below(min(lows)), above(min(highs))
    return Proved(mesh, above(max(widths) / 2), minimum, below(max(tops) - min(highs)))


def _check_cells(proof: Proof, mesh: Mesh, inside: Inside, cells: Array) -> tuple[arb, ...]:
    def require(holds: Array, condition: str) -> None:
        _require(mesh, cells[:, None], np.arange(3), holds.all(axis=-1), condition)

    (v, w), tips = cubics_of(proof, mesh, cells), inside.tips(cells)
    at_corners = splines.hessians(v), splines.hessians(w)
    (v11, v12, v22), (w11, w12, w22) = (
        np.moveaxis(np.concatenate([each, tips @ each], axis=2), -1, 0) for each in at_corners
    )
    # In the frame of a piece's edges, a determinant has the square of the frame's as a factor.
    a, b, c = np.moveaxis(splines.pieces_of(mesh.vertices[mesh.cells[cells]]), 2, 0)
    roots = inside.roots(cells) * cross(a - c, b - c)[..., None]

    require((v11 >= 0) & (v22 >= 0), "D²v is not positive semidefinite")
    require(v11 * v22 - v12 * v12 >= roots * roots, "det D²v ≥ f fails")

    a11, a12, a22 = np.moveaxis(balls(proof.controls[cells]), -1, 0)[..., None]
    determinants = a11 * a22 - a12 * a12
    require((a11 > 0) & (determinants > 0), "A is not positive definite")
    is_bellman = a11 * w11 + 2 * a12 * w12 + a22 * w22 <= 2 * roots * np.sqrt(determinants)
    require(is_bellman, "A : D²w ≤ 2√(f det A) fails")
    return _extremes(v, w)


def _check_boundary(proof: Proof, mesh: Mesh, along: Along) -> tuple[arb, ...]:
    def require(holds: Array, condition: str) -> None:
        _require(mesh, mesh.outer_cells, mesh.outer_pieces, holds.all(axis=(1, 2)), condition)

    v, w = (outer(mesh, each) for each in cubics_of(proof, mesh, mesh.outer_cells))
    require(seven_numbers(v, along.points, along.shares) <= along.g, "v ≤ g fails at the boundary")
    require(seven_numbers(w, along.points, along.shares) >= along.g, "w ≥ g fails at the boundary")
    pieces = outer(mesh, splines.pieces_of(mesh.vertices[mesh.cells[mesh.outer_cells]]))
    caps = splines.barycentric(pieces, in_the_plane(mesh.arcs))
    return _extremes(splines.restricted(v, caps), splines.restricted(w, caps))


def _require(mesh: Mesh, cells: Array, pieces: Array, holds: Any, condition: str) -> None:
    if not holds.all():
        cell, piece = (np.broadcast_to(each, holds.shape)[~holds][0] for each in (cells, pieces))
        place = splines.pieces_of(mesh.vertices[mesh.cells[[cell]]])[0, piece].astype(float)
        near = format_point(place.mean(axis=0))
        raise NotAProof(f"{condition} on piece {piece} of cell {cell}, near {near}")


def _extremes(v: Array, w: Array) -> tuple[arb, ...]:
    """Return bounds on w − v and on v, and the extremes of w and v at corners in the domain."""
    lows, highs = v[..., *splines.DISTINCT], w[..., *splines.DISTINCT]
    return (
        max(map(arb.upper, (highs - lows).flat)),
        min(map(arb.lower, lows.flat)),
        min(map(arb.upper, highs[..., [0, -1]].flat)),
        max(map(arb.lower, lows[..., 0].flat)),
    )

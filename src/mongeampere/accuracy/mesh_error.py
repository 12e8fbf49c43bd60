"""The error from the mesh, estimated from a pair of solutions. Each kind of pair has its formula.

D   the largest difference between the two solutions
d   the same at the coarser mesh's vertices
e   the largest local error on the finer mesh
q   the ratio of e to that on the coarser mesh, and at most 0.8
R   = qD/(1 − q), the error that remains if each further refinement multiplies it by q
"""

from __future__ import annotations

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from mongeampere.accuracy.quantity import SAFETY, Errors, Quantity
from mongeampere.base.arrays import rows_in
from mongeampere.newton.grid_solver import State

_SLOWEST_RATIO = 0.8
# The weights of e and d for a refined anisotropic mesh.
_INSIDE_CELLS = 0.7
_AT_VERTICES = 0.8


class PairKind(Enum):
    #: The finer mesh has cells half as large, as for two uniform levels.
    HALVED = auto()
    #: The coarser mesh is anisotropic, and the finer one cuts each of its cells into four.
    REFINED = auto()
    #: The finer mesh was made anew for the coarser solution, and may be only a little larger.
    REMESHED = auto()


class Pair(NamedTuple):
    """Two solutions of one equation. Their difference shows the error of the finer one."""

    kind: PairKind
    coarse: State
    fine: State

    @classmethod
    def in_sequence(cls, coarse: State, fine: State) -> Pair:
        """Pair a solution with one on a mesh that was made from its own."""
        if not fine.grid.is_anisotropic:
            return cls(PairKind.HALVED, coarse, fine)
        if fine.grid.parents is not None:
            return cls(PairKind.REFINED, coarse, fine)
        return cls(PairKind.REMESHED, coarse, fine)


def mesh_errors(quantity: Quantity, pair: Pair) -> Errors:
    """Estimate the errors that the mesh causes in the pair's finer solution."""
    formulas = {PairKind.HALVED: _halved, PairKind.REFINED: _refined, PairKind.REMESHED: _remeshed}
    return formulas[pair.kind](quantity, pair.coarse, pair.fine)


def _halved(quantity: Quantity, coarse: State, fine: State) -> Errors:
    """max(1.5 R, D, e)

    D covers an error of first order, as from a jump, that hides behind one that falls faster.
    e covers one in a layer so thin that it lies between the nodes of both meshes.
    """
    e, q = _local_errors_and_ratio(quantity, coarse, fine)
    D = quantity.distances(coarse, fine)
    return np.max([SAFETY * _remainder(D, q), D, e], axis=0)


def _refined(quantity: Quantity, coarse: State, fine: State) -> Errors:
    """max(c R, √((0.7 e)² + (0.8 d)²)), where c is the quantity's `extrapolation_weight`

    An adapted mesh has even errors: the local one inside each cell, on top of that at its vertices.
    """
    e, q = _local_errors_and_ratio(quantity, coarse, fine)
    D = quantity.distances(coarse, fine)
    d = quantity.distances(coarse, fine, rows_in(fine.grid.nodes, coarse.grid.corners))
    even = np.hypot(_INSIDE_CELLS * e, _AT_VERTICES * d)
    return np.maximum(even, quantity.extrapolation_weight * _remainder(D, q))


def _remeshed(quantity: Quantity, coarse: State, fine: State) -> Errors:
    """max(1.5 R, e), where q is at least the ratio of h^(k+1) on the two meshes"""
    e, q = _local_errors_and_ratio(quantity, coarse, fine)
    D = quantity.distances(coarse, fine)
    order = fine.grid.degree + 1
    fastest_ratio = (coarse.grid.vertices / fine.grid.vertices) ** (order / 2)
    return np.maximum(SAFETY * _remainder(D, np.maximum(q, fastest_ratio)), e)


def _local_errors_and_ratio(
    quantity: Quantity, coarse: State, fine: State
) -> tuple[Errors, Errors]:
    on_coarse = quantity.local_errors(coarse)
    on_fine = quantity.local_errors(fine)
    return on_fine, on_fine / (on_coarse + 1e-300)


def _remainder(D: Errors, q: Errors) -> Errors:
    """R = D (q + q² + …)"""
    q = np.minimum(q, _SLOWEST_RATIO)
    return D * q / (1 - q)

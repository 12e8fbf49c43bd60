"""The boundary condition of optimal transport: ∇u takes the boundary onto the target's."""

import math

import firedrake as fd
import numpy as np
import scipy.linalg

from mongeampere.base.arrays import Array, length, outer
from mongeampere.geometry.boundary import Boundary
from mongeampere.geometry.frame import Frame
from mongeampere.mesh.grid import Grid
from mongeampere.scheme.plane import Plane

_LEAST_OBLIQUENESS = 0.01
_SUPPORTING_LINES = 256


class Onto:
    """The condition H(w) = 0, where H is 0 on the target's boundary and negative inside.

    H is the largest of a·w − 1 over the target's supporting lines a·y = 1 that face the same way
    as the normal n, with w and y taken from the target's centre.

    Test functions have z·n = 0, and the row that this frees holds the condition. Step 1 then says
    only that F is constant. That constant absorbs the mismatch of the two discrete masses.
    """

    values = None

    def __init__(self, target: Boundary, grid: Grid) -> None:
        self._target = target
        self._grid = grid
        self.plane = Plane(grid.boundary.centre, 0, target.centre, target.rounding)
        # ∫ φ n ds for each basis function φ, so that ∫ div z is exactly 0.
        fluxes = fd.assemble(fd.div(fd.TestFunction(grid.W)) * grid.rule.dx)
        normals = fluxes.dat.data_ro[grid.boundary_nodes]
        self._normals = normals / length(normals)[:, None]
        self.test_projectors = np.eye(2) - outer(self._normals, self._normals)
        self._scale = float(length(target.knots - target.centre).min())

    def guess(self) -> fd.Function:
        """Return the optimal map between the two domains' ellipses of inertia.

        For ellipses S·disc and T·disc it is linear, with the matrix S⁻¹ (S T² S)^½ S⁻¹.
        """
        source_frame = Frame.that_rounds(self._grid.boundary)
        target_frame = Frame.that_rounds(self._target)
        S = source_frame.matrix * np.sqrt(self._grid.boundary.area)
        T = target_frame.matrix * np.sqrt(self._target.area)
        S_inverse = np.linalg.inv(S)
        matrix = S_inverse @ scipy.linalg.sqrtm(S @ T @ T @ S).real @ S_inverse
        w = fd.Function(self._grid.W)
        w.dat.data_wo[:] = (self._grid.nodes - source_frame.origin) @ matrix
        w.dat.data[:] += target_frame.origin - self._target.centre
        return w

    def impose(self, w: Array) -> Array:
        return w

    def defect(self, w: Array) -> Array:
        excess = (self._lines(w) * w).sum(axis=1) - 1
        return self._scale * excess[:, None] * self._normals

    def derivative(self, w: Array) -> Array:
        return self._scale * outer(self._normals, self._lines(w))

    def _lines(self, w: Array) -> Array:
        """Return for each node the a that attains H(w)."""
        target = self._target
        # Of all lines the largest is the tangent where the ray through w meets the boundary.
        lines = target.supporting_lines(target.positions(target.centre + w))
        faces_away = (lines * self._normals).sum(axis=1) < _LEAST_OBLIQUENESS * length(lines)
        if faces_away.any():
            lines[faces_away] = self._best_facing_lines(w[faces_away], self._normals[faces_away])
        return lines

    def _best_facing_lines(self, w: Array, normals: Array) -> Array:
        """Search a fan of supporting lines for the largest that faces the way of each normal."""
        arcs = len(self._target.knots)
        per_arc = math.ceil(_SUPPORTING_LINES / arcs)
        fan = self._target.supporting_lines((np.arange(per_arc * arcs) + 0.5) / per_arc)
        is_facing = normals @ fan.T > _LEAST_OBLIQUENESS * length(fan)
        return fan[np.where(is_facing, w @ fan.T, -np.inf).argmax(axis=1)]

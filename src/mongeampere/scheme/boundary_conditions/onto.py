"""The boundary condition of optimal transport: ∇u takes the boundary onto the target's."""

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
_JUST_INSIDE = 1e-9  # of an arc


class Onto:
    """Test functions have z·n = 0, so step 1 says that F is constant, which absorbs the discrete
    defect of mass. The row that this frees holds H(w) = 0.

    H is the largest of a·w − 1 over the target's supporting lines a·y = 1 that face the same way
    as n, with w and y taken from the target's centre.
    """

    values = None

    def __init__(self, target: Boundary, grid: Grid) -> None:
        self._target, self._grid = target, grid
        self.plane = Plane(grid.boundary.centre, 0, target.centre, target.rounding)
        # ∫ φ n ds for each basis function φ, so that ∫ div z is exactly 0.
        fluxes = fd.assemble(fd.div(fd.TestFunction(grid.W)) * grid.rule.dx)
        normals = fluxes.dat.data_ro[grid.boundary_nodes]
        self._normals = normals / length(normals)[:, None]
        self.tested = np.eye(2) - outer(self._normals, self._normals)
        self._scale = float(length(target.knots - target.centre).min())

    def guess(self) -> fd.Function:
        """The optimal map between the ellipses of inertia."""
        boundaries = self._grid.boundary, self._target
        frames = [Frame.that_rounds(boundary) for boundary in boundaries]
        here, there = (f.matrix * np.sqrt(b.area) for f, b in zip(frames, boundaries, strict=True))
        back = np.linalg.inv(here)
        matrix = back @ scipy.linalg.sqrtm(here @ there @ there @ here).real @ back
        w = fd.Function(self._grid.W)
        w.dat.data_wo[:] = (self._grid.nodes - frames[0].origin) @ matrix
        w.dat.data[:] += frames[1].origin - self._target.centre
        return w

    def impose(self, w: Array) -> Array:
        return w

    def defect(self, w: Array) -> Array:
        excess = (self._lines(w) * w).sum(axis=1) - 1
        return self._scale * excess[:, None] * self._normals

    def derivative(self, w: Array) -> Array:
        return self._scale * outer(self._normals, self._lines(w))

    def _lines(self, w: Array) -> Array:
        """Of all lines the largest is the tangent where the ray through w meets the boundary."""
        target = self._target
        lines = target.supporting_lines(target.positions(target.centre + w))
        away = (lines * self._normals).sum(axis=1) < _LEAST_OBLIQUENESS * length(lines)
        if away.any():
            each = -(-_SUPPORTING_LINES // len(target.knots))
            fan = target.supporting_lines((np.arange(each * len(target.knots)) + 0.5) / each)
            faces = self._normals[away] @ fan.T > _LEAST_OBLIQUENESS * length(fan)
            lines[away] = fan[np.where(faces, w[away] @ fan.T, -np.inf).argmax(axis=1)]
        return lines


class Sliding(Onto):
    """Onto the same domain, with the corners kept and all other points on their own sides."""

    def __init__(self, grid: Grid) -> None:
        super().__init__(grid.boundary, grid)
        boundary, nodes = grid.boundary, grid.nodes[grid.boundary_nodes]
        self._start, self._own = nodes - boundary.centre, boundary.positions(nodes)
        self._is_corner = boundary.is_at_corner(nodes)
        self.tested[self._is_corner] = 0
        self._first, self._last = boundary.sides_at(self._own)

    def defect(self, w: Array) -> Array:
        return np.where(self._is_corner[:, None], w - self._start, super().defect(w))

    def derivative(self, w: Array) -> Array:
        return np.where(self._is_corner[:, None, None], np.eye(2), super().derivative(w))

    def _lines(self, w: Array) -> Array:
        target, count = self._target, len(self._target.knots)
        shifts = (target.positions(target.centre + w) - self._own + count / 2) % count - count / 2
        places = np.clip(self._own + shifts, self._first + _JUST_INSIDE, self._last - _JUST_INSIDE)
        return target.supporting_lines(places)

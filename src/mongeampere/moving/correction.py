"""Correct the vertices that the optimal map gives, by Gauss–Newton steps.

Straight cells are not the map's images of the old ones, so where the monitor changes within a cell
their masses are uneven. And the map moves vertices that are to be held. Each step minimises

    Σ over the cells of (log(mass / old area) − its mean)² + stiffness · strain²,

linearised. The strain is taken in each cell's own coordinates, so thin cells do not turn over.
"""

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

from mongeampere.base.arrays import Array, length
from mongeampere.moving.masses import Masses
from mongeampere.moving.reference import Reference
from mongeampere.moving.untangling import corner_areas

_STIFFNESSES = (0.1, 0.02, 0.004, 0.001)
_MOST_STEPS, _HALVINGS = 40, 12
_LEAST_KEPT = 0.3  # of its area, by any corner of a cell in one step
_LEAST_GAIN = 0.05  # of the defect; for less, a step is not worth its distortion


class Correction:
    def __init__(self, reference: Reference, masses: Masses) -> None:
        self._reference, self._masses, self._cells = reference, masses, reference.cells

    def __call__(self, vertices: Array, tol: float, insists: bool) -> tuple[Array, float]:
        """The vertices and their defect, which is at most `tol` if the steps get there.

        If it `insists`, it accepts more and more strain to get there.
        """
        vertices = self._with_held_vertices_back(vertices)
        masses = self._masses(vertices[self._cells])
        for stiffness in _STIFFNESSES if insists else _STIFFNESSES[:1]:
            for _ in range(_MOST_STEPS):
                if (before := self._defect(masses)) <= tol:
                    break
                vertices, masses, share = self._improved(vertices, masses, stiffness)
                if self._defect(masses) >= (1 - share * _LEAST_GAIN) * before:
                    break
        return vertices, self._defect(masses)

    def _improved(
        self, vertices: Array, masses: Array, stiffness: float
    ) -> tuple[Array, Array, float]:
        """With the share of a whole step that was taken."""
        step = self._step(vertices, masses, stiffness)
        for share in self._safe_share(vertices, step) * np.array([1, 1 / 3]):
            tried = self._moved(vertices, share * step)
            if self._defect(found := self._masses(tried[self._cells])) < self._defect(masses):
                return tried, found, share
        return vertices, masses, 0

    def _defect(self, masses: Array) -> float:
        shares = masses / self._reference.areas
        return float(shares.std() / shares.mean())

    def _with_held_vertices_back(self, vertices: Array) -> Array:
        """If that cannot be done, or cells have turned over, the reference mesh is the start."""
        old, is_held = self._reference.vertices, self._reference.is_held
        if not self._keeps(0, old, vertices):
            return old
        for _ in range(_MOST_STEPS):
            if (vertices == old)[is_held].all():
                return vertices
            step = self._step(vertices, None)
            vertices = self._moved(vertices, (share := self._safe_share(vertices, step)) * step)
            if share == 1:
                vertices[is_held] = old[is_held]  # to the last bit
        return old

    def _keeps(self, share: float, before: Array, after: Array) -> bool:
        kept = corner_areas(after, self._cells) / corner_areas(before, self._cells)
        return bool(kept.min() > share)

    def _safe_share(self, vertices: Array, step: Array) -> float:
        for share in 0.5 ** np.arange(_HALVINGS):
            if self._keeps(_LEAST_KEPT, vertices, self._moved(vertices, share * step)):
                return share
        return 0

    def _moved(self, vertices: Array, step: Array) -> Array:
        reference, moved = self._reference, vertices + step
        outer = reference.outer[step[reference.outer].any(axis=1)]
        moved[outer] = reference.boundary.project(moved[outer])
        return moved

    def _step(self, vertices: Array, masses: Array | None, stiffness: float = 1) -> Array:
        """Held vertices go back to their places. With no masses, only the strain counts."""
        reference, corners = self._reference, vertices[self._cells]
        unknowns = (2 * self._cells[..., None] + [0, 1]).reshape(len(corners), -1)
        blocks, load = stiffness * _strain_energy(corners), np.zeros(vertices.size)
        if masses is not None:
            derivatives = (
                self._masses.derivatives(corners).reshape(unknowns.shape) / masses[:, None]
            )
            logs = np.log(masses / reference.areas)
            blocks += derivatives[:, :, None] * derivatives[:, None]
            np.add.at(load, unknowns, (logs.mean() - logs)[:, None] * derivatives)
        places = [
            each.ravel() for each in np.broadcast_arrays(unknowns[..., None], unknowns[:, None])
        ]
        matrix = scipy.sparse.csr_array((blocks.ravel(), places), shape=2 * load.shape)

        back = ((reference.vertices - vertices) * reference.is_held[:, None]).ravel()
        free = self._free_directions(vertices)
        factors = scipy.sparse.linalg.splu(
            (free.T @ matrix @ free).tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True}
        )
        return (back + free @ factors.solve(free.T @ (load - matrix @ back))).reshape(-1, 2)

    def _free_directions(self, vertices: Array) -> scipy.sparse.csr_array:
        """As columns: two for an inner vertex, and the tangent for one that slides."""
        reference, count = self._reference, len(vertices)
        boundary, outer = reference.boundary, reference.outer
        frames = np.tile(np.eye(2), (count, 1, 1))
        tangents = boundary.velocities(boundary.positions(vertices[outer]))
        frames[outer, :, 0] = tangents / length(tangents)[:, None]
        is_free = np.column_stack([~reference.is_held] * 2)
        is_free[outer, 1] = False
        diagonal = scipy.sparse.bsr_array((frames, np.arange(count), np.arange(count + 1)))
        return diagonal.tocsr()[:, is_free.ravel()]


def _strain_energy(corners: Array) -> Array:
    """The matrix of |B⁻¹ δB|² on each cell, where B has the two edges at a corner; their mean."""
    cells, count, _ = corners.shape
    unit, energy = np.eye(count), np.zeros((cells, count, 2, count, 2))
    for here in range(count):
        to_edges = unit[[here - 1, (here + 1) % count]] - unit[here]
        inverse = np.linalg.inv(to_edges @ corners)
        metric = inverse @ inverse.transpose(0, 2, 1)
        energy += (to_edges.T @ to_edges / count)[:, None, :, None] * metric[:, None, :, None]
    return energy.reshape(cells, 2 * count, -1)

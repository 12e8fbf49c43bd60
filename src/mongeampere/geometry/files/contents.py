"""What a mesh file holds, whatever its format."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mongeampere.base.arrays import Array
from mongeampere.base.errors import InputError
from mongeampere.geometry.meshes.given import GivenMesh, as_triangles

SOLID = "the mesh is 3D; mesh a plane surface, as `gmsh -2` does"
_FLAT = 1e-6  # single precision leaves so much of z


class Cells(NamedTuple):
    """Each row has the corners, then the nodes inside each edge in turn, then any others."""

    sides: int
    order: int
    nodes: Array


@dataclass
class MeshFile:
    """All integers are rows of `points`, but for the numbers of the curves."""

    points: Array
    cells: list[Cells] = field(default_factory=list)
    lines: list[Array] = field(default_factory=list)  # rows: start, end, number of the curve
    joints: list[Array] = field(default_factory=list)
    on_curves: list[Array] = field(default_factory=list)

    def as_mesh(self) -> GivenMesh:
        corners = [cells.nodes[:, : cells.sides] for cells in self.cells if len(cells.nodes)]
        if not corners:
            raise InputError(
                "no triangles or quadrilaterals; mesh with `gmsh -2` and add a Physical Surface"
            )
        used = np.concatenate([cells.nodes.ravel() for cells in self.cells])
        if used.min() < 0 or used.max() >= len(self.points):
            raise InputError("a cell has a node that the file does not list; save the mesh again")
        self._require_flat(self.points[np.flatnonzero(np.bincount(used))])
        points = self.points[:, :2].astype(float)
        triangles = np.concatenate([as_triangles(points, nodes) for nodes in corners])

        lines = np.concatenate([np.empty((0, 3), dtype=int), *self.lines])
        ends = np.unique(np.vstack([lines[:, [0, 2]], lines[:, [1, 2]]]), axis=0)[:, 0]
        between_curves = ends[1:][np.diff(ends) == 0]
        joints, on_curves = (
            points[np.concatenate(nodes)]
            for nodes in ([between_curves, *self.joints], [ends, *self.on_curves])
        )
        return GivenMesh(points, triangles, points[self._outer_edge_nodes()], joints, on_curves)

    @staticmethod
    def _require_flat(points: Array) -> None:
        if points.shape[1] < 2:
            raise InputError("the mesh is 1D; mesh a plane surface")
        extent = np.ptp(points, axis=0)
        if len(extent) > 2 and extent[2] > _FLAT * extent.max():
            raise InputError(
                f"the mesh is not flat: z varies by {extent[2]:.3g}; use the plane z = 0"
            )

    def _outer_edge_nodes(self) -> Array:
        if all(cells.order == 1 for cells in self.cells):
            return np.empty(0, dtype=int)
        corners = [cells.nodes[:, : cells.sides] for cells in self.cells]
        edges = [self._edge_keys(rows) for rows in corners]
        # A file may list a cell twice, once for each group that it is in.
        _, once = np.unique(
            np.vstack([np.sort(rows)[:, :3] for rows in corners]), axis=0, return_index=True
        )
        padded = np.vstack([np.c_[keys, np.full((len(keys), 4), -1)][:, :4] for keys in edges])
        keys, counts = np.unique(padded[once], return_counts=True)
        found = [
            nodes[:, sides : sides * order].reshape(*own.shape, order - 1)[
                np.isin(own, keys[counts == 1])
            ]
            for (sides, order, nodes), own in zip(self.cells, edges, strict=True)
        ]
        return np.unique(np.concatenate(found, axis=None))

    def _edge_keys(self, corners: Array) -> Array:
        low, high = np.sort([corners, np.roll(corners, -1, axis=1)], axis=0)
        return low * len(self.points) + high

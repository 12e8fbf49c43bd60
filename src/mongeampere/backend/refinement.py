"""Uniform refinement of a plex on whole arrays, where PETSc goes point by point."""

import numpy as np
from firedrake.petsc import PETSc

from mongeampere.backend.cones import REVERSED, cones, ghosts, orientations, plex_with, set_ghosts
from mongeampere.backend.shortcuts import takes_shortcuts
from mongeampere.base.arrays import Array


def refined(plex: PETSc.DMPlex) -> PETSc.DMPlex:
    """Red refinement. The shortcut gives the same plex as PETSc, point for point."""
    sizes = [len(range(*plex.getDepthStratum(depth))) for depth in (2, 0, 1)]
    counts = np.array(plex.comm.tompi4py().allgather(sizes))
    if not takes_shortcuts() or not counts.all():
        plex.setRefinementUniform(True)
        return plex.refine()
    positions = plex.getCoordinatesLocal().array_r.reshape(-1, 2)
    ends = cones(plex, 1) - plex.getDepthStratum(0)[0]
    sides = cones(plex, 2) - plex.getDepthStratum(1)[0]
    turns = orientations(plex)
    cells, edges, vertices = len(sides), len(ends), len(positions)

    # The new edges: three inside each cell, from one side's middle to the next's; then the halves.
    middles = vertices + np.arange(edges, dtype=PETSc.IntType)
    inner_ends = vertices + sides[:, [0, 1, 1, 2, 2, 0]]
    half_ends = np.column_stack([ends[:, 0], middles, middles, ends[:, 1]])
    inner = np.arange(3 * cells, dtype=PETSc.IntType).reshape(-1, 3)
    first, second = 3 * cells + 2 * sides - turns, 3 * cells + 2 * sides + 1 + turns

    # A child at each vertex, and one in the middle.
    children, child_turns = np.zeros((2, cells, 4, 3), dtype=PETSc.IntType)
    children[:, 3] = inner
    for k in range(3):
        after, across, before = k, (k + 1) % 3, (k + 2) % 3
        children[:, k, after], child_turns[:, k, after] = first[:, after], turns[:, after]
        children[:, k, across], child_turns[:, k, across] = inner[:, before], REVERSED
        children[:, k, before], child_turns[:, k, before] = second[:, before], turns[:, before]

    a, b = positions.take(ends.T, axis=0)
    new_ends = np.concatenate([inner_ends.ravel(), half_ends.ravel()]).reshape(-1, 2)
    new_positions = np.vstack([positions, (a + b) / 2])
    fine = plex_with(children.reshape(-1, 3), child_turns, new_ends, new_positions, plex.comm)
    points, ranks, remote = ghosts(plex)
    own = np.broadcast_to(sizes, (len(points), 3))
    here, there = _shared_children(points, own), _shared_children(remote, counts[ranks])
    set_ghosts(fine, here[here >= 0], np.repeat(ranks, 3)[here >= 0], there[here >= 0])
    return fine


def _shared_children(points: Array, counts: Array) -> Array:
    """Three for each: a vertex and twice −1, or an edge's middle and its halves.

    `counts` has a row for each point, with the cells, vertices and edges of its rank.
    """
    cells, vertices, edges = counts.T
    edge = points - cells - vertices
    half = np.where(edge >= 0, 7 * cells + vertices + edges + 2 * edge, -2)
    return np.column_stack([3 * cells + points, half, half + 1]).ravel()

"""Which vertices of a mesh's outline are corners.

The outline falls into pieces at joints: the points of the geometry if the file has them, and
otherwise those that the angles suggest. A joint is a corner if the pieces' tangents differ there.
"""

from typing import NamedTuple

import numpy as np

from mongeampere.base.arrays import Array, length
from mongeampere.geometry.boundary import STRAIGHT, turning_angles
from mongeampere.geometry.meshes import tangents
from mongeampere.geometry.rounding import DEPTH

_SHARP, _SLIGHTEST = np.radians(35), np.radians(0.1)
_STANDS_OUT = 4  # times the turn at both neighbours
_FEWEST_FOR_AN_ELLIPSE = 11  # points, as for a circle that turns by less than _SHARP at each
_EXACT = 1e-7


class Loop(NamedTuple):
    """The boundary's nodes, anticlockwise, and what is known of each."""

    points: Array
    is_vertex: Array
    is_joint: Array  # by the file
    has_all_joints: bool
    noise: float

    def shifted(self, *steps: int) -> list[Array]:
        return [np.roll(self.points, -step, axis=0) for step in steps]

    @property
    def turn_noise(self) -> Array:
        edges = length(np.roll(self.points, -1, axis=0) - self.points)
        return DEPTH * self.noise * (1 / edges + 1 / np.roll(edges, 1))

    @property
    def is_flat(self) -> Array:
        return np.abs(turning_angles(self.points)) < STRAIGHT + self.turn_noise

    def piece(self, start: int, end: int) -> Array:
        count = (end - start - 1) % len(self.points) + 2
        return self.points[(start + np.arange(count)) % len(self.points)]


def _beside(flags: Array) -> Array:
    return np.roll(flags, 1) | np.roll(flags, -1)


def find_joints(loop: Loop) -> Array:
    """The indices of the vertices that may be corners."""
    turn, flat = turning_angles(loop.points), loop.is_flat
    suspects = _beside(flat) | _between_circles(loop)
    if not loop.has_all_joints:
        neighbours = np.maximum(np.roll(turn, 1), np.roll(turn, -1))
        suspects |= (turn > _SHARP) | (turn > _STANDS_OUT * neighbours)
    joints = loop.is_vertex & (loop.is_joint | (suspects & ~flat))
    # The vertices of a regular polygon lie on an ellipse too.
    if loop.has_all_joints or len(turn) >= _FEWEST_FOR_AN_ELLIPSE:
        joints &= ~(_within_a_conic(loop) & ~_beside(loop.is_joint))
    return np.flatnonzero(joints)


def _between_circles(loop: Loop) -> Array:
    """Whether two different circles meet here, each through four points."""
    leeway, kink = _EXACT + tangents.CIRCLE_NOISE * loop.turn_noise, turning_angles(loop.points)
    exact = np.full(len(kink), len(kink) > 6)
    for side in (1, -1):
        angle, check = (tangents.of_circle(*loop.shifted(0, side, k * side)) for k in (2, 3))
        exact &= np.abs(angle - check) < leeway
        kink = kink - side * angle
    return exact & (kink > _SLIGHTEST + leeway)


def _within_a_conic(loop: Loop) -> Array:
    """Whether a point and three on each side of it lie on one conic, and on no line."""
    leeway = np.minimum(_EXACT + tangents.CONIC_NOISE * loop.turn_noise, _SLIGHTEST)
    result = ~(loop.is_flat | _beside(loop.is_flat)) & (len(loop.points) > 6)
    for side in (1, -1):
        four = loop.shifted(-2 * side, -side, 0, side)
        angle, check = (tangents.of_conic(*four, *loop.shifted(k * side)) for k in (2, 3))
        result &= np.abs(angle - check) < leeway
    return result


def find_corners(loop: Loop, joints: Array) -> Array:
    """For each node, whether it is a corner."""
    turn, is_corner = turning_angles(loop.points), np.zeros(len(loop.points), dtype=bool)
    for before, joint, after in zip(np.roll(joints, 1), joints, np.roll(joints, -1), strict=True):
        ahead = tangents.at_start(loop.piece(joint, after), loop.noise)
        behind = tangents.at_start(loop.piece(before, joint)[::-1], loop.noise)
        kink = turn[joint] - ahead.angle + behind.angle
        is_corner[joint] = kink > _SLIGHTEST + min(ahead.doubt + behind.doubt, turn[joint] / 2)
    return is_corner

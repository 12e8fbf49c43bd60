"""A problem of optimal transport as a plain record of checked data."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mongeampere.base.arrays import Array
from mongeampere.base.errors import InputError, located
from mongeampere.formula import quantities
from mongeampere.geometry.boundary import Boundary
from mongeampere.geometry.domain import Domain, make_domain
from mongeampere.problem.data import one_line_title
from mongeampere.problem.transport.density import Density
from mongeampere.problem.transport.tails import cropped

_MOST_VERTICES_FOR_AN_IMAGE = 100_000
_PIXELS_A_VERTEX = 4


@dataclass(frozen=True)
class TransportData:
    domain: Domain
    onto: Domain
    source: Density
    target: Density
    description: Mapping[str, Any]
    comm: Any = None  # of the user's meshes, if it has any
    warnings: tuple[str, ...] = ()

    def posings(self, stretched: bool) -> list[Posing]:
        """List the ways to solve it, in the order to try.

        Newton's method takes any source, but only a smooth and positive target. Yet on
        `stretched` meshes a jump costs less to blur than the kink of the reverse map to invert.
        """
        ends = [(self.source, self.domain), (self.target, self.onto)]
        if self.target.has_tails:
            ends = [cropped(*end) for end in ends]
        (source, domain), (target, onto) = ends
        forward = replace(self, source=source, domain=domain, target=target, onto=onto)
        reverse = replace(self, source=target, domain=onto, target=source, onto=domain)
        ways = [Posing(self, forward, False), Posing(self, reverse, True)]
        if not self.source.is_positive:
            return ways[:1]
        if self.target.has_tails and not self.source.has_tails:
            return ways[::-1]
        # Of two pictures neither is smoother, and inverting a map costs accuracy.
        if (source.image and target.image) or (
            stretched and not self.has_pictures and target.jumps
        ):
            return ways
        return ways[::-1] if target.roughness > max(source.roughness, 1) else ways

    def is_judged(self, points: Array, *images: Array) -> Array:
        """Tell at which points the largest error is taken, given the images that maps give them.

        Where the target has tails, the map is nearly infinitely steep and moves hardly any mass.
        """
        if not self.target.has_tails:
            return np.full(len(points), True)
        ends_in_a_tail = np.all([*map(self.target.is_in_a_tail, images)], axis=0)
        return ~(self.source.is_in_a_tail(points) | ends_in_a_tail)

    @property
    def has_pictures(self) -> bool:
        return bool(self.source.image or self.target.image)

    @property
    def vertices_for_images(self) -> int:
        images = self.source.image, self.target.image
        pixels = max((image.pixels.size for image in images if image), default=0)
        return min(pixels // _PIXELS_A_VERTEX, _MOST_VERTICES_FOR_AN_IMAGE)


@dataclass(frozen=True)
class Posing:
    """It holds the user's `problem`, and the one that is solved: cut to its mass, or reversed."""

    problem: TransportData
    posed: TransportData
    is_reversed: bool

    @property
    def is_direct(self) -> bool:
        """Tell whether the mesh that is solved on is one of the user's source."""
        return not self.is_reversed and self.posed.domain is self.problem.domain

    @property
    def boundaries(self) -> tuple[Boundary, Boundary]:
        """Return those of the solved domains: where the user's map starts, and where it ends."""
        first, second = self.posed.domain.boundary, self.posed.onto.boundary
        return (second, first) if self.is_reversed else (first, second)


def make_transport(
    *, source: Any, target: Any, domain: Any, onto: Any, floor: Any, title: Any, comm: Any
) -> TransportData:
    with located("domain"):
        domain = make_domain("square" if domain is None else domain)
    with located("onto"):
        onto = domain if onto is None else make_domain(onto)
    share = 0 if floor is None else quantities.positive("floor", floor)
    if share >= 1:
        raise InputError(
            f"floor is a share of the target's largest value, such as 0.05, not {floor}"
        )
    source = Density("source", source, domain.boundary)
    target = Density("target", target, onto.boundary, share)
    if not target.is_positive:
        least = f"{target.harmless_floor:g}"
        target.require_positive(
            f"it must be positive, so raise it by a floor: --floor {least}, or in Python "
            f"floor={least}. A higher floor is easier to solve for, but changes the answer"
        )
    description = {
        "domain": domain.description,
        "onto": onto.description,
        "source": source.field.description,
        "target": target.field.description,
        **({"floor": share} if share else {}),
        **({"title": one_line_title(title)} if title else {}),
    }
    warnings = [text for each in (source, target) if each.image for text in each.image.warnings]
    if share and not target.is_raised:
        warnings.append(f"the floor {share:g} has no effect, since the target lies above it")
    return TransportData(domain, onto, source, target, description, comm, tuple(warnings))

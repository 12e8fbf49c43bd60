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
from mongeampere.optimal_transport.densities.density import Density
from mongeampere.optimal_transport.densities.tails import cropped
from mongeampere.problem.data import one_line_title

_MOST_VERTICES_FOR_AN_IMAGE = 100_000
_PIXELS_A_VERTEX = 4


@dataclass(frozen=True)
class TransportData:
    """Carry the density `source` on `domain` to the density `target` on `onto`."""

    domain: Domain
    onto: Domain
    source: Density
    target: Density
    description: Mapping[str, Any]
    comm: Any = None  # of the user's meshes, if it has any
    warnings: tuple[str, ...] = ()

    def formulations(self, is_adaptive: bool) -> list[Formulation]:
        """List the ways to solve it, in the order to try. The reverse needs a positive source."""
        solved = self._without_tails() if self.target.has_tails else self
        forward = Formulation(self, solved, is_reversed=False)
        if not self.source.is_positive:
            return [forward]
        reverse = Formulation(self, solved._reversed(), is_reversed=True)
        if self._reverse_is_easier(solved, is_adaptive):
            return [reverse, forward]
        return [forward, reverse]

    def _without_tails(self) -> TransportData:
        source, domain = cropped(self.source, self.domain)
        target, onto = cropped(self.target, self.onto)
        return replace(self, source=source, domain=domain, target=target, onto=onto)

    def _reversed(self) -> TransportData:
        return replace(
            self, source=self.target, domain=self.onto, target=self.source, onto=self.domain
        )

    def _reverse_is_easier(self, solved: TransportData, is_adaptive: bool) -> bool:
        """Newton's method takes any source, but only a smooth and positive target."""
        if self.target.has_tails and not self.source.has_tails:
            return True
        if solved.source.image and solved.target.image:
            return False  # neither is smoother, and inverting a map costs accuracy
        if is_adaptive and not self.has_pictures and solved.target.jumps:
            return False  # blurring the jump costs less than inverting the reverse map's kink
        return solved.target.roughness > max(solved.source.roughness, 1)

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
class Formulation:
    """One way to solve the user's `problem`. The `solved` one may be reversed or cropped."""

    problem: TransportData
    solved: TransportData
    is_reversed: bool

    @property
    def is_direct(self) -> bool:
        """Tell whether the mesh that is solved on is one of the user's source."""
        return not self.is_reversed and self.solved.domain is self.problem.domain

    @property
    def source_boundary(self) -> Boundary:
        """The boundary of the solved part of the user's source."""
        return (self.solved.onto if self.is_reversed else self.solved.domain).boundary

    @property
    def target_boundary(self) -> Boundary:
        """The boundary of the solved part of the user's target."""
        return (self.solved.domain if self.is_reversed else self.solved.onto).boundary


def make_transport(
    *, source: Any, target: Any, domain: Any, onto: Any, floor: Any, title: Any, comm: Any
) -> TransportData:
    """Read and check the arguments of `transport` that state the problem."""
    with located("domain"):
        domain = make_domain("square" if domain is None else domain)
    with located("onto"):
        onto = domain if onto is None else make_domain(onto)
    fraction = 0 if floor is None else quantities.positive("floor", floor)
    if fraction >= 1:
        raise InputError(
            f"floor is a fraction of the target's largest value, such as 0.05, not {floor}"
        )
    source = Density("source", source, domain.boundary)
    target = Density("target", target, onto.boundary, fraction)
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
        **({"floor": fraction} if fraction else {}),
        **({"title": one_line_title(title)} if title else {}),
    }
    warnings = [text for each in (source, target) if each.image for text in each.image.warnings]
    if fraction and not target.is_raised:
        warnings.append(f"the floor {fraction:g} has no effect, since the target lies above it")
    return TransportData(domain, onto, source, target, description, comm, tuple(warnings))

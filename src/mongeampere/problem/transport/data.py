"""A problem of optimal transport as a plain record of checked data."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from mongeampere.base.errors import InputError, located
from mongeampere.formula import quantities
from mongeampere.geometry.domain import Domain, make_domain
from mongeampere.problem.data import one_line_title
from mongeampere.problem.transport.density import Density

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

    @property
    def reverse(self) -> "TransportData":
        ends = self.onto, self.domain, self.target, self.source
        return TransportData(*ends, self.description, self.comm)

    @property
    def directions(self) -> list[bool]:
        """Whether to solve the reverse problem, in the order to try.

        Newton's method takes any source, but only a smooth and positive target.
        """
        if not self.source.is_positive:
            return [False]
        if self.source.image and self.target.image:
            return [False, True]  # neither is smoother, and inverting a map costs accuracy
        is_better = self.target.roughness > max(self.source.roughness, 1)
        return [is_better, not is_better]

    @property
    def vertices_for_images(self) -> int:
        images = self.source.image, self.target.image
        pixels = max((image.pixels.size for image in images if image), default=0)
        return min(pixels // _PIXELS_A_VERTEX, _MOST_VERTICES_FOR_AN_IMAGE)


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
    target.require_positive(
        "it must be positive, so raise it by a floor: --floor 0.05, or in Python floor=0.05"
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

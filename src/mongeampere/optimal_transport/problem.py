"""A problem of optimal transport as a plain record of checked data."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from mongeampere.base.errors import InputError, located
from mongeampere.formula import quantities
from mongeampere.geometry.domain import Domain, make_domain
from mongeampere.optimal_transport.densities.density import Density
from mongeampere.optimal_transport.densities.given import Pixels, read_density
from mongeampere.optimal_transport.densities.support import Support
from mongeampere.problem.data import one_line_title

_MOST_VERTICES_FOR_AN_IMAGE = 100_000
_PIXELS_A_VERTEX = 4
_SQUEEZED = 1.5  # the ratio of a pixel's sides, above which there is a warning
_FEW_PIXELS = 16  # on a side; such an array is a list of regions, and has no shape to keep
_DARK_ENDS = {"source": {"source"}, "target": {"target"}, "both": {"source", "target"}}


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

    def reversed(self) -> TransportData:
        return replace(
            self, source=self.target, domain=self.onto, target=self.source, onto=self.domain
        )

    @cached_property
    def source_support(self) -> Support:
        return Support(self.source)

    @cached_property
    def target_support(self) -> Support:
        return Support(self.target)

    @property
    def has_tails(self) -> bool:
        """Tell whether the target is positive, but in places so small that its mass is nothing."""
        return self.target.has_tails and self.target.is_positive

    @property
    def has_pictures(self) -> bool:
        return bool(self.source.image or self.target.image)

    @property
    def vertices_for_images(self) -> int:
        images = self.source.image, self.target.image
        pixels = max((image.pixels.size for image in images if image), default=0)
        return min(pixels // _PIXELS_A_VERTEX, _MOST_VERTICES_FOR_AN_IMAGE)


def make_transport(
    *,
    source: Any,
    target: Any,
    domain: Any,
    onto: Any,
    floor: Any,
    dark: Any,
    title: Any,
    comm: Any,
) -> TransportData:
    """Read and check the arguments of `transport` that state the problem."""
    fraction = _checked_floor(floor)
    dark_ends = _dark_ends(dark)
    source = _read("source", source, "source" in dark_ends)
    target = _read("target", target, "target" in dark_ends)
    if onto is None and _is_picture(domain) and isinstance(target, Pixels):
        onto = "picture"
    domain = _domain("domain", "square" if domain is None else domain, source, target)
    onto = domain if onto is None else _domain("onto", onto, target, source)
    if onto.description == domain.description and not onto.from_mesh:
        onto = domain

    source = Density("source", source, domain.boundary)
    target = Density("target", target, onto.boundary, fraction)
    description = {
        "domain": domain.description,
        "onto": onto.description,
        "source": source.field.description,
        "target": target.field.description,
    }
    if fraction:
        description["floor"] = fraction
    if dark_ends:
        description["dark"] = "both" if len(dark_ends) == 2 else min(dark_ends)
    if title:
        description["title"] = one_line_title(title)

    warnings = [*_about_pixels(source, "domain"), *_about_pixels(target, "onto")]
    if fraction and not target.is_raised:
        warnings.append(f"the floor {fraction:g} has no effect, since the target lies above it")
    problem = TransportData(domain, onto, source, target, description, comm, tuple(warnings))
    _require_one_convex_support(problem)
    return problem


def _checked_floor(floor: Any) -> float:
    fraction = 0 if floor is None else quantities.positive("floor", floor)
    if fraction >= 1:
        raise InputError(
            f"floor is a fraction of the target's largest value, such as 0.05, not {floor}"
        )
    return fraction


def _dark_ends(dark: Any) -> set[str]:
    """Read "source", "target" or "both", or a list of those."""
    if dark is None or dark is False:
        return set()
    ends: set[str] = set()
    for name in dark if isinstance(dark, list | tuple | set) else [dark]:
        if not isinstance(name, str) or name.strip().lower() not in _DARK_ENDS:
            raise InputError(f"dark must be source, target or both, not {name!r}")
        ends |= _DARK_ENDS[name.strip().lower()]
    return ends


def _read(name: str, value: Any, is_dark: bool) -> Any:
    with located(name):
        density = read_density(value)
    if not is_dark:
        return density
    if not isinstance(density, Pixels):
        raise InputError(f"dark is for pictures, and the {name} is none; leave it out for that")
    return density._replace(raster=density.raster.negative())


def _is_picture(domain: Any) -> bool:
    return isinstance(domain, str) and domain.strip().lower() == "picture"


def _domain(name: str, given: Any, *densities: Any) -> Domain:
    """Make a domain. "picture" is a rectangle of the first picture's shape, with a side of 1."""
    with located(name):
        if not _is_picture(given):
            return make_domain(given)
        shapes = [each.raster.values.shape for each in densities if isinstance(each, Pixels)]
        if not shapes or len(shapes[0]) != 2:
            raise InputError("'picture' needs a picture as the source or the target; give one")
        rows, columns = shapes[0]
        long_side = max(rows, columns, 1)
        return make_domain({"rectangle": [[0, 0], [columns / long_side, rows / long_side]]})


def _about_pixels(density: Density, domain_option: str) -> list[str]:
    """Return the reader's warnings, and one if the picture's shape is not its domain's."""
    image = density.image
    if image is None:
        return []
    width, height = image.size / image.pixels.shape[::-1]
    squeeze = np.round(max(width / height, height / width), 6)
    if squeeze <= _SQUEEZED or min(image.pixels.shape) <= _FEW_PIXELS:
        return image.warnings
    rows, columns = image.pixels.shape
    return [
        *image.warnings,
        f"the {density.name} has {columns} by {rows} pixels, and is squeezed {squeeze:.2g} to 1 to "
        f"fit its domain; to keep its shape, give --{domain_option} picture "
        f"(in Python {domain_option}='picture')",
    ]


def _require_one_convex_support(problem: TransportData) -> None:
    target = problem.target
    if target.is_positive or problem.source.is_positive:
        return
    if problem.target_support.is_convex or problem.source_support.is_convex:
        return
    least = f"{target.harmless_floor:g}"
    target.require_positive(
        "so does the source, and neither support is convex. The scheme may then not converge. "
        f"To try it, raise the target by a floor: --floor {least}, or in Python floor={least}. "
        "A higher floor is easier to solve for, but changes the answer"
    )

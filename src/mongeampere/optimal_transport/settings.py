"""The settings of a transport. They are those of any solve, with other defaults for pictures."""

from dataclasses import replace
from typing import Any

from mongeampere.base.errors import InputError
from mongeampere.optimal_transport.problem import TransportData
from mongeampere.problem.settings import Settings, check_settings

_PICTURE_NEWTON_TOL = 0.1  # the last step, over the change from the level below
_ADAPT_HAS_NO_EFFECT = (
    "adapt has no effect: with tol, pictures are refined uniformly; give only one"
)


def check_transport_settings(problem: TransportData, **options: Any) -> Settings:
    """Check the options of `transport`, and fill in their defaults."""
    domain = problem.domain
    settings = check_settings(domain, **options)
    if settings.tol is not None and not problem.target.is_positive:
        _require_continuous_map(problem)
    if not problem.has_pictures:
        return settings
    if options["newton_tol"] is None:
        settings = replace(settings, newton_tol=_PICTURE_NEWTON_TOL)
    if options["adapt"] and settings.tol is not None:
        settings = settings.with_warnings([_ADAPT_HAS_NO_EFFECT])
    if options["level"] is None and not settings.adapt and not domain.from_mesh:
        level_for_pixels = domain.level_with(problem.vertices_for_images)
        settings = replace(settings, level=max(settings.level, level_for_pixels))
    return settings


def _require_continuous_map(problem: TransportData) -> None:
    if not problem.target_support.is_convex:
        raise InputError(
            "tol bounds the map's largest error, but the map may jump, since the target's support "
            "is not convex; leave out tol, and read the estimates of the cost and of the mean error"
        )

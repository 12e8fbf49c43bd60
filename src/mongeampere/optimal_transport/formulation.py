"""The ways to solve a transport problem: their direction, their domains and their coordinates."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mongeampere.base.arrays import Array, outer
from mongeampere.geometry import meshing
from mongeampere.geometry.boundary import Boundary
from mongeampere.geometry.domain import Domain
from mongeampere.geometry.frame import Frame
from mongeampere.optimal_transport.densities.density import Density
from mongeampere.optimal_transport.densities.support import Support
from mongeampere.optimal_transport.densities.tails import cropped
from mongeampere.optimal_transport.problem import TransportData
from mongeampere.problem.normalisation import Mapped

_NEARLY_ROUND = 3  # a stretch of the affine map between two densities, or their aspect ratio
_BOTH_ARE_DARK = (
    "both densities have dark regions, and neither is convex without them. The scheme may then not "
    "converge, and a finer mesh can be worse; go by cost_error, or smooth one of the densities"
)
_TAILS_AND_ZEROS = (
    "one density has tails and the other vanishes, which the scheme resolves poorly; give the "
    "first a smaller domain, on which it stays above 1% of its largest value"
)


@dataclass(frozen=True)
class Formulation:
    """One way to solve the user's `problem`.

    The map is unchanged by the coordinates x = ξ B and y = η B⁻ᵀ, since they keep x·y.
    """

    problem: TransportData
    #: The problem on the parts of its domains that have mass.
    cropped: TransportData
    is_reversed: bool
    #: The matrix B, if there is one.
    normalisation: Array | None = None
    #: The error of the map, in the target's units, from a polygon that stands for a support.
    misfit: float = 0

    @cached_property
    def solved(self) -> TransportData:
        """The problem as the scheme gets it."""
        data = self.cropped
        if self.normalisation is not None:
            source, domain = _in_coordinates(data.source, data.domain, self._source_matrix)
            target, onto = _in_coordinates(data.target, data.onto, self._target_matrix)
            data = replace(data, source=source, domain=domain, target=target, onto=onto)
        return data.reversed() if self.is_reversed else data

    @property
    def is_direct(self) -> bool:
        """Tell whether the mesh that is solved on is one of the user's source."""
        return not self.is_reversed and self.solved.domain is self.problem.domain

    @property
    def may_jump(self) -> bool:
        """Tell whether the user's map is the inverse of one that collapses regions."""
        problem = self.problem
        return not problem.target.is_positive and not problem.target_support.is_convex

    @property
    def weakness(self) -> str | None:
        """Say why a finer mesh may not help this formulation, if that is so, and what will."""
        if self.may_diverge:
            return _BOTH_ARE_DARK
        target = self.solved.target
        if target.has_tails and target.is_positive and not self.solved.source.is_positive:
            return _TAILS_AND_ZEROS
        return None

    @cached_property
    def may_diverge(self) -> bool:
        """Tell whether the solved map must nearly jump, so that finer meshes may do worse."""
        target = self.solved.target
        if not target.has_dark_regions:
            return False
        between_dark_and_bright = np.sqrt(target.least_over_mean) / target.area
        return not Support(target, between_dark_and_bright).is_convex

    @property
    def source_boundary(self) -> Boundary:
        return self.cropped.domain.boundary

    @property
    def target_boundary(self) -> Boundary:
        return self.cropped.onto.boundary

    def from_nodes(self, points: Array) -> Array:
        """Take points of the solved domain to the user's coordinates."""
        return points @ self._node_matrix

    def to_nodes(self, points: Array) -> Array:
        return points @ np.linalg.inv(self._node_matrix)

    def from_images(self, points: Array) -> Array:
        """Take images under the solved map to the user's coordinates."""
        return points @ self._image_matrix

    def to_images(self, points: Array) -> Array:
        return points @ np.linalg.inv(self._image_matrix)

    def to_users_target(self, vectors: Array) -> Array:
        """Take vectors at the end that is the user's target to the user's coordinates."""
        return vectors @ self._target_matrix

    def is_judged(self, points: Array, *images: Array) -> Array:
        """Tell at which points the largest error is taken, given the images that maps give them.

        Where the target has tails, the map is nearly infinitely steep and moves hardly any mass.
        """
        if not self.problem.has_tails:
            return np.full(len(points), True)
        source, target = self._densities_with_tails
        ends_in_a_tail = np.all([target.is_in_a_tail(each) for each in images], axis=0)
        return ~(source.is_in_a_tail(points) | ends_in_a_tail)

    @property
    def _densities_with_tails(self) -> tuple[Density, Density]:
        """Prefer the cropped densities, whose samples show their tails better.

        A source that vanishes is taken whole, since cropping has removed the places where it is 0.
        """
        source = self.cropped.source if self.problem.source.is_positive else self.problem.source
        return source, self.cropped.target

    @property
    def _source_matrix(self) -> Array:
        return np.eye(2) if self.normalisation is None else self.normalisation

    @property
    def _target_matrix(self) -> Array:
        return np.linalg.inv(self._source_matrix).T

    @property
    def _node_matrix(self) -> Array:
        return self._target_matrix if self.is_reversed else self._source_matrix

    @property
    def _image_matrix(self) -> Array:
        return self._source_matrix if self.is_reversed else self._target_matrix


def formulations(problem: TransportData, is_adaptive: bool) -> list[Formulation]:
    """List the ways to solve a problem, in the order to try.

    Newton's method takes any source, but needs a target that is smooth, on a convex support.
    """
    if not problem.target.is_positive:
        return _for_a_vanishing_target(problem, is_adaptive)
    data = _without_tails(problem) if problem.has_tails else problem
    forward = Formulation(problem, data, False, _normalisation(problem, data))
    if problem.source.is_positive:
        return _in_both_directions(forward, is_adaptive)
    if forward.may_diverge and problem.source_support.is_convex:
        return [_onto_the_sources_support(problem), forward]
    return [forward]


def _for_a_vanishing_target(problem: TransportData, is_adaptive: bool) -> list[Formulation]:
    if problem.target_support.is_convex:
        return _onto_the_targets_support(problem, is_adaptive)
    if problem.source.is_positive:
        source, domain = cropped(problem.source, problem.domain)
        data = replace(problem, source=source, domain=domain)
        return [Formulation(problem, data, is_reversed=True)]
    return [_onto_the_sources_support(problem)]  # `make_transport` has checked that it is convex


def _onto_the_targets_support(problem: TransportData, is_adaptive: bool) -> list[Formulation]:
    """On its convex support the target is positive, and the map continuous."""
    target, onto, misfit = problem.target_support.convex_part(problem.onto)
    data = replace(problem, target=target, onto=onto)
    forward = Formulation(problem, data, is_reversed=False, misfit=misfit)
    return _in_both_directions(forward, is_adaptive) if problem.source.is_positive else [forward]


def _onto_the_sources_support(problem: TransportData) -> Formulation:
    source, domain, misfit = problem.source_support.convex_part(problem.domain)
    data = replace(problem, source=source, domain=domain)
    magnification = problem.onto.boundary.width / domain.boundary.width
    return Formulation(problem, data, is_reversed=True, misfit=magnification * misfit)


def _in_both_directions(forward: Formulation, is_adaptive: bool) -> list[Formulation]:
    reverse = replace(forward, is_reversed=True)
    return [reverse, forward] if _reverse_is_easier(forward, is_adaptive) else [forward, reverse]


def _reverse_is_easier(forward: Formulation, is_adaptive: bool) -> bool:
    problem = forward.problem
    source = forward.cropped.source
    target = forward.cropped.target
    if (problem.has_tails or target.has_tails) and not problem.source.has_tails:
        return True
    if source.image and target.image:  # inverting a map costs accuracy, so it needs a reason
        return forward.may_diverge and not source.has_dark_regions
    if is_adaptive and not problem.has_pictures and target.jumps:
        return False  # blurring the jump costs less than inverting the reverse map's kink
    return target.roughness > max(source.roughness, 1)


def _without_tails(problem: TransportData) -> TransportData:
    source, domain = cropped(problem.source, problem.domain)
    target, onto = cropped(problem.target, problem.onto)
    return replace(problem, source=source, domain=domain, target=target, onto=onto)


def _normalisation(problem: TransportData, data: TransportData) -> Array | None:
    """Return the B that gives both densities one covariance, if both have tails and need it.

    Between Gaussians of covariances S and T, the map has the matrix A = S^-½ (S^½ T S^½)^½ S^-½.
    With B = A^-½ it becomes the identity. A rotation then puts the common covariance's axes along
    x and y, since densities are sampled on their bounding boxes.
    """
    if not (problem.has_tails and problem.source.has_tails) or problem.has_pictures:
        return None
    if data.source.hidden or data.target.hidden:
        return None
    S = _covariance(data.source)
    T = _covariance(data.target)
    root_of_S = _power(S, 1 / 2)
    inverse_root_of_S = _power(S, -1 / 2)
    A = inverse_root_of_S @ _power(root_of_S @ T @ root_of_S, 1 / 2) @ inverse_root_of_S
    root_of_A = _power(A, 1 / 2)
    common_covariance = root_of_A @ S @ root_of_A
    variances, axes = np.linalg.eigh(common_covariance)
    least, largest = np.linalg.eigvalsh(A)
    aspect = np.sqrt(variances.max() / variances.min())
    if max(largest, 1 / least, aspect) <= _NEARLY_ROUND:
        return None
    rotation = axes * [np.linalg.det(axes), 1]  # and no reflection
    return rotation.T @ _power(A, -1 / 2)


def _covariance(density: Density) -> Array:
    points, weights = density.boundary.quadrature(density.field.samples)
    masses = weights * density.values(points)
    offsets = points - np.average(points, axis=0, weights=masses)
    return np.average(outer(offsets, offsets), axis=0, weights=masses)


def _power(symmetric: Array, exponent: float) -> Array:
    eigenvalues, axes = np.linalg.eigh(symmetric)
    return axes * eigenvalues**exponent @ axes.T


def _in_coordinates(density: Density, domain: Domain, matrix: Array) -> tuple[Density, Domain]:
    """Return both in the coordinates ξ, where x = ξ·matrix."""
    frame = Frame(np.zeros(2), matrix)
    boundary = frame.rounded(domain.boundary)
    field = Mapped(density.field, frame, domain.boundary)
    mapped_domain = Domain(domain.description, boundary, *meshing.coarse_mesh(boundary))
    mapped = Density(density.name, field, boundary, density.floor_fraction, search=False)
    return mapped, mapped_domain

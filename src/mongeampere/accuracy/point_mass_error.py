"""The largest error of u, for a Dirichlet problem with point masses."""

import numpy as np

from mongeampere.accuracy.potential_error import ErrorOfU
from mongeampere.accuracy.quantity import Errors
from mongeampere.base.arrays import length
from mongeampere.mesh.transfer.cellwise import Cellwise
from mongeampere.newton.grid_solver import State
from mongeampere.problem.data import ProblemData
from mongeampere.problem.dependent import Dependent
from mongeampere.problem.features.spots import Spots
from mongeampere.problem.fields import Field
from mongeampere.scheme.right_hand_sides.point_masses import Smoothing

_DIRECTIONS = 16
_RADIUS = 3  # in widths; beyond it a Gaussian has 1% of its mass


class ErrorWithPointMasses(ErrorOfU):
    """The error for the Gaussians that stand in for the masses, and that of the tips they round."""

    def __init__(self, problem: ProblemData, smoothing: Smoothing) -> None:
        super().__init__(problem)
        self._smoothing = smoothing
        if smoothing.settings is not None:
            self._gaussians_spots = smoothing.for_anisotropic_meshes.as_spots()
            self.spots = self.spots.joined(self._gaussians_spots)

    def with_shared_errors(self, state: State, from_mesh: Errors) -> Errors:
        return super().with_shared_errors(state, from_mesh) + self._error_at_tips(state)

    def f_on(self, state: State) -> Field | Dependent:
        return self._smoothing.added_to(super().f_on(state), state.grid)

    def spots_on(self, state: State) -> Spots:
        spots = super().spots_on(state)
        return spots.joined(self._gaussians_spots) if state.grid.is_anisotropic else spots

    def _error_at_tips(self, state: State) -> float:
        """max σ s, where s is half of the largest change of ∇u across a Gaussian of width σ

        On a round cone the true error is 0.8 σ s.
        """
        gaussians = self._smoothing.on(state.grid)
        angles = 2 * np.pi * np.arange(_DIRECTIONS) / _DIRECTIONS
        circle = _RADIUS * np.column_stack([np.cos(angles), np.sin(angles)])
        around = gaussians.points[:, None] + gaussians.widths[:, None, None] * circle
        inside = state.grid.boundary.clip(around.reshape(-1, 2))
        gradients = Cellwise.of(state.gradient)(inside).reshape(around.shape)
        changes = length(gradients[:, :, None] - gradients[:, None]).max(axis=(1, 2))
        return float((gaussians.widths * changes / 2).max())

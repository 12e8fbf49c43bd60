"""When Newton's method has converged, at any scale of u and of the domain."""

import math
from dataclasses import dataclass

from mongeampere.base.arrays import ROUNDING

#: The tolerance at which an iterate is good enough to start the next level from.
ROUGH = 0.03

_LONGEST_WAY = 100  # from a poor start, the way travelled counts as 1/100 of w at most
# The residual may be this multiple of the tolerance; less at small ε, where it says less.
_RESIDUAL_LEEWAY, _RESIDUAL_LEEWAY_OVER_EPS = 10, 1e5


@dataclass(frozen=True)
class StepNorms:
    """These are Euclidean norms after a step. The residual scales like w's root mean square."""

    unknowns: int
    size: float  # of w
    change: float  # the last step
    travelled: float  # from the start; nan before the first step
    residual: float

    def is_within(self, tolerance: float, eps: float, noise: float) -> bool:
        at_rounding = self.residual <= ROUNDING * self.size + noise
        return at_rounding or (
            self._step_is_small(tolerance) and self._residual_is_small(tolerance, eps)
        )

    def _step_is_small(self, tolerance: float) -> bool:
        """Judge the step by the way travelled, which from a coarser level measures the error."""
        return self.change <= tolerance * min(self.travelled, self.size / _LONGEST_WAY)

    def _residual_is_small(self, tolerance: float, eps: float) -> bool:
        leeway = min(_RESIDUAL_LEEWAY, _RESIDUAL_LEEWAY_OVER_EPS * eps)
        return self.residual <= tolerance * leeway * self.size / math.sqrt(self.unknowns)

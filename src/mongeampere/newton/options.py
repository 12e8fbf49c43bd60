"""What a caller may say about Newton's method."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace

from mongeampere.linear.options import UserOptions
from mongeampere.newton.strategy import Kind, Strategy, strategy_for

#: The tolerance at which an iterate is good enough as the initial guess for another solve.
LOOSE_TOLERANCE = 0.03


@dataclass(frozen=True)
class NewtonOptions:
    """The defaults suit a solve that only serves another one, or an estimate."""

    tolerance: float = LOOSE_TOLERANCE
    user: UserOptions = field(default_factory=UserOptions)
    choose_strategy: Callable[[Kind], Strategy] = strategy_for

    def loosened(self) -> NewtonOptions:
        """Return the same options for a solve that only gives an initial guess."""
        return replace(self, tolerance=max(self.tolerance, LOOSE_TOLERANCE))

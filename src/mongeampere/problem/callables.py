"""A Python function of x and y, whether it was written for arrays or for one point."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mongeampere.base.arrays import Array
from mongeampere.base.errors import InputError

_SAME = 1e-5  # of the largest value; an array may be computed in single precision


class Evaluator:
    """Calls it with arrays if that gives at the `trial` points what one point at a time gives."""

    def __init__(self, function: Callable[..., Any], trial: Array) -> None:
        self._function = function
        self.name = f"<callable {getattr(function, '__name__', type(function).__name__)}>"
        try:
            together = self._on_arrays(trial)
        except Exception:
            together = None
        self.takes_arrays = together is not None
        if together is None:
            self(trial)
        elif not self._agrees_alone(together, trial):
            raise InputError(
                f"the value of {self.name} at a point depends on the other points in x and y; "
                "use no sum, norm or maximum of the arrays, or wrap it in numpy.vectorize"
            )

    def __call__(self, points: Array) -> Array:
        if not len(points):
            return np.empty(0)
        try:
            values = self._on_arrays(points) if self.takes_arrays else None
            return np.array([self._at(*point) for point in points]) if values is None else values
        except (TypeError, ValueError, IndexError, AttributeError) as error:
            raise InputError(
                f"{self.name} must map x, y to one real value, as numbers or as NumPy arrays "
                f"({error})"
            ) from error

    def _agrees_alone(self, together: Array, trial: Array) -> bool:
        try:
            alone = np.array([self._at(*point) for point in trial])
        except Exception:  # it needs arrays
            alone = np.array([self(np.array([point, point]))[0] for point in trial])
        scale = np.abs(together[np.isfinite(together)]).max(initial=0)
        return bool(np.allclose(alone, together, rtol=0, atol=_SAME * scale, equal_nan=True))

    def _on_arrays(self, points: Array) -> Array | None:
        """None if it does not return a value for each point."""
        with np.errstate(all="ignore"):
            result = _real(self._function(*points.T.copy()))
        return result if result.shape == (len(points),) else None

    def _at(self, *arguments: float) -> float:
        try:
            with np.errstate(all="ignore"):
                return _real(self._function(*arguments)).item()
        except ArithmeticError:
            return np.nan
        except ValueError as error:
            if "math domain" in str(error) or str(error).startswith("expected a"):  # from `math`
                return np.nan
            raise


def _real(result: Any) -> Array:
    """A masked value is undefined."""
    if isinstance(result, np.ma.MaskedArray):
        result = np.ma.filled(result.astype(float), np.nan)
    return np.asarray(result).astype(float, casting="same_kind")

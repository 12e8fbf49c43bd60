"""Observed orders of convergence, and the noise below which none is given."""

import math

import numpy as np
import pandas as pd
import scipy

from mongeampere.base.arrays import ROUNDING
from mongeampere.base.records import Record
from mongeampere.geometry.boundary import Boundary

# A value gives a rate only if it is so many times its noise.
_ABOVE_NOISE = 30
_STEEPEST = 50  # no order of convergence is looked for beyond this


def observed_rates(errors: pd.Series, sizes: pd.Series) -> pd.Series:
    """Return log(error ratio) / log(size ratio) from each row to the next; nan beside a 0."""
    return np.log(errors.where(errors > 0)).diff() / np.log(sizes).diff()


def rates_from_differences(differences: pd.Series, sizes: pd.Series) -> pd.Series:
    """Return the orders of convergence when the limit is not known.

    Row k has the distance d_k between the solutions of the sizes s_{k-1} and s_k, which are values
    of h or of ε. If they are like u + C s^p, then

        d_{k-1} / d_k = (s_{k-2}^p − s_{k-1}^p) / (s_{k-1}^p − s_k^p).

    Row k gets the p that solves this. For sizes that halve, it is log₂(d_{k-1} / d_k).
    """
    log_ratios = -np.log(differences.where(differences > 0)).diff()
    steps = -np.log(sizes).diff()
    rates = map(_order, log_ratios, steps.shift(), steps)
    return pd.Series(rates, differences.index, dtype=float)


def _order(log_ratio: float, first_step: float, second_step: float) -> float:
    """The steps are log(s_{k-2} / s_{k-1}) and log(s_{k-1} / s_k)."""

    def mismatch(p: float) -> float:
        before = first_step * scipy.special.exprel(p * first_step)
        after = second_step * scipy.special.exprel(-p * second_step)
        return math.log(before / after) - log_ratio

    bound = min(_STEEPEST, 500 / max(first_step, second_step))  # or the exponential overflows
    if not (first_step > 0 and second_step > 0 and mismatch(-bound) < 0 < mismatch(bound)):
        return math.nan
    return scipy.optimize.brentq(mismatch, -bound, bound)


def fitted_rate(errors: pd.Series, sizes: pd.Series) -> float:
    """Return the slope of the least-squares line in a log-log plot."""
    usable = errors > 0
    if usable.sum() < 2:
        return np.nan
    return float(np.polyfit(np.log(sizes[usable]), np.log(errors[usable]), 1)[0])


def thresholds(record: Record, boundary: Boundary) -> dict[str, float]:
    """Return for each norm the least error or difference that is more than this solve's noise.

    The noise has two parts. Newton's method has left a relative error in w_h, which the record
    gives. Rounding changes the nodal values of u_h, and each derivative divides that by h.
    """
    h, length = record["h"], boundary.diameter
    root_of_area = math.sqrt(boundary.area)
    newton = record.get("newton_error", 0) * (record["umax"] - record["umin"])
    rounding = ROUNDING * max(abs(record["umin"]), abs(record["umax"])) * length / h
    in_values = _ABOVE_NOISE * (newton + rounding)
    in_gradients = in_values / (boundary.area / length)  # over the width of the domain
    return {
        "Linf": in_values,
        "L2": in_values * root_of_area,
        "H1": in_gradients * root_of_area,
        "w": in_gradients * root_of_area,
        "Dw": in_gradients * root_of_area / h,
    }

"""The computations behind the three places where we disagree with the paper."""

import math

import numpy as np
import pandas as pd

from mongeampere.problem.examples import EXAMPLES
from mongeampere.problem.fields import Determinant, Formula
from mongeampere.study.publish import paper
from mongeampere.study.publish.rates import observed_rates


def ex4_misprint() -> tuple[float, float]:
    """The least and the greatest ratio of det D²u to the printed f, over a grid of points."""
    points = np.mgrid[0.05:1:0.1, 0.05:1:0.1].reshape(2, -1).T
    derived = Determinant(Formula(EXAMPLES["ex4"])).values(points)
    ratios = derived / Formula(paper.EX4_PRINTED_F).values(points)
    return float(ratios.min()), float(ratios.max())


def ex3_bound(eps: float) -> float:
    """‖u − u_ε‖∞ ≤ 1/2 − Σ over odd k of 4 / (k²π² cosh(κkπ/2)), with κ = √(ε/(1 − ε))."""
    kappa = math.sqrt(eps / (1 - eps))
    k = np.arange(1, 40 / kappa, 2)  # later terms are below rounding
    return float(0.5 - np.sum(4 / (k**2 * np.pi**2 * np.cosh(kappa * k * np.pi / 2))))


def table1_rates() -> pd.DataFrame:
    """The printed rates beside those that the printed errors give."""
    table = paper.table("ex3")
    implied = observed_rates(table[paper.LEVELS[1]], table.index.to_series())
    consistent = np.floor(100 * implied) == np.round(100 * table["rate"])
    return pd.DataFrame(
        {"printed": table["rate"], "implied": implied, "consistent": consistent}
    ).dropna()

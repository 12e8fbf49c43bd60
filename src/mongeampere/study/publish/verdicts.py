"""Our numbers beside the paper's, with verdicts computed from the two."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mongeampere.study.publish import paper
from mongeampere.study.publish.rates import fitted_rate

AGREES, DIFFERS, NOT_REACHED = "agrees", "differs", "not reached at this resolution"

ERROR_TOLERANCE = 0.002  # relative; the paper truncates to four digits
TABLE_RATE_TOLERANCE = 0.015  # the paper truncates to two decimals
RATE_TOLERANCE = 0.1
SETTLED = 0.003  # an error has settled in h when a refinement changes it by less than this share
_FIT_NEEDS_LEVEL = 5
_INVISIBLE = 10 ** (7 / 100) - 1  # a hundredth of the height of a figure that spans seven decades
_NORMS = {"Linferr": "L∞", "L2err": "L²", "H1err": "H¹"}


@dataclass(frozen=True)
class Comparison:
    printed: float
    ours: float
    level: int | None
    verdict: str


@dataclass(frozen=True)
class Claim:
    example: str
    statement: str
    printed: str
    ours: str
    verdict: str


def _verdict(reached: bool, holds: bool) -> str:
    return NOT_REACHED if not reached else AGREES if holds else DIFFERS


def curve(rates: pd.DataFrame, example: str, eps: float) -> pd.DataFrame:
    """Our rows for one ε by level, at the paper's degree."""
    rows = (rates["example"] == example) & (rates["eps"] == eps) & (rates["degree"] == 1)
    return rates[rows].set_index("level")


def last_change(errors: pd.Series) -> float:
    return abs(errors.iloc[-1] / errors.iloc[-2] - 1) if len(errors) > 1 else math.inf


def compare_error(errors: pd.Series, printed: pd.Series, level: int) -> Comparison:
    """On the same level; or on our nearest, if the error has settled for us and for the paper."""
    if errors.empty:
        return Comparison(printed[level], math.nan, None, NOT_REACHED)
    used = min(errors.index, key=lambda ours: abs(ours - level))
    change = 0 if used == level else last_change(errors)
    reached = used == level or max(change, last_change(printed[list(paper.LEVELS)])) < SETTLED
    close = abs(errors[used] / printed[level] - 1) <= ERROR_TOLERANCE + change
    return Comparison(printed[level], errors[used], used, _verdict(reached, close))


def compare_table(rates: pd.DataFrame, example: str) -> dict[float, list[Comparison]]:
    """For each ε: the errors on the paper's two levels and, from the second ε on, the rate."""
    rows: dict[float, list[Comparison]] = {}
    for eps, printed in paper.table(example).iterrows():
        errors = curve(rates, example, eps)["Linferr"]
        rows[eps] = row = [compare_error(errors, printed, level) for level in paper.LEVELS]
        if 2 * eps in rows:
            before, after = rows[2 * eps][1], row[1]
            rate = math.log2(before.ours / after.ours)
            reached = NOT_REACHED not in (before.verdict, after.verdict)
            close = abs(rate - printed["rate"]) <= TABLE_RATE_TOLERANCE
            row.append(Comparison(printed["rate"], rate, after.level, _verdict(reached, close)))
    return rows


class _Claims:
    """The kinds of claim that section 6 makes, for one example."""

    def __init__(self, rates: pd.DataFrame, example: str) -> None:
        self.example, self.rates = example, rates

    def rows(self, eps: float) -> pd.DataFrame:
        return curve(self.rates, self.example, eps)

    def claim(self, statement: str, printed: str, ours: str, reached: bool, holds: bool) -> Claim:
        return Claim(self.example, statement, printed, ours, _verdict(reached, holds))

    def fit(self, norm: str, eps: float, first: int, last: int) -> tuple[float, str]:
        rows = self.rows(eps).loc[first:last]
        rate = fitted_rate(rows[norm], rows["h"])
        if math.isnan(rate):
            return rate, "—"
        return rate, f"{rate:.2f} (levels {rows.index[0]} to {rows.index[-1]})"

    def rate(
        self,
        norm: str,
        eps: float,
        low: float,
        high: float | None = None,
        first: int = 3,
        last: int = 10,
    ) -> Claim:
        rate, ours = self.fit(norm, eps, first, last)
        printed = f"between {low:g} and {high:g}" if high else f"{low:g}"
        holds = low < rate < high if high else abs(rate - low) <= RATE_TOLERANCE
        reached = {first, first + 3} <= set(self.rows(eps).index)
        return self.claim(f"{_NORMS[norm]} rate in h, ε = {eps:g}", printed, ours, reached, holds)

    def early_rate(self, norm: str, eps: float, expected: float) -> Claim:
        rate, ours = self.fit(norm, eps, 1, 2)
        statement = f"{_NORMS[norm]} rate from the first refinement on, ε = {eps:g}"
        close = abs(rate - expected) <= RATE_TOLERANCE
        return self.claim(statement, f"{expected:g}", ours, not math.isnan(rate), close)

    def plateau(self, norm: str, eps: float, free_rate: float, window: int = 1) -> Claim:
        """The curve flattens: over the last levels it falls at less than two thirds of its rate."""
        finest = min(max(self.rows(eps).index, default=0), 10)
        rate, ours = self.fit(norm, eps, finest - window, finest)
        limit = 2 / 3 * free_rate
        reached = not math.isnan(rate) and (
            finest == 10 or (rate < limit and finest >= _FIT_NEEDS_LEVEL)
        )
        statement = f"{_NORMS[norm]} error flattens on fine meshes, ε = {eps:g}"
        return self.claim(
            statement, f"plateau: rate below {limit:.2f}", ours, reached, rate < limit
        )

    def no_effect_of_eps(self) -> Claim:
        errors = pd.concat([self.rows(eps)[list(_NORMS)].loc[1:] for eps in paper.EPS])
        by_level = errors.groupby("level")
        spread = (by_level.max() / by_level.min() - 1).max(axis=None)
        reached = len(errors) > 0 and (by_level.size() == len(paper.EPS)).all()
        ours = f"at most {spread:.1%} apart" if reached else "—"
        return self.claim(
            "ε has no effect on the errors",
            f"the same in its figure: within {_INVISIBLE:.0%}",
            ours,
            reached,
            spread < _INVISIBLE,
        )

    def eps_rates(self, exponents: range, printed: str, holds: Callable[[float], bool]) -> Claim:
        """Rates into ε = 2^-k, on the paper's finest level or where our errors have settled."""

        def usable(k: int) -> float:
            errors = self.rows(2.0**-k)["Linferr"].loc[:10]
            return errors.iloc[-1] if 10 in errors.index or last_change(errors) < 0.01 else math.nan

        rates = np.array([math.log2(usable(k - 1) / usable(k)) for k in exponents])
        known = rates[~np.isnan(rates)]
        ours = (
            f"{known.min():.2f} to {known.max():.2f} ({len(known)} of {len(rates)})"
            if len(known)
            else "—"
        )
        all_hold = all(map(holds, known))
        statement = f"L∞ rate in ε, for ε = 2^-{exponents[0]} to 2^-{exponents[-1]}"
        return self.claim(
            statement, printed, ours, len(known) == len(rates) or not all_hold, all_hold
        )


def claims(rates: pd.DataFrame) -> Iterator[Claim]:
    ex1, ex2, ex3, ex4 = (_Claims(rates, f"ex{number}") for number in range(1, 5))
    smallest = paper.EPS[-1]
    for eps in paper.EPS:
        yield from (
            ex1.rate("Linferr", eps, 1, 2),
            ex1.rate("L2err", eps, 2),
            ex1.rate("H1err", eps, 1),
        )
    yield ex1.early_rate("H1err", smallest, 1)
    yield ex1.no_effect_of_eps()

    for eps in paper.EPS:
        yield from (ex2.rate("Linferr", eps, 1 / 2), ex2.rate("H1err", eps, 1 / 2))
        yield ex2.rate("L2err", eps, 3 / 2, last=7 if eps == 0.1 else 10)
    yield ex2.early_rate("H1err", smallest, 1 / 2)
    yield ex2.plateau("L2err", 0.1, 3 / 2, window=3)

    for norm, rate in (("Linferr", 1 / 4), ("L2err", 3 / 4), ("H1err", 1 / 4)):
        yield ex3.rate(norm, smallest, rate, first=4, last=8)  # the paper's "moderate" h
        yield from (ex3.plateau(norm, eps, rate) for eps in paper.EPS)
    slack = TABLE_RATE_TOLERANCE
    yield ex3.eps_rates(range(4, 10), "0.42 to 0.53", lambda r: 0.42 - slack <= r <= 0.53 + slack)

    yield from (ex4.plateau("Linferr", eps, 1) for eps in paper.EPS)
    yield ex4.eps_rates(range(3, 11), "close to 1", lambda r: abs(r - 1) <= RATE_TOLERANCE)
    yield ex4.eps_rates(range(2, 12), "at least 1/4", lambda r: r >= 1 / 4)

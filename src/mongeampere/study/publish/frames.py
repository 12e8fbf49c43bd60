"""Records as pandas tables, with their observed rates."""

from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from mongeampere.base.records import Record
from mongeampere.formula.quantities import spell
from mongeampere.study import eps_rules, store
from mongeampere.study.eps_rules import EpsRule
from mongeampere.study.grid import Cell, Study, Subject
from mongeampere.study.publish.rates import observed_rates, rates_from_differences, thresholds
from mongeampere.study.store import NORMS

#: The norms of u_h's error, and those of w_h's. Their columns end in err, diff or rate.
OF_U, OF_W = ("Linf", "L2", "H1"), ("w", "Dw")
# A difference between two ε belongs to the equation, and not to the mesh, if the last refinement
# has changed it by at most this fraction. That moves a rate by up to 0.2.
_SETTLED = 0.15
_FROM_RECORDS = [
    *("eps", "level", "degree", "h", "vertices", "newton_steps", "estimator", "edge_share"),
    *(*NORMS, "superr", "krylov_steps", "werr", "Dwerr", "Linfdiff", "L2diff", "H1diff"),
]
_RATES_CSV = [
    *("example", "eps", "level", "degree", "h", "vertices", "newton_steps", "estimator"),
    *("edge_share", *NORMS, "superr", "Linfrate", "L2rate", "H1rate", "errors_against"),
    *("eps_rule", "unknowns", "krylov_steps", "werr", "wrate", "Dwerr", "Dwrate", "u_in_H2"),
    *("Linfdiff", "L2diff", "H1diff", "rates_from"),
]


def reference_label(subject: Subject) -> str:
    return "exact solution" if subject.has_exact_solution else f"finest level ({subject.finest})"


class Measure(NamedTuple):
    """What a subject's tables and figures in h show."""

    suffix: str  # of the columns
    label: str
    note: str = ""


def measure(subject: Subject, histories: Iterable[pd.DataFrame]) -> Measure:
    if subject.has_exact_solution:
        return Measure("err", "error")
    if any(frame["L2diff"].count() < frame["L2err"].count() for frame in histories):
        note = "Errors are against the finest level. Records of an earlier release give no rates."
        return Measure("err", f"error against the {reference_label(subject)}", note)
    note = "No exact solution: rates are those of the differences between neighbouring levels."
    return Measure("diff", "difference from the level below", note)


def series(study: Study, subject: Subject, rule: EpsRule) -> pd.DataFrame:
    """Return a row for each level of an entry of `eps`, or for the two of an ε of the ε-table."""
    return _series(study, subject.name, rule).copy()


@cache  # several rules need it, and a current record does not change during a run
def _series(study: Study, name: str, rule: EpsRule) -> pd.DataFrame:
    subject = study.subjects[name]
    cells = subject.series.get(rule) or [cell for cell in subject.table_cells if cell.eps == rule]
    records = [store.require(study, cell) for cell in cells]
    has_every_level = len(records) == subject.finest + 1
    if has_every_level and not subject.has_exact_solution:
        _spread_comparisons(records, store.comparisons_along(records[-1], rule))
    frame = pd.DataFrame(records).reindex(columns=_FROM_RECORDS)
    frame["hinv"] = 1 / frame["h"]
    frame["unknowns"] = [subject.unknowns(level) for level in frame["level"]]
    frame["u_in_H2"] = ["Dwerr" in record if "werr" in record else np.nan for record in records]

    least = pd.DataFrame(thresholds(record, subject.domain.boundary) for record in records)
    if subject.has_exact_solution:
        for norm in (*OF_U, *OF_W):
            errors = frame[f"{norm}err"]
            frame[f"{norm}rate"] = observed_rates(errors.where(errors > least[norm]), frame["h"])
    else:
        least += least.shift()  # a difference has the noise of two solves
        for norm in OF_U:
            differences = frame[f"{norm}diff"].where(frame[f"{norm}diff"] > least[norm])
            frame[f"{norm}rate"] = rates_from_differences(differences, frame["h"])
    return frame


def _spread_comparisons(records: list[Record], comparisons: Record) -> None:
    """Give each level what the finest record knows of it."""
    for record, errors in zip(records, comparisons.get("coarser_levels", []), strict=False):
        record.update(errors)
    for record, differences in zip(records[1:], comparisons.get("differences", []), strict=False):
        record.update(differences)


def all_series(study: Study, subject: Subject) -> dict[EpsRule, pd.DataFrame]:
    """Return the series of `eps`: the numbers from large to small, then the formulas."""
    return {rule: series(study, subject, rule) for rule in _in_order(list(subject.series))}


def _in_order(rules: list[EpsRule]) -> list[EpsRule]:
    numbers = sorted({rule for rule in rules if not isinstance(rule, str)}, reverse=True)
    return [*numbers, *(rule for rule in rules if isinstance(rule, str))]


def with_errors(frame: pd.DataFrame) -> pd.DataFrame:
    """Leave out the finest level of a series if it stands in for the exact solution."""
    return frame.dropna(subset=list(NORMS))


def rates(study: Study) -> pd.DataFrame:
    """Return every record of the grid. Times are left out, so that equal runs give equal files."""
    parts = []
    for subject in study.subjects.values():
        source = (
            "errors" if subject.has_exact_solution else "differences between neighbouring levels"
        )
        for rule in _in_order([*subject.series, *subject.table_eps]):
            frame = series(study, subject, rule).assign(
                example=subject.stem,
                eps_rule=eps_rules.spell(rule),
                errors_against=reference_label(subject),
                rates_from=source,
            )
            parts.append(frame.reindex(columns=_RATES_CSV))
    return pd.concat(parts, ignore_index=True)


def eps_table(study: Study, subject: Subject) -> pd.DataFrame:
    """Return the L∞ errors on the two finest levels against ε, and the rate in ε on the finest."""

    def records_on(level: int) -> list[Record]:
        cells = [cell for cell in subject.table_cells if cell.level == level]
        return [store.require(study, cell) for cell in cells]

    coarse, fine = records_on(subject.finest - 1), records_on(subject.finest)
    frame = pd.DataFrame({"eps": subject.table_eps})
    least = pd.Series(thresholds(record, subject.domain.boundary)["Linf"] for record in fine)
    if subject.has_exact_solution:
        frame["Linferr_coarse"] = _column(record["Linferr"] for record in coarse)
        frame["Linferr_fine"] = errors = _column(record["Linferr"] for record in fine)
        return frame.assign(rate=observed_rates(errors.where(errors > least), frame["eps"]))

    # The smallest ε stands in for u in the errors. It has an error of its own, so not in the rates.
    frame["Linferr_coarse"] = _column(_distance(record, fine[-1]) for record in coarse)
    frame["Linferr_fine"] = _column(_distance(record, fine[-1]) for record in fine[:-1])
    frame["difference"] = _column(map(_distance, fine, fine[1:]))  # from the next smaller ε
    frame["on_coarse"] = _column(map(_distance, coarse, coarse[1:]))
    is_above_noise = frame["difference"] > least + least.shift(-1)
    has_settled = (frame["on_coarse"] - frame["difference"]).abs() <= _SETTLED * frame["difference"]
    usable = frame["difference"].where(is_above_noise & has_settled)
    # A rate takes three values of ε, and stands in the row of the middle one.
    return frame.assign(rate=rates_from_differences(usable.shift(), frame["eps"]).shift(-1))


def _column(values: Iterable[float]) -> pd.Series:
    return pd.Series(list(values), dtype=float)


def _distance(record: Record, other: Record) -> float:
    """Return the largest difference of two graphs, at the vertices of the first."""
    graph, finer = np.array(record["graph"]), np.array(other["graph"])
    _, nearest = scipy.spatial.KDTree(finer[:, :2]).query(graph[:, :2])  # the meshes are nested
    return float(np.abs(graph[:, 2] - finer[nearest, 2]).max())


def adaptive(study: Study, subject: Subject) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the steps of adaptive refinement, and those of uniform refinement."""
    record = store.require(study, Cell(subject.name, study.config.adaptive_eps, None))
    return pd.DataFrame(record["history"]), pd.DataFrame(record["uniform"])


def stretched_table(study: Study, subject: Subject) -> pd.DataFrame:
    found = pd.DataFrame(store.require(study, cell) for cell in study.stretched_cells(subject))
    frame = found[["eps", "vertices", "superr", "mesh_error"]]
    return frame.assign(rate=observed_rates(frame["superr"], frame["eps"]))


def as_dat(frame: pd.DataFrame) -> str:
    """Return columns for pgfplots, which needs `nan` in a cell that is empty."""

    def texts(name: str) -> pd.Series:
        if name == "eps":
            return frame[name].map(spell)
        if name in ("level", "vertices", "unknowns", "newton_steps"):
            return frame[name].map(str)
        form = "{:.10g}" if name == "hinv" else "{:.4f}" if name.endswith("rate") else "{:.6e}"
        return frame[name].map(form.format)

    table = pd.DataFrame({name: texts(name) for name in frame})
    return table.fillna("nan").to_csv(sep=" ", index=False, lineterminator="\n")

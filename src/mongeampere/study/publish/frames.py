"""Records as pandas tables, with observed rates."""

import numpy as np
import pandas as pd
import scipy

from mongeampere.base.records import Record
from mongeampere.formula.quantities import spell
from mongeampere.study import store
from mongeampere.study.grid import Cell, Study, Subject
from mongeampere.study.store import NORMS

_COLUMNS = ["eps", "level", "degree", "h", "vertices", "newton_steps", "estimator", "edge_share"]


def observed_rates(errors: pd.Series, sizes: pd.Series) -> pd.Series:
    """log(error ratio) / log(size ratio) from each row to the next; nan where an error is 0."""
    return np.log(errors.where(errors > 0)).diff() / np.log(sizes).diff()


def fitted_rate(errors: pd.Series, sizes: pd.Series) -> float:
    """The slope of the least-squares line in a log-log plot."""
    usable = errors > 0
    if usable.sum() < 2:
        return np.nan
    return float(np.polyfit(np.log(sizes[usable]), np.log(errors[usable]), 1)[0])


def reference_label(subject: Subject) -> str:
    return (
        "exact solution"
        if subject.has_exact_solution
        else f"finest level ({subject.method.finest})"
    )


def _rows(study: Study, subject: Subject, cells: list[Cell]) -> pd.DataFrame:
    """Cells of one ε, from coarse to fine. The finest has no error if it is the reference."""
    found = [store.require(study, cell) for cell in cells]
    if not subject.has_exact_solution:
        for record, errors in zip(found, found[-1].get("coarser_levels", []), strict=False):
            if len(found) > subject.method.finest:
                record.update(errors)
    return pd.DataFrame(found).reindex(columns=[*_COLUMNS, *NORMS, "superr"])


def history(study: Study, subject: Subject, eps: float) -> pd.DataFrame:
    frame = _rows(study, subject, study.history_cells(subject, eps)).dropna(subset=list(NORMS))
    return frame.assign(hinv=1 / frame["h"])


def rates(study: Study) -> pd.DataFrame:
    """Every record of the grid. Times are left out, so that equal runs give equal files."""
    parts = []
    for subject in study.subjects.values():
        cells = study.cells(subject)
        for eps in sorted({cell.eps for cell in cells}, reverse=True):
            frame = _rows(study, subject, [cell for cell in cells if cell.eps == eps])
            for norm in NORMS:
                frame[norm.replace("err", "rate")] = observed_rates(frame[norm], frame["h"])
            frame.insert(0, "example", subject.name)
            parts.append(frame.assign(errors_against=reference_label(subject)))
    return pd.concat(parts, ignore_index=True)


def _largest_difference(record: Record, reference: Record) -> float:
    graph, finer = np.array(record["graph"]), np.array(reference["graph"])
    _, nearest = scipy.spatial.KDTree(finer[:, :2]).query(graph[:, :2])  # the meshes are nested
    return float(np.abs(graph[:, 2] - finer[nearest, 2]).max())


def eps_table(study: Study, subject: Subject) -> pd.DataFrame:
    """With no exact solution, the smallest ε on the finest level stands in for it."""
    finest = subject.method.finest
    reference = Cell(subject.name, subject.table_eps[-1], finest)

    def error(cell: Cell) -> float:
        if cell.level == -1:
            return np.nan
        record = store.require(study, cell)
        if subject.has_exact_solution:
            return record["Linferr"]
        return (
            np.nan
            if cell == reference
            else _largest_difference(record, store.require(study, reference))
        )

    frame = pd.DataFrame({"eps": subject.table_eps})
    for column, level in (("Linferr_coarse", finest - 1), ("Linferr_fine", finest)):
        frame[column] = [error(Cell(subject.name, eps, level)) for eps in subject.table_eps]
    return frame.assign(rate=observed_rates(frame["Linferr_fine"], frame["eps"]))


def adaptive(study: Study, subject: Subject) -> tuple[pd.DataFrame, pd.DataFrame]:
    record = store.require(study, Cell(subject.name, study.config.adaptive_eps, None))
    return pd.DataFrame(record["history"]), pd.DataFrame(record["uniform"])


def stretched_table(study: Study, subject: Subject) -> pd.DataFrame:
    found = pd.DataFrame(store.require(study, cell) for cell in study.stretched_cells(subject))
    frame = found[["eps", "vertices", "superr", "mesh_error"]]
    return frame.assign(rate=observed_rates(frame["superr"], frame["eps"]))


def as_dat(frame: pd.DataFrame) -> str:
    """Columns for pgfplots, which needs `nan` in a cell that is empty."""
    formats = {"eps": spell, "hinv": "{:.10g}".format, "rate": "{:.4f}".format, "vertices": str}
    text = {name: frame[name].map(formats.get(name, "{:.6e}".format)) for name in frame}
    return pd.DataFrame(text).fillna("nan").to_csv(sep=" ", index=False, lineterminator="\n")

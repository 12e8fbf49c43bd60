"""What a convergence plot shows. `figures` draws it with matplotlib, and `latex` with pgfplots."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mongeampere.base.arrays import Array
from mongeampere.study.grid import Subject
from mongeampere.study.publish import frames, notation, paper

# Okabe and Ito's colours; the markers tell the norms apart in grey too.
COLOURS = {"Linferr": "000000", "L2err": "0072B2", "H1err": "D55E00"}


@dataclass(frozen=True)
class Curve:
    norm: str
    index: int  # of its ε
    size: float  # of its markers in points; they nest, so that equal curves all show
    label: str
    points: Array


@dataclass(frozen=True)
class Guide:
    label: str
    ends: Array
    above: bool


@dataclass(frozen=True)
class ConvergencePlot:
    title: str
    y_label: str
    curves: list[Curve]
    guides: list[Guide]


def _guide(norm: str, rate: float, frame: pd.DataFrame) -> Guide:
    """A slope beside the later part of a curve: above for H¹, which lies highest, else below."""
    hinv, errors = frame[["hinv", norm]].to_numpy()[len(frame) // 3 :].T
    above, levelled = norm == "H1err", errors * hinv**rate
    height = levelled.max() * 1.5 if above else levelled.min() / 1.8
    ends = hinv[[0, -1]]
    return Guide(notation.order(rate), np.column_stack([ends, height / ends**rate]), above)


def convergence_plot(subject: Subject, histories: dict[float, pd.DataFrame]) -> ConvergencePlot:
    curves, guides = [], []
    sizes = np.linspace(7.5, 2.5, len(histories))
    for norm, symbol in notation.NORMS.items():
        for index, eps in enumerate(sorted(histories, reverse=True)):
            frame = histories[eps][histories[eps][norm] > 0]
            label = rf"${symbol}$, $\varepsilon={notation.number(eps)}$"
            curves.append(Curve(norm, index, sizes[index], label, frame[["hinv", norm]].to_numpy()))
        degree = subject.method.degree
        claimed = paper.SLOPE_GUIDES.get(subject.name) if degree == 1 else None
        rate = (claimed or {"H1err": degree, "L2err": degree + 1}).get(norm)
        if rate and len(frame) > 1:
            guides.append(_guide(norm, rate, frame))
    y_label = (
        "error"
        if subject.has_exact_solution
        else f"error against the {frames.reference_label(subject)}"
    )
    return ConvergencePlot(subject.title, y_label, curves, guides)

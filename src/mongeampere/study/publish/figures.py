"""The figures, in matplotlib. `latex` draws the same ConvergencePlot with pgfplots."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from mongeampere.base.arrays import Array
from mongeampere.base.plotting import needed_settings
from mongeampere.base.records import Record
from mongeampere.solution.pictures import drawing
from mongeampere.study.grid import Subject
from mongeampere.study.publish import frames, notation, paper

# Okabe and Ito's colours; the markers tell the norms apart in grey too.
COLOURS = {"Linferr": "000000", "L2err": "0072B2", "H1err": "D55E00"}
_MARKERS = {"Linferr": "D", "L2err": "o", "H1err": "s"}
_DASHES = ("-", "--", ":", "-.")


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
    x_label: str = "$1/h$"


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


def eps_plot(subject: Subject, frame: pd.DataFrame) -> ConvergencePlot:
    def curve(style: str, index: int, label: str, column: str) -> Curve:
        return Curve(style, index, 5, label, np.column_stack([1 / frame["eps"], frame[column]]))

    curves = [
        curve("Linferr", 0, r"$\Vert u-u_\varepsilon\Vert_\infty$", "superr"),
        curve("L2err", 2, "its mesh error", "mesh_error"),
    ]
    return ConvergencePlot(subject.title, "error", curves, [], r"$1/\varepsilon$")


def _log_axes(figure: Figure, *position: int, **labels: str) -> Any:
    axes = figure.add_subplot(*position, xscale="log", yscale="log", **labels)
    axes.grid(color="0.9", linewidth=0.6)
    return axes


@needed_settings()
def draw_convergence(plot: ConvergencePlot) -> Figure:
    figure = Figure(figsize=(6.6, 4.2), layout="constrained")
    axes = _log_axes(figure, xlabel=plot.x_label, ylabel=plot.y_label)
    axes.set_title(plot.title, parse_math=False)
    for curve in plot.curves:
        axes.plot(
            *curve.points.T,
            color="#" + COLOURS[curve.norm],
            linestyle=_DASHES[curve.index % len(_DASHES)],
            linewidth=1,
            marker=_MARKERS[curve.norm],
            markersize=curve.size,
            markerfacecolor="white",
            markeredgewidth=0.8,
            label=curve.label,
        )
    for guide in plot.guides:
        axes.plot(*guide.ends.T, color="0.45", linewidth=0.9)
        side = {"ha": "left", "va": "bottom"} if guide.above else {"ha": "right", "va": "top"}
        axes.text(*np.sqrt(guide.ends.prod(axis=0)), f" ${guide.label}$ ", color="0.3", **side)
    if not any(len(curve.points) for curve in plot.curves):
        axes.set(xlim=(1, 10), ylim=(0.1, 1))
    figure.legend(loc="outside right center", frameon=False, fontsize=9, handlelength=3)
    return figure


@needed_settings()
def draw_surface(subject: Subject, record: Record) -> Figure:
    graph = np.array(record["graph"])
    figure = Figure(figsize=(5.6, 4.4), layout="constrained")
    axes = figure.add_subplot(projection="3d")
    drawing.draw_surface(axes, drawing.triangulate(graph[:, :2]), graph[:, 2])
    axes.view_init(elev=30, azim=-83)  # nearly along the valley of ex3, so that both wings show
    title = f"{subject.title}: h = 1/{1 / record['h']:.4g}, ε = {record['eps']:g}"
    figure.suptitle(title, parse_math=False)
    return figure


@needed_settings()
def draw_adaptive(
    subject: Subject, eps: float, adaptive: pd.DataFrame, uniform: pd.DataFrame
) -> Figure:
    figure = Figure(figsize=(7.6, 3.6), layout="constrained")
    for panel, cost in enumerate(("vertices", "seconds"), start=1):
        axes = _log_axes(figure, 1, 2, panel, xlabel=cost, ylabel=r"$L^\infty$ error at vertices")
        axes.plot(uniform[cost], uniform["Linferr"], "s--", color="black", ms=4, label="uniform")
        axes.plot(
            adaptive[cost], adaptive["Linferr"], "o-", color="#0072B2", ms=3, label="adaptive"
        )
    axes.legend(frameon=False)
    figure.suptitle(f"{subject.title}: ε = {eps:g}", parse_math=False)
    return figure


def save(figure: Figure, paths: list[Path]) -> None:
    for path in paths:
        drawing.save_figure(figure, path)

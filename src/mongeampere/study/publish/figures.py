"""The figures, in matplotlib."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from mongeampere.base.records import Record
from mongeampere.solution.pictures import drawing
from mongeampere.study.grid import Subject
from mongeampere.study.publish.convergence import COLOURS, ConvergencePlot

_MARKERS = {"Linferr": "D", "L2err": "o", "H1err": "s"}
_DASHES = ("-", "--", ":", "-.")


def _log_axes(figure: Figure, *position: int, **labels: str) -> Any:
    axes = figure.add_subplot(*position, xscale="log", yscale="log", **labels)
    axes.grid(color="0.9", linewidth=0.6)
    return axes


def draw_convergence(plot: ConvergencePlot) -> Figure:
    figure = Figure(figsize=(6.6, 4.2), layout="constrained")
    axes = _log_axes(figure, xlabel="$1/h$", ylabel=plot.y_label)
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


def draw_surface(subject: Subject, record: Record) -> Figure:
    graph = np.array(record["graph"])
    figure = Figure(figsize=(5.6, 4.4), layout="constrained")
    axes = figure.add_subplot(projection="3d")
    drawing.draw_surface(axes, drawing.triangulate(graph[:, :2]), graph[:, 2])
    title = f"{subject.title}: h = 1/{1 / record['h']:.4g}, ε = {record['eps']:g}"
    figure.suptitle(title, parse_math=False)
    return figure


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

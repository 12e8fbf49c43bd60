"""The figures, drawn with matplotlib."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from mongeampere.base.plotting import needed_settings
from mongeampere.base.records import Record
from mongeampere.solution.pictures import drawing
from mongeampere.study.grid import Subject
from mongeampere.study.publish.plots import Panel, Plot, legend_columns

_MARKERS = {"diamond": "D", "circle": "o", "square": "s", "triangle": "^"}
_DASHES = {"solid": "-", "dashed": "--", "dotted": ":", "dashdotted": "-."}


@needed_settings()
def draw(plot: Plot) -> Figure:
    """One panel has its legend at its side, and several have theirs below."""
    count = len(plot.panels)
    figure = Figure(figsize=(6.6, 4.2) if count == 1 else (3.4 * count, 4), layout="constrained")
    for place, panel in enumerate(plot.panels, start=1):
        axes = figure.add_subplot(1, count, place, xscale="log", yscale="log")
        _draw_panel(axes, panel)
    lines, labels = axes.get_legend_handles_labels()
    looks: dict[str, Any] = {"frameon": False, "fontsize": 9, "handlelength": 3}
    if count == 1:
        axes.set_title(plot.title, parse_math=False)
        figure.legend(lines, labels, loc="outside right center", **looks)
    else:
        figure.suptitle(plot.title, parse_math=False)
        columns = legend_columns(plot)
        by_column = [k for first in range(columns) for k in range(first, len(lines), columns)]
        lines, labels = [lines[k] for k in by_column], [labels[k] for k in by_column]
        figure.legend(lines, labels, loc="outside lower center", ncols=columns, **looks)
    return figure


def _draw_panel(axes: Any, panel: Panel) -> None:
    axes.set(xlabel=panel.x_label, ylabel=panel.y_label)
    axes.xaxis.set_minor_formatter(NullFormatter())  # on a short axis they would overlap
    axes.grid(color="0.9", linewidth=0.6)
    for curve in panel.curves:
        axes.plot(
            *curve.points.T,
            color="#" + curve.style.colour,
            linestyle=_DASHES[curve.style.dashes],
            linewidth=1,
            marker=_MARKERS[curve.style.marker],
            markersize=curve.style.size,
            markerfacecolor="white",
            markeredgewidth=0.8,
            label=curve.label,
        )
    for guide in panel.guides:
        axes.plot(*guide.ends.T, color="0.45", linewidth=0.9)
        side = {"ha": "left", "va": "bottom"} if guide.above else {"ha": "right", "va": "top"}
        axes.text(*np.sqrt(guide.ends.prod(axis=0)), f" ${guide.label}$ ", color="0.3", **side)
    if not any(len(curve.points) for curve in panel.curves):
        axes.set(xlim=(1, 10), ylim=(0.1, 1))


@needed_settings()
def draw_surface(subject: Subject, record: Record) -> Figure:
    graph = np.array(record["graph"])
    figure = Figure(figsize=(5.6, 4.4), layout="constrained")
    axes = figure.add_subplot(projection="3d")
    drawing.draw_surface(axes, drawing.triangulate(graph[:, :2]), graph[:, 2])
    axes.view_init(elev=30, azim=-83)  # nearly along the valley of ex3, so that both wings show
    title = f"{subject.full_title}: h = 1/{1 / record['h']:.4g}, ε = {record['eps']:g}"
    figure.suptitle(title, parse_math=False)
    return figure


def save(figure: Figure, *paths: str) -> None:
    for path in paths:
        drawing.save_figure(figure, Path(path))

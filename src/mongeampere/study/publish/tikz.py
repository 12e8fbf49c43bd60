"""The figures, written for pgfplots. That needs no TeX."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import scipy

from mongeampere.base.arrays import Array
from mongeampere.base.records import Record
from mongeampere.geometry.boundary import Boundary
from mongeampere.solution.pictures import drawing
from mongeampere.study.publish import latex
from mongeampere.study.publish.plots import Curve, Guide, Panel, Plot, legend_columns

_MARKS = {"diamond": "diamond*", "circle": "*", "square": "square*", "triangle": "triangle*"}
_SURFACE_POINTS = 25  # across the domain; with many more, pdflatex runs out of memory
_HEADER = [
    r"% For \input, with \usepackage{pgfplots}. It reads its data from the folder above its own.",
    r"% If you move it, say where the results are: \newcommand{\resultsfolder}{path/to/results}.",
]
_FINDING_THE_DATA = r"\ifdefined\resultsfolder\else\edef\resultsfolder{\CurrentFilePath/..}\fi"


def bare(plot: Plot) -> str:
    """Return a tikzpicture with no title, which reads the data files."""
    return _picture_for_input(_axes(plot, _from_file, []))


def standalone(plot: Plot) -> str:
    """Return a whole document. The data are inside, so it compiles in any folder."""
    title = rf"title={{{latex.text(plot.title)}}}, title style={{text width=10cm, align=center}},"
    height = 9.6 if len(plot.panels) == 1 else 7 + len(plot.panels[0].curves) / 6
    lines = [
        r"\documentclass{article}",
        rf"\usepackage[paperwidth=16cm, paperheight={height:.1f}cm, margin=2mm]{{geometry}}",
        r"\usepackage{amssymb,pgfplots}",
        r"\pgfplotsset{compat=1.16}",
        r"\pagestyle{empty}",
        r"\begin{document}\centering",
        r"\begin{tikzpicture}",
        *_axes(plot, lambda curve: _coordinates(curve.points), [title]),
        r"\end{tikzpicture}",
        r"\end{document}",
    ]
    return "\n".join([*lines, ""])


def _picture_for_input(body: list[str]) -> str:
    opening = [r"\begin{tikzpicture}", _FINDING_THE_DATA, r"\pgfplotsset{compat=1.16}"]
    return "\n".join([*_HEADER, *opening, *body, r"\end{tikzpicture}%", ""])


def _axes(plot: Plot, data_of: Callable[[Curve], str], title: list[str]) -> list[str]:
    """Lay the panels side by side, across the line. The middle one has the legend and the title."""
    count, lines = len(plot.panels), []
    for place, panel in enumerate(plot.panels):
        if count == 1:
            layout = [
                r"scale only axis, width=0.54\linewidth, height=0.45\linewidth,",
                "xtickten={-20,...,20},",
                r"legend pos=outer north east, legend style={draw=none, font=\small},",
            ]
        else:
            width = 0.97 / count - 0.12  # of the line; the rest is for the labels
            centre = 0.5 if count % 2 else -0.06 / width
            layout = [
                rf"scale only axis, width={width:.3f}\linewidth, height=0.28\linewidth,",
                rf"at={{({place * 0.97 / count:.3f}\linewidth, 0pt)}}, font=\scriptsize,",
                "ylabel shift=-4pt,",
                rf"legend columns={legend_columns(plot)}, legend style={{draw=none, anchor=north,",
                rf"  at={{({centre:.2f}, 0)}}, yshift=-9mm, column sep=1mm}},",
            ]
        is_middle = place == count // 2
        lines += _axis(panel, layout + title * is_middle, data_of, has_legend=is_middle)
    return lines


def _axis(
    panel: Panel, layout: list[str], data_of: Callable[[Curve], str], has_legend: bool
) -> list[str]:
    curves = [curve for curve in panel.curves if len(curve.points)]
    options = [
        "grid=major, grid style={black!10}, legend cell align=left,",
        f"xlabel={{{panel.x_label}}}, ylabel={{{panel.y_label}}},",
        *layout,
        *([] if curves else ["xmin=1, xmax=10, ymin=0.1, ymax=1,"]),
    ]
    lines = [r"\begin{loglogaxis}[", *(f"  {option}" for option in options), "]"]
    for curve in curves:
        lines += [rf"\addplot[{_style(curve)}]", f"  {data_of(curve)};"]
        lines += [rf"\addlegendentry{{{curve.label}}}"] * has_legend
    return [*lines, *map(_guide, panel.guides), r"\end{loglogaxis}"]


def _style(curve: Curve) -> str:
    style = curve.style
    red, green, blue = bytes.fromhex(style.colour)
    return (
        f"color={{rgb,255:red,{red};green,{green};blue,{blue}}}, {style.dashes}, "
        f"mark={_MARKS[style.marker]}, mark size={style.size / 2:.2f}pt, "
        "mark options={solid, fill=white}"
    )


def _from_file(curve: Curve) -> str:
    x = rf"x expr=1/\thisrow{{{curve.x}}}" if curve.inverts_x else f"x={curve.x}"
    return f"table[{x}, y={curve.y}] {_path(curve.file)}"


def _path(file: str) -> str:
    """It is quoted, since the folder's name may have spaces."""
    return rf'{{\string"\resultsfolder/{file}\string"}}'


def _coordinates(points: Array) -> str:
    return "coordinates {" + " ".join(f"({x:.8g},{y:.6e})" for x, y in points) + "}"


def _guide(guide: Guide) -> str:
    side = "above right" if guide.above else "below left"
    label = f"node[midway, {side}, inner sep=1pt] {{${guide.label}$}}"
    return rf"\addplot[black!60, forget plot] {_coordinates(guide.ends)} {label};"


def surface_triangles(record: Record, boundary: Boundary) -> pd.DataFrame:
    """Return a coarse sample of a record's graph, with three rows for each triangle."""
    graph = np.array(record["graph"])
    low, extent = graph[:, :2].min(axis=0), np.ptp(graph[:, :2], axis=0)
    ticks = np.linspace(0, 1, _SURFACE_POINTS)
    lattice = low + extent * np.stack(np.meshgrid(ticks, ticks), axis=-1).reshape(-1, 2)
    outline = boundary.sample(4 * (_SURFACE_POINTS - 1))
    outline = outline[
        :: -(-len(outline) // (8 * _SURFACE_POINTS))
    ]  # a polygon gives all its corners
    wanted = np.vstack([lattice[boundary.contains(lattice)], outline])
    _, nearest = scipy.spatial.KDTree(graph[:, :2] / extent).query(wanted / extent)
    sample = graph[np.unique(nearest)]
    corners = drawing.triangulate(sample[:, :2]).triangles.ravel()
    return pd.DataFrame(sample[corners], columns=["x", "y", "u"])


def bare_surface(file: str) -> str:
    """Return a tikzpicture of the triangles in this data file."""
    return _picture_for_input(
        [
            r"\begin{axis}[width=0.7\linewidth, view={7}{30}, colormap/viridis,",
            r"  xlabel={$x$}, ylabel={$y$}, zlabel={$u_h$}]",
            r"\addplot3[patch, shader=flat, z buffer=sort, line join=round]",
            f"  table[x=x, y=y, z=u] {_path(file)};",
            r"\end{axis}",
        ]
    )

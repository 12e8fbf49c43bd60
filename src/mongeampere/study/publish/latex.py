"""LaTeX tables and standalone pgfplots figures. Writing them needs no TeX."""

import math
import unicodedata

import pandas as pd
from pylatexenc.latexencode import unicode_to_latex

from mongeampere.base.arrays import Array
from mongeampere.study.grid import Subject
from mongeampere.study.publish import notation
from mongeampere.study.publish.figures import COLOURS, ConvergencePlot

_MARKS = {"Linferr": "diamond*", "L2err": "*", "H1err": "square*"}
_DASHES = ("solid", "dashed", "dotted", "dashdotted")
_SCRIPTS = ("LATIN", "GREEK", "SUPERSCRIPT", "EN DASH", "EM DASH")


def text(words: str) -> str:
    """Users' words as text. What pdflatex's standard fonts lack becomes a question mark."""
    kept = (
        c if c.isascii() or unicodedata.name(c, "").startswith(_SCRIPTS) else "?" for c in words
    )
    escaped = unicode_to_latex("".join(kept), unknown_char_policy=lambda _: "?")
    return escaped.replace("|", r"\textbar{}")


def _coordinates(points: Array) -> str:
    return "coordinates {" + " ".join(f"({x:.8g},{y:.6e})" for x, y in points) + "};"


def figure(plot: ConvergencePlot) -> str:
    """The data are inside, so the file compiles from any folder."""
    curves = [curve for curve in plot.curves if len(curve.points)]
    lines = [
        r"\documentclass{article}",
        r"\usepackage[paperwidth=16cm, paperheight=9.6cm, margin=2mm]{geometry}",
        r"\usepackage{amssymb,pgfplots}",
        r"\pgfplotsset{compat=1.16}",
        *(rf"\definecolor{{{norm}}}{{HTML}}{{{colour}}}" for norm, colour in COLOURS.items()),
        r"\pagestyle{empty}",
        r"\begin{document}\centering",
        r"\begin{tikzpicture}",
        r"\begin{loglogaxis}[width=11cm, height=8.6cm, grid=major, grid style={black!10},",
        rf"  title={{{text(plot.title)}}}, title style={{text width=10cm, align=center}},",
        rf"  xlabel={{{plot.x_label}}}, ylabel={{{plot.y_label}}},",
        *([] if curves else ["  xmin=1, xmax=10, ymin=0.1, ymax=1,"]),
        r"  legend pos=outer north east, legend cell align=left,",
        r"  legend style={draw=none, font=\small}]",
    ]
    for curve in curves:
        lines += [
            rf"\addplot[{curve.norm}, {_DASHES[curve.index % len(_DASHES)]}, "
            rf"mark={_MARKS[curve.norm]}, mark size={curve.size / 2:.2f}pt, "
            r"mark options={solid, fill=white}]",
            f"  {_coordinates(curve.points)}",
            rf"\addlegendentry{{{curve.label}}}",
        ]
    for guide in plot.guides:
        side = "above right" if guide.above else "below left"
        label = f"node[midway, {side}, inner sep=1pt] {{${guide.label}$}};"
        lines.append(rf"\addplot[black!60, forget plot] {_coordinates(guide.ends)[:-1]} {label}")
    return "\n".join([*lines, r"\end{loglogaxis}", r"\end{tikzpicture}", r"\end{document}", ""])


def _cell(value: float, form: str) -> str:
    return "---" if math.isnan(value) else format(value, form)


def eps_table(subject: Subject, frame: pd.DataFrame) -> str:
    """A tabular for \\input, in the layout of the paper's tables."""
    finest = subject.method.finest
    square = subject.problem["domain"] == "square"
    meshes = (
        f"$h=2^{{{-level}}}$" if square else f"level {level}" for level in (finest - 1, finest)
    )
    lines = [
        r"\begin{tabular}{c||c||c|c}",
        " & ".join([r"$\varepsilon$", *(rf"$L^\infty$ error, {m}" for m in meshes), r"rate \\"]),
        r"\hline",
    ]
    for eps, coarse, fine, rate in frame.itertuples(index=False):
        cells = (_cell(coarse, ".3e"), _cell(fine, ".3e"), _cell(rate, ".2f"))
        lines.append(rf"${notation.number(eps)}$ & {' & '.join(cells)} \\")
    if not subject.has_exact_solution:
        smallest = notation.number(subject.table_eps[-1])
        note = rf"errors against the finest level at $\varepsilon={smallest}$"
        lines += [r"\hline", rf"\multicolumn{{4}}{{l}}{{{text(subject.title)}: {note}}}"]
    return "\n".join([*lines, r"\end{tabular}", ""])


def stretched_table(frame: pd.DataFrame) -> str:
    lines = [
        r"\begin{tabular}{c||r|c|c|c}",
        r"$\varepsilon$ & vertices & $\|u-u_\varepsilon\|_\infty$ & mesh error & rate \\",
        r"\hline",
    ]
    for eps, vertices, error, mesh_error, rate in frame.itertuples(index=False):
        cells = (str(vertices), _cell(error, ".2e"), _cell(mesh_error, ".0e"), _cell(rate, ".2f"))
        lines.append(rf"${notation.number(eps)}$ & {' & '.join(cells)} \\")
    return "\n".join([*lines, r"\end{tabular}", ""])

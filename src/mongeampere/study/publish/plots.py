"""What each log-log figure shows. `figures` draws it with matplotlib, and `tikz` with pgfplots."""

from dataclasses import dataclass, field
from itertools import cycle

import numpy as np
import pandas as pd

from mongeampere.base.arrays import Array
from mongeampere.study import eps_rules
from mongeampere.study.eps_rules import EpsRule
from mongeampere.study.grid import Subject
from mongeampere.study.publish import frames, notation, paper

# Okabe and Ito's colours. Markers and dashes tell the curves apart in grey too.
_BLACK, _BLUE, _RED = "000000", "0072B2", "D55E00"
_COLOURS = (_BLACK, _BLUE, _RED, "009E73", "CC79A7", "E69F00", "56B4E9")
_MARKERS = ("diamond", "circle", "square", "triangle")
_DASHES = ("solid", "dashed", "dotted", "dashdotted")


@dataclass(frozen=True)
class Style:
    colour: str
    marker: str
    dashes: str = "solid"
    size: float = 4  # of the markers, in points


@dataclass(frozen=True)
class Curve:
    """Two columns of a data file."""

    label: str
    style: Style
    frame: pd.DataFrame
    file: str  # in the results folder
    x: str
    y: str
    inverts_x: bool = False

    @property
    def points(self) -> Array:
        """Return those that a log-log plot can show."""
        x, y = self.frame[[self.x, self.y]].to_numpy(float).T
        return np.column_stack([1 / x if self.inverts_x else x, y])[y > 0]


@dataclass(frozen=True)
class Guide:
    """A line that shows an order of convergence."""

    label: str
    ends: Array
    above: bool


@dataclass(frozen=True)
class Panel:
    x_label: str
    y_label: str
    curves: list[Curve]
    guides: list[Guide] = field(default_factory=list)


@dataclass(frozen=True)
class Plot:
    """Its panels have the same curves in the same order, and so share a legend."""

    title: str
    panels: list[Panel]


def _series_file(subject: Subject, rule: EpsRule, kind: str) -> str:
    return f"data/{kind}_{subject.name}_epsi{eps_rules.file_name(rule)}.dat"


def _nesting_sizes(count: int) -> Array:
    """Return sizes of markers that fit into one another, so that equal curves all show."""
    return np.linspace(7.5, 2.5, count)


def convergence(subject: Subject, histories: dict[EpsRule, pd.DataFrame]) -> Plot:
    """Plot the three norms against 1/h, for each entry of `eps`."""
    measure = frames.measure(subject, histories.values())
    kind = "convhist" if measure.suffix == "err" else "rates"
    sizes = _nesting_sizes(len(histories))
    curves, guides = [], []
    for norm, colour, marker in zip(frames.OF_U, _COLOURS, _MARKERS, strict=False):
        column = norm + measure.suffix
        for (rule, frame), dashes, size in zip(histories.items(), cycle(_DASHES), sizes):
            label = f"${notation.NORMS[norm]}$, ${notation.eps(rule)}$"
            style = Style(colour, marker, dashes, size)
            file = _series_file(subject, rule, kind)
            curves.append(Curve(label, style, frame, file, "hinv", column))
        rate = _guide_rates(subject).get(f"{norm}err")
        if rate and len(curves[-1].points) > 1:
            guides.append(_guide(curves[-1].points, rate, above=norm == "H1"))
    return Plot(subject.full_title, [Panel("$1/h$", measure.label, curves, guides)])


def _guide_rates(subject: Subject) -> dict[str, float]:
    """Return the orders that the paper draws, or else the best that the degree allows."""
    claimed = paper.SLOPE_GUIDES.get(subject.stem) if subject.degree == 1 else None
    return claimed or {"H1err": subject.degree, "L2err": subject.degree + 1}


def _guide(points: Array, rate: float, above: bool) -> Guide:
    """Lay a slope beside the later part of a curve."""
    hinv, errors = points[len(points) // 3 :].T
    levelled = errors * hinv**rate
    height = levelled.max() * 1.5 if above else levelled.min() / 1.8
    ends = hinv[[0, -1]]
    return Guide(notation.order(rate), np.column_stack([ends, height / ends**rate]), above)


def comparison(subjects: list[Subject], histories: list[dict[EpsRule, pd.DataFrame]]) -> Plot:
    """Plot each norm against the unknowns, with a colour for each ε and dashes for each degree."""
    has_u = subjects[0].has_exact_solution
    measure = frames.measure(subjects[0], [f for each in histories for f in each.values()])
    panels = []
    for norm in frames.OF_U:
        # At the vertices alone, some degrees would look better than they are.
        column = "superr" if has_u and norm == "Linf" else norm + measure.suffix
        curves = []
        for subject, of_degree, dashes in zip(subjects, histories, _DASHES, strict=False):
            looks = zip(cycle(_COLOURS), cycle(_MARKERS), _nesting_sizes(len(of_degree)))
            for (rule, frame), (colour, marker, size) in zip(of_degree.items(), looks, strict=True):
                label = f"degree {subject.degree}, ${notation.eps(rule)}$"
                style = Style(colour, marker, dashes, size)
                file = _series_file(subject, rule, "rates")
                curves.append(Curve(label, style, frame, file, "unknowns", column))
        panels.append(Panel("unknowns", f"${notation.NORMS[norm]}$ {measure.label}", curves))
    return Plot(subjects[0].title, panels)


def adaptive(subject: Subject, eps: float, adapted: pd.DataFrame, uniform: pd.DataFrame) -> Plot:
    """Plot the error of both kinds of refinement against their vertices and their time."""
    kinds = [
        ("uniform", Style(_BLACK, "square", "dashed"), uniform),
        ("adaptive", Style(_BLUE, "circle", size=3), adapted),
    ]

    def panel(cost: str) -> Panel:
        curves = [
            Curve(kind, style, frame, f"data/{kind}_{subject.name}.dat", cost, "Linferr")
            for kind, style, frame in kinds
        ]
        return Panel(cost, r"$L^\infty$ error at vertices", curves)

    return Plot(f"{subject.full_title}: ε = {eps:g}", [panel("vertices"), panel("seconds")])


def stretched(subject: Subject, frame: pd.DataFrame) -> Plot:
    """Plot the error of the regularisation against 1/ε."""
    file = f"tables/stretched_{subject.name}.dat"
    columns = [
        (r"$\Vert u-u_\varepsilon\Vert_\infty$", Style(_BLACK, "diamond", size=5), "superr"),
        ("its mesh error", Style(_BLUE, "circle", "dotted", 5), "mesh_error"),
    ]
    curves = [
        Curve(label, style, frame, file, "eps", column, inverts_x=True)
        for label, style, column in columns
    ]
    return Plot(subject.title, [Panel(r"$1/\varepsilon$", "error", curves)])


def legend_columns(plot: Plot) -> int:
    """Return how many entries stand side by side in a legend below several panels."""
    return min(len(plot.panels[0].curves), 3)

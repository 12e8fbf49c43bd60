"""experiments.tex: all tables and figures in one document, which is a template for a paper."""

from collections.abc import Collection, Iterator

from mongeampere.study import store
from mongeampere.study.grid import Study, Subject
from mongeampere.study.publish import frames, latex, notation

_PREAMBLE = r"""% Each run of the study writes this file anew, so edit a copy of it.
\documentclass[a4paper]{article}
\usepackage[margin=2.5cm]{geometry}
\usepackage{amssymb,graphicx,pgfplots}
\pgfplotsset{compat=1.16}

% The way from this document to the study's results. Change it in a copy that lies elsewhere.
\newcommand{\resultsfolder}{.}

% A table that is too long for a page is scaled down.
\newsavebox{\tablebox}
\newcommand{\fittedinput}[1]{%
  \sbox{\tablebox}{\input{#1}}%
  \ifdim\ht\tablebox>0.42\textheight \resizebox*{!}{0.84\textheight}{\usebox{\tablebox}}%
  \else \usebox{\tablebox}\fi}

\title{Numerical experiments}
\author{}
\date{}

\begin{document}
\maketitle

We solve $\det D^2u=f$ in $\Omega$ and $u=g$ on $\partial\Omega$ by the regularised mixed finite
element method of Gallistl and Tran (arXiv:2112.10711). It computes $w_h\approx\nabla u$, and from
that $u_h$. The mesh size $h$ is the largest diameter of a cell, and $\varepsilon$ is the
regularisation parameter; a formula for it is capped at $1/2$. The unknowns are the nodal values of
$w_h$ and $u_h$, and $H^1$ stands for the seminorm. A dash stands for a value that does not exist,
and for a rate that would rest on rounding errors, on Newton's tolerance, or on differences in
$\varepsilon$ that the mesh does not resolve.
"""


def experiments(study: Study, files: Collection[str]) -> str:
    """`files` are the published ones, by their paths in the results folder."""
    lines = [_PREAMBLE]
    left = {
        file for file in files if file.startswith(("tables/", "tikz/")) and file.endswith(".tex")
    }
    for name, subjects in study.problems.items():
        lines += [rf"\section{{{latex.text(subjects[0].title)}}}", "", _statement(subjects[0]), ""]
        captions = {f"tikz/compare_{name}.tex": _comparison_caption(study, subjects[0])}
        for subject in subjects:
            captions |= _captions(study, subject, files)
        for file, caption in captions.items():
            if file in left:
                left.remove(file)
                lines += _float(file, caption)
        lines += [r"\clearpage", ""]
    for file in sorted(left):  # from a rule that has no caption here
        lines += [*_float(file, latex.text(file)), r"\clearpage"]
    return "\n".join([*lines, r"\end{document}", ""])


def _statement(subject: Subject) -> str:
    """Give the data as they were typed."""
    given = {key: subject.problem[key] for key in ("u", "f", "g") if key in subject.problem}
    parts = [rf"${key}={{}}$\texttt{{{latex.text(formula)}}}" for key, formula in given.items()]
    for x, y, mass in subject.problem.get("masses", ()):
        parts.append(f"a point mass of ${mass:g}$ at $({x:g}, {y:g})$")
    domain = subject.problem["domain"]
    shape = f"unit {domain}" if isinstance(domain, str) else f"given {next(iter(domain))}"
    return rf"\begin{{flushleft}}On the {shape}: {'; '.join(parts)}.\end{{flushleft}}"


def _measure(study: Study, subject: Subject) -> str:
    return "the " + frames.measure(subject, frames.all_series(study, subject).values()).label


def _comparison_caption(study: Study, subject: Subject) -> str:
    where = r" The $L^\infty$ error is taken over the whole domain." * subject.has_exact_solution
    shown = f"{_measure(study, subject)} as a function of the unknowns"
    return f"{latex.text(subject.title)}: {shown}.{where}"


def _captions(study: Study, subject: Subject, files: Collection[str]) -> dict[str, str]:
    """Return a caption for each table and figure that a subject may have."""
    name, measure = subject.name, _measure(study, subject)
    where = r" The $L^\infty$ error is taken at the vertices." * subject.has_exact_solution
    adaptive = f"adaptive and uniform refinement at ${notation.eps(study.config.adaptive_eps)}$."
    captions = {
        f"tikz/conv_{name}.tex": f"{measure} as a function of $1/h$.",
        f"tables/conv_{name}.tex": f"{measure}, its rates in $h$, and Newton steps.{where}",
        f"tables/gradient_{name}.tex": "errors of $w_h$ and of $Dw_h$, and their rates in $h$.",
        f"tables/epsconv_{name}.tex": r"convergence in $\varepsilon$.",
        f"tikz/adaptive_{name}.tex": adaptive,
    }
    if f"tikz/surf_{name}.tex" in files:
        record = store.require(study, subject.surface_cell)
        setting = f"$h={notation.number(record['h'])}$ and ${notation.eps(record['eps'])}$"
        captions[f"tikz/surf_{name}.tex"] = f"the graph of $u_h$ for {setting}."
    title = latex.text(subject.title)
    captions = {
        file: f"{title}, degree {subject.degree}: {text}" for file, text in captions.items()
    }
    stretched = f"{title}: the error of the regularisation, on stretched meshes of degree 2."
    return captions | {f"{folder}/stretched_{name}.tex": stretched for folder in ("tables", "tikz")}


def _float(file: str, caption: str) -> Iterator[str]:
    is_table = file.startswith("tables/")
    kind, command = ("table", "fittedinput") if is_table else ("figure", "input")
    stem = file.partition("/")[2].removesuffix(".tex")
    yield rf"\begin{{{kind}}}[!htbp]\centering"
    yield rf"  \{command}{{\resultsfolder/{file}}}"
    yield rf"  \caption{{{caption}}}\label{{{kind}:{stem}}}"
    yield rf"\end{{{kind}}}"
    yield ""

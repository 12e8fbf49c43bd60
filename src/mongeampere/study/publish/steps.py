"""A function for each publishing rule, of the same name. `output` is the rule's own."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from mongeampere.base.errors import InputError
from mongeampere.base.files import write_text
from mongeampere.study import store
from mongeampere.study.eps_rules import EpsRule
from mongeampere.study.grid import Study, Subject
from mongeampere.study.publish import figures, frames, latex, plots, tikz
from mongeampere.study.publish.experiments import experiments as experiments_text
from mongeampere.study.publish.report import report
from mongeampere.study.typesetting import pdflatex, recomputed


def _write(path: str, text: str) -> None:
    write_text(Path(path), text)


def _save_plot(plot: plots.Plot, output: Any) -> None:
    figures.save(figures.draw(plot), output.png, output.pdf)
    _write(output.tikz, tikz.bare(plot))
    if hasattr(output, "tex"):
        _write(output.tex, tikz.standalone(plot))


def _in_results(study: Study, files: Iterable[str]) -> set[str]:
    return {Path(file).relative_to(study.paths.root).as_posix() for file in files}


# Tables


def history(study: Study, subject: Subject, rule: EpsRule, output: Any) -> None:
    frame = frames.series(study, subject, rule)
    _write(output.errors, frames.as_dat(frames.with_errors(frame)[["hinv", *store.NORMS]]))
    columns = ["level", "hinv", "unknowns", "eps", "newton_steps"]
    for norm in (*frames.OF_U, *frames.OF_W) if subject.has_exact_solution else frames.OF_U:
        columns += [f"{norm}err", f"{norm}rate"]
    columns += ["superr"] if subject.has_exact_solution else [f"{n}diff" for n in frames.OF_U]
    _write(output.rates, frames.as_dat(frame[columns]))


def convergence_table(study: Study, subject: Subject, output: Any) -> None:
    _write(output.tex, latex.convergence_table(subject, frames.all_series(study, subject)))


def gradient_table(study: Study, subject: Subject, output: Any) -> None:
    if not subject.has_exact_solution:
        raise InputError(f"the errors of w_h need an exact solution; give the u of {subject.name}")
    _write(output.tex, latex.gradient_table(frames.all_series(study, subject)))


def eps_table(study: Study, subject: Subject, output: Any) -> None:
    if not subject.table_eps:
        raise InputError(f"{subject.name} has no ε-table; see the config key `eps_table`")
    frame = frames.eps_table(study, subject)
    _write(output.dat, frames.as_dat(frame[["eps", "Linferr_coarse", "Linferr_fine", "rate"]]))
    _write(output.tex, latex.eps_table(subject, frame))


def rates(study: Study, output: Any) -> None:
    _write(output.csv, frames.rates(study).to_csv(index=False, na_rep="nan"))


# Figures


def convergence_figure(study: Study, subject: Subject, output: Any) -> None:
    _save_plot(plots.convergence(subject, frames.all_series(study, subject)), output)


def comparison(study: Study, subjects: list[Subject], output: Any) -> None:
    histories = [frames.all_series(study, subject) for subject in subjects]
    _save_plot(plots.comparison(subjects, histories), output)


def surface(study: Study, subject: Subject, output: Any) -> None:
    if not subject.has_surface:
        raise InputError(f"{subject.name} has no surface; draw it with `mongeampere solve --plot`")
    record = store.require(study, subject.surface_cell)
    figures.save(figures.draw_surface(subject, record), output.png, output.pdf)
    _write(output.dat, frames.as_dat(tikz.surface_triangles(record, subject.domain.boundary)))
    (data,) = _in_results(study, [output.dat])
    _write(output.tikz, tikz.bare_surface(data))


def adaptive_history(study: Study, subject: Subject, output: Any) -> None:
    adapted, uniform = frames.adaptive(study, subject)
    _write(output.adaptive, frames.as_dat(adapted))
    _write(output.uniform, frames.as_dat(uniform))
    _save_plot(plots.adaptive(subject, study.config.adaptive_eps, adapted, uniform), output)


def stretched_table(study: Study, subject: Subject, output: Any) -> None:
    if not study.stretched_cells(subject):
        raise InputError(f"{subject.name} has no such table; see the config key `stretched_table`")
    frame = frames.stretched_table(study, subject)
    _write(output.dat, frames.as_dat(frame))
    _write(output.table, latex.stretched_table(frame))
    _save_plot(plots.stretched(subject, frame), output)


# Documents


def html(study: Study, files: Iterable[str], output: Any) -> None:
    _write(output.html, report(study, _in_results(study, files)))


def experiments(study: Study, files: Iterable[str], output: Any) -> None:
    _write(output.tex, experiments_text(study, _in_results(study, files)))


def experiments_pdf(tex: str, output: Any) -> None:
    pdflatex.compile_document(Path(tex), Path(output.pdf))


def recomputed_paper(study: Study, output: Any) -> None:
    recomputed.write_and_compile(study, Path(output.tex), Path(output.pdf))

"""A function for each publishing rule."""

from pathlib import Path

from mongeampere.base.files import write_text
from mongeampere.study import store
from mongeampere.study.grid import Study, Subject
from mongeampere.study.publish import figures, frames, latex
from mongeampere.study.publish.report import report


def history(study: Study, subject: Subject) -> None:
    histories = {eps: frames.history(study, subject, eps) for eps in study.config.eps}
    for eps, frame in histories.items():
        write_text(
            study.paths.history(subject.name, eps), frames.as_dat(frame[["hinv", *store.NORMS]])
        )
    plot = figures.convergence_plot(subject, histories)
    _save_both_ways(plot, study.paths.figure("conv", subject.name))


def eps_table(study: Study, subject: Subject) -> None:
    frame = frames.eps_table(study, subject)
    dat, tex = study.paths.eps_table(subject.name)
    write_text(dat, frames.as_dat(frame))
    write_text(tex, latex.eps_table(subject, frame))


def surface(study: Study, subject: Subject) -> None:
    record = store.require(study, study.surface_cell(subject))
    figures.save(figures.draw_surface(subject, record), study.paths.figure("surf", subject.name))


def adaptive_history(study: Study, subject: Subject) -> None:
    both = frames.adaptive(study, subject)
    for path, frame in zip(study.paths.adaptive_data(subject.name), both, strict=True):
        write_text(path, frames.as_dat(frame))
    figure = figures.draw_adaptive(subject, study.config.adaptive_eps, *both)
    figures.save(figure, study.paths.figure("adaptive", subject.name))


def stretched_table(study: Study, subject: Subject) -> None:
    frame = frames.stretched_table(study, subject)
    dat, tex = study.paths.stretched_table(subject.name)
    write_text(dat, frames.as_dat(frame))
    write_text(tex, latex.stretched_table(frame))
    _save_both_ways(figures.eps_plot(subject, frame), study.paths.figure("stretched", subject.name))


def _save_both_ways(plot: figures.ConvergencePlot, paths: list[Path]) -> None:
    *images, tex = paths
    figures.save(figures.draw_convergence(plot), images)
    write_text(tex, latex.figure(plot))


def rates(study: Study) -> None:
    write_text(study.paths.rates, frames.rates(study).to_csv(index=False, na_rep="nan"))


def html(study: Study) -> None:
    write_text(study.paths.report, report(study))

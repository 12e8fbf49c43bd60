"""The report, as one HTML file."""

import base64
import math
from collections import Counter
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from mongeampere.problem.examples import TABLE_NUMBERS
from mongeampere.study import store
from mongeampere.study.grid import Study, Subject
from mongeampere.study.publish import errata, frames, notation, paper, verdicts

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def _image(path: Path) -> str:
    return "data:image/png;base64," + base64.b64encode(path.read_bytes()).decode()


def _number(value: float, form: str = ".4e") -> str:
    return "—" if math.isnan(value) else format(value, form)


def _eps(value: float) -> str:
    power = notation.as_power(value)
    return f"{power[0]}{str(power[1]).translate(_SUPERSCRIPTS)}" if power else f"{value:g}"


def _section(study: Study, subject: Subject) -> dict[str, Any]:
    paths, name = study.paths, subject.name
    kinds = ["conv", *["surf"] * subject.has_surface]
    section: dict[str, Any] = {"subject": subject, "reference": frames.reference_label(subject)}
    if study.run.with_adaptive and subject.has_exact_solution:
        kinds.append("adaptive")
        adaptive, uniform = frames.adaptive(study, subject)
        section["adaptive"] = {"adaptive": adaptive.iloc[-1], "uniform": uniform.iloc[-1]}
        if study.stretched_cells(subject):
            kinds.append("stretched")
            frame = frames.stretched_table(study, subject)
            printed = frame["eps"].map(paper.table(name)[paper.LEVELS[1]])
            bound = frame["eps"].map(errata.ex3_bound) if name == "ex3" else math.nan
            section["stretched"] = frame.assign(printed=printed, bound=bound).to_dict("records")
    section["images"] = {kind: _image(paths.figure(kind, name)[0]) for kind in kinds}
    section["finest_rows"] = [
        frames.history(study, subject, eps).tail(1).to_dict("records") for eps in study.config.eps
    ]
    finest = study.history_cells(subject, min(study.config.eps))[-1]
    section["warnings"] = store.require(study, finest)["warnings"]
    if subject.table_eps and name not in paper.SLOPE_GUIDES:
        section["eps_table"] = frames.eps_table(study, subject).to_dict("records")
    return section


def _bounds(rates: pd.DataFrame) -> list[dict[str, Any]]:
    rows = []
    for eps, printed in paper.table("ex3").iterrows():
        errors = verdicts.curve(rates, "ex3", eps)["Linferr"]
        rows.append(
            {
                "eps": eps,
                "bound": errata.ex3_bound(eps),
                "printed": printed[paper.LEVELS[1]],
                "printed_settled": verdicts.last_change(printed[list(paper.LEVELS)]) < 0.01,
                "ours": errors.iloc[-1] if len(errors) else math.nan,
                "ours_settled": verdicts.last_change(errors) < 0.01,
            }
        )
    return rows


def _compare(study: Study, rates: pd.DataFrame) -> dict[str, Any]:
    """The paper's tables and claims beside ours, and their verdicts counted by topic."""
    examples = study.config.examples
    tables = {
        name: verdicts.compare_table(rates, name) for name in TABLE_NUMBERS if name in examples
    }
    claims = [claim for claim in verdicts.claims(rates) if claim.example in examples]
    tallies = {
        f"Table {TABLE_NUMBERS[name]}, the error of {name} against ε": Counter(
            entry.verdict for row in table.values() for entry in row
        )
        for name, table in tables.items()
    }
    for name in examples:
        tallies[f"The rates and plateaus of {name}"] = Counter(
            c.verdict for c in claims if c.example == name
        )
    total: Counter[str] = sum(tallies.values(), Counter())
    return {"tables": tables, "claims": claims, "tallies": tallies, "total": total}


def verdict_counts(study: Study) -> str:
    total = _compare(study, frames.rates(study))["total"]
    return (
        f"Against the paper: {total[verdicts.AGREES]} agree, {total[verdicts.DIFFERS]} differ, "
        f"{total[verdicts.NOT_REACHED]} {verdicts.NOT_REACHED}"
    )


def report(study: Study) -> str:
    rates = frames.rates(study)
    cells = [cell for subject in study.subjects.values() for cell in study.cells(subject)]
    cells += study.adaptive_cells if study.run.with_adaptive else []
    found = {cell: store.require(study, cell) for cell in cells}
    versions = {", ".join(map(" ".join, record["versions"].items())) for record in found.values()}

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.filters.update(number=_number, eps=_eps)
    return environment.get_template("report.html.j2").render(
        config=study.config,
        verdicts=verdicts,
        table_numbers=TABLE_NUMBERS,
        **_compare(study, rates),
        misprint=errata.ex4_misprint(),
        bounds=_bounds(rates),
        table1_rates=errata.table1_rates().itertuples(),
        sections=[_section(study, subject) for subject in study.subjects.values()],
        solves=len(found),
        older=sum(store.is_of_other_code(study, *pair) for pair in found.items()),
        versions=sorted(versions),
    )

"""The report, as one HTML file."""

import base64
import math
from collections import Counter
from collections.abc import Collection
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from mongeampere.formula.quantities import spell
from mongeampere.problem.examples import TABLE_NUMBERS
from mongeampere.study import store
from mongeampere.study.eps_rules import EpsRule
from mongeampere.study.fingerprints import numerical_code
from mongeampere.study.grid import Study, Subject
from mongeampere.study.publish import errata, frames, notation, paper, verdicts

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def _image(path: Path) -> str:
    return "data:image/png;base64," + base64.b64encode(path.read_bytes()).decode()


def _number(value: float, form: str = ".4e") -> str:
    return "—" if math.isnan(value) else format(value, form)


def _eps(value: EpsRule) -> str:
    if isinstance(value, str):
        return value
    power = notation.as_power(value)
    return f"{power[0]}{str(power[1]).translate(_SUPERSCRIPTS)}" if power else f"{value:g}"


def _section(study: Study, subject: Subject, files: Collection[str]) -> dict[str, Any]:
    """Collect what the report shows of one problem at one degree."""
    name = subject.name
    histories = frames.all_series(study, subject)
    finest = min((cells[-1] for cells in subject.series.values()), key=lambda cell: cell.eps)
    figures = {
        kind: f"figures/{kind}_{name}.png" for kind in ("conv", "surf", "adaptive", "stretched")
    }
    if subject.degree == subject.all_degrees[0]:
        figures["compare"] = f"figures/compare_{subject.stem}.png"
    section: dict[str, Any] = {
        "subject": subject,
        "images": {
            kind: _image(study.paths.root / file) for kind, file in figures.items() if file in files
        },
        "series": {rule: frame.to_dict("records") for rule, frame in histories.items()},
        "measure": frames.measure(subject, histories.values()),
        "is_outside_H2": any(frame["u_in_H2"].eq(False).any() for frame in histories.values()),
        "warnings": store.require(study, finest)["warnings"],
    }
    if "adaptive" in section["images"]:
        adaptive, uniform = frames.adaptive(study, subject)
        section["adaptive"] = {"adaptive": adaptive.iloc[-1], "uniform": uniform.iloc[-1]}
    if "stretched" in section["images"]:
        frame = frames.stretched_table(study, subject)
        printed = frame["eps"].map(paper.table(subject.stem)[paper.LEVELS[1]])
        bound = frame["eps"].map(errata.ex3_bound) if subject.stem == "ex3" else math.nan
        section["stretched"] = frame.assign(printed=printed, bound=bound).to_dict("records")
    is_in_the_paper = subject.stem in TABLE_NUMBERS and subject.degree == 1
    if subject.table_eps and not is_in_the_paper:
        section["eps_table"] = frames.eps_table(study, subject).to_dict("records")
    return section


def _at_fixed_eps(study: Study) -> pd.DataFrame:
    """Return the rows of rates.csv that can be set beside the paper, which has no formula for ε."""
    rates = frames.rates(study)
    return rates[rates["eps_rule"] == rates["eps"].map(spell)]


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
    total = _compare(study, _at_fixed_eps(study))["total"]
    return (
        f"Against the paper: {total[verdicts.AGREES]} agree, {total[verdicts.DIFFERS]} differ, "
        f"{total[verdicts.NOT_REACHED]} {verdicts.NOT_REACHED}"
    )


def report(study: Study, files: Collection[str]) -> str:
    """`files` are the published ones, by their paths in the results folder."""
    rates = _at_fixed_eps(study)
    with_adaptive = any(file.startswith("figures/adaptive_") for file in files)
    cells = study.cells + study.adaptive_cells * with_adaptive
    found = [store.require(study, cell) for cell in cells]
    versions = {", ".join(map(" ".join, record["versions"].items())) for record in found}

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
        sections=[_section(study, subject, files) for subject in study.subjects.values()],
        solves=len(found),
        older=sum(store.code_of(record) != numerical_code() for record in found),
        versions=sorted(versions),
    )

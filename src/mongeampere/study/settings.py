"""The files that say with which settings the tables and figures were made.

Snakemake's `params` would not do for this: it ignores them where it has no notes of an earlier run.
"""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from mongeampere.base.files import write_text
from mongeampere.study import fingerprints
from mongeampere.study.grid import Subject
from mongeampere.study.plan import Plan


@dataclass(frozen=True)
class SettingsFile:
    path: Path
    settings: dict[str, Any]

    @property
    def _text(self) -> str:
        return json.dumps(self.settings, indent=1, ensure_ascii=False) + "\n"

    @property
    def is_new(self) -> bool:
        """Tell whether the file is missing, or holds other settings than these."""
        try:
            return self.path.read_bytes() != self._text.encode()
        except OSError:
            return True

    def write(self) -> None:
        write_text(self.path, self._text)


def of_subject(plan: Plan, subject: Subject) -> SettingsFile:
    study = plan.study
    settings = {
        "title": subject.full_title,
        "problem": subject.problem,
        "level_0": [subject.domain.digest, subject.domain.outline_digest],
        "finest": subject.finest,
        "all_degrees": subject.all_degrees,
        "eps": subject.eps,
        "eps_table": subject.table_eps,
        **asdict(subject.method),
        "solving_code": sorted({plan.status(cell).code for cell in subject.cells}),
        "publishing_code": fingerprints.publishing_code(),
    }
    if subject.has_exact_solution:
        settings["adaptive_eps"] = study.config.adaptive_eps
        settings["adaptive_vertices"] = study.config.adaptive_vertices
        settings["stretched_table"] = len(study.stretched_cells(subject))
    return SettingsFile(study.paths.root / "settings" / f"{subject.name}.json", settings)


def of_study(plan: Plan) -> SettingsFile:
    study = plan.study
    settings = {
        "problems": list(study.subjects),
        **study.config.model_dump(include={"finest", "degree", "paper"}),
        "with_adaptive": plan.with_adaptive,
        "code": fingerprints.numerical_code(),  # the report counts the records of another
    }
    return SettingsFile(study.paths.root / "settings.json", settings)

"""A stamp is a small file that published files are made from, and that says from what.

Snakemake's `params` would not do: it ignores them where it has no notes of an earlier run.
"""

from dataclasses import dataclass
from pathlib import Path

from mongeampere.study import fingerprints
from mongeampere.study.grid import Cell, Study

WHOLE_STUDY = "whole.study"  # no subject has a dot in its name
ADAPTIVE = ".adaptive"


@dataclass(frozen=True)
class Stamp:
    path: Path
    cells: list[Cell]
    version: str  # a digest of the cells' fingerprints, the layout and the publishing code

    def is_current(self, study: Study) -> bool:
        """It is not if records were computed or copied in after it was written."""
        try:
            written = self.path.stat().st_mtime
            same = self.path.read_text().split()[:1] == [self.version]
            records = (study.paths.record(cell.name) for cell in self.cells)
            return same and all(record.stat().st_ctime <= written for record in records)
        except OSError:
            return False


def make_stamps(study: Study) -> dict[str, Stamp]:
    """For each subject, for its adaptive cells, and for the files about the whole study."""
    code = fingerprints.publishing_code()

    def stamp(key: str, cells: list[Cell], layout: object) -> Stamp:
        prints = [fingerprints.fingerprint(study, cell) for cell in cells]
        return Stamp(study.paths.stamp(key), cells, fingerprints.digest([prints, layout, code]))

    stamps = {}
    for name, subject in study.subjects.items():
        layout = [subject.title, subject.problem, subject.table_eps, study.config.eps]
        stamps[name] = stamp(name, study.cells(subject), layout)
    uniform = [cell for each in stamps.values() for cell in each.cells]
    versions = [each.version for each in stamps.values()]
    stamps[WHOLE_STUDY] = stamp(WHOLE_STUDY, uniform, [versions, study.run.with_adaptive])
    for name in dict.fromkeys(cell.subject for cell in study.adaptive_cells):
        cells = [cell for cell in study.adaptive_cells if cell.subject == name]
        stamps[name + ADAPTIVE] = stamp(name + ADAPTIVE, cells, study.subjects[name].title)
    return stamps

"""Where the records and the working files lie. The rules name the published files."""

from pathlib import Path

_FOLDERS = ("data", "tables", "figures", "tikz")
_KINDS = (
    *("convhist", "rates", "conv", "gradient", "epsconv", "surf", "compare"),
    *("adaptive", "uniform", "stretched"),
)
_DOCUMENTS = ("data/rates.csv", "report.html", "experiments.*", "paper/recomputed.pdf")


class Paths:
    def __init__(self, results: str) -> None:
        self.root = Path(results)
        self.solves = self.root / "solves"
        self.report = self.root / "report.html"
        self.out_of_date = self.root / "out_of_date.txt"
        self.work = self.root / ".work"
        self.plan = self.work / "plan.json"
        self.spares = self.work / "finished"

    def record(self, cell: str) -> Path:
        return self.solves / f"{cell}.json"

    def spare(self, cell: str) -> Path:
        """A copy of a new record, which is kept until the run has succeeded."""
        return self.spares / f"{cell}.json"

    def marker(self, batch: str) -> Path:
        return self.work / f"{batch}.solved"

    def log(self, job: str) -> Path:
        return self.root / "logs" / f"{job}.log"

    def published_files(self) -> list[Path]:
        """List the data files, tables, figures and documents that are there, of any config."""
        patterns = [f"{folder}/{kind}_*" for folder in _FOLDERS for kind in _KINDS]
        return sorted(
            path for pattern in (*patterns, *_DOCUMENTS) for path in self.root.glob(pattern)
        )

    def working_files(self) -> list[Path]:
        """List the other outputs of the rules that are there."""
        patterns = ("solves/*.json", "settings/*.json", "settings.json", ".work/*.solved")
        return [path for pattern in patterns for path in self.root.glob(pattern)]

"""Where everything lies under the results folder."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from mongeampere.quantities import spell

if TYPE_CHECKING:
    from mongeampere.study.grid import Study


class Paths:
    def __init__(self, results: str) -> None:
        self.root = root = Path(results)
        self.work = root / ".work"
        self.plan = self.work / "plan.json"
        self.rates = root / "data" / "rates.csv"
        self.report = root / "report.html"

    def record(self, cell: str) -> Path:
        return self.root / "solves" / f"{cell}.json"

    def marker(self, batch: str) -> Path:
        return self.work / f"{batch}.done"

    def stamp(self, subject: str | None) -> Path:
        return self.work / (f"{subject}.version" if subject else "version")

    def log(self, job: str) -> Path:
        return self.root / "logs" / f"{job}.log"

    def benchmark(self, job: str) -> Path:
        return self.root / "benchmarks" / f"{job}.tsv"

    def history(self, subject: str, eps: float) -> Path:
        return self.root / "data" / f"convhist_{subject}_epsi{spell(eps)}.dat"

    def adaptive_data(self, subject: str) -> list[Path]:
        return [self.root / "data" / f"{kind}_{subject}.dat" for kind in ("adaptive", "uniform")]

    def eps_table(self, subject: str) -> list[Path]:
        return [self.root / "tables" / f"epsconv_{subject}.{suffix}" for suffix in ("dat", "tex")]

    def figure(self, kind: str, subject: str) -> list[Path]:
        suffixes = ("png", "pdf", "tex") if kind == "conv" else ("png", "pdf")
        return [self.root / "figures" / f"{kind}_{subject}.{suffix}" for suffix in suffixes]

    def outputs(self, study: Study) -> list[Path]:
        paths = [self.rates]
        for name, subject in study.subjects.items():
            paths += [self.history(name, eps) for eps in study.config.eps]
            paths += self.figure("conv", name)
            paths += self.eps_table(name) if subject.table_eps else []
            paths += self.figure("surf", name) if subject.has_surface else []
        return paths

    def adaptive_outputs(self, study: Study) -> list[Path]:
        names = [cell.subject for cell in study.adaptive_cells]
        return [
            p for name in names for p in self.adaptive_data(name) + self.figure("adaptive", name)
        ]

"""Where everything lies under the results folder."""

from pathlib import Path

from mongeampere.formula.quantities import spell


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

    def stamp(self, key: str) -> Path:
        return self.work / f"{key}.version"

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

    def stretched_table(self, subject: str) -> list[Path]:
        return [path.with_stem(f"stretched_{subject}") for path in self.eps_table(subject)]

    def figure(self, kind: str, subject: str) -> list[Path]:
        suffixes = ("png", "pdf", "tex") if kind in ("conv", "stretched") else ("png", "pdf")
        return [self.root / "figures" / f"{kind}_{subject}.{suffix}" for suffix in suffixes]

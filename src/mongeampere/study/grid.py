"""The config expanded into subjects and their cells (problem, ε, level)."""

from __future__ import annotations

import json
import re
import unicodedata
import zlib
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from mongeampere.base.errors import InputError, unknown
from mongeampere.base.files import write_text
from mongeampere.formula import quantities
from mongeampere.geometry.domain import Domain, make_domain
from mongeampere.problem.dependent import as_dependent
from mongeampere.problem.examples import DRAWN, EXAMPLES, TABLE_NUMBERS
from mongeampere.study.config import Config, Method
from mongeampere.study.paths import Paths

_PICTURE_VERTICES = 5000  # on the square h = 1/64, as in the paper's figure
_PICTURE_EPS = 0.001


@dataclass(frozen=True)
class Cell:
    """A cell is one solve and one record. Adaptive ones have no level; some continue a table."""

    subject: str
    eps: float
    level: int | None
    continues_table: bool = False

    @property
    def is_adaptive(self) -> bool:
        return self.level is None

    @property
    def name(self) -> str:
        adaptive = "stretched" if self.continues_table else "adaptive"
        mesh = adaptive if self.level is None else f"level{self.level}"
        return f"{self.subject}_eps{quantities.spell(self.eps)}_{mesh}"


@dataclass(frozen=True)
class Subject:
    """A subject is a problem of the study, with its method. `name` is fit for file names."""

    name: str
    title: str
    problem: dict[str, Any]
    method: Method
    table_eps: list[float]
    has_surface: bool

    @cached_property
    def domain(self) -> Domain:
        return make_domain(self.problem["domain"])

    @property
    def has_exact_solution(self) -> bool:
        return "u" in self.problem

    @cached_property
    def is_policy_iteration(self) -> bool:
        """Tell whether f is free of the solution, so that the cheaper solvers apply."""
        return as_dependent(self.problem.get("f"), self.domain.boundary) is None

    @property
    def table_levels(self) -> list[int]:
        return list(range(max(self.method.finest - 1, 0), self.method.finest + 1))

    @property
    def picture_level(self) -> int:
        return self.domain.level_with(_PICTURE_VERTICES)


def _file_name(name: str) -> str:
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    words = re.findall(r"[A-Za-z0-9_]+", plain[:60])
    if not words or len(plain) < len(name) or len(plain) > 60:  # letters were lost
        words.append(f"{zlib.crc32(name.encode()):08x}")
    return "-".join(words)


@dataclass(frozen=True)
class Run:
    """It holds what Snakemake's arguments add to the config."""

    on_cluster: bool = False
    with_adaptive: bool = False
    not_before: float = 0  # records written before this time are computed again


class Study:
    def __init__(self, config: Config, run: Run | None = None) -> None:
        self.config, self.paths, self.run = config, Paths(config.results), run or Run()
        shared = config.model_dump(include=set(Method.model_fields))
        table = sorted(config.eps_table, reverse=True)
        self.subjects: dict[str, Subject] = {}
        for name in config.examples:
            problem = {"domain": "square", "u": EXAMPLES[name], "title": name}
            table_eps = table if name in TABLE_NUMBERS else []
            self.subjects[name] = Subject(
                name, name, problem, Method(**shared), table_eps, name == DRAWN
            )
        for given, keys in config.problems.items():
            name = _file_name(given)
            if name.lower() in (taken.lower() for taken in (*EXAMPLES, *self.subjects)):
                raise InputError(
                    f"problems: the file name {name!r} of {given!r} is taken; rename it"
                )
            problem = {key: value for key, value in keys.items() if key not in shared}
            method = Method(**{key: keys.get(key, value) for key, value in shared.items()})
            self.subjects[name] = Subject(
                name, keys.get("title", given), problem, method, table, True
            )

    def save_plan(self) -> None:
        """Jobs read the plan and not the config, which may be edited while they wait."""
        plan = {"config": self.config.model_dump(), "run": asdict(self.run)}
        write_text(self.paths.plan, json.dumps(plan))

    @classmethod
    def from_plan(cls, path: str | Path) -> Study:
        plan = json.loads(Path(path).read_bytes())
        return cls(Config(**plan["config"]), Run(**plan["run"]))

    def history_cells(self, subject: Subject, eps: float) -> list[Cell]:
        return [Cell(subject.name, eps, level) for level in range(subject.method.finest + 1)]

    def table_cells(self, subject: Subject) -> list[Cell]:
        levels = subject.table_levels
        return [Cell(subject.name, eps, level) for eps in subject.table_eps for level in levels]

    def surface_cell(self, subject: Subject) -> Cell:
        eps = _PICTURE_EPS if _PICTURE_EPS in self.config.eps else min(self.config.eps)
        return Cell(subject.name, eps, min(subject.picture_level, subject.method.finest))

    def cells(self, subject: Subject) -> list[Cell]:
        histories = [cell for eps in self.config.eps for cell in self.history_cells(subject, eps)]
        return list(dict.fromkeys(histories + self.table_cells(subject)))

    def stretched_cells(self, subject: Subject) -> list[Cell]:
        powers = range(1, self.config.stretched_table.get(subject.name, 0) + 1)
        return [Cell(subject.name, 2.0**-k, None, continues_table=True) for k in powers]

    @property
    def adaptive_cells(self) -> list[Cell]:
        """List all the files that the target `adaptive` adds."""
        return [
            cell
            for name, subject in self.subjects.items()
            if subject.has_exact_solution
            for cell in (Cell(name, self.config.adaptive_eps, None), *self.stretched_cells(subject))
        ]

    def extras(self, cell: Cell) -> set[str]:
        """List the keys that this cell's record needs beyond those of `solve --json`."""
        subject, keys = self.subjects[cell.subject], set()
        if cell.is_adaptive:
            return {"mesh_error"} if cell.continues_table else {"history", "uniform"}
        if subject.has_surface and cell == self.surface_cell(subject):
            keys.add("graph")
        if not subject.has_exact_solution:
            if cell in self.table_cells(subject):
                keys.add("graph")
            if cell.eps in self.config.eps and cell.level == subject.method.finest:
                keys.add("coarser_levels")
        return keys

    def outputs(self) -> list[Path]:
        """List the published files, without the report and those of the target `adaptive`."""
        paths = self.paths
        files = [paths.rates]
        for name, subject in self.subjects.items():
            files += [paths.history(name, eps) for eps in self.config.eps]
            files += paths.figure("conv", name)
            files += paths.eps_table(name) if subject.table_eps else []
            files += paths.figure("surf", name) if subject.has_surface else []
        return files

    def adaptive_outputs(self) -> list[Path]:
        paths, files = self.paths, []
        for name in dict.fromkeys(cell.subject for cell in self.adaptive_cells):
            files += paths.adaptive_data(name) + paths.figure("adaptive", name)
            if self.stretched_cells(self.subjects[name]):
                files += paths.stretched_table(name) + paths.figure("stretched", name)
        return files

    def cell_named(self, name: str) -> Cell:
        """Find any cell of a subject, in the grid or not."""
        match = re.fullmatch(r"(.+)_eps(.+)_(?:level(\d+)|adaptive|stretched)", name)
        if not match:
            raise InputError(f"{name!r} names no solve; write it like ex1_eps0.001_level3")
        if match[1] not in self.subjects:
            raise unknown("example or problem", match[1], self.subjects, suggest=False)
        level = quantities.whole("level", match[3], 0, quantities.MAX_LEVEL) if match[3] else None
        cell = Cell(match[1], quantities.epsilon(match[2]), level, name.endswith("_stretched"))
        if cell.name != name:
            raise InputError(f"the record of {name} is spelt {cell.name}.json; ask for that")
        return cell

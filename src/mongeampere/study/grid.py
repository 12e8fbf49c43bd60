"""The config expanded into the grid: subjects, their series in h, and the cells of those."""

from __future__ import annotations

import re
import unicodedata
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from mongeampere.base.errors import InputError, located, unknown
from mongeampere.formula import quantities
from mongeampere.geometry import levels
from mongeampere.geometry.domain import Domain, make_domain
from mongeampere.problem.dependent import as_dependent
from mongeampere.problem.examples import DRAWN, EXAMPLES, TABLE_NUMBERS
from mongeampere.study import eps_rules
from mongeampere.study.config import Config, SharedKeys
from mongeampere.study.eps_rules import EpsRule
from mongeampere.study.paths import Paths

_PICTURE_VERTICES = 5000  # on the square h = 1/64, as in the paper's figure
_PICTURE_EPS = 0.001


@dataclass(frozen=True)
class Cell:
    """One solve, and one record. Adaptive cells have no level; some of them continue a table."""

    subject: str
    eps: float
    level: int | None
    continues_table: bool = False

    @property
    def is_adaptive(self) -> bool:
        return self.level is None

    @cached_property
    def name(self) -> str:
        adaptive = "stretched" if self.continues_table else "adaptive"
        mesh = adaptive if self.level is None else f"level{self.level}"
        return f"{self.subject}_eps{quantities.spell(self.eps)}_{mesh}"


@dataclass(frozen=True)
class Method:
    """The arguments of `solve` that all cells of a subject share."""

    degree: int
    newton_tol: float
    solver_parameters: dict[str, Any]


@dataclass(frozen=True)
class Subject:
    """One problem at one degree. It has its own records, tables and figures."""

    stem: str  # the problem's name, fit for file names
    title: str
    problem: dict[str, Any]
    method: Method
    all_degrees: list[int]  # of its problem
    finest: int
    eps: list[EpsRule]
    table_eps: list[float]
    has_surface: bool

    @cached_property
    def name(self) -> str:
        """Return its name in files, which tells the degree if the problem has several."""
        return self.name_with_degree if len(self.all_degrees) > 1 else self.stem

    @property
    def name_with_degree(self) -> str:
        return f"{self.stem}_degree{self.degree}"

    @property
    def full_title(self) -> str:
        return f"{self.title}, degree {self.degree}" if len(self.all_degrees) > 1 else self.title

    @property
    def degree(self) -> int:
        return self.method.degree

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

    @cached_property
    def picture_level(self) -> int:
        return self.domain.level_with(_PICTURE_VERTICES)

    def unknowns(self, level: int) -> int:
        """Count the values of u_h and of the two components of w_h."""
        return 3 * levels.node_count(self.domain, level, self.degree)

    @cached_property
    def series(self) -> dict[EpsRule, list[Cell]]:
        """Return for each entry of `eps` its cells on the levels 0 to `finest`."""
        return {rule: self._series_of(rule) for rule in self.eps}

    def _series_of(self, rule: EpsRule) -> list[Cell]:
        if not isinstance(rule, str):
            return [Cell(self.name, rule, level) for level in range(self.finest + 1)]
        with located(self.title):
            return [
                Cell(self.name, eps_rules.eps_on_level(rule, h), level)
                for level, h in enumerate(levels.mesh_sizes(self.domain, self.finest))
            ]

    @cached_property
    def table_cells(self) -> list[Cell]:
        """List the cells of the ε-table, which are on the two finest levels."""
        two_finest = range(max(self.finest - 1, 0), self.finest + 1)
        return [Cell(self.name, eps, level) for eps in self.table_eps for level in two_finest]

    @cached_property
    def surface_cell(self) -> Cell:
        """Return the cell whose graph is drawn: the paper's, or else that of the smallest ε."""
        level = min(self.picture_level, self.finest)
        if _PICTURE_EPS in self.series:
            return self.series[_PICTURE_EPS][level]
        return min((cells[level] for cells in self.series.values()), key=lambda cell: cell.eps)

    @property
    def series_cells(self) -> list[Cell]:
        return [cell for cells in self.series.values() for cell in cells]

    @cached_property
    def cells(self) -> list[Cell]:
        """List each cell once, though a series may meet another or the ε-table."""
        return list(dict.fromkeys(self.series_cells + self.table_cells))

    def needs_graph(self, cell: Cell) -> bool:
        """Tell whether the cell's record must hold values of u_h, for a picture or an ε-table."""
        is_drawn = self.has_surface and cell == self.surface_cell
        return is_drawn or (not self.has_exact_solution and cell in self.table_cells)

    def series_compared_in(self, cell: Cell) -> list[EpsRule]:
        """With no exact solution, the last record of a series holds the differences along it."""
        if self.has_exact_solution or cell.level != self.finest:
            return []
        return [rule for rule, cells in self.series.items() if cells[-1] == cell]


def parts_of_cell_name(name: str) -> re.Match[str]:
    """Return its subject, its ε and its level as the groups 1 to 3."""
    if match := re.fullmatch(r"(.+)_eps(.+)_(?:level(\d+)|adaptive|stretched)", name):
        return match
    raise InputError(f"{name!r} names no solve; write it like ex1_eps0.001_level3")


def _file_name(name: str) -> str:
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    words = re.findall(r"[A-Za-z0-9_]+", plain[:60])
    if not words or len(plain) < len(name) or len(plain) > 60:  # letters were lost
        words.append(f"{zlib.crc32(name.encode()):08x}")
    return "-".join(words)


class Study:
    """The subjects of a config by their names, and the folder of their results."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self.paths = Paths(config.results)
        #: For each problem, by its name in files, a subject for each of its degrees.
        self.problems: dict[str, list[Subject]] = {}
        for name in config.examples:
            self.problems[name] = list(self._example(name))
        taken = {*EXAMPLES, *(each.name for group in self.problems.values() for each in group)}
        for given, keys in config.problems.items():
            subjects = list(self._own_problem(given, keys))
            stem = subjects[0].stem
            names = {name.lower() for name in (stem, *(each.name for each in subjects))}
            if names & taken:
                raise InputError(
                    f"problems: the file name {min(names & taken)!r} of {given!r} is taken; "
                    "rename it"
                )
            taken |= names
            self.problems[stem] = subjects
        self.subjects = {each.name: each for group in self.problems.values() for each in group}

    def _subjects(
        self, stem: str, title: str, keys: dict[str, Any], has_table: bool, has_surface: bool
    ) -> Iterator[Subject]:
        """Yield one for each degree. A problem's own `keys` come before those of the config."""
        problem = {key: value for key, value in keys.items() if key not in SharedKeys.model_fields}
        chosen = {key: keys.get(key, getattr(self.config, key)) for key in SharedKeys.model_fields}
        for degree in chosen["degree"]:
            yield Subject(
                stem,
                title,
                problem,
                Method(degree, chosen["newton_tol"], chosen["solver_parameters"]),
                all_degrees=chosen["degree"],
                finest=chosen["finest"],
                eps=chosen["eps"],
                table_eps=sorted(self.config.eps_table, reverse=True) if has_table else [],
                has_surface=has_surface,
            )

    def _example(self, name: str) -> Iterator[Subject]:
        keys = {"domain": "square", "u": EXAMPLES[name], "title": name}
        return self._subjects(name, name, keys, name in TABLE_NUMBERS, has_surface=name == DRAWN)

    def _own_problem(self, given: str, keys: dict[str, Any]) -> Iterator[Subject]:
        title = keys.get("title", given)
        return self._subjects(_file_name(given), title, keys, has_table=True, has_surface=True)

    @property
    def cells(self) -> list[Cell]:
        """List the cells on uniform meshes."""
        return [cell for subject in self.subjects.values() for cell in subject.cells]

    def check_eps_rules(self) -> None:
        """Work out each formula for ε on each level, so that a bad one is refused at once."""
        for subject in self.subjects.values():
            _ = subject.series

    @cached_property
    def compared_problems(self) -> list[str]:
        """List the problems with several degrees, or with a formula among several `eps`."""

        def has_choices(subject: Subject) -> bool:
            has_formula = any(isinstance(rule, str) for rule in subject.eps)
            return len(subject.all_degrees) > 1 or (has_formula and len(subject.eps) > 1)

        return [name for name, group in self.problems.items() if has_choices(group[0])]

    def adaptive_cell(self, subject: Subject) -> Cell | None:
        """Return the cell that sets adaptive beside uniform refinement; that needs u."""
        if not subject.has_exact_solution:
            return None
        return Cell(subject.name, self.config.adaptive_eps, None)

    def stretched_cells(self, subject: Subject) -> list[Cell]:
        """List the cells that continue the ε-table. They are of degree 2, so one set is enough."""
        if subject.degree != subject.all_degrees[0]:
            return []
        powers = range(1, self.config.stretched_table.get(subject.stem, 0) + 1)
        return [Cell(subject.name, 2.0**-k, None, continues_table=True) for k in powers]

    @cached_property
    def adaptive_cells(self) -> list[Cell]:
        """List the cells that the target `adaptive` adds."""
        return [
            cell
            for subject in self.subjects.values()
            for cell in (self.adaptive_cell(subject), *self.stretched_cells(subject))
            if cell is not None
        ]

    def under_other_name(self, cell: Cell) -> Cell:
        """Return the cell with its degree in its name if that has none, and otherwise without."""
        subject = self.subjects[cell.subject]
        is_plain = subject.name == subject.stem
        return replace(cell, subject=subject.name_with_degree if is_plain else subject.stem)

    def cell_named(self, name: str) -> Cell:
        """Find any cell of a subject, in the grid or not."""
        match = parts_of_cell_name(name)
        if match[1] not in self.subjects:
            raise unknown("example or problem", match[1], self.subjects, suggest=False)
        level = quantities.whole("level", match[3], 0, quantities.MAX_LEVEL) if match[3] else None
        cell = Cell(match[1], quantities.epsilon(match[2]), level, name.endswith("_stretched"))
        if cell.name != name:
            raise InputError(f"the record of {name} is spelt {cell.name}.json; ask for that")
        if cell.is_adaptive and not self.subjects[cell.subject].has_exact_solution:
            raise InputError(f"{name} needs an exact solution; give the problem's u")
        return cell

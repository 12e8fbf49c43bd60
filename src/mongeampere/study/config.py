"""The study's config: read, layered and checked before any job starts."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from mongeampere.base.errors import InputError, located
from mongeampere.base.yamlfile import known_keys, parse_yaml, read_yaml
from mongeampere.formula import quantities
from mongeampere.problem.data import make_data, problem_keys, read_problem_keys
from mongeampere.problem.examples import EXAMPLES, TABLE_DEPTHS, TABLE_NUMBERS, example_name
from mongeampere.problem.settings import DEFAULT_NEWTON_TOL, check_degree, check_newton_tol
from mongeampere.study.eps_rules import EpsRule, read_eps, read_rule


def _each(read: Callable[[Any], Any]) -> BeforeValidator:
    """Read a list without repeats; a single value or nothing will do too."""

    def read_all(value: Any) -> list[Any]:
        items = [] if value is None else value if isinstance(value, list) else [value]
        return list(dict.fromkeys(map(read, items)))

    return BeforeValidator(read_all)


def _not_empty(key: str) -> AfterValidator:
    def check(values: list[Any]) -> list[Any]:
        if not values:
            raise InputError(f"{key} is empty; give at least one value")
        return values

    return AfterValidator(check)


def _whole(name: str, lowest: int, highest: int | None = None) -> BeforeValidator:
    return BeforeValidator(lambda value: quantities.whole(name, value, lowest, highest))


def _folder(value: Any) -> str:
    if not isinstance(value, str | int) or not str(value).strip() or set(str(value)) & set("{}"):
        raise InputError(f"expected the name of a folder, without braces, found {value!r}")
    return os.path.expanduser(str(value))  # noqa: PTH111


def _source(value: Any) -> str | None:
    if value is not None and not isinstance(value, str):
        raise InputError(f"expected the name of a LaTeX file, found {value!r}")
    return value and os.path.expanduser(value)  # noqa: PTH111


def _table_depths(value: Any) -> dict[str, int]:
    depths = known_keys(value or {}, TABLE_NUMBERS)
    return {name: quantities.whole(name, depth, 0, 30) for name, depth in depths.items()}


class SharedKeys(BaseModel):
    """These are the keys that a problem may also set for itself."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    finest: Annotated[int, _whole("the level", 0, quantities.MAX_LEVEL)] = Field(
        7, description="solve on levels 0 to this (7); the paper goes to 10"
    )
    eps: Annotated[list[EpsRule], _each(read_rule), _not_empty("eps")] = Field(
        [0.1, 0.01, 0.001],
        description="numbers or formulas in h, for every level (0.1, 0.01, 0.001)",
    )
    degree: Annotated[list[int], _each(check_degree), _not_empty("degree")] = Field(
        [1], description="of the elements: 1, 2, 3, or a list of them (1)"
    )
    newton_tol: Annotated[float, BeforeValidator(check_newton_tol)] = Field(
        DEFAULT_NEWTON_TOL, description="where Newton's method stops (1e-4)"
    )
    solver_parameters: Annotated[dict[str, Any], BeforeValidator(lambda value: value or {})] = (
        Field({}, description="PETSc's options for Newton's method")
    )


class Config(SharedKeys):
    results: Annotated[str, BeforeValidator(_folder)] = Field(
        "results", description="the output folder (results)"
    )
    examples: Annotated[list[str], _each(example_name)] = Field(
        list(EXAMPLES), description="the paper's examples to solve (ex1 to ex4)"
    )
    eps_table: Annotated[list[float], _each(read_eps)] = Field(
        [2.0**-k for k in range(1, 12)],
        description="the ε solved on the two finest levels (2^-1 to 2^-11)",
    )
    problems: dict[str, dict[str, Any]] = Field({}, description="your own problems, by name")
    paper: Annotated[str | None, BeforeValidator(_source)] = Field(
        None, description="the authors' LaTeX source, for the target `paper`"
    )
    adaptive_eps: Annotated[float, BeforeValidator(quantities.epsilon)] = Field(
        1e-4, description="ε for the target `adaptive` (1e-4)"
    )
    adaptive_vertices: Annotated[int, _whole("the budget", 200, 10**9)] = Field(
        20_000, description="its vertex budget (20000)"
    )
    stretched_table: Annotated[dict[str, int], BeforeValidator(_table_depths)] = Field(
        TABLE_DEPTHS, description="its ε-tables go down to 2^-k ({ex3: 18, ex4: 12})"
    )
    max_ranks: Annotated[int, _whole("the number of ranks", 1)] = Field(
        16, description="the most MPI ranks of a job on a cluster (16)"
    )
    vertices_per_rank: Annotated[int, _whole("the number of vertices", 1)] = Field(
        1_000_000, description="one more rank for so many vertices (1000000)"
    )
    memory_gb: Annotated[float, BeforeValidator(partial(quantities.positive, "it"))] | None = Field(
        None, description="the memory to use (the machine's; 256 on a cluster)"
    )
    keep_older_records: bool = Field(
        False, description="keep those that another version of the code made (false)"
    )


def _validated(model: type[BaseModel], keys: Mapping[str, Any]) -> dict[str, Any]:
    try:
        return model(**keys).model_dump(exclude_unset=True)
    except ValidationError as errors:
        error = errors.errors()[0]
        cause = str(error.get("ctx", {}).get("error", error["msg"]))
        key = str(error["loc"][0])
        raise InputError(cause if cause.startswith(key) else f"{key}: {cause}") from None


def _problem(entry: Any, folder: Path) -> dict[str, Any]:
    """Return a problem's keys as plain data, with paths that hold from any folder."""
    if isinstance(entry, str):
        with located(entry):
            return dict(make_data(**read_problem_keys(folder / entry)).description)
    keys = problem_keys(entry, folder, tuple(SharedKeys.model_fields))
    method = {key: keys.pop(key) for key in SharedKeys.model_fields if key in keys}
    return {**make_data(**keys).description, **_validated(SharedKeys, method)}


def _layer(mapping: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    keys = known_keys(mapping, Config.model_fields)
    if "problems" in keys:
        entries, keys["problems"] = keys["problems"] or {}, {}
        if not isinstance(entries, Mapping):
            raise InputError("problems: expected `name:` with the problem's keys indented below it")
        for name, entry in entries.items():
            with located(f"problems: {name}"):
                keys["problems"][str(name)] = _problem(entry, folder)
    keys = _validated(Config, keys)
    if keys.get("paper"):
        keys["paper"] = str((folder / keys["paper"]).absolute())
    return keys


def read_overrides(words: Iterable[str]) -> dict[str, Any]:
    """Read the words after --config as they were typed. Snakemake makes 202401 of 2024_01."""
    overrides = {}
    for word in words:
        key, has_value, text = (part.strip() for part in word.partition("="))
        if not has_value:
            raise InputError(f"expected KEY=VALUE, found {word!r}; name targets before --config")
        if "." in key:
            raise InputError(
                f"{key} is inside {key.partition('.')[0]}, which is replaced whole; "
                "give all of it, as in problems='{bowl: {f: 2, g: 0}}', or use --configfile"
            )
        known_keys({key: text}, Config.model_fields)
        is_plain = key.lower() in ("results", "paper") and not text.startswith(("'", '"', "[", "{"))
        with located(key):
            overrides[key] = text if is_plain else parse_yaml(text)
    return overrides


def results_folder(files: Iterable[Path], overrides: Mapping[str, Any]) -> Path:
    """Return the config's `results` alone, without checking its problems."""
    folder = Config.model_fields["results"].default
    for file in files:
        with located(file):
            folder = known_keys(read_yaml(file), Config.model_fields).get("results", folder)
    return Path(_folder(known_keys(overrides, Config.model_fields).get("results", folder)))


def load_config(
    files: Iterable[Path], overrides: Mapping[str, Any], origin: str = "--config"
) -> Config:
    """A later source replaces a top-level key whole, so it can also empty a list or a mapping."""
    keys: dict[str, Any] = {}
    for file in files:
        with located(file):
            mapping = read_yaml(file)
            keys |= _layer(mapping, file.parent)
        if not mapping:
            warnings.warn(f"{file} has no settings, so it changes nothing", stacklevel=1)
    with located(origin):
        keys |= _layer(overrides, Path())
    config = Config(**keys)
    if not config.examples and not config.problems:
        raise InputError("the config has nothing to solve; add `examples` or `problems`")
    return config

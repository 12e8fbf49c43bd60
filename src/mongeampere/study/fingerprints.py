"""Digests that tell whether a stored result still answers today's question."""

import hashlib
import json
import re
from collections.abc import Iterator
from dataclasses import asdict
from functools import cache
from pathlib import Path

from mongeampere.formula.dialects import words
from mongeampere.study.grid import Cell, Study

_PACKAGE = Path(__file__).parents[1]
_SOLVES = "study/worker/records.py"
# It imports these too, but they only choose the cells, start Firedrake or show a finished result.
_WITHOUT_EFFECT = (
    *("study/grid.py", "study/eps_rules.py"),
    *("backend/requirements.py", "backend/startup.py"),
    *("solution/files/", "solution/pictures/", "solution/summary.py"),
)
_IMPORT = re.compile(r"^ *from mongeampere\.([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)
_PYTHON_PROSE = re.compile(
    r"""
      ^[ ]*"{3}.*?"{3}  # a docstring
    | (?P<literal>"{3}.*?"{3} | "(?:\\.|[^"\\])*" | '(?:\\.|[^'\\])*')
    | \#[^\n]*
    """,
    re.VERBOSE | re.DOTALL | re.MULTILINE,
)


def digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


def _without_comments(path: Path) -> str:
    """Return a file's code without its prose. Parsing would take a third of a second a job."""
    text = path.read_text(encoding="utf-8")
    if path.suffix == ".py":
        text = _PYTHON_PROSE.sub(lambda found: found["literal"] or "", text)
    return "\n".join(line.rstrip() for line in text.splitlines() if line.strip())


def _imported_by(path: Path) -> Iterator[Path]:
    """Yield the package's modules that this one imports anywhere, and the kernel beside it."""
    yield path.with_suffix(".c")
    for module, names in _IMPORT.findall(path.read_text(encoding="utf-8")):
        place = _PACKAGE.joinpath(*module.split("."))
        yield place.with_suffix(".py")
        yield from (place / f"{name}.py" for name in re.findall(r"\w+", names) if place.is_dir())


def numerical_files() -> list[Path]:
    """List the files whose code can change a record, by following the worker's imports."""
    found = [_PACKAGE / _SOLVES]
    for path in found:
        for imported in _imported_by(path):
            has_effect = not imported.relative_to(_PACKAGE).as_posix().startswith(_WITHOUT_EFFECT)
            if imported not in found and has_effect and imported.exists():
                found.append(imported)
    return sorted(found)


@cache
def numerical_code() -> str:
    """Return the digest of the code that makes records."""
    return digest([*map(_without_comments, numerical_files())])


@cache
def publishing_code() -> str:
    """Return the digest of the code that makes tables, figures and the report."""
    folder = _PACKAGE / "study/publish"
    files = [
        *folder.rglob("*.py"),
        *folder.rglob("*.j2"),
        _PACKAGE / "solution/pictures/drawing.py",
    ]
    return digest([*map(_without_comments, sorted(files))])


@cache
def _tokens(formula: str) -> list[str]:
    return [token.text for token in words(formula)]


def fingerprint(study: Study, cell: Cell) -> dict[str, str]:
    """Digest all that a cell's numbers depend on; not the title, the paths or the ranks."""
    subject = study.subjects[cell.subject]
    domain = subject.domain.description
    inputs = {
        **{key: _tokens(text) for key, text in subject.problem.items() if key in ("f", "g", "u")},
        "domain": {**domain, "mesh": subject.domain.digest} if subject.domain.from_mesh else domain,
        "eps": cell.eps,
        "level": cell.level,
        **asdict(subject.method),
    }
    if "masses" in subject.problem:
        inputs["masses"] = subject.problem["masses"]
    if cell.is_adaptive:
        inputs["max_vertices"] = study.config.adaptive_vertices
    parts = {"inputs": digest(inputs), "code": numerical_code()}
    if subject.domain.from_mesh:  # a file knows more of it than its triangles tell
        parts["outline"] = subject.domain.outline_digest
    return parts

"""Digests that tell whether a stored result still answers today's question."""

import hashlib
import json
import re
from functools import cache
from pathlib import Path

from mongeampere.formula.dialects import words
from mongeampere.study.grid import Cell, Study

_PACKAGE = Path(__file__).parents[1]
_NUMERICAL = (
    "base/arrays.py",
    "formula",
    "geometry",
    "problem/data.py",
    "problem/dependent.py",
    "problem/features",
    "problem/fields.py",
    "backend",
    "mesh",
    "linear",
    "scheme",
    "newton",
    "accuracy/differences.py",
    "accuracy/estimate.py",
    "accuracy/features.py",
    "accuracy/indicators.py",
    "accuracy/norms.py",
    "solution/record.py",
    "drivers/dirichlet.py",
    "drivers/comparisons.py",
    "study/worker/records.py",
)
_ADAPTIVE = (
    "accuracy/adaptation.py",
    "accuracy/wanted.py",
    "accuracy/tolerance.py",
    "problem/settings.py",
)
_WITHOUT_EFFECT = ("expressions.py", "requirements.py", "startup.py")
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
    """Nor docstrings and blank lines. Parsing all files would take a third of a second a job."""
    text = path.read_text(encoding="utf-8")
    if path.suffix == ".py":
        text = _PYTHON_PROSE.sub(lambda found: found["literal"] or "", text)
    return "\n".join(line.rstrip() for line in text.splitlines() if line.strip())


@cache
def source(*names: str) -> str:
    """The digest of these files and folders of the package."""
    paths = [(_PACKAGE / name).resolve(strict=True) for name in names]
    files = [
        file for path in paths for file in (sorted(path.rglob("*")) if path.is_dir() else [path])
    ]
    kept = (f for f in files if f.suffix in (".py", ".c", ".j2") and f.name not in _WITHOUT_EFFECT)
    return digest([_without_comments(file) for file in kept])


def publishing_code() -> str:
    return source("study/publish", "solution/pictures/drawing.py")


def fingerprint(study: Study, cell: Cell) -> dict[str, str]:
    """All that a cell's numbers depend on; not the title, the paths or the number of ranks."""
    subject = study.subjects[cell.subject]
    domain = subject.domain.description
    inputs = {
        **{
            k: [t.text for t in words(v)]
            for k, v in subject.problem.items()
            if k in ("f", "g", "u")
        },
        "domain": {**domain, "mesh": subject.domain.digest} if subject.domain.from_mesh else domain,
        "eps": cell.eps,
        "level": cell.level,
        **subject.method.model_dump(exclude={"finest"}),
    }
    if cell.is_adaptive:
        inputs["max_vertices"] = study.config.adaptive_vertices
    code = _NUMERICAL + (_ADAPTIVE if cell.is_adaptive else ())
    parts = {"inputs": digest(inputs), "code": source(*code)}
    if subject.domain.from_mesh:  # a file knows more of it than its triangles tell
        parts["outline"] = subject.domain.outline_digest
    return parts

"""A copy of the authors' paper with our numbers, marked as such on every page."""

import shutil
import warnings
from pathlib import Path

from mongeampere.base import files
from mongeampere.study.grid import Study
from mongeampere.study.typesetting import pdflatex
from mongeampere.study.typesetting.source import Source

_PASSES = 4
_MARK = r"""
% Added by mongeampere.
\usepackage{graphicx}
\AddToHook{shipout/foreground}{\put(0.5\paperwidth,-1.2cm){\makebox(0,0){\fbox{%
  \normalfont\sffamily\footnotesize\shortstack{%
  Recomputed with mongeampere, down to $h=2^{-LEVEL}$. This is not the published paper.\\
  The plotted data, both tables and the surface are recomputed; all text is the authors' own.}}}}}
"""


def write_and_compile(study: Study, tex: Path, pdf: Path) -> None:
    """The copy's folder gets our files too, so that it can be edited and compiled by hand."""
    source = Source(study)
    for name, ours in source.our_files.items():
        _copy(ours, tex.parent / name)
    with files.atomic(tex) as draft:
        draft.write_bytes(_with_our_results(source, study.config.finest).encode("latin-1"))
    needs_bibtex = _provide_bibliography(source, tex)
    pdflatex.compile_document(tex, pdf, _PASSES, source.path.parent, needs_bibtex)


def _with_our_results(source: Source, finest: int) -> str:
    changes = [(source.body_start, source.body_start, _MARK.replace("LEVEL", str(finest)))]
    changes += [(start, end, rf"\input{{{file}}}") for start, end, file in source.tables]
    changes.append((source.surface.start, source.surface.end, f"{{{source.surface.file}}}"))
    text = source.text
    for start, end, new in sorted(changes, reverse=True):
        text = text[:start] + new + text[end:]
    return text


def _provide_bibliography(source: Source, tex: Path) -> bool:
    """Copy a bibliography that is typeset already, or else tell whether BibTeX can make it."""
    if source.typeset_bibliography.exists():
        _copy(source.typeset_bibliography, tex.with_suffix(".bbl"))
        return False
    tex.with_suffix(".bbl").unlink(missing_ok=True)
    if missing := [path.name for path in source.databases if not path.exists()]:
        warnings.warn(
            f"the bibliography {', '.join(missing)} is missing, so citations show as [?]; "
            f"put it or {source.typeset_bibliography.name} into {source.path.parent}",
            stacklevel=1,
        )
    return bool(source.databases) and not missing


def _copy(original: Path, copy: Path) -> None:
    with files.atomic(copy) as draft:
        shutil.copyfile(original, draft)

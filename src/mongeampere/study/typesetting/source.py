"""The authors' LaTeX source: where it takes the data, the two tables and the surface."""

import re
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from mongeampere.base.errors import InputError
from mongeampere.formula.quantities import epsilon, spell
from mongeampere.problem.examples import DRAWN, TABLE_NUMBERS
from mongeampere.study.grid import Study, Subject

_LARGEST_BYTES = 2**22
_COMMENT = re.compile(r"(?P<escaped>\\.)|%[^\r\n]*")
_HISTORY = re.compile(r"convhist_(ex\d)_epsi([\d.]+)\.dat")
_TABULAR = re.compile(r"\\begin\s*\{tabular\}.*?\\end\s*\{tabular\}", re.DOTALL)
_GRAPHIC = re.compile(r"\\includegraphics\s*(?:\[[^\]]*\])?\s*(?P<file>\{[^{}]*\})")
_BIBLIOGRAPHY = re.compile(r"\\bibliography\s*\{([^{}]*)\}")
_SURFACE_LABEL = "f:surf3"


class Place(NamedTuple):
    """A stretch of the source that one of our files replaces."""

    start: int
    end: int
    file: str  # in the copy's folder


class Source:
    """It is read as Latin-1, which keeps every byte whatever its encoding is."""

    def __init__(self, study: Study) -> None:
        if not study.config.paper:
            raise InputError(
                "name the authors' LaTeX source in the config, as in `paper: main.tex`"
            )
        self._study = study
        self.path = Path(study.config.paper)
        self.text = self._read()
        self._code = _COMMENT.sub(lambda found: found["escaped"] or " " * len(found[0]), self.text)
        #: For each file in the copy's folder, the result that it is a copy of.
        self.our_files: dict[str, Path] = {}
        self.body_start = self._find(
            re.compile(r"\\begin\s*\{document\}"), r"\begin{document}"
        ).start()
        self.tables = [self._table(example) for example in TABLE_NUMBERS]
        self.surface = self._surface()
        self._find(_HISTORY, "plot of a file such as convhist_ex1_epsi0.1.dat")
        for found in _HISTORY.finditer(self._code):
            self._add_history(found[0], found[1], epsilon(found[2]))

    def _read(self) -> str:
        if self.path.resolve().parent == (self._study.paths.root / "paper").resolve():
            raise InputError(f"paper: the copy is written to {self.path.parent}; move the source")
        try:
            with self.path.open("rb") as file:
                return file.read(_LARGEST_BYTES).decode("latin-1")
        except OSError as error:
            raise InputError(
                f"paper: cannot read {self.path} ({error.strerror}); name the main .tex file"
            ) from None

    def _not_the_paper(self, lacking: str) -> InputError:
        return InputError(
            f"paper: {self.path} is not the source of Gallistl and Tran's paper, for it has no "
            f"{lacking}; unpack that of arXiv:2112.10711 and name its main .tex file, or leave out "
            "`paper`"
        )

    def _find(self, pattern: re.Pattern[str], what: str) -> re.Match[str]:
        if found := pattern.search(self._code):
            return found
        raise self._not_the_paper(what)

    def _in_float(self, kind: str, label: str, pattern: re.Pattern[str]) -> re.Match[str]:
        """Find the pattern in the table or the figure that has this label."""
        floats = re.finditer(
            rf"\\begin\s*\{{{kind}\*?\}}.*?\\end\s*\{{{kind}", self._code, re.DOTALL
        )
        for each in floats:
            has_label = re.search(rf"\\label\s*\{{{label}\}}", each[0])
            if has_label and (found := pattern.search(self._code, *each.span())):
                return found
        raise self._not_the_paper(f"{kind} with the label {label}")

    def _subject(self, example: str) -> Subject:
        for subject in self._study.problems.get(example, []):
            if subject.degree == 1:
                return subject
        raise InputError(
            f"the paper needs {example} at degree 1; see the keys `examples` and `degree`"
        )

    def _table(self, example: str) -> Place:
        found = self._in_float("table", f"t:epsconv_{example}", _TABULAR)
        subject, file = self._subject(example), f"epsconv_{example}.tex"
        if not subject.table_eps:
            raise InputError("the paper needs its two ε-tables; leave out the key `eps_table`")
        self.our_files[file] = self._study.paths.root / f"tables/epsconv_{subject.name}.tex"
        return Place(*found.span(), file)

    def _surface(self) -> Place:
        found = self._in_float("figure", _SURFACE_LABEL, _GRAPHIC)
        subject, file = self._subject(DRAWN), f"surf_{DRAWN}.pdf"
        self.our_files[file] = self._study.paths.root / f"figures/surf_{subject.name}.pdf"
        return Place(*found.span("file"), file)

    def _add_history(self, file: str, example: str, eps: float) -> None:
        subject = self._subject(example)
        if eps not in subject.series:
            raise InputError(f"the paper plots {example} at ε = {spell(eps)}; add that to `eps`")
        ours = f"data/convhist_{subject.name}_epsi{spell(eps)}.dat"
        self.our_files[file] = self._study.paths.root / ours

    @cached_property
    def databases(self) -> list[Path]:
        """List the .bib files that it names, whether they are there or not."""
        names = ",".join(_BIBLIOGRAPHY.findall(self._code)).split(",")
        stems = [name.strip().removesuffix(".bib") for name in names if name.strip()]
        return [self.path.parent / f"{stem}.bib" for stem in stems]

    @property
    def typeset_bibliography(self) -> Path:
        """Return the .bbl file, which arXiv has in the place of the databases."""
        return self.path.with_suffix(".bbl")

    @property
    def cited(self) -> list[Path]:
        """List the files of its bibliography that are there."""
        return [path for path in (self.typeset_bibliography, *self.databases) if path.exists()]

"""Run pdflatex and BibTeX, and say in one line why they fail."""

import os
import re
import shutil
import subprocess
import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path

from mongeampere.base import files
from mongeampere.base.errors import InputError

_PATIENCE_SECONDS = 3600  # a hundred problems take minutes, and TeX can loop for ever
_MISSING_FILE = re.compile(r"File `([^']+)' not found|Unknown option [`']([^']+)'\. Either you")
_RERUN = re.compile(r"Rerun to get|Label\(s\) may have changed")


def require() -> None:
    if not shutil.which("pdflatex"):
        raise InputError(
            "the target `paper` needs pdflatex with pgfplots; install TeX Live, or on Debian run "
            "`scripts/env pdflatex --version` in a checkout"
        )


def compile_document(
    tex: Path, pdf: Path, passes: int = 1, sources: Path | None = None, bibtex: bool = False
) -> None:
    """Compile in the document's folder, and look for further files among the `sources`.

    It takes up to so many `passes` to settle the references. Auxiliary files go to a temporary
    folder, and pdflatex's log is kept beside the PDF if it fails.
    """
    require()
    log = pdf.with_suffix(".log")
    log.unlink(missing_ok=True)
    with tempfile.TemporaryDirectory() as name:
        build = Path(name)
        environment = _environment(build, sources)
        for number in range(passes):
            said = _one_pass(tex, build, environment, log)
            if number == 0 and bibtex:
                _run_bibtex(tex, build, environment)
            elif not _RERUN.search(said):
                break
        for product in (tex.with_suffix(".bbl"), pdf):
            if (made := build / (tex.stem + product.suffix)).exists():
                with files.atomic(product) as draft:
                    shutil.copyfile(made, draft)


def _environment(build: Path, sources: Path | None) -> dict[str, str]:
    environment = {**os.environ, "max_print_line": "10000"}  # or TeX breaks its messages
    if sources:
        link = build / "sources"  # TeX's search paths give a meaning to many signs in a name
        link.symlink_to(sources)
        for variable in ("TEXINPUTS", "BIBINPUTS", "BSTINPUTS"):
            environment[variable] = os.pathsep.join([".", str(link), os.environ.get(variable, "")])
    return environment


def _run(command: list[str], folder: Path, environment: Mapping[str, str]) -> tuple[int, str]:
    try:
        done = subprocess.run(
            command,
            cwd=folder,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            timeout=_PATIENCE_SECONDS,
        )
    except subprocess.TimeoutExpired:
        raise InputError(
            f"{command[0]} did not end within an hour; try it by hand in {folder}"
        ) from None
    return done.returncode, done.stdout.decode(errors="replace")


def _one_pass(tex: Path, build: Path, environment: Mapping[str, str], log: Path) -> str:
    options = ["-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape"]
    command = ["pdflatex", *options, f"-output-directory={build}", tex.name]
    status, said = _run(command, tex.parent, environment)
    if status:
        files.write_text(log, said)
        raise InputError(f"cannot compile {tex}: {_cause_and_cure(said)}; pdflatex's log is {log}")
    return said


def _cause_and_cure(said: str) -> str:
    missing = _MISSING_FILE.search(said)
    if not missing:
        error = re.search(r"^! ?(.*)", said, re.MULTILINE)
        line = re.search(r"^l\.(\d+)", said, re.MULTILINE)
        return (error[1].rstrip(".") if error else "pdflatex failed") + (
            f", at line {line[1]}" if line else ""
        )
    name = missing[1] or f"{missing[2]}.ldf"  # babel's language
    if Path(name).suffix not in (".sty", ".cls", ".ldf"):
        return f"the file {name} is missing; put it beside the source"
    return (
        f"the TeX package with {name} is missing; install it "
        f"(`tlmgr search --global --file {name}` or `apt-file search {name}` tells its name)"
    )


def _run_bibtex(tex: Path, build: Path, environment: Mapping[str, str]) -> None:
    if not shutil.which("bibtex"):
        raise InputError("the bibliography needs the program bibtex; install TeX Live")
    status, said = _run(["bibtex", "-terse", tex.stem], build, environment)
    if status:
        first = next(iter(said.splitlines()), "it failed")
        warnings.warn(f"BibTeX says: {first}; citations may show as [?]", stacklevel=1)

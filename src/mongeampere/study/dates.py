"""The dates by which Snakemake compares files, kept in order when clocks disagree."""

import os
import time
from contextlib import suppress
from pathlib import Path

from mongeampere.base import files
from mongeampere.study.fingerprints import digest
from mongeampere.study.paths import Paths

_MILLISECOND = 10**6  # in the nanoseconds of a file's date
_MICROSECOND = 10**3


def now_file(paths: Paths) -> Path:
    """Return the file that makes a job due. It is outside the results, which a dry run leaves."""
    return Path(".snakemake", "mongeampere", f"now-{digest(str(paths.root))}")


def write_now(paths: Paths) -> None:
    """Make that file newer than every result, and new in content: Snakemake compares that too."""
    now = now_file(paths)
    with files.writing(now):
        now.parent.mkdir(parents=True, exist_ok=True)
        now.write_text(f"{time.time_ns()}\n")
        newest = max(_dates_of_results(paths).values(), default=0)
        _set_date(now, max(now.stat().st_mtime_ns, newest + _MILLISECOND))


def bring_to_the_present(paths: Paths) -> None:
    """Redate files from the future, in their order. Snakemake refuses an input that is dated so."""
    clock = paths.work / "run.lock"
    clock.touch()  # a file server has a clock of its own
    present = clock.stat().st_mtime_ns
    dates = _dates_of_results(paths)
    ahead = sorted((path for path in dates if dates[path] > present), key=dates.__getitem__)
    for place, path in enumerate(reversed([*ahead, now_file(paths)])):
        with suppress(FileNotFoundError):
            _set_date(path, present - place * _MICROSECOND)


def copy_date(original: Path, copy: Path) -> None:
    with suppress(OSError):  # no result depends on it
        _set_date(copy, original.stat().st_mtime_ns)


def _dates_of_results(paths: Paths) -> dict[Path, int]:
    dates = {}
    for path in [*paths.published_files(), *paths.working_files()]:
        with suppress(FileNotFoundError):
            dates[path] = path.stat().st_mtime_ns
    return dates


def _set_date(path: Path, nanoseconds: int) -> None:
    os.utime(path, ns=(nanoseconds, nanoseconds))

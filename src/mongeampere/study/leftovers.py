"""Files that an earlier config has left among the results.

They are named and not deleted, since a user may fill one folder from several configs on purpose.
"""

from collections.abc import Collection
from pathlib import Path

from mongeampere.base.files import write_text
from mongeampere.base.messages import first_few
from mongeampere.study import dates
from mongeampere.study.paths import Paths

_MOST_NAMES = 40
_HEADING = "# These files are out of date: the config of the last run does not make them."


def name_leftovers(paths: Paths, published: Collection[Path]) -> str | None:
    """List them in out_of_date.txt, and return a warning if there are any."""
    names = [str(path.relative_to(paths.root)) for path in _leftovers(paths, published)]
    if not names:
        paths.out_of_date.unlink(missing_ok=True)
        return None
    write_text(paths.out_of_date, "\n".join([_HEADING, *names, ""]))
    return (
        f"{paths.out_of_date} lists {len(names)} files of an earlier config that are out of date: "
        + first_few(names, _MOST_NAMES)
    )


def _leftovers(paths: Paths, published: Collection[Path]) -> list[Path]:
    """A document is out of date if a table or a figure is newer. What this run has made is not."""
    started = dates.now_file(paths).stat().st_mtime
    newest = max((path.stat().st_mtime for path in published if path.exists()), default=0)

    def is_current(path: Path) -> bool:
        is_document = path.parent in (paths.root, paths.root / "paper")
        date = path.stat().st_mtime
        return date >= newest if is_document else path in published or date > started

    return [path for path in paths.published_files() if not is_current(path)]

"""A line now and then with the solves done and the time left."""

import sys
import threading
import time

from mongeampere.study import batches, store
from mongeampere.study.grid import Cell, Study

_INTERVAL = 15


def _duration(seconds: float) -> str:
    return f"{seconds / 60:.0f} min" if seconds >= 100 else f"{seconds:.0f} s"


def line(study: Study, cells: list[Cell], left: list[Cell], elapsed: float, slots: int) -> str:
    """The model's time at first; once a tenth is done, this run's own pace."""
    total, remaining = batches.work(study, cells), batches.work(study, left)
    measured = remaining < 0.9 * total
    seconds = remaining * (elapsed / (total - remaining) if measured else 1 / slots)
    done = len(cells) - len(left)
    return (
        f"mongeampere: {done} of {len(cells)} solves done after {_duration(elapsed)}; "
        f"about {_duration(seconds)} left"
    )


def watch(study: Study, cells: list[Cell], slots: int) -> None:
    def report() -> None:
        started, left = time.monotonic(), cells
        while left := store.pending(study, left):
            print(line(study, cells, left, time.monotonic() - started, slots), file=sys.stderr)
            time.sleep(_INTERVAL)

    threading.Thread(target=report, daemon=True).start()

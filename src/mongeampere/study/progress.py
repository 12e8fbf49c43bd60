"""How far a run has come: a bar on a terminal, and a few lines elsewhere."""

import threading
import time

from tqdm import tqdm

from mongeampere.base.messages import say
from mongeampere.study import batches
from mongeampere.study.grid import Cell, Study
from mongeampere.study.plan import Plan

_POLL_SECONDS = 1
_LINES = 5  # one for each such share of the work
_BAR = "{percentage:3.0f}%|{bar}| {desc}"


def _duration(seconds: float) -> str:
    return f"{seconds / 60:.0f} min" if seconds >= 100 else f"{seconds:.0f} s"


def line(study: Study, cells: list[Cell], left: list[Cell], elapsed: float, slots: int) -> str:
    """The model's time at first; once a tenth is done, this run's own pace."""
    done = f"{len(cells) - len(left)} of {len(cells)} solves done after {_duration(elapsed)}"
    if not left:
        return done
    total, remaining = batches.work(study, cells), batches.work(study, left)
    measured = remaining < 0.9 * total
    seconds = remaining * (elapsed / (total - remaining) if measured else 1 / slots)
    return f"{done}; about {_duration(seconds)} left"


class Progress:
    """It watches a plan's records appear, from a thread of its own."""

    def __init__(self, plan: Plan, slots: int, bar: bool) -> None:
        self._plan = plan
        self._study = plan.study
        self._cells = cells = plan.due_cells
        self._slots = slots  # how many jobs run at once
        self._bar = tqdm(total=1, bar_format=_BAR, dynamic_ncols=True) if bar and cells else None
        self._lines_printed = 0
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._watch, daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self._stopped.set()
        self._thread.join()

    def _watch(self) -> None:
        started, left, last_look = time.monotonic(), self._cells, False
        while left:
            left = self._plan.unsolved(left)
            self._show(left, time.monotonic() - started)
            if last_look:
                break
            last_look = self._stopped.wait(_POLL_SECONDS)
        if self._bar is not None:
            self._bar.close()

    def _show(self, left: list[Cell], elapsed: float) -> None:
        text = line(self._study, self._cells, left, elapsed, self._slots)
        share = 1 - batches.work(self._study, left) / batches.work(self._study, self._cells)
        if self._bar is not None:
            self._bar.n = share
            self._bar.set_description_str(text)
        elif share * _LINES >= self._lines_printed:
            self._lines_printed = int(share * _LINES) + 1
            say(f"mongeampere: {text}")

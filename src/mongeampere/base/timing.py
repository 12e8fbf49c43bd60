"""Wall time by phase, for the benchmark and for records."""

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import cast

seconds = cast("dict[str, float]", Counter())
_open: list[str] = []


@contextmanager
def phase(name: str) -> Iterator[None]:
    """Count the time inside towards `name`, and not towards the phase around it."""
    start = time.perf_counter()
    _open.append(name)
    try:
        yield
    finally:
        elapsed = time.perf_counter() - start
        seconds[_open.pop()] += elapsed
        if _open:
            seconds[_open[-1]] -= elapsed

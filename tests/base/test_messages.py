import io
import sys
from concurrent.futures import ThreadPoolExecutor
from time import sleep

from mongeampere.base.messages import say


class SlowScreen(io.StringIO):
    """Another thread gets its turn after each write."""

    def write(self, text):
        count = super().write(text)
        sleep(0.01)
        return count


def test_the_lines_of_several_threads_do_not_mix(monkeypatch):
    monkeypatch.setattr(sys, "stderr", screen := SlowScreen())
    lines = [f"job {number} failed" for number in range(8)]
    with ThreadPoolExecutor(len(lines)) as pool:
        list(pool.map(say, lines))
    assert sorted(screen.getvalue().splitlines()) == lines

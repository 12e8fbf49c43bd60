"""Moving meshes, without start-up. Prints a Markdown table.

scripts/env python benchmarks/moving.py
"""

import time
from collections.abc import Iterator
from typing import Any

import firedrake as fd
import pandas as pd
import psutil

from mongeampere import Mover

RING = "1 + 20 sech(200 ((x - 0.5)^2 + (y - 0.5)^2 - 0.16))^2"
RING_SIDES, LOOP_SIDE, STEPS = (20, 64, 128), 40, 100


def ring(side: int) -> dict[str, Any]:
    mesh, started = fd.UnitSquareMesh(side, side), time.perf_counter()
    (mover := Mover(mesh)).move(RING)
    seconds = time.perf_counter() - started
    return {"case": f"the ring, {side} × {side}", "seconds": seconds, "defect": mover.defect}


def circling_peak(mesh: Any, step: int) -> fd.Function:
    x, y = fd.SpatialCoordinate(mesh)
    angle = fd.Constant(step / 16)
    squares = (x - 0.5 - fd.cos(angle) / 4) ** 2 + (y - 0.5 - fd.sin(angle) / 4) ** 2
    return fd.Function(fd.FunctionSpace(mesh, "CG", 1)).interpolate(1 + 10 * fd.exp(-50 * squares))


def loop(steps: int) -> Iterator[dict[str, Any]]:
    """The monitor is a Function on the last moved mesh."""
    mover, rows = Mover(fd.UnitSquareMesh(LOOP_SIDE, LOOP_SIDE)), []
    for step in range(steps):
        monitor, started = circling_peak(mover.mesh, step), time.perf_counter()
        mover.move(monitor)
        moved = time.perf_counter()
        mover.carry(monitor)
        memory = psutil.Process().memory_info().rss / 1e6
        rows.append((moved - started, time.perf_counter() - moved, mover.defect, memory))
    move, carry, defect, memory = pd.DataFrame(rows).T.to_numpy()
    growth = (memory[-1] - memory[steps // 5]) / (steps - 1 - steps // 5)
    case = f"a step of {steps}, {LOOP_SIDE} × {LOOP_SIDE}"
    yield {"case": case, "seconds": move.mean(), "defect": defect.max(), "MB a step": growth}
    yield {"case": "its `carry`", "seconds": carry.mean()}


def main() -> None:
    ring(max(RING_SIDES)), list(loop(2))  # loads the kernels, off the clock
    table = pd.DataFrame([*map(ring, RING_SIDES), *loop(STEPS)])
    print(table.to_markdown(index=False, floatfmt=".2g").replace(" nan ", "     "))


if __name__ == "__main__":
    main()

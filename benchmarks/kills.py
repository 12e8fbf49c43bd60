"""Kill a small study at random moments, and see that no record is lost or changed.

scripts/env python benchmarks/kills.py [--kills 100] [--seed 0]
"""

import argparse
import json
import os
import random
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

CONFIG = "finest: 7\nexamples: [ex4]\neps: [0.1, 0.01, 0.001]\neps_table: [2^-3, 2^-8]\n"
WAYS = {
    "SIGKILL to all": (os.killpg, signal.SIGKILL),
    "SIGKILL to Snakemake alone": (os.kill, signal.SIGKILL),
    "SIGTERM to all": (os.killpg, signal.SIGTERM),
    "Ctrl-C": (os.killpg, signal.SIGINT),
}


def start(folder: Path) -> subprocess.Popen[bytes]:
    with (folder / "run.out").open("w") as output:
        return subprocess.Popen(
            [sys.executable, "-m", "mongeampere", "reproduce"],
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )


def files(folder: Path, pattern: str) -> dict[str, bytes]:
    return {path.name: path.read_bytes() for path in (folder / "results").glob(pattern)}


def numbers(folder: Path) -> tuple[dict[str, object], dict[str, bytes]]:
    records = files(folder, "solves/*.json").items()
    untimed = {name: {**json.loads(text), "seconds": 0} for name, text in records}
    return untimed, files(folder, "data/[!.]*") | files(folder, "tables/[!.]*")


def require(condition: object, fault: str, folder: Path) -> None:
    if not condition:
        sys.exit(f"FAILED: {fault}\n{(folder / 'run.out').read_text()}")


def new_study(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    (folder / "config.yaml").write_text(CONFIG)


def kill_often(folder: Path, kills: int, rng: random.Random) -> None:
    new_study(folder)
    started = time.time()
    require(start(folder).wait() == 0, "the undisturbed run failed", folder)
    expected = numbers(folder)
    seconds = max(path.stat().st_mtime for path in folder.glob("results/solves/*.json")) - started
    new_study(folder)
    moments: Counter[str] = Counter()
    kept: dict[str, bytes] = {}
    finished, is_solved = 0, False
    while True:
        process, (send, number) = start(folder), WAYS[rng.choice(list(WAYS))]
        # One kill while it publishes is enough for a study, or most would fall there.
        is_spared = is_solved or moments.total() >= kills
        try:
            status = process.wait(None if is_spared else rng.uniform(0, seconds))
        except subprocess.TimeoutExpired:
            with suppress(ProcessLookupError):
                send(process.pid, number)
            process.wait()
            status = None
        before, kept = kept, files(folder, "solves/*.json")
        require(before.items() <= kept.items(), "a record was lost or changed", folder)
        if status is None:
            is_solved = len(kept) == len(expected[0])
            moments["publishing" if is_solved else "solving" if kept else "starting"] += 1
            print(dict(moments), file=sys.stderr)
            continue
        require(status == 0, f"a run that was left alone ended with status {status}", folder)
        require(numbers(folder) == expected, "the numbers are not the undisturbed run's", folder)
        finished += 1
        if moments.total() >= kills:
            print(f"{kills} kills, {dict(moments)}, in {finished} studies: nothing lost or changed")
            return
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        new_study(folder)
        kept, is_solved = {}, False


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as root:
        kill_often(Path(root, "study"), args.kills, random.Random(args.seed))


if __name__ == "__main__":
    main()

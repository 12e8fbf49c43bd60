"""The study on the real SLURM that scripts/test-cluster starts."""

import json
import os
import signal
from pathlib import Path

import pandas as pd
import pytest
from conftest import reproduce, run, start, wait_for

pytestmark = [
    pytest.mark.cluster,
    pytest.mark.skipif(
        "MONGEAMPERE_TEST_CLUSTER" not in os.environ, reason="use scripts/test-cluster"
    ),
]

CONFIG = """
finest: 5
examples: [ex4]
eps: [0.1, 0.001]
eps_table: [2^-2, 2^-6]
vertices_per_rank: 1000
max_ranks: 2
"""


def jobs(*options):
    fields = "JobID:|,State:|,NumTasks:|,TimeLimit:|,tres-alloc:|,Comment:200"
    lines = run(["squeue", "--noheader", f"--Format={fields}", *options]).stdout.splitlines()
    return [[field.strip() for field in line.split("|")] for line in lines]


def test_study_on_slurm_with_a_cancelled_job(tmp_path):
    folder = tmp_path / "a folder"
    folder.mkdir()
    (folder / "config.yaml").write_text(CONFIG)
    profile = Path(__file__).parents[2] / "profiles" / "slurm"
    process = start(folder, "--profile", profile, "--seconds-between-status-checks", 2)
    try:
        cancelled = wait_for(lambda: process.poll() is not None or jobs("--states=RUNNING"))
        assert process.poll() is None, (folder / "run.out").read_text()
        run(["scancel", cancelled[0][0]])
        assert process.wait(timeout=900) == 0, (folder / "run.out").read_text()
    finally:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)

    submitted = jobs("--states=all")
    assert sorted(job[1] for job in submitted) == ["CANCELLED", "COMPLETED", "COMPLETED"]
    first, retry = sorted(job for job in submitted if job[5] == cancelled[0][5])
    assert int(retry[3].split(":")[0]) > int(first[3].split(":")[0]) and retry[4] != first[4]

    results = folder / "results"
    records = [json.loads(path.read_text()) for path in results.glob("solves/*.json")]
    assert {(record["level"] == 5, record["ranks"]) for record in records} == {
        (True, 2),
        (False, 1),
    }
    for name in ("ex4_ranks1_part1", "ex4_ranks2_part1"):
        assert "done in" in (results / "logs" / f"{name}.log").read_text()
        assert pd.read_csv(results / "benchmarks" / f"{name}.tsv", sep="\t")["s"][0] > 0

    reproduce(folder, "--config", "results=local")
    for path in [*results.glob("data/*.dat"), *results.glob("tables/*.dat")]:
        found, local = (
            pd.read_csv(p, sep=" ") for p in (path, folder / "local" / path.relative_to(results))
        )
        pd.testing.assert_frame_equal(found, local, rtol=1e-4)
    assert (results / "report.html").exists()

"""The study on the real SLURM that scripts/test-cluster starts."""

import json
import os
import shlex
import shutil
import signal
import sys
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pytest
from conftest import MONGEAMPERE, reproduce, run, stamps, start, wait_for

from mongeampere.base.files import try_lock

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
vertices_per_rank: 500
max_ranks: 4
"""
ONE_JOB = "finest: 2\nexamples: [ex2]\neps: 0.1"
OFTEN = ["--seconds-between-status-checks=1", "--slurm-init-seconds-before-status-checks=1"]
ON_SLURM = ["--profile", "profiles/slurm", *OFTEN]


def jobs(folder, states="all"):
    names = ("JobID", "State", "TimeLimit", "tres-alloc", "WorkDir")
    fields = ",".join(f"{name}:999|" for name in names)
    listing = run(["squeue", "--noheader", f"--Format={fields}", f"--states={states}"]).stdout
    rows = [map(str.strip, line.split("|")) for line in listing.splitlines()]
    found = [dict(zip(names, row, strict=False)) for row in rows]
    own = [job for job in found if job["WorkDir"].startswith(str(folder))]
    return sorted(own, key=lambda job: int(job["JobID"]))


@contextmanager
def study(folder, config, *arguments, **environment):
    (folder / "config.yaml").write_text(config)
    process = start(folder, *ON_SLURM, *arguments, **environment)
    try:
        yield process
    finally:
        print((folder / "run.out").read_text())
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)


def running(folder, process, attempt):
    def found():
        assert process.poll() is None
        return len(jobs(folder)) == attempt and jobs(folder, "RUNNING")

    return wait_for(found)[0]["JobID"]


def hold_the_job(folder):
    """It waits for this lock."""
    return try_lock(folder / "results/.work/ex2_ranks1_part1.lock")


def is_waited_for(lock):
    lines = Path("/proc/locks").read_text().splitlines()
    return any("->" in line and f":{os.fstat(lock).st_ino} " in line for line in lines)


def test_first_attempts_fit_with_a_cold_cache_in_another_folder(tmp_path):
    folder = tmp_path / "a folder"
    folder.mkdir()
    (folder / "config.yaml").write_text(CONFIG)
    flags = ["-d", folder.name, "--default-resources", "slurm_partition=test"]
    with study(tmp_path, "", *flags, FIREDRAKE_CACHE_DIR=tmp_path / "kernels") as process:
        assert process.wait(timeout=900) == 0
    assert [job["State"] for job in jobs(tmp_path)] == ["COMPLETED"] * 2
    described = [run(["scontrol", "show", "job", job["JobID"]]).stdout for job in jobs(tmp_path)]
    assert sum("NumNodes=2 NumCPUs=4 NumTasks=4" in text for text in described) == 1

    results = folder / "results"
    records = [json.loads(path.read_text()) for path in results.glob("solves/*.json")]
    assert {(record["level"] == 5, record["ranks"]) for record in records} == {
        (True, 4),
        (False, 1),
    }
    for name in ("ex4_ranks1_part1", "ex4_ranks4_part1"):
        assert "done in" in (results / "logs" / f"{name}.log").read_text()
        assert pd.read_csv(results / "benchmarks" / f"{name}.tsv", sep="\t")["s"][0] > 0

    reproduce(folder, "--config", "results=local")
    for path in [*results.glob("data/*.dat"), *results.glob("tables/*.dat")]:
        found, local = (
            pd.read_csv(p, sep=" ") for p in (path, folder / "local" / path.relative_to(results))
        )
        pd.testing.assert_frame_equal(found, local, rtol=1e-4)
    assert f"The report is {results}/report.html" in (tmp_path / "run.out").read_text()


def test_a_job_that_is_killed_for_its_memory_gets_more(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "import sys\n"
        "def add_ballast(event, arguments):\n"
        "    if event == 'import' and arguments[0] == 'mongeampere.study.worker.records':\n"
        "        sys.ballast = b'1' * 9 * 10**8\n"
        "        __import__('time').sleep(3)\n"
        "sys.addaudithook(add_ballast)\n"
    )
    filters = {"SQUEUE_PARTITION": "urgent", "SQUEUE_STATES": "PENDING"}  # they would hide the job
    sites_default = ["--default-resources", "mem_mb_per_cpu=1200"]  # it would apply to each attempt
    with study(tmp_path, ONE_JOB, *sites_default, PYTHONPATH=tmp_path, **filters) as process:
        assert process.wait(timeout=900) == 0
    first, second = jobs(tmp_path)
    assert first["State"] != "COMPLETED" == second["State"]
    (log,) = tmp_path.glob(f".snakemake/slurm_logs/**/{first['JobID']}.log")
    assert "exceeded memory limit" in log.read_text()
    assert "vanished" not in (tmp_path / "run.out").read_text()


def test_a_job_that_is_preempted_vanishes_or_runs_out_of_time_is_submitted_again(tmp_path):
    lock = hold_the_job(tmp_path)
    with study(tmp_path, ONE_JOB, "--retries=3") as process:
        running(tmp_path, process, 1)
        run(
            ["srun", "--partition=urgent", "-N2", "--exclusive", "--mem=100", "true"], cwd=Path("/")
        )

        number = running(tmp_path, process, 2)
        run(["scontrol", "update", f"JobId={number}", "JobName=not-to-be-found"])
        run(["scancel", number])

        number = running(tmp_path, process, 3)
        wait_for(lambda: is_waited_for(lock))
        run(["scontrol", "update", f"JobId={number}", "EndTime=now+1"])
        wait_for(lambda: jobs(tmp_path, "TIMEOUT"))
        os.close(lock)
        assert process.wait(timeout=900) == 0
    found = jobs(tmp_path)
    assert [job["State"] for job in found] == ["PREEMPTED", "CANCELLED", "TIMEOUT", "COMPLETED"]
    assert int(found[1]["TimeLimit"].split(":")[0]) > int(found[0]["TimeLimit"].split(":")[0])
    said = (tmp_path / "run.out").read_text()
    assert all(cause in said for cause in ("was preempted", "has vanished", "TIMEOUT"))


def test_the_run_goes_on_after_squeue_was_down(tmp_path):
    down, refusals = tmp_path / "down", tmp_path / "refusals"
    squeue = tmp_path / "bin" / "squeue"
    squeue.parent.mkdir()
    squeue.write_text(
        f"#!/bin/sh\n[ ! -e {down} ] || {{ echo >>{refusals}; exit 1; }}\n"
        f'exec {shutil.which("squeue")} "$@"\n'
    )
    squeue.chmod(0o755)
    refusals.touch()
    lock = hold_the_job(tmp_path)
    with study(tmp_path, ONE_JOB, PATH=f"{squeue.parent}:{os.environ['PATH']}") as process:
        running(tmp_path, process, 1)
        down.touch()
        os.close(lock)
        wait_for(lambda: jobs(tmp_path, "COMPLETED") and refusals.read_text().count("\n") > 12)
        assert process.poll() is None
        down.unlink()
        assert process.wait(timeout=300) == 0
    assert len(jobs(tmp_path)) == 1 and (tmp_path / "results/report.html").exists()


def test_ctrl_c_cancels_the_jobs(tmp_path):
    lock = hold_the_job(tmp_path)
    with study(tmp_path, ONE_JOB) as process:
        running(tmp_path, process, 1)
        process.send_signal(signal.SIGINT)
        assert process.wait(timeout=60) == 130
    assert wait_for(lambda: jobs(tmp_path, "CANCELLED"))
    os.close(lock)


@pytest.mark.parametrize(
    ("flags", "level", "status", "words"),
    [
        (["--mem=1500"], 3, 0, "level 3"),
        (["-N1", "-n2", "--mem-per-cpu=750"], 3, 0, "level 3"),
        (["-N1", "-n2", "--mem-per-cpu=750"], 10, 2, "there are 1.6 GB"),
    ],
)
def test_solve_in_an_interactive_allocation(flags, level, status, words):
    solve = shlex.join([*MONGEAMPERE, "solve", "--example=ex1", f"--level={level}"])
    in_a_terminal = (
        "import os, pty, sys; sys.exit(os.waitstatus_to_exitcode(pty.spawn(sys.argv[1:])))"
    )
    command = [sys.executable, "-c", in_a_terminal, "srun", *flags, "--pty", "bash", "-c", solve]
    assert words in run(command, status=status).stdout


@pytest.mark.parametrize(("level", "status"), [(5, 0), (10, 2)])
def test_srun_inside_salloc_makes_one_solve_on_unequal_nodes(level, status):
    solve = [*MONGEAMPERE, "solve", "--example=ex1", f"--level={level}", "--json"]
    allocation = ["salloc", "--ntasks=4", "--mem-per-cpu=750", "srun", "--mpi=pmix"]
    done = run([*allocation, *solve], status=status, SLURM_PTY_PORT=1)  # as its shell would have
    if status:
        assert done.stderr.count("there are 3.1 GB") == 1
    else:
        assert json.loads(done.stdout)["ranks"] == 4


def test_a_node_that_dies_costs_no_finished_record(tmp_path):
    results, lock = tmp_path / "results", tmp_path / "lock"
    (tmp_path / "sitecustomize.py").write_text(
        "import fcntl, sys\n"
        "def hold(event, arguments):\n"
        "    if event == 'os.rename' and str(arguments[1]).endswith('eps0.1_level2.json'):\n"
        f"        fcntl.flock(open({str(lock)!r}), fcntl.LOCK_EX)\n"
        "sys.addaudithook(hold)\n"
    )
    held = try_lock(lock)
    with study(tmp_path, ONE_JOB, PYTHONPATH=tmp_path) as process:
        number = running(tmp_path, process, 1)
        wait_for(lambda: is_waited_for(held))
        finished = stamps(results)
        node = run(["squeue", "--noheader", f"--jobs={number}", "--format=%N"]).stdout.strip()
        run(["scontrol", "update", f"NodeName={node}", "State=DOWN", "Reason=died"])
        try:
            wait_for(lambda: not is_waited_for(held))
            os.close(held)
            assert process.wait(timeout=600) == 0
        finally:
            run(["scontrol", "update", f"NodeName={node}", "State=RESUME"])
    assert finished and finished.items() < stamps(results).items()
    assert (results / "report.html").exists()

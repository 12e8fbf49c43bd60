"""What a site's SLURM and file systems may do, with stand-ins for them."""

import asyncio
import errno
import fcntl
import os
import threading
from types import SimpleNamespace

import pytest

from mongeampere.backend import startup
from mongeampere.study import adapter, slurm, store


class Plugin:
    """As the SLURM plugin is towards a job on another cluster: it never sees it.

    While SLURM is down, it drops all of its jobs.
    """

    run_uuid, _submitted_job_clusters = "run", ("far",)

    def __init__(self):
        self.reports = []

    async def check_active_jobs(self, jobs):
        for job in jobs if os.environ["LISTING"] != "down" else ():
            yield job

    def report_job_success(self, job):
        self.reports.append("success")

    def report_job_error(self, job, msg):
        self.reports.append(msg)


@pytest.mark.parametrize(
    ("states", "is_done", "report"),
    [
        (["RUNNING", "COMPLETED"], False, "success"),
        (["RUNNING", "FAILED", "FAILED"], False, "FAILED"),
        (["RUNNING", ""], True, "success"),  # forgotten between two checks
        (["RUNNING", "", ""], False, "vanished"),
        (["RUNNING", "down", "down", "down", "COMPLETED"], False, "success"),
    ],
)
def test_a_job_on_another_cluster(tmp_path, monkeypatch, states, is_done, report):
    squeue, plugin = tmp_path / "squeue", Plugin()
    squeue.write_text(
        '#!/bin/sh\n[ "$LISTING" != down ] || exit 1\n'
        'case "$*" in *--all*--clusters=far*) echo "$LISTING";; esac\n'
    )
    squeue.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    slurm.Queue(adapter.SlurmPlugin.of(plugin), lambda _: is_done)

    async def active():
        job = SimpleNamespace(external_jobid=7, job=None)
        return [job async for job in plugin.check_active_jobs([job])]

    for state in states:
        assert not plugin.reports
        monkeypatch.setenv("LISTING", state if state in ("", "down") else f"7|{state}")
        left = asyncio.run(active())
        assert left or plugin.reports
    assert not left and len(plugin.reports) == 1 and report in plugin.reports[0]


def test_the_adapter_does_without_a_name_that_is_gone(capsys):
    assert adapter.SlurmPlugin.of(SimpleNamespace(run_uuid="run")) is None
    assert "no `check_active_jobs`, so a job that SLURM loses" in capsys.readouterr().err
    workflow = adapter.Workflow(object())
    assert not workflow.is_module and workflow.request() == (set(), set(), False)
    assert not workflow.add_hooks(onstart=print) and workflow.slurm_plugin() is None
    assert "--forceall solves nothing again" in capsys.readouterr().err


def test_a_late_record_is_waited_for_and_never_looked_up_before(tmp_path, monkeypatch):
    """NFS would remember the failed look-up."""
    study = SimpleNamespace(
        paths=SimpleNamespace(record=lambda name: tmp_path / name, solves=tmp_path)
    )
    found = []
    monkeypatch.setattr(store, "current", lambda _, cell: found.append(cell.exists()) or {})
    record = tmp_path / "late"
    threading.Timer(0.2, record.touch).start()
    store.wait_for(study, [record], 60)
    assert found == [True]


def test_mpi_jobs_never_share_kernels(tmp_path, monkeypatch):
    assert startup._unshared_folder(tmp_path) != startup._unshared_folder(tmp_path)

    def on(machine):
        monkeypatch.setattr("platform.node", lambda: machine)
        return startup._unshared_folder(tmp_path)

    monkeypatch.setattr(fcntl, "flock", lambda *_: None)  # localflock, seen from another node
    assert on("first") != on("second")

    def refuse(*_):
        raise OSError(errno.ENOSYS, "noflock")

    monkeypatch.setattr(fcntl, "flock", refuse)
    assert on("first") != on("first")

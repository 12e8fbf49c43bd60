"""Ctrl-C and lack of memory."""

import os
import signal
import subprocess
import sys

import psutil
import pytest
from conftest import ENVIRONMENT, MONGEAMPERE, mpiexec, run, wait_for
from mpi4py import MPI

from mongeampere import Problem, SolveError, solve
from mongeampere.scheme.maximiser import Maximiser

LONG_SOLVE = [*MONGEAMPERE, "solve", "--example=ex3", "--level=9"]


def stopped(command, stop):
    """The status and the last words of a command that is stopped in the middle of Newton."""
    with subprocess.Popen(
        command,
        env=ENVIRONMENT,
        stdin=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        assert any(line.startswith("level") for line in process.stderr)
        stop(process)
        words = process.stderr.read()
    assert "level 9" not in words and "Traceback" not in words
    return process.returncode, [line for line in words.splitlines() if "mongeampere" in line]


def solver_of(process):
    return psutil.Process(process.pid).children()[0]


def is_at_work(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_ctrl_c_at_a_terminal():
    found = stopped(LONG_SOLVE, lambda process: os.killpg(process.pid, signal.SIGINT))
    assert found == (130, ["mongeampere: interrupted"])


@pytest.mark.slow
def test_ctrl_c_while_python_does_not_get_a_turn():
    def stop(process):
        solver_of(process).suspend()
        process.send_signal(signal.SIGINT)

    assert stopped(LONG_SOLVE, stop) == (130, ["mongeampere: interrupted"])


@pytest.mark.slow
def test_ctrl_c_under_mpi():
    ranks = []

    def stop(process):
        ranks.extend(psutil.Process(process.pid).children(recursive=True))
        process.send_signal(signal.SIGINT)

    status, words = stopped([*mpiexec(2), *LONG_SOLVE], stop)
    assert status and len(ranks) == 4 and wait_for(lambda: not any(map(is_at_work, ranks)), 10)
    # From version 5 on, mpiexec drops what the ranks write once it has the signal.
    passes_words_on = MPI.get_vendor()[1] < (5,)
    assert len(words) == passes_words_on and all("interrupted" in line for line in words)


@pytest.mark.slow
def test_a_kill_by_the_kernel():
    status, (words,) = stopped(LONG_SOLVE, lambda process: solver_of(process).kill())
    assert status == 137 and "lack of memory" in words


@pytest.mark.parametrize("error", [KeyboardInterrupt, MemoryError])
@pytest.mark.parametrize("options", [{}, {"pc_type": "lu"}])
def test_python_gets_its_own_error_and_can_go_on(monkeypatch, error, options):
    def fail(*_):
        raise error

    with monkeypatch.context() as patch, pytest.raises(error):
        patch.setattr(Maximiser, "update", fail)
        solve(Problem(u="x^2 + y^2"), level=2, solver_parameters=options)
    assert solve(Problem(u="x^2 + y^2"), level=2).record["Linferr"] < 0.05


def test_a_limit_on_the_address_space():
    words = run(["bash", "-c", 'ulimit -v 1500000; exec "$@"', "-", *LONG_SOLVE], status=2).stderr
    assert "level 9 needs" in words and words.count("\n") == 1


@pytest.mark.slow
def test_an_allocation_that_fails_inside_newton():
    script = """
import sys, numpy
from mongeampere import cli
from mongeampere.scheme.maximiser import Maximiser
Maximiser.update = lambda *_: numpy.ones(2**55)
sys.exit(cli.main(["solve", "--example=ex3", "--level=2", "--quiet"]))
"""
    words = run([sys.executable, "-c", script], status=1).stderr
    assert "memory" in words and "Traceback" not in words


def test_a_factorisation_without_room():
    with pytest.raises(SolveError, match="ran out of room"):
        solve(Problem.example("ex3"), level=4, solver_parameters={"mat_mumps_icntl_14": -95})


def test_a_kernel_cache_that_cannot_be_written(tmp_path):
    (tmp_path / "file").touch()
    done = run(LONG_SOLVE, status=2, FIREDRAKE_CACHE_DIR=tmp_path / "file" / "cache")
    assert "set FIREDRAKE_CACHE_DIR" in done.stderr and done.stderr.count("\n") == 1

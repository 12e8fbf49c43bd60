"""A failure reaches the user with its true cause."""

import pickle

import pytest
from conftest import MONGEAMPERE, run

from mongeampere import Problem, SolveError, ToleranceNotReached, solve, transport
from mongeampere.geometry import remeshing


@pytest.fixture
def broken_mmg(tmp_path, monkeypatch):
    program = tmp_path / "mmg"
    program.write_text("#!/bin/sh\necho libmmg2d.so.5: cannot open shared object >&2; exit 127")
    program.chmod(0o755)
    monkeypatch.setattr(remeshing, "_program", lambda: str(program))
    return program


@pytest.mark.parametrize("method", [{"adapt": True}, {"tol": "0.01%"}])
def test_an_mmg_that_cannot_start_is_an_error_with_its_message(broken_mmg, method):
    with pytest.raises(SolveError, match=r"libmmg2d.so.5: cannot open.*LD_LIBRARY_PATH"):
        solve(Problem(f=1, g=0), **method)
    broken_mmg.chmod(0o644)
    with pytest.raises(SolveError, match="Permission denied"):
        transport(source="1 + x", adapt=True)


def test_meshes_that_end_early_are_not_blamed_on_the_budget(monkeypatch):
    def fail(*_):
        raise remeshing.RemeshingFailed("Mmg dropped a corner")

    monkeypatch.setattr(remeshing, "remeshed", fail)
    with pytest.warns(UserWarning, match="no mesh follows.*dropped a corner"):
        assert "no mesh follows" in solve(Problem(f=1, g=0), adapt=True).record["warnings"][0]
    with pytest.raises(ToleranceNotReached, match="dropped a corner") as refusal:
        solve(Problem(f=1, g=0), tol="0.01%")
    assert "raise the vertex budget" not in str(refusal.value)


@pytest.mark.parametrize(
    ("variable", "value", "words"),
    [
        ("PYOP2_CFLAGS", "-fno-such-flag", ["-fno-such-flag", ".err"]),
        pytest.param("OMPI_CC", "no-compiler", ["no-compiler"], marks=pytest.mark.slow),
    ],
)
def test_a_kernel_that_does_not_compile(tmp_path, variable, value, words):
    environment = {variable: value, "FIREDRAKE_CACHE_DIR": tmp_path}
    said = run(
        [*MONGEAMPERE, "solve", "--example=ex1", "--level=1"], status=1, **environment
    ).stderr
    assert all(word in said for word in words) and said.count("\n") < 9 and "Traceback" not in said


def test_an_error_comes_back_from_another_process():
    with pytest.raises(ToleranceNotReached) as refusal:
        solve(Problem(f=1, g=0), tol=1e-9, max_vertices=200)
    copy = pickle.loads(pickle.dumps(refusal.value))
    assert (type(copy), str(copy), copy.solution) == (ToleranceNotReached, str(refusal.value), None)

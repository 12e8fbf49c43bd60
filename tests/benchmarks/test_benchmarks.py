"""A tiny run of each script in benchmarks/. Their times are not judged."""

import json
import subprocess
import sys
import warnings
from importlib import import_module
from pathlib import Path

import pytest
from conftest import ENVIRONMENT, mpiexec
from conftest import run as run_command

pytestmark = pytest.mark.slow
FOLDER = Path(__file__).parents[2] / "benchmarks"


class CleanPopen(subprocess.Popen):
    def __init__(self, *arguments, env=None, **options):
        super().__init__(*arguments, env=env or ENVIRONMENT, **options)


@pytest.fixture
def script(monkeypatch, capsys):
    """Runs a script's `main` in this process, with some of its constants made smaller."""

    def call(name, *arguments, **constants):
        module = import_module(name)
        for constant, value in constants.items():
            monkeypatch.setattr(module, constant, value)
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        with warnings.catch_warnings():
            assert not module.main()
        return capsys.readouterr().out

    monkeypatch.syspath_prepend(FOLDER)
    # Their processes must not inherit the marks that Open MPI has left in this one.
    monkeypatch.setattr(subprocess, "Popen", CleanPopen)
    return call


def test_loop(script):
    assert "UFL" in script("loop", "--steps", 2, METHODS={"coarse": {"level": 2}})


def test_proofs(script):
    assert "f = 0" in script("proofs", "drawn", "--numbers", 4, 5)
    assert "12-gon" in script("proofs", "polygons", "--numbers", 4, 5, "--tol", "5%")
    assert "error / estimate" in script("proofs", "estimates", "--numbers", 1, "--tol", "1%")


def rows(markdown):
    """Of the first table."""
    lines = markdown.partition("\n\n")[0].splitlines()
    header, _, *body = ([cell.strip() for cell in line.split("|")[1:-1]] for line in lines)
    return [dict(zip(header, cells, strict=True)) for cells in body]


def test_every_script_is_run_here():
    with_a_test = {"accuracy", "kills", "loop", "moving", "proofs", "ranks", "run", "transport"}
    used_by_those = {"baseline", "drawn", "maps", "peer", "references", "summary", "unstructured"}
    used_by_those |= {"cones", "scherk"}
    assert {path.stem for path in FOLDER.glob("*.py")} == with_a_test | used_by_those


def test_accuracy(script, tmp_path):
    (row,) = rows(script("accuracy", "ellipse"))
    assert row["result"] == "met"
    (row,) = rows(script("accuracy", "shapes", "--numbers", 1, "--percent", 3))
    assert row["result"] == "met"
    (row,) = rows(script("accuracy", "polygons", SIDES=[300]))
    assert float(row["error at the centre"].rstrip("%")) < 0.3
    one = {"square": import_module("references").Reference(1, "disc", (0, 0), -0.5)}
    (row,) = rows(script("accuracy", "overhead", REFERENCES=one))
    assert float(row["seconds"]) > 0
    drawn = script("accuracy", "drawn", "--numbers", 9, 12, 2, "--results", tmp_path, PERCENTS=[2])
    assert [("no exact u" in row["problem"], row["result"]) for row in rows(drawn)] == [
        (False, "met"),
        (True, "met"),
    ]


def test_transport(script):
    images = rows(script("transport", "images", PIXELS=32, PICTURE_LEVELS=[3]))
    assert [row["picture as"] for row in images] == ["source", "target"]
    assert float(images[0]["cost"]) == pytest.approx(float(images[1]["cost"]), rel=0.2)

    one = {"square example": import_module("maps").square_example}
    beside = rows(
        script("transport", "pot", PROBLEMS=one, POT_COUNTS=[12], DEGREES_AND_LEVELS=[(1, 4)])
    )
    errors = [float(row["rms error of the map"]) for row in beside[1:]]
    assert len(errors) == 3 and max(errors) < 0.05

    default, accurate = rows(script("transport", "drawn", "--numbers", 9, 10))
    assert float(default["estimated_error"]) >= 1 and accurate["met"] == "True"
    smooth = "1%", lambda: import_module("maps").product("1 + x", "1", "1", "1")
    (row,) = rows(script("transport", "tol", ROUGH={"smooth": smooth}))
    assert row["met"] == "True"
    (row,) = rows(script("transport", "black", "--numbers", 3, 4))
    assert float(row["on target, %"]) > 99
    (row,) = rows(script("transport", "gaussians", "--numbers", 1))
    assert float(row["cost error, %"]) < 0.5
    (row,) = rows(script("transport", "pixels", "--numbers", 1))
    assert float(row["largest"]) >= 1

    ours = rows(script("transport", "bfm", PIXELS=64, PRODUCTS=1))
    assert {row["to"] for row in ours} == {
        "uniform",
        "picture",
        "blocks on black",
        "a disc's halves",
    }
    assert (
        max(
            float(row["rms error in pixels"]) for row in ours if row["to"] in ("uniform", "picture")
        )
        < 1
    )
    assert min(float(row["on target, %"]) for row in ours if row["solver"] == "ours") > 99


def test_run_with_its_baseline_peer_and_mesh_file(script, tmp_path):
    run = import_module("run")
    speed, peers = run.speed_cases, run.peer_cases()
    few = [("degree 1", "square", 4), ("agd", "square", 16), ("agd", "ex1", 16)]

    def one_of_each(finest, mesh_file):
        cases = speed(finest, mesh_file).items()
        return {key: command for key, command in cases if key[1] != "ex3" and key[2] >= finest}

    flags = ["--finest", 2, "--results", tmp_path]
    script(
        "run",
        *flags,
        speed_cases=one_of_each,
        peer_cases=lambda: {key: peers[key] for key in few},
        MPIEXEC=mpiexec(2),
    )
    stored = json.loads((tmp_path / "measurements.json").read_text())
    found = {(row["solver"], row["problem"], row["size"]): row for row in stored}
    for other in ("baseline", "two ranks"):
        expected = found["ours", "ex4", 2]["Linferr"]
        assert found[other, "ex4", 2]["Linferr"] == pytest.approx(expected, rel=1e-4)
    for solver, problem, size in few[:2]:
        assert found[solver, problem, size]["probes"] == pytest.approx([-0.18561], rel=0.05)
    assert (
        found["agd", "ex1", 16]["Linferr"] < 0.01
        and found["mesh file", "smooth", 2]["Linferr"] < 0.05
    )
    assert "speed-up" in (tmp_path / "benchmark.md").read_text()
    assert (tmp_path / "benchmark.png").stat().st_size

    script("run", *flags, measure=None)  # a second run has nothing to measure
    assert json.loads((tmp_path / "measurements.json").read_text()) == stored


def test_moving(script):
    ring, step, _ = rows(script("moving", RING_SIDES=[20], LOOP_SIDE=16, STEPS=3))
    assert float(ring["defect"]) < 0.09 and float(step["defect"]) < 0.09


def test_ranks():
    command = [sys.executable, FOLDER / "ranks.py"]
    printed = run_command([*command, "1", "ex4:6"]).stdout
    printed += run_command([*mpiexec(2), *command, "measure", "ex4:6"]).stdout
    one, two = map(json.loads, printed.splitlines())
    assert two["ranks"] == 2 and two["error"] == pytest.approx(one["error"], rel=1e-4)


def test_kills(script):
    printed = script("kills", "--kills", 1, CONFIG="finest: 1\nexamples: [ex2]\neps: 0.1\n")
    assert printed.startswith("1 kills") and "nothing lost or changed" in printed

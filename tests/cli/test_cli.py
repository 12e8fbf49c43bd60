import json
import re
import runpy
import sys
from pathlib import Path

import pytest
from conftest import run, solve_json

EXAMPLES = sorted((Path(__file__).parents[2] / "examples").glob("*.py"))
REFUSALS = [
    ("--example ex1 --eps 0.6", "(0, 1/2]"),
    ("--example ex1 --eps -1e-3", "(0, 1/2]"),
    ("--example ex1 --eps 0,001", "decimal comma"),
    ("--example ex1 --level -1", "level must be a whole number"),
    ("--example ex1 --level 14", "GB of memory"),
    ("--example ex1 --degree 4", "from 1 to 3"),
    ("--example ex5", "choose from ex1, ex2, ex3, ex4"),
    ("--example ex1 --f 1", "whole problem"),
    ("--example ex1 --levle 3", "--levle"),
    ("--example ex1 --probe -1,0", "outside the domain"),
    ("--example ex1 --probe 0,5,0,5", "not a comma"),
    ("--example ex1 --output u.txt", ".pvd"),
    ("--example ex1 --tol 0", "positive"),
    ("--example ex1 --tol 1e-2 --eps 0.1", "only one"),
    ("--example ex1 --max-vertices 100", "add adapt"),
    ("--example ex1 --adapt --level 5 --max-vertices 100", "first mesh"),
    ("--example ex1 --adapt --max-vertices 20.000", "separator"),
    ("--f -1 --g 0", "negative"),
    ("--f 9^9^9^9 --g 0", "beyond"),
    ("missing.yaml", "cannot read"),
    ("", "no problem given"),
]


def test_bad_input_gets_one_line_before_firedrake_is_loaded():
    script = """
import contextlib, io, json, sys
from mongeampere.cli import main
for arguments in sys.argv[1:]:
    with contextlib.redirect_stderr(io.StringIO()) as message:
        status = main(["solve", *arguments.split()])
    print(json.dumps([status, message.getvalue()]))
assert not {"firedrake", "pandas", "snakemake"} & set(sys.modules)
"""
    done = run([sys.executable, "-c", script, *(arguments for arguments, _ in REFUSALS)])
    for line, (arguments, expected) in zip(done.stdout.splitlines(), REFUSALS, strict=True):
        status, message = json.loads(line)
        assert status == 2 and expected in message and message.count("\n") == 1, arguments


def test_json_is_alone_on_standard_output():
    problem = ["--u", "-sqrt(3-x^2-y^2)", "--domain", "disc", "--probe", "-0.5,0", "--probe", "0,0"]
    record = solve_json(*problem, "--level", 4, "--solver-option", "snes_monitor")
    assert record["probes"] == pytest.approx([-(2.75**0.5), -(3**0.5)], abs=1e-3)
    assert record["problem"] == {"domain": "disc", "u": "-sqrt(3-x^2-y^2)"}
    assert record["format"] == 1 and "firedrake" in record["versions"]


def test_summary_names_the_corners_found(command, disc_file):
    printed = command("solve", "--f=1", "--g=0", "--domain", disc_file, "--probe=0,0")
    assert "the boundary is smooth" in printed
    assert re.search(r"u\(0,0\) +-0\.(50|49)\d? ± 0\.(00\d|01)\n", printed)


def test_one_step_is_singular(command):
    printed = command("solve", "--example=ex1", "--adapt", "--max-vertices=45")
    assert "adapted in 1 step," in printed


def test_an_unreached_tolerance_still_writes_the_outputs(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    options = ["--tol=1e-5", "--max-vertices=600", "--output=u.csv", "--plot=u.png"]
    record = json.loads(command("solve", "--json", "--example=ex3", *options, status=1))
    assert record["estimated_error"] > 1e-5
    assert sorted(path.name for path in tmp_path.iterdir()) == ["u.csv", "u.png"]


@pytest.mark.slow
@pytest.mark.parametrize("script", EXAMPLES, ids=lambda path: path.stem)
def test_example_scripts(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(script))
    value = float(capsys.readouterr().out.split()[-1])
    expected = {"convergence": 2, "firedrake_data": 1, "curvature": 3**0.5 - 2, "move_mesh": 1}
    expected |= {"transport": 0.609, "between_pictures": 0.0058, "kink": 0.35, "mass": -0.7434}
    expected |= {"polygon": -0.7734, "roof": -0.444}  # the first by benchmarks/scherk.py
    expected |= {"proof": -0.7734, "eigenvalue": 7.490039, "morph": 0.00693, "lens": 1}
    if script.stem == "moving_front":
        assert value < 1 / 3
    else:
        assert value == pytest.approx(expected[script.stem], rel=0.02)

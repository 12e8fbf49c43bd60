"""What a command loads and compiles before it answers."""

import re
import shlex
import sys
from pathlib import Path

import pytest
from conftest import MONGEAMPERE, run

import mongeampere

README = Path(__file__).parents[2] / "README.md"
HEAVY = {"numpy", "scipy.sparse", "sympy", "matplotlib", "meshio", "vtkmodules", "PIL", "pandas"}
HEAVY |= {"pydantic", "snakemake", "firedrake"}
FOR_A_SOLVE = {"numpy", "scipy.sparse", "sympy", "firedrake"}


def loaded(*arguments, **options):
    """By this Python command. A package counts if a module inside it was imported."""
    report = run([sys.executable, "-X", "importtime", *arguments], **options).stderr
    return {name for name in HEAVY if re.search(rf"\| +{name}\.(?!pyplot|vtkCommonData)", report)}


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("--version", set()),
        ("solve --help", set()),
        ("transport --help", set()),
        ("solve --f 1 --g 0 --level 1", FOR_A_SOLVE),
    ],
)
def test_a_command_loads_only_what_it_uses(arguments, expected):
    assert loaded("-m", "mongeampere", *arguments.split()) == expected


def test_python_loads_sympy_for_a_formula_and_firedrake_for_a_solve():
    assert loaded("-c", "import mongeampere") == set()
    assert loaded("-c", "from mongeampere import *") == {"numpy"}
    assert loaded("-c", "from mongeampere import *; Problem(u='x^2')") == {"numpy", "sympy"}


@pytest.mark.parametrize(
    "code",
    [
        "import runpy, sys; sys.argv[1:] = 'solve --f 1 --g 0 --level 1'.split();"
        " runpy.run_module('mongeampere', run_name='__main__')",
        "from mongeampere import Problem, load, solve;"
        " solve(Problem(f=1, g=0), level=1).save('u.h5'); load('u.h5')",
        "import mongeampere.study.worker.records, mongeampere.study.session",
    ],
)
def test_a_dirichlet_solve_and_the_study_load_no_wing(code, tmp_path):
    report = run([sys.executable, "-X", "importtime", "-c", code], tmp_path).stderr
    assert "mongeampere.drivers.dirichlet" in report
    assert not re.findall(r"mongeampere\.(?:optimal_transport|moving|enclosure|proof)\b", report)


def test_the_public_names():
    assert set(mongeampere.__all__) <= set(dir(mongeampere))
    assert [
        getattr(mongeampere, name).__name__ for name in mongeampere.__all__
    ] == mongeampere.__all__
    assert not hasattr(mongeampere, "solver")


@pytest.mark.slow
def test_the_readmes_solve_compiles_few_kernels_and_says_so_once(tmp_path):
    (line,) = re.findall(r"^scripts/env mongeampere (solve .*)", README.read_text(), re.MULTILINE)
    command, cache = [*MONGEAMPERE, *shlex.split(line)], tmp_path / "kernels"
    cold, warm = (run(command, tmp_path, FIREDRAKE_CACHE_DIR=cache).stderr for _ in range(2))
    assert (cold.lower().count("compiling"), warm.lower().count("compiling")) == (1, 0)
    assert 0 < len(list(cache.rglob("*.so"))) <= 7

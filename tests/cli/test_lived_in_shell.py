"""The commands work whatever a notebook, a matplotlibrc or the working folder holds."""

import sys

import matplotlib.image
import pytest
from conftest import MONGEAMPERE, reproduce, run

NOTEBOOK = {"MPLBACKEND": "module://matplotlib_inline.backend_inline"}
STRAY = "random", "statistics", "pandas", "six"


@pytest.fixture
def lived_in(tmp_path):
    # The package does not exist, so TeX fails on a machine that has it too.
    settings = "text.usetex: True", r"text.latex.preamble: \usepackage{nowhere}", "backend: pgf"
    (tmp_path / "matplotlibrc").write_text("\n".join(settings))
    for name in STRAY:
        (tmp_path / f"{name}.py").write_text(f"raise SystemExit('the stray {name}.py ran')")
    return tmp_path


@pytest.mark.parametrize(
    "command",
    [
        "solve --f 1 --g 0 --level 2",
        pytest.param("transport --target 1+x --level 2", marks=pytest.mark.slow),
        pytest.param("enclose --f 1 --g 0 --tol 30%", marks=pytest.mark.slow),
    ],
)
def test_a_plot(lived_in, command):
    run([*MONGEAMPERE, *command.split(), "--plot", "u.png"], lived_in, **NOTEBOOK)
    assert matplotlib.image.imread(lived_in / "u.png").std() > 0


@pytest.mark.slow
def test_a_script_that_a_notebook_starts(lived_in):
    code = "from mongeampere import *; solve(Problem(f=1, g=0), level=2).plot('u.png')"
    run([sys.executable, "-P", "-c", code], lived_in, **NOTEBOOK)
    assert matplotlib.image.imread(lived_in / "u.png").std() > 0


@pytest.mark.slow
def test_the_study(lived_in):
    reproduce(lived_in, "--config", "examples=ex3", "finest=2", **NOTEBOOK)
    assert matplotlib.image.imread(lived_in / "results/figures/conv_ex3.png").std() > 0


@pytest.mark.parametrize(
    ("package", "code", "command"),
    [
        ("numpy", "from . import _multiarray_umath", "solve --example ex1"),
        ("pydantic", "BaseModel = object", "reproduce"),
    ],
)
def test_another_pythons_package_is_named_in_one_line(tmp_path, package, code, command):
    (tmp_path / "site" / package).mkdir(parents=True)
    (tmp_path / "site" / package / "__init__.py").write_text(code)
    said = run([*MONGEAMPERE, *command.split()], tmp_path, 2, PYTHONPATH=tmp_path / "site").stderr
    (line,) = said.splitlines()
    assert f"PYTHONPATH puts the {package} in" in line

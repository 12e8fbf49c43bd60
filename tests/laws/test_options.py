"""Every option either changes something, or says that it does not."""

import inspect
import warnings
from typing import NamedTuple

import firedrake as fd
import numpy as np
import pytest

from mongeampere import InputError, Mover, Problem, solve, transport

pytestmark = pytest.mark.filterwarnings("ignore:the length of label")
POINTS = np.random.default_rng(0).random((30, 2))
LEVEL = {"level": 3}


class Refused(NamedTuple):
    value: object
    message: str


#: For each option: the others beside it, and a value for it.
METHOD = [
    ("eps", LEVEL, 0.4),
    ("level", {}, 2),
    ("degree", LEVEL, 2),
    ("adapt", {"level": 2}, True),
    ("tol", {}, "9%"),
    ("max_vertices", LEVEL, Refused(300, "max_vertices limits adaptive meshes; add adapt or tol")),
    ("max_vertices", {"level": 2, "adapt": True, "max_vertices": 100}, 300),
    ("estimate", LEVEL, False),
    ("probes", LEVEL, [(0.5, 0.5)]),
    ("newton_tol", {"level": 5, "newton_tol": 1e-13}, 0.1),
    *(
        ("solver_parameters", LEVEL, {name: value})
        for name, value in {
            "snes_rtol": 0.5,
            "snes_atol": 1e3,
            "snes_stol": 0.5,
            "snes_max_funcs": 1,
            "snes_linesearch_damping": 0.8,
        }.items()
    ),
    (
        "solver_parameters",
        LEVEL,
        Refused({"snes_misspelt": 1}, "not use the solver option snes_mis"),
    ),
    # Level 3 is solved by LU, and level 5 by multigrid.
    (
        "solver_parameters",
        LEVEL,
        Refused({"ksp_rtol": 0.9}, "ksp_rtol: .* solver that did not run"),
    ),
    ("solver_parameters", {"level": 5}, {"ksp_rtol": 1e-6}),
]
OF_SOLVE = [*METHOD, ("convexify", LEVEL, True)]
OF_TRANSPORT = [
    *METHOD,
    ("source", LEVEL, "1 + y"),
    ("target", LEVEL, "2 + y"),
    ("domain", LEVEL, {"rectangle": [[0, 0], [1.5, 1]]}),
    ("onto", LEVEL, "disc"),
    ("dark", {**LEVEL, "source": [[1, 2, 4]]}, "source"),
    ("floor", LEVEL, 0.7),
    ("floor", LEVEL, 0.01),
    ("adapt", {"tol": "9%", "source": [[1, 2]]}, True),
    ("title", LEVEL, "mine"),
]
SLOW = {"degree", "adapt", "tol", "max_vertices"}


def cases(table):
    return [
        pytest.param(*row, id=f"{row[0]}={row[2]}", marks=[pytest.mark.slow] * (row[0] in SLOW))
        for row in table
    ]


def outcome(call, options):
    """What a user sees, apart from the record's echo of the options; and what was said."""
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        result = call(**options)
    record = result.record
    seen = [record.get(key) for key in ("probes", "estimated_error")]
    seen += [result.probe(POINTS).tolist(), record["problem"].get("title")]
    texts = [str(each.message) for each in said if "no effect" in str(each.message)]
    assert set(texts) <= set(record["warnings"])
    return seen, " ".join(texts)


def assert_matters(call, name, others, value):
    """A refusal is a failure, unless the table expects this very one."""
    if isinstance(value, Refused):
        with pytest.raises(InputError, match=value.message):
            call(**others, **{name: value.value})
        return
    (without, _), (with_it, said) = (
        outcome(call, options) for options in (others, {**others, name: value})
    )
    if with_it == without:
        assert (next(iter(value)) if name == "solver_parameters" else name) in said
    else:
        assert not said


@pytest.mark.parametrize(("name", "others", "value"), cases(OF_SOLVE))
def test_solve(name, others, value):
    problem = Problem(f="x^2", g="abs(x - 0.4)")
    if others.get("level") == 2:
        others = {**others, "estimate": False, "eps": 0.1}
    assert_matters(lambda **options: solve(problem, **options), name, others, value)


@pytest.mark.parametrize(("name", "others", "value"), cases(OF_TRANSPORT))
def test_transport(name, others, value):
    def call(**options):
        return transport(**{"source": "1 + 3 x^2 y", "target": "2 - x", **options})

    assert_matters(call, name, others, value)


def test_the_tables_have_every_option():
    for function, table in ((solve, OF_SOLVE), (transport, OF_TRANSPORT)):
        # A start must not change the answer; tests/api/test_start.py has its laws.
        names = set(inspect.signature(function).parameters) - {"problem", "start"}
        assert names == {row[0] for row in table}


@pytest.mark.parametrize("option", [{"fixed": [3]}, {"tol": 0.003}])
@pytest.mark.filterwarnings("ignore:the defect")
def test_mover(option):
    mesh = fd.UnitSquareMesh(4, 4)
    plain, other = (Mover(mesh, **each).move("1 + 9 x^3 y + x") for each in ({}, option))
    assert np.abs(plain.coordinates.dat.data_ro - other.coordinates.dat.data_ro).max() > 1e-4


def test_a_uniform_transport_gets_the_newton_tolerance_of_one():
    with pytest.warns(UserWarning, match="adapt has no effect"):
        record = transport(source=[[1, 2]], tol="1%", adapt=True, degree=1).record
    assert not record["adapted"]

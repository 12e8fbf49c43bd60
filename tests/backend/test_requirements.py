"""Firedrake's private names lie in one folder, and are looked for at the start."""

import re
from pathlib import Path

import firedrake as fd
import pytest

import mongeampere
from mongeampere import InputError, Problem, solve
from mongeampere.backend import requirements


def test_private_names_stay_in_one_folder():
    private = re.compile(
        r"(from|import) firedrake\.(?!petsc)|op2|finat|dmcommon|\.topology\b(?<!backend.topology)"
        r"|topology_dm|dof_dset|cell_set|node_map|subdomain_data=|\.dat\("
    )
    sources = {p: p.read_text() for p in Path(mongeampere.__file__).parent.rglob("*.py")}
    assert {p.parent.name for p, text in sources.items() if private.search(text)} == {"backend"}
    assert not any("unittest" in text for text in sources.values())


@pytest.mark.parametrize(
    ("change", "name"),
    [
        (lambda patch: patch.delattr("pyop2.op2.par_loop"), "pyop2.op2.par_loop"),
        (lambda patch: patch.delitem(fd.parameters, "pyop2_options"), "pyop2_options"),
        (
            lambda patch: patch.delattr("firedrake.cython.dmcommon.mark_entity_classes"),
            "mark_entity_classes",
        ),
        (
            lambda patch: patch.setattr(
                "firedrake.functionspaceimpl.FunctionSpace.cell_node_map", property()
            ),
            "cell_node_map",
        ),
    ],
)
def test_a_firedrake_that_lacks_a_name_is_turned_down(monkeypatch, change, name):
    problem = Problem(f=1, g=0)
    change(monkeypatch)
    with pytest.raises(InputError, match=f"cannot use this Python's Firedrake: .* lacks .*{name}"):
        solve(problem)


@pytest.mark.parametrize(
    ("version", "is_tested"),
    [("2026.10.0", True), ("2026.10.3", True), ("2026.10.0.dev0", False), ("2027.4.0", False)],
)
def test_only_a_tested_release_gets_the_shortcuts(monkeypatch, version, is_tested):
    monkeypatch.setattr(requirements, "_version", lambda: version)
    assert requirements.is_tested() == is_tested


def test_a_mesh_that_lacks_a_private_name(monkeypatch):
    monkeypatch.setattr(requirements, "MESH_HISTORY", ("_gone",))
    monkeypatch.setattr(requirements, "fault_in_a_mesh", requirements.fault_in_a_mesh.__wrapped__)
    with pytest.raises(InputError, match=r"lacks MeshTopology\._gone"):
        solve(Problem(f=1, g=0))

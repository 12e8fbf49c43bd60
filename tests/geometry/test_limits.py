"""Points that coincide up to rounding are one point, and inputs have limits."""

import json

import firedrake as fd
import meshio
import numpy as np
import pytest
from conftest import regular

from mongeampere import InputError, Problem, enclose
from mongeampere.cli import flags
from mongeampere.geometry import limits
from mongeampere.geometry.domain import make_domain


def closed(sides, kind=float):
    """Its last point repeats the first, up to rounding."""
    angles = np.linspace(0, 2 * np.pi, sides + 1, dtype=kind)
    return np.column_stack([np.cos(angles), np.sin(angles)])


@pytest.mark.parametrize("kind", [float, np.float32])
@pytest.mark.parametrize("sides", [3, 5, 6, 12, 100])
def test_a_polygon_from_linspace_is_the_regular_one(sides, kind):
    found, expected = make_domain({"polygon": closed(sides, kind)}), make_domain(regular(sides))
    assert found.boundary.corners == pytest.approx(expected.boundary.corners, abs=1e-6)


def test_a_repeat_in_the_middle_and_a_short_side_that_is_none():
    square = [[0, 0], [0.3, 0], [0.1 + 0.2, 0], [0.3, 1], [0, 1]]
    assert len(make_domain({"polygon": square}).boundary.knots) == 4
    needle = [[0, 0], [1, 0], [1, 1e-7]]
    assert len(make_domain({"polygon": needle}).boundary.knots) == 3


def test_a_proof_states_the_polygon_without_the_repeat():
    record = enclose(Problem(f=1, g=0, domain={"polygon": closed(5)}), tol="20%").record
    assert len(record["problem"]["domain"]["polygon"]) == 5


@pytest.mark.parametrize("closing_cell", [[], [[7, 6, 0]]])
def test_a_mesh_whose_outline_ends_where_it_starts(tmp_path, closing_cell):
    points = np.vstack([closed(6), [0, 0]])
    cells = [[7, k, k + 1] for k in range(6)] + closing_cell
    meshio.write_points_cells(tmp_path / "fan.vtu", np.c_[points, [0] * 8], [("triangle", cells)])
    domain = make_domain(str(tmp_path / "fan.vtu"))
    assert (len(domain.vertices), len(domain.triangles)) == (7, 6)


def test_a_firedrake_mesh_with_a_side_of_no_length():
    mesh = fd.UnitSquareMesh(2, 1)
    x = mesh.coordinates.dat.data[:, 0]
    x[x == 0.5] = 1e-17
    with pytest.raises(InputError, match="coincide at"):
        Problem(f=1, g=0, domain=mesh)


@pytest.mark.parametrize(
    ("domain", "cause"),
    [
        ({"rectangle": [[0.3, 0], [0.1 + 0.2, 1]]}, "times as long"),
        ({"ellipse": {"axes": [1, 1e-300]}}, "times as long"),
        ({"disc": {"center": [1e17, 0]}}, "no area"),
        ({"polygon": [[0, 0], [1, 0], [2, 0]]}, "on one line"),
        ({"polygon": closed(5) * 1e100}, "other units"),
        ({"disc": {"radius": 1e-200}}, "other units"),
        ({"polygon": closed(40) * [1, 2e-8] @ [[0.6, 0.8], [-0.8, 0.6]]}, "turn it"),
        ({"polygon": closed(limits.MOST_VERTICES)}, "the limit is 100,000"),
    ],
)
def test_domains_beyond_the_limits(domain, cause):
    with pytest.raises(InputError, match=cause):
        make_domain(domain)


@pytest.mark.slow
def test_a_file_with_a_polygon_of_forty_thousand_vertices(tmp_path):
    (tmp_path / "p.yaml").write_text(json.dumps({"f": 1, "g": 0, "domain": regular(40_000)}))
    domain = Problem.from_file(tmp_path / "p.yaml")._data.domain
    assert len(domain.boundary.corners) == 40_000 and len(domain.vertices) < 200_000


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("f: [" + "1, " * 100_001 + "]", "limits of 100,000 items"),
        ("f: " + "[" * 100_000, "nested too deeply|nesting depth"),
        ("#" * 2**24 + "\n", "16 MiB, the limit"),
    ],
    ids=["entries", "depth", "bytes"],
)
def test_files_beyond_the_limits(tmp_path, text, cause):
    (tmp_path / "p.yaml").write_text(text)
    with pytest.raises(InputError, match=cause):
        Problem.from_file(tmp_path / "p.yaml")


def test_there_may_be_any_number_of_probes_but_not_of_other_flags():
    probes = [f"-0.{number},1" for number in range(40_000)]
    words = [word for probe in probes for word in ("--probe", probe)]
    assert flags.parse(["solve", *words, "--f", "1"]).probe == probes
    with pytest.raises(InputError, match="the limit"):
        flags.parse(["solve", *["--plot", "u.png"] * 40_000])


def test_a_flag_takes_the_place_of_a_key_that_cannot_be_read(command, tmp_path):
    (tmp_path / "p.yaml").write_text("f: 1\ng: 0\ndomain: {mesh: missing.msh}\n")
    printed = command("solve", tmp_path / "p.yaml", "--domain", "disc", "--level", 3, "--json")
    assert json.loads(printed)["umin"] == pytest.approx(-0.5, abs=0.01)

"""The bounds at a point are those of a piece that holds it, whatever floating point says."""

from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from test_check import bowl, on_the_square

from mongeampere import InputError, verify
from mongeampere.proof import file
from mongeampere.proof.check import check
from mongeampere.proof.domain import balls
from mongeampere.proof.probes import Probes

RELEASED = Path(__file__).parents[1] / "released/proof.npz"


def far_square(offset):
    """The unit square, moved so far that doubles cannot tell its cells apart."""
    corners = [[offset + x, offset + y] for x, y in ([0, 0], [1, 0], [1, 1], [0, 1])]
    return {"polygon": np.array(corners, str).tolist()}


def test_a_wrong_guess_of_the_cell_changes_nothing():
    proof = file.read(RELEASED)
    mesh = check(proof).mesh
    vertices = mesh.vertices.astype(float)
    inside = np.random.default_rng(0).dirichlet(np.ones(len(vertices)) / 20, 30) @ vertices
    points = np.vstack([inside, vertices[::7], vertices[mesh.cells[::9, :2]].mean(axis=1)])
    bounds = verify(RELEASED)
    for guess in (0, len(mesh.cells) - 1):
        lower, upper = Probes(proof, mesh).bounds(balls(points), np.full(len(points), guess))
        assert lower == pytest.approx(bounds.lower(points), abs=1e-14)
        assert upper == pytest.approx(bounds.upper(points), abs=1e-14)


def test_no_cubic_is_used_beyond_its_piece():
    """v is the bowl but for one unknown, so that its cubics differ from piece to piece."""
    lower = bowl(2, -1)
    lower[17] += 0.01
    proof = on_the_square(lower=lower, upper=bowl(0, 1))
    mesh = check(proof).mesh
    points = np.array([[0.5, 0.9], [0.4, 0.95]])  # in cell 2, which lacks that edge
    for guess in range(4):
        found = Probes(proof, mesh).bounds(balls(points), np.full(2, guess))[0]
        assert found == pytest.approx(((points - 0.5) ** 2).sum(axis=1) - 1, abs=1e-14)


def test_text_is_taken_as_it_is_written_and_not_as_its_double(tmp_path):
    offset = 10**15  # doubles are 1/8 apart there
    proof = on_the_square(upper=bowl(0, 1))
    problem = proof.problem | {"domain": far_square(offset)}
    file.write(replace(proof, problem=problem, inner=proof.inner + offset), tmp_path / "far.npz")
    probes = [f"{offset}.3, {offset} + 1/3"]
    ((low, _),) = verify(tmp_path / "far.npz", probes=probes).record["probes"]
    v = Fraction(2, 10) ** 2 + Fraction(1, 6) ** 2 - 1
    assert v - 1e-12 < low <= v


def test_a_point_outside_is_refused_unless_rounding_has_put_it_there(tmp_path):
    file.write(on_the_square(upper=bowl(0, 1)), tmp_path / "square.npz")
    bounds = verify(tmp_path / "square.npz")
    assert bounds.lower([(1 + 1e-12, 0.5)]) == pytest.approx(-0.75, abs=1e-14)
    for point in (1 + 1e-8, 0.5), (1e300, -1e300):
        with pytest.raises(InputError, match="outside the domain"):
            bounds.lower([point])


def test_the_output_says_what_u_is_where_there_is_no_solution(command, tmp_path):
    file.write(on_the_square(f="-1", upper=bowl(-0.1, 1)), tmp_path / "negative.npz")
    printed = command("verify", tmp_path / "negative.npz")
    assert "if there is one; otherwise the largest convex function with det D²u ≥ max(f" in printed

"""What is saved loads the same, on one rank and on two."""

import json
import sys

import firedrake as fd
import numpy as np
import pytest
from conftest import mpiexec, run
from drawing import draws, points_in, polygon

from mongeampere import InputError, Mover, Problem, load, solve, transport

pytestmark = pytest.mark.filterwarnings("ignore:the map", "ignore:the length of label")
METHODS = [
    {"level": 3},
    {"level": 3, "convexify": True},
    pytest.param({"tol": "1%"}, marks=pytest.mark.slow),
]


def assert_same(loaded, result, points):
    assert loaded.record == json.loads(json.dumps(result.record)) and repr(loaded) == repr(result)
    for name in ("probe", "map", "inverse"):
        if hasattr(result, name):
            found, expected = (getattr(each, name)(points) for each in (loaded, result))
            np.testing.assert_allclose(found, expected, atol=1e-12)


@draws(1, 1)
@pytest.mark.parametrize("method", METHODS)
def test_a_solution(seed, method, tmp_path):
    rng = np.random.default_rng(seed)
    corners = polygon(rng) * [3, 1]
    result = solve(Problem(f="2 + sin(x)", g="y^2", domain={"polygon": corners.tolist()}), **method)
    result.save(tmp_path / "u.h5")
    load(tmp_path / "u.h5").save(tmp_path / "again.h5")
    assert_same(load(tmp_path / "again.h5"), result, points_in(corners, rng))


@draws(1, 1)
def test_a_map(seed, tmp_path):
    rng = np.random.default_rng(seed)
    result = transport(source=rng.uniform(1, 2, (5, 7)), target="1 + x", level=3)
    result.save(tmp_path / "map.h5")
    assert_same(load(tmp_path / "map.h5"), result, rng.random((50, 2)))


def position(mesh):
    return fd.Function(fd.FunctionSpace(mesh, "CG", 1), name="u").interpolate(
        fd.SpatialCoordinate(mesh)[0]
    )


def mismatch(path, *name):
    with fd.CheckpointFile(path, "r") as file:
        mesh = file.load_mesh(*name)
        return abs(file.load_function(mesh, "u").dat.data_ro - position(mesh).dat.data_ro).max()


def test_the_meshes_of_a_loop(tmp_path):
    path, mover = str(tmp_path / "loop.h5"), Mover(reference := fd.UnitSquareMesh(4, 4))
    with fd.CheckpointFile(path, "w") as file:
        for step, monitor in enumerate(["1 + 8x", "9 - 8x"]):
            mover.move(monitor).name = f"step{step}"
            file.save_function(position(mover.mesh))
        file.save_function(position(reference))
    assert max(mismatch(path, name) for name in ("step0", "step1", reference.name)) < 1e-14


def test_one_moved_mesh_loads_under_the_references_name_and_no_other_may_take_it(tmp_path):
    path, mover = str(tmp_path / "one.h5"), Mover(reference := fd.UnitSquareMesh(4, 4))
    mover.move("1 + y")
    with fd.CheckpointFile(path, "w") as file:
        file.save_mesh(mover.move("1 + 8x"))
        file.save_function(position(mover.mesh))
    for other in (mover.move("1 + 8y"), reference):
        with (
            fd.CheckpointFile(path, "a") as file,
            pytest.raises(InputError, match=r"moved\.name ="),
        ):
            file.save_function(position(other), name="v")
    assert mismatch(path) < 1e-14


ON_TWO_RANKS = """
import json, sys
import firedrake as fd, numpy as np
from mongeampere import InputError, Mover, Problem, load, solve
from mongeampere.base.ending import run_command

def main():
    rank = fd.COMM_WORLD.rank
    points = np.array(json.loads(sys.argv[1]))[rank::2]
    loaded = load("one.h5")
    found = {"loaded": loaded.probe(points).tolist(), "some": loaded.probe(points[:rank]).tolist()}
    try:
        loaded.probe([(0.5, 0.5 + rank)])
    except InputError as error:
        found["refusal"] = str(error)
    solve(Problem(f="1 + x", g=0), level=3, estimate=False).save("two.h5")
    if sys.argv[2] == "loop":
        mover = Mover(fd.UnitSquareMesh(8, 8))
        space = fd.FunctionSpace(mover.mesh, "DG", 1, variant="equispaced")
        u = fd.Function(space, name="u").interpolate(fd.SpatialCoordinate(mover.mesh)[0])
        with fd.CheckpointFile("loop.h5", "w") as file:
            for step, monitor in enumerate(["1 + 8x", "9 - 8x"]):
                mover.move(monitor).name = f"step{step}"
                u = mover.carry(u)
                file.save_function(u)
    json.dump(found, open(f"{rank}.json", "w"))
    return 0

sys.exit(run_command(main, owns_process=True))
"""


@draws(1)
@pytest.mark.parametrize("more", ["", pytest.param("loop", marks=pytest.mark.slow)])
def test_between_one_rank_and_two_with_other_points_on_each(seed, more, tmp_path):
    points = np.random.default_rng(seed).random((20, 2))
    result = solve(Problem(f="1 + x", g=0), level=3, estimate=False)
    result.save(tmp_path / "one.h5")
    script = "from mongeampere.backend import startup; startup.load_firedrake()" + ON_TWO_RANKS
    run([*mpiexec(2), sys.executable, "-c", script, json.dumps(points.tolist()), more], tmp_path)
    values = result.probe(points)
    for rank in (0, 1):
        found = json.loads((tmp_path / f"{rank}.json").read_text())
        np.testing.assert_allclose(found["loaded"], values[rank::2], atol=1e-12)
        np.testing.assert_allclose(found["some"], values[rank::2][:rank], atol=1e-12)
        assert "(0.5, 1.5) is outside" in found["refusal"]
    np.testing.assert_allclose(load(tmp_path / "two.h5").probe(points), values, atol=1e-7)
    for name in ("step0", "step1") if more else ():
        with fd.CheckpointFile(str(tmp_path / "loop.h5"), "r") as file:
            mesh = file.load_mesh(name)
            assert fd.norm(file.load_function(mesh, "u") - fd.SpatialCoordinate(mesh)[0]) < 1e-10

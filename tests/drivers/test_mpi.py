import json
import sys
import uuid

import numpy as np
import pytest
from conftest import MONGEAMPERE, mpiexec, regular, run, solve_json

from mongeampere import Problem, load, solve

SMOOTH = "exp((x^2 + y^2)/2)"


CASES = [
    ({"u": "abs(x - 1/2)"}, {"level": 5, "eps": "2^-11"}),
    ({"u": SMOOTH, "domain": "disc"}, {"level": 5, "degree": 3}),
    ({"u": SMOOTH, "f": "u^2 + ux^2 + uy^2"}, {"level": 5}),
    ({"u": SMOOTH, "domain": "mesh"}, {"level": 2}),
    ({"u": "-sqrt(2 - x^2 - y^2)"}, {"adapt": True, "max_vertices": 400}),
    ({"u": SMOOTH, "domain": json.dumps(regular(12))}, {"level": 4}),
    ({"u": "x^2/99 + y^2", "domain": "{rectangle: [[0, 0], [9, 1]]}"}, {"tol": 1e-2, "degree": 1}),
    ({"u": "x^4 + y^2", "domain": "disc"}, {"tol": 1e-2, "convexify": True}),
]
WITH_ANOTHER_MESH = [
    ({"f": "1+x", "g": 0, "domain": json.dumps(regular(sides))}, {"level": 0})
    for sides in (30, 400)
]
ONE_AFTER_ANOTHER = """
import json, sys
from mongeampere import cli
from mongeampere.base.ending import run_command
commands = [["solve", "--json", *flags] for flags in json.loads(sys.argv[1])]
sys.exit(run_command(lambda: max(map(cli.main, commands)), owns_process=True))
"""


def on_one_rank_and_on(ranks, cases):
    """Both records of each case. One start of the ranks serves all, after the kernels are made."""
    serial = [solve(Problem(**data), probes=[(0.3, 0.3)], **how).record for data, how in cases]
    commands = [
        [
            f"--{key.replace('_', '-')}" + ("" if value is True else f"={value}")
            for key, value in {**data, **how, "probe": "0.3,0.3"}.items()
        ]
        for data, how in cases
    ]
    done = run([*mpiexec(ranks), sys.executable, "-c", ONE_AFTER_ANOTHER, json.dumps(commands)])
    return list(zip(serial, map(json.loads, done.stdout.splitlines()), strict=True))


def assert_agree(serial, parallel, ranks):
    assert parallel["ranks"] == ranks
    if serial["adapted"]:  # Mmg's choices turn on the last digits
        assert parallel["vertices"] == pytest.approx(serial["vertices"], rel=0.2)
        assert parallel["superr"] <= parallel.get("tol", 3 * serial["superr"])
        error = parallel["superr"] + serial["superr"]
        assert parallel["probes"] == pytest.approx(serial["probes"], abs=error)
        return
    for key in ("vertices", "h", "Linferr", "L2err", "H1err", "superr", "estimator", "probes"):
        assert parallel[key] == pytest.approx(serial[key], rel=1e-4, abs=1e-11), key


@pytest.fixture(scope="module")
def pairs(disc_file):
    cases = [
        ({key: str(disc_file) if value == "mesh" else value for key, value in data.items()}, how)
        for data, how in CASES + WITH_ANOTHER_MESH
    ]
    return on_one_rank_and_on(2, cases)


@pytest.mark.slow
@pytest.mark.parametrize("number", range(len(CASES)))
def test_two_ranks_agree_with_one(pairs, number):
    assert_agree(*pairs[number], 2)


@pytest.mark.slow
@pytest.mark.parametrize("number", range(len(WITH_ANOTHER_MESH)))
def test_ranks_agree_on_an_estimate_from_another_mesh(pairs, number):
    serial, parallel = pairs[len(CASES) + number]
    assert parallel["estimated_error"] == pytest.approx(serial["estimated_error"], rel=0.2)


@pytest.mark.slow
def test_three_ranks_with_a_cell_each():
    problem = {"u": SMOOTH, "domain": "{polygon: [[0, 0], [1, 0.3], [0.2, 1]]}"}
    assert_agree(*on_one_rank_and_on(3, [(problem, {"level": 0})])[0], 3)


def test_one_set_of_files_and_a_checkpoint_for_one_rank(tmp_path):
    serial = solve(Problem.example("ex1"), level=5, probes=[(0.3, 0.6)]).record
    outputs = ["--output=u.h5", "--output=u.csv", "--output=u.pvd", "--plot=u.png"]
    record = solve_json(
        "--example=ex1", "--level=5", "--probe=0.3,0.6", *outputs, ranks=2, cwd=tmp_path
    )
    assert_agree(serial, record, 2)
    assert {path.name for path in tmp_path.iterdir()} == {"u", "u.h5", "u.csv", "u.pvd", "u.png"}
    assert len(np.loadtxt(tmp_path / "u.csv", delimiter=",", skiprows=1)) == record["vertices"]
    assert load(tmp_path / "u.h5").probe([(0.3, 0.6)]) == pytest.approx(record["probes"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["--example=ex9"], 2, "unknown example"),
        (["--example=ex4", "--level=2", "--solver-option=snes_max_it=1"], 1, "did not converge"),
        # Negative at one cell's midpoint only, which one rank owns.
        (
            ["--f=if(hypot(x - 1/2, y - 1/6) < 1e-6, -1, 1)", "--g=0", "--level=0"],
            2,
            "f is negative",
        ),
    ],
)
def test_an_error_ends_all_ranks_with_one_message(arguments, status, message):
    done = run([*mpiexec(2), *MONGEAMPERE, "solve", *arguments], status=status)
    assert done.stderr.count(message) == 1 and not done.stdout


@pytest.mark.slow
def test_a_crash_on_one_rank_ends_the_others():
    script = """
import sys
from mongeampere import cli
from mongeampere.backend import startup
from mongeampere.base import runtime
startup.load_firedrake()
from mongeampere.accuracy import norms
if runtime.launcher_rank() == 1:
    norms.lattice = lambda degree: 1 / 0
sys.exit(cli.main(["solve", "--example=ex1", "--level=2"]))
"""
    assert "ZeroDivisionError" in run([*mpiexec(2), sys.executable, "-c", script], status=1).stderr


@pytest.mark.slow
def test_firedrake_data_on_all_ranks_and_on_each():
    script = """
import pytest
from mongeampere import InputError, Problem, move_mesh, solve
from mongeampere.backend import startup
from mongeampere.base import runtime
startup.load_firedrake()
import firedrake as fd
mesh = fd.UnitSquareMesh(8, 8)
x = fd.SpatialCoordinate(mesh)
problem = Problem(u=fd.exp(x**2 / 2), domain=mesh)
coarse, fine = (solve(problem, level=level) for level in (0, 3))
assert fine.record["Linferr"] < coarse.record["Linferr"] / 20
assert len(fine.u.dat.data_ro_with_halos) < 0.6 * fine.record["vertices"]
moved = move_mesh(mesh, "(1 + x)(1 + y)").coordinates.dat.data_ro
assert abs(moved - (1 + 3 * mesh.coordinates.dat.data_ro) ** 0.5 + 1).max() < 2e-4

# Each rank has a problem of its own, and rank 1's u is twice rank 0's.
rank, own = fd.COMM_WORLD.rank, fd.UnitSquareMesh(8, 8, comm=fd.COMM_SELF)
f = fd.Function(fd.FunctionSpace(own, "CG", 1)).assign(1 + 3 * rank)
for data in ({"f": 1 + 3 * rank, "domain": own}, {"f": f}):
    first, second = fd.COMM_WORLD.allgather(solve(Problem(**data, g=0), level=1).record["umin"])
    assert abs(second / first - 2) < 1e-4
if rank == 1:
    assert solve(Problem(f=1, g=0, domain=own)).record["ranks"] == 1
for data in ({"f": 1 + 3 * rank}, {"f": f, "domain": mesh}):
    with pytest.raises(InputError, match="different problems"):
        solve(Problem(**data, g=0), level=1)
earlier = solve(Problem(f=1, g=0), level=1)
for common, second in [
    ({}, {"estimate": False}),
    ({"adapt": True}, {"max_vertices": 99}),
    ({}, {"convexify": True}),
    ({}, {"newton_tol": 0.01}),
    ({}, {"solver_parameters": {"pc_type": "lu"}}),
    ({}, {"start": earlier}),
    ({"tol": "1%"}, {"tol": 0.01}),
]:
    with pytest.raises(InputError, match=f"different problems or options .{[*second][0]}"):
        solve(Problem(f=1, g=0), level=1, **common | (second if rank else {}))
with pytest.raises(InputError, match="different communicators"):
    Problem(f=1 + x[0], g=0, domain=own)
"""
    run([*mpiexec(2), sys.executable, "-c", script])


@pytest.mark.slow
def test_petscs_profile_is_printed_on_request():
    done = run([*MONGEAMPERE, "solve", "--example=ex1", "--level=2"], PETSC_OPTIONS="-log_view")
    assert done.stdout.count("\nSNESSolve") == 1


@pytest.mark.slow
def test_a_checkpoint_is_written_after_another_job_has_ended(tmp_path):
    script = f"""
import os, subprocess
clean = dict(os.environ)
from mongeampere import Problem, solve
solution = solve(Problem.example("ex1"), level=2)
subprocess.run({[*MONGEAMPERE, "solve", "--example=ex1", "--level=2"]}, env=clean, check=True)
solution.save("u.h5")
"""
    assert "error" not in run([sys.executable, "-c", script], cwd=tmp_path).stderr.lower()


@pytest.mark.slow
def test_a_map_stays_shared_out_and_takes_other_points_on_each_rank():
    script = """
import numpy as np
from mongeampere import transport
for end in ("source", "target"):  # the second is solved in reverse
    result = transport(**{end: "if(x < 1/2, 3, 1)"}, level=5)
    rank = result.u.comm.rank
    starts = np.random.default_rng(rank).random((200 * rank, 2))
    places = [[0, 0.5, 1], [0, 0.75, 1]][:: 1 if end == "source" else -1]
    ends = np.column_stack([np.interp(starts[:, 0], *places), starts[:, 1]])
    assert abs(result.map(starts) - ends).max(initial=0) < result.record["estimated_error"] < 0.1
    assert len(result._map.values) < 0.4 * 4096
"""
    run([*mpiexec(3), sys.executable, "-c", script])


@pytest.mark.slow
def test_a_large_mesh_file_is_read_by_one_rank_and_solved_in_strips(tmp_path):
    import meshio
    from scipy.spatial import Delaunay

    rng, ticks = np.random.default_rng(5), np.linspace(0, 1, 105) ** 1.3
    points = np.stack(np.meshgrid(ticks, ticks), axis=-1)
    points[1:-1, 1:-1] += rng.uniform(-5e-4, 5e-4, (103, 103, 2))
    points = rng.permutation(points.reshape(-1, 2))
    file = str(tmp_path / "large.vtu")
    meshio.write(file, meshio.Mesh(points, [("triangle", Delaunay(points).simplices)]))
    cases = [({"u": SMOOTH, "domain": file}, {"level": n, "degree": 2 - n}) for n in (0, 1)]
    for serial, parallel in on_one_rank_and_on(3, cases):
        assert_agree(serial, parallel, 3)
        assert parallel["linear_solver"] == "multigrid"
        # One rank needs a single Krylov step for each of Newton's; a border may cost a second.
        assert parallel["krylov_steps"] <= serial["krylov_steps"] + parallel["newton_steps"]
    script = f"""
from mongeampere import Problem
from mongeampere.base import runtime
runtime.owns_process, world = True, runtime.start_mpi()
domain = Problem(f=1, g=0, domain={file!r})._data.domain
assert world.allgather(len(domain.vertices)) == [105**2, 0]
assert len(set(world.allgather((domain.digest, domain.vertex_count(2))))) == 1
"""
    run([*mpiexec(2), sys.executable, "-c", script])


@pytest.mark.slow
@pytest.mark.parametrize(("ranks", "level"), [(6, 6), (2, 8), (4, 8)])  # with FGMRES, and with GCR
def test_strips_need_few_more_steps(ranks, level):
    ((serial, parallel),) = on_one_rank_and_on(
        ranks, [({"u": "abs(x - 1/2)"}, {"level": level, "eps": "2^-11"})]
    )
    assert_agree(serial, parallel, ranks)
    for key in ("newton_steps", "krylov_steps"):
        assert parallel[key] <= 1.3 * serial[key]


ONE_RANK_KEEPS_A_VECTOR = """
import sys
from mongeampere import Problem, solve
from mongeampere.backend import startup
from mongeampere.base.ending import run_command
startup.load_firedrake()
from mongeampere.drivers import garbage
from petsc4py import PETSc

def main():
    whole = PETSc.Vec().createMPI(4)
    holder = PETSc.Vec().createNest([whole])
    if PETSc.COMM_WORLD.rank:
        del whole
    del holder
    garbage.collect()
    print(solve(Problem(u="x^2 + y^2"), level=2).record["ranks"], flush=True)
    return 0

sys.exit(run_command(main, owns_process=True))
"""


def test_a_solve_after_the_ranks_have_freed_different_objects():
    done = run([*mpiexec(2), sys.executable, "-c", ONE_RANK_KEEPS_A_VECTOR])
    assert done.stdout.count("2") == 2


ONE_RANK_IS_LATE_FOR_A_KERNEL = """
import sys, time
from mongeampere.backend import startup
startup.load_firedrake()
from firedrake import COMM_WORLD
from pyop2 import compilation

def number_from_kernel(number):
    source = f"/* {sys.argv[1]} */ int number(void) {{ return {number}; }}"
    return compilation.load(source, "c", comm=COMM_WORLD).number()

def late(*arguments):
    compilation.make_so = make_so
    time.sleep(COMM_WORLD.rank)
    return make_so(*arguments)

assert number_from_kernel(0) == 0
make_so, compilation.make_so = compilation.make_so, late
assert [number_from_kernel(1), number_from_kernel(2)] == [1, 2]
"""


def test_a_rank_that_is_late_gets_the_right_kernels():
    never_compiled = uuid.uuid4()
    run([*mpiexec(2), sys.executable, "-c", ONE_RANK_IS_LATE_FOR_A_KERNEL, never_compiled])


@pytest.mark.parametrize("ranks", [1, 2])
def test_mpi_starts_without_a_word(ranks):
    script = "from mpi4py import MPI; MPI.COMM_WORLD.allreduce(1)"
    done = run([*mpiexec(ranks), sys.executable, "-c", script])
    assert not done.stdout + done.stderr

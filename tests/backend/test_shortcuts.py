"""The set-up shortcuts against Firedrake's own code."""

import json
import sys

import firedrake as fd
import numpy as np
import pytest
from conftest import mpiexec, run
from firedrake.cython import dmcommon

from mongeampere import Problem, solve
from mongeampere.backend import cones, requirements
from mongeampere.geometry.domain import make_domain
from mongeampere.mesh import hierarchy
from mongeampere.mesh import plex as plexes

NUMBERS = ("vertices", "Linferr", "H1err", "estimator", "newton_steps", "krylov_steps")


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{"level": 5}, {"level": 5, "degree": 2}, {"adapt": True, "max_vertices": 300}]
)
def test_an_untested_release_runs_firedrakes_code_to_the_same_result(monkeypatch, options):
    calls, original = [], dmcommon.label_facets
    monkeypatch.setattr(dmcommon, "label_facets", lambda plex: calls.append(original(plex)))
    problem = Problem(u="exp(x^2 + y^2/2)", domain="disc")
    monkeypatch.setattr(requirements, "is_tested", lambda: True)
    quick = solve(problem, **options).record
    assert not calls
    monkeypatch.setattr(requirements, "is_tested", lambda: False)
    plain = solve(problem, **options).record
    assert calls
    assert [plain[key] for key in NUMBERS] == pytest.approx([quick[key] for key in NUMBERS], 1e-10)


def tables(domain, degree):
    """Of a plex that is refined twice."""
    plex = plexes.distributed_plex(domain, 1, fd.COMM_WORLD)
    plex = plexes.refine_uniformly(plex, domain.boundary)
    topology = plexes.sorted_mesh(plex, degree).mesh.topology
    points = range(*plex.getChart())
    found = [[read(p) for p in points] for read in (plex.getCone, plex.getConeOrientation)]
    found += [[[plex.getCellType(p)] for p in points], [plex.getCoordinatesLocal().array]]
    labelled = topology.interior_facets.facets, topology.exterior_facets.facets
    tables = topology.cell_closure, topology.entity_orientations
    return [*map(np.concatenate, found), *tables, *labelled]


@pytest.mark.parametrize(("domain", "degree"), [("square", 1), ("disc", 2), ("disc", 3)])
def test_the_shortcuts_make_the_same_tables(monkeypatch, domain, degree):
    monkeypatch.setattr(requirements, "is_tested", lambda: True)
    quick = tables(make_domain(domain), degree)
    monkeypatch.setattr(requirements, "is_tested", lambda: False)
    for ours, theirs in zip(quick, tables(make_domain(domain), degree), strict=True):
        np.testing.assert_array_equal(ours, theirs)


def test_a_large_plex_has_the_given_cells_the_right_way_round(monkeypatch):
    monkeypatch.setattr(cones, "_LARGE", 0)
    disc = make_domain("disc")
    plex = cones.plex_from_cells(disc.vertices, disc.triangles, fd.COMM_WORLD)
    positions, cells = plex.getCoordinatesLocal().array.reshape(-1, 2), len(disc.triangles)
    made = [positions[plex.getTransitiveClosure(c)[0][4:] - cells].tolist() for c in range(cells)]
    assert sorted(made) == sorted(disc.vertices[disc.triangles].tolist())


@pytest.mark.slow
def test_both_ways_agree_on_two_ranks():
    script = """
from mongeampere import Problem, solve
from mongeampere.backend import requirements, startup
from mongeampere.base import runtime
startup.load_firedrake()
errors = []
for requirements.is_tested in (lambda: True, lambda: False):
    errors.append(solve(Problem.example("ex4"), level=5).record["L2err"])
from firedrake import COMM_WORLD
from mongeampere.backend import cones, refinement
from mongeampere.geometry.domain import make_domain
from mongeampere.mesh.plex import distributed_plex
plex, ghosts = distributed_plex(make_domain("disc"), 2, COMM_WORLD), []
for requirements.is_tested in (lambda: True, lambda: False):
    ghosts.append(sorted(zip(*cones.ghosts(refinement.refined(refinement.refined(plex))))))
assert ghosts[0] == ghosts[1] and COMM_WORLD.allreduce(len(ghosts[0]))
if runtime.launcher_rank() == 0:
    print(errors)
"""
    quick, plain = json.loads(run([*mpiexec(2), sys.executable, "-c", script]).stdout)
    assert plain == pytest.approx(quick, rel=1e-6)  # MUMPS on two ranks differs from run to run


def test_facet_labels_serve_firedrakes_integrals():
    ours = hierarchy.standalone(make_domain("square"), 3, 1).mesh
    theirs = fd.MeshHierarchy(fd.UnitSquareMesh(1, 1, diagonal="crossed"), 3)[-1]
    for measure in (fd.ds, fd.dS):
        assert fd.assemble(1 * measure(ours)) == pytest.approx(fd.assemble(1 * measure(theirs)))


def test_linear_spaces_share_the_meshs_sections():
    grid = hierarchy.standalone(make_domain("square"), 2, 1)
    topology = grid.mesh.topology
    assert grid.V.global_numbering is topology._vertex_numbering
    assert grid.rule.function().function_space().global_numbering is topology._cell_numbering


def test_a_linear_mesh_still_serves_spaces_that_need_orientations():
    mesh = hierarchy.standalone(make_domain("disc"), 2, 1).mesh
    x, y = fd.SpatialCoordinate(mesh)
    cubic = fd.Function(fd.FunctionSpace(mesh, "CG", 3)).interpolate(x**3 - x * y**2)
    assert fd.errornorm(x**3 - x * y**2, cubic) < 1e-12

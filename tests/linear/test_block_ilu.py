"""The smoother in single precision, against PETSc's ILU(1)."""

import numpy as np
import pytest
import scipy.sparse
from firedrake.petsc import PETSc

from mongeampere.geometry.domain import make_domain
from mongeampere.linear.block_ilu import BlockILU
from mongeampere.mesh import hierarchy
from mongeampere.study import fingerprints


def random_matrix(cell_nodes, seed):
    """Not symmetric, with a block for each two nodes of a cell."""
    count = cell_nodes.max() + 1
    per_cell = cell_nodes.shape[1]
    pairs = np.repeat(cell_nodes, per_cell, axis=1).ravel(), np.tile(cell_nodes, per_cell).ravel()
    pattern = scipy.sparse.csr_array((np.ones(len(pairs[0])), pairs))
    blocks = np.random.default_rng(seed).uniform(-1, 1, (pattern.nnz, 2, 2))
    starts, columns = (each.astype(PETSc.IntType) for each in (pattern.indptr, pattern.indices))
    matrix = PETSc.Mat().createBAIJ(2 * count, 2, csr=(starts, columns, blocks.ravel()))
    matrix.shift(np.diff(starts).max())
    return matrix


def applied(pc, seed=0):
    x, b = pc.getOperators()[1].createVecs()
    b.array[:] = np.random.default_rng(seed).normal(size=b.size)
    pc.apply(b, x)
    return x.array.copy()


def ours_and_petscs(matrix):
    ours = PETSc.PC().createPython(BlockILU())
    theirs = PETSc.PC().create()
    theirs.setType("ilu")
    theirs.setFactorLevels(1)
    for pc in (ours, theirs):
        pc.setOperators(matrix)
    return ours, theirs


@pytest.mark.parametrize(("domain", "degree"), [("square", 1), ("disc", 2), ("disc", 3)])
def test_it_is_petscs_ilu_to_single_precision_and_follows_the_matrix(domain, degree):
    grid = hierarchy.standalone(make_domain(domain), 2, degree)
    matrix = random_matrix(grid.cell_nodes, seed=degree)
    ours, theirs = ours_and_petscs(matrix)
    before = applied(ours)
    np.testing.assert_allclose(before, applied(theirs), atol=1e-6 * np.abs(before).max())

    matrix.shift(7)
    after = applied(ours)
    assert np.abs(after - before).max() > 0.01 * np.abs(before).max()
    np.testing.assert_allclose(after, applied(theirs), atol=1e-6 * np.abs(after).max())


def test_it_solves_a_block_tridiagonal_system():
    """Elimination fills nothing in there."""
    chain = np.column_stack([np.arange(30), np.arange(1, 31)])
    matrix = random_matrix(chain, seed=4)
    ours, _ = ours_and_petscs(matrix)
    dense = matrix.convert("dense", PETSc.Mat()).getDenseArray().copy()
    load = np.random.default_rng(0).normal(size=len(dense))
    np.testing.assert_allclose(dense @ applied(ours), load, atol=1e-5)


def test_a_study_solves_again_when_its_kernel_changes():
    assert "block_ilu.c" in [path.name for path in fingerprints.numerical_files()]

"""Assembly of one form many times, over all cells or over some."""

from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

import firedrake as fd
from firedrake.petsc import PETSc
from pyop2 import op2

from mongeampere.backend.shortcuts import replaced, takes_shortcuts
from mongeampere.base.arrays import Array


class Subset:
    """Some of a mesh's cells, in rising order."""

    def __init__(self, mesh: fd.MeshGeometry, cells: Array) -> None:
        self.cells = cells
        self.iteration_set = op2.Subset(mesh.cell_set, cells)

    def restrict(self, dx: Any) -> Any:
        return dx(subdomain_data=self.iteration_set)


def assembler(form: Any, **options: Any) -> Callable[..., Any]:
    """A function of `tensor` that assembles the form; the shortcut analyses the form only once."""
    if not takes_shortcuts():
        return lambda tensor: fd.assemble(form, tensor=tensor, **options)
    from firedrake.assemble import get_assembler

    return get_assembler(form, **options).assemble


def allocate(form: Any, mat_type: str, row_lengths: tuple[Array, Array] | None) -> fd.Matrix:
    """A matrix for the form. Known `row_lengths`, in blocks, save counting them."""
    if not takes_shortcuts():
        return fd.assemble(form, mat_type=mat_type)
    from firedrake.assemble import get_assembler
    from pyop2 import sparsity

    counting: Any = nullcontext()
    if row_lengths is not None:
        lengths = [each.astype(PETSc.IntType) for each in row_lengths]
        counting = replaced(sparsity, build_sparsity=lambda _: lengths)
    with counting:
        return get_assembler(form, mat_type=mat_type).allocate()

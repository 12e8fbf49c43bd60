"""Hand a chain of matrices to PETSc's multigrid."""

from collections.abc import Sequence
from typing import Protocol

from firedrake.petsc import PETSc


class Level(Protocol):
    matrix: PETSc.Mat

    @property
    def prolongation(self) -> PETSc.Mat:
        """From the level below."""

    @property
    def restriction(self) -> PETSc.Mat:
        """To the level below, transposed."""


def attach_levels(pc: PETSc.PC, levels: Sequence[Level]) -> None:
    """From the coarsest up. They take their prefix from `pc`, so call this inside `options_for`."""
    pc.setType("mg")
    pc.setMGLevels(len(levels))
    for number, level in enumerate(levels):
        pc.getMGSmoother(number).setOperators(level.matrix)
        if number:
            pc.setMGInterpolation(number, level.prolongation)
            pc.setMGRestriction(number, level.restriction)

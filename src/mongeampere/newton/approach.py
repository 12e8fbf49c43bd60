"""The first Newton steps for Dirichlet data on a stretched mesh; see docs/method.md.

In a layer F is nearly (f − det Dw) / tr Dw. A plain step can carry the trace past its pole at 0,
from where it only doubles at each further step.
"""

from firedrake.petsc import PETSc

from mongeampere.base.timing import phase
from mongeampere.linear import presets
from mongeampere.linear.options import UserOptions, destroyed, options_for
from mongeampere.newton.stopping import NormOfU
from mongeampere.scheme.system import System

_NEAR = 0.1  # the last limited step, as a share of the way travelled
_MOST_STEPS = 12


@phase("linear solves")
def approach(system: System, eps: float, x: PETSc.Vec, factors: PETSc.PC) -> int:
    """Move x near the solution by steps with a limited control, and return their number.

    The `factors` do without pivoting, so they may have failed on return.
    """
    start, residual, step, norm = x.copy(), x.duplicate(), x.duplicate(), NormOfU(system.grid)
    ksp, factored = PETSc.KSP().create(x.comm), factors.getOperators()[1]
    ksp.setPC(factors)
    options = options_for(ksp, presets.LU | presets.WITHOUT_PIVOTING, UserOptions())
    with destroyed(ksp), options, system.residual.maximiser.limited():
        ksp.setFromOptions()
        for steps in range(1, _MOST_STEPS + 1):  # noqa: B007
            system.residual.evaluate(eps, x, residual)
            system.residual.linearise()
            system.jacobian.matrix.copy(factored, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
            ksp.solve(residual, step)
            if ksp.getConvergedReason() <= 0:
                break
            x -= step
            if norm(step) <= _NEAR * norm(x - start):
                break
        ksp.setPC(PETSc.PC().create(x.comm))  # or the factors would end with the KSP
    return steps

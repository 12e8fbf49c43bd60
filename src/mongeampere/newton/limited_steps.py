"""The first Newton steps for Dirichlet data on an anisotropic mesh; see docs/method.md.

In a layer F is nearly (f − det Dw) / tr Dw. A plain step can carry the trace past its pole at 0,
from where it only doubles at each further step. So these steps limit the fall of the trace.
"""

from firedrake.petsc import PETSc

from mongeampere.base.timing import phase
from mongeampere.linear import presets
from mongeampere.linear.options import UserOptions, destroyed, options_for
from mongeampere.newton.run import detach_preconditioner, new_factors
from mongeampere.newton.stopping import NormOfU
from mongeampere.scheme.system import System

_SHORT_STEP = 0.1  # of the distance from the initial guess
_MOST_STEPS = 12


@phase("linear solves")
def take_limited_steps(system: System, eps: float, x: PETSc.Vec) -> int:
    """Move x near the solution, and return the number of steps. The Jacobian keeps the factors."""
    jacobian = system.jacobian
    initial_guess = x.copy()
    residual = x.duplicate()
    step = x.duplicate()
    norm = NormOfU(system.grid)

    ksp = PETSc.KSP().create(x.comm)
    ksp.setPC(new_factors(jacobian.matrix))
    _, factored = ksp.getOperators()
    options = options_for(ksp, presets.LU | presets.WITHOUT_PIVOTING, UserOptions())
    with destroyed(ksp), options, system.residual.form.maximiser.limited():
        ksp.setFromOptions()
        steps = 0
        while steps < _MOST_STEPS:
            steps += 1
            system.residual.evaluate(eps, x, residual)
            system.residual.linearise()
            jacobian.matrix.copy(factored, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
            ksp.solve(residual, step)
            if ksp.getConvergedReason() <= 0:
                break
            x -= step
            if norm(step) <= _SHORT_STEP * norm(x - initial_guess):
                break
        factors = detach_preconditioner(ksp)
    # After a zero pivot, MUMPS cannot use its factors again.
    jacobian.factors = None if factors.getFailedReason() else factors
    return steps

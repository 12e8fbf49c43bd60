"""Hand options to a PETSc solver, and notice those that it ignores."""

import itertools
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from firedrake.petsc import PETSc

from mongeampere.base.causes import true_cause
from mongeampere.base.errors import InputError
from mongeampere.base.solver_options import Options, flattened

_prefixes = (f"mongeampere{number}_" for number in itertools.count())
# PETSc reads these, and so counts them as used. But our own test ends Newton's method, and LU
# takes no steps.
_NEWTON_STOPPING = {
    *("snes_rtol", "snes_atol", "snes_stol", "snes_divergence_tolerance", "snes_max_funcs"),
    "snes_convergence_test",
}
_KRYLOV_STOPPING = {"ksp_rtol", "ksp_atol", "ksp_divtol", "ksp_max_it"}


class UserOptions:
    """The user's `solver_parameters`, with the names that no PETSc solver has read so far."""

    def __init__(self, parameters: Mapping[str, Any] | None = None) -> None:
        self.values = flattened(parameters or {})
        self.unused = set(self.values)

    def has(self, prefix: str) -> bool:
        return any(key.startswith(prefix) for key in self.values)

    def without_effect(self, is_direct: bool) -> list[str]:
        """Return warnings, for a last mesh that `is_direct` if LU alone has solved on it."""
        cures = dict.fromkeys(_NEWTON_STOPPING, "; to say where Newton stops, use newton_tol")
        if is_direct and self.values.get("ksp_type", "preonly") == "preonly":
            cures |= dict.fromkeys(_KRYLOV_STOPPING, ", since this mesh is solved by LU")
        given = (name for name in self.values if name in cures)
        return [f"the solver option {name} has no effect{cures[name]}" for name in given]

    def check_used(self) -> None:
        if self.unused:
            raise InputError(
                f"PETSc did not use the solver option {', '.join(sorted(self.unused))}: it is "
                "misspelt, or belongs to a solver that did not run; correct or remove it"
            )


@contextmanager
def destroyed(solver: Any) -> Iterator[None]:
    try:
        yield
    finally:
        solver.destroy()


@contextmanager
def options_for(solver: Any, preset: Options, user: UserOptions) -> Iterator[None]:
    """Set the solver's options for the whole block, since PETSc reads some at the first solve."""
    prefix, options = next(_prefixes), {**preset, **user.values}
    solver.setOptionsPrefix(prefix)
    # Python sees Ctrl-C only while it runs, so it gets a turn at each Krylov step.
    getattr(solver, "ksp", solver).setMonitor(lambda *_: None)
    database = PETSc.Options(prefix)
    for key, value in options.items():
        database[key] = value
    try:
        yield
    except PETSc.Error as error:
        if wrapped := true_cause(error):
            raise wrapped from None
        if not user.values or error.__cause__ is not None:  # the latter was raised by Python
            raise
        cause = str(error).strip().splitlines()[-1].split("] ", 1)[-1]
        raise InputError(
            f"PETSc refused the solver options {user.values}: {cause}; correct or remove them"
        ) from None
    finally:
        user.unused -= {key for key in user.values if database.used(key)}
        for key in options:
            del database[key]

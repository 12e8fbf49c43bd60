"""Ranks that were given different problems would solve a mixture of them."""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from mongeampere.backend import startup
from mongeampere.base import runtime
from mongeampere.base.errors import InputError
from mongeampere.geometry.boundary import Boundary
from mongeampere.problem.dependent import Dependent, Jet
from mongeampere.problem.fields import Field
from mongeampere.problem.settings import Settings

_SAMPLES = 256
_CURE = "make the same calls on all, or give each a mesh on a communicator of its own as the domain"


def ranks_of(comm: Any) -> Any:
    """Return this communicator, or else the world. With no launcher, spare MPI and return None."""
    if comm is None and runtime.is_launched() and startup.has_firedrake():
        return runtime.start_mpi()
    return comm


def options_in(settings: Settings) -> dict[str, object]:
    """Return the settings on which all ranks must agree. Each may have probes of its own."""
    own = "probes", "warnings", "advice_on_tol"
    names = [field.name for field in fields(settings) if field.name not in own]
    return {name: getattr(settings, name) for name in names}


def require_same_options(comm: Any, **options: object) -> None:
    """Refuse options that differ between ranks. Call it first: they steer all later exchanges."""
    if (comm := ranks_of(comm)) is None:
        return
    first, *others = comm.allgather(options)
    names = [name for name in first if any(each.get(name) != first[name] for each in others)]
    if names:
        raise InputError(
            f"the ranks were given different problems or options ({', '.join(names)}); {_CURE}"
        )


def require_same_data(data: Sequence[tuple[Field | Dependent, Boundary]], comm: Any) -> None:
    """Refuse data or domains that differ between ranks, as far as samples show."""
    if comm.size == 1:
        return
    samples = []
    for field, boundary in data:
        points = comm.bcast(np.vstack([boundary.scatter(_SAMPLES), boundary.sample(_SAMPLES)]))
        if isinstance(field, Dependent):
            values = field.values(Jet(points, points[:, 0], points))
        else:
            values = field.values(points)
        samples.append(np.nan_to_num(values, posinf=0, neginf=0))
        samples.append(boundary.along(np.arange(9) / 2))
    for own in samples:
        same = np.allclose(own, comm.bcast(own), rtol=1e-9, atol=1e-12 * np.abs(own).max())
        if not all(comm.allgather(same)):
            raise InputError(f"the ranks were given different problems or options; {_CURE}")

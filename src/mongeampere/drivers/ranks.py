"""Ranks that were given different problems would solve a mixture of them."""

from collections.abc import Sequence

import numpy as np

from mongeampere.base.errors import InputError
from mongeampere.base.parallel import Comm
from mongeampere.geometry.boundary import Boundary
from mongeampere.problem.dependent import Dependent, Jet
from mongeampere.problem.fields import Field
from mongeampere.problem.settings import Settings

_SAMPLES = 256


def require_one_problem(
    data: Sequence[tuple[Field | Dependent, Boundary]], settings: Settings, comm: Comm
) -> None:
    if comm.size == 1:
        return
    tol = settings.tol.value if settings.tol else 0
    method = [settings.eps, settings.level, settings.degree, tol, settings.adapt]
    samples = [np.array(method)]
    for field, boundary in data:
        points = comm.bcast(np.vstack([boundary.scatter(_SAMPLES), boundary.sample(_SAMPLES)]))
        if isinstance(field, Dependent):
            values = field.values(Jet(points, points[:, 0], points))
        else:
            values = field.values(points)
        samples += [np.nan_to_num(values, posinf=0, neginf=0), boundary.along(np.arange(9) / 2)]
    for own in samples:
        same = np.allclose(own, comm.bcast(own), 1e-9, 1e-12 * np.abs(own).max())
        if not all(comm.allgather(same)):
            raise InputError(
                "the ranks were given different problems or options; make the same calls on all, "
                "or give each a mesh on a communicator of its own as the domain"
            )

"""Replace u_h by its lower convex envelope."""

import firedrake as fd
import numpy as np

from mongeampere.base import parallel
from mongeampere.base.arrays import Array
from mongeampere.mesh.nodes import nodes_of
from mongeampere.solution.envelope import Envelope


def envelope_of(u: fd.Function) -> Envelope:
    """Qhull is serial, so each rank gets all nodal values."""
    graph: Array = parallel.gather(u.comm, np.column_stack([nodes_of(u), u.dat.data_ro]))
    return Envelope(graph[:, :2], graph[:, 2])


def convexified(u: fd.Function) -> fd.Function:
    result = fd.Function(u.function_space(), name="u")
    result.dat.data_wo[:] = np.minimum(envelope_of(u)(nodes_of(u)), u.dat.data_ro)
    return result

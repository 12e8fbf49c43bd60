"""What `transport` returns. Importing it does not load Firedrake."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from mongeampere.base.arrays import Array
from mongeampere.base.errors import InputError, located
from mongeampere.base.plotting import load_matplotlib
from mongeampere.geometry.boundary import Boundary
from mongeampere.optimal_transport.solution.ends import Ends
from mongeampere.optimal_transport.solution.summary import summarise
from mongeampere.solution.as_start import are_the_same, check_start
from mongeampere.solution.solution import Solution
from mongeampere.solution.summary import numbered_probes


class TransportSolution(Solution):
    """`gradient` is the optimal map, and `u` its potential with mean 0."""

    _made_by = "transport"

    def __repr__(self) -> str:
        return summarise(self.record, numbered_probes(self.record))

    def map(self, points: Any) -> Array:
        """Return the images of a list of points (x, y) of the source's domain; shape (n, 2)."""
        checked = self._checked(points, self._contents.boundary)
        return self._map(checked) if any(self.u.comm.allgather(len(checked))) else np.empty((0, 2))

    def inverse(self, points: Any) -> Array:
        """Return the points that `map` takes to a list of points of the target; shape (n, 2)."""
        with located("the target"):
            checked = self._checked(points, self._ends.onto)
        return self._contents.boundary.clip(self._inverse(checked))

    @cached_property
    def _ends(self) -> Ends:
        return Ends.from_extras(self._contents.extras)

    @cached_property
    def _map(self) -> Callable[[Array], Array]:
        from mongeampere.mesh.transfer.cellwise import Cellwise
        from mongeampere.optimal_transport.jumps import MapWithJumps

        if "jumps" in self._contents.fields:
            return MapWithJumps(self.gradient, self.u, self._contents.fields["jumps"])
        return Cellwise.of(self.gradient)

    @cached_property
    def _inverse(self) -> Callable[[Array], Array]:
        from mongeampere.mesh.transfer.cellwise import Cellwise

        return Cellwise.of(self.gradient).inverse

    def _draw(self) -> Any:
        load_matplotlib()
        from mongeampere.optimal_transport.solution.picture import draw

        return draw(self._contents, self._ends, self._map)


def check_transport_start(start: object, degree: int, domain: Boundary, onto: Boundary) -> None:
    """Require None, or a map of this degree between these domains."""
    check_start(start, "transport", degree, domain)
    if isinstance(start, TransportSolution) and not are_the_same(start._ends.onto, onto):
        raise InputError("start: it maps onto another domain; leave it out for this one")

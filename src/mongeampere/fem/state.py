"""The discrete solution on one grid at one ε, and what can be read off it."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import firedrake as fd

from mongeampere.fem import constants, forms, parallel, transfer
from mongeampere.fem.newton import Newton
from mongeampere.fem.options import UserOptions
from mongeampere.fem.poisson import potential
from mongeampere.fem.system import System
from mongeampere.timing import phase


class State:
    """Solves when it is made, starting from `previous`: a state on this grid or on its parent."""

    def __init__(
        self,
        system: System,
        eps: float,
        tolerance: float,
        user: UserOptions,
        previous: State | None = None,
    ) -> None:
        self.system, self.grid, self.eps = system, system.grid, eps
        self._direct = user.values.get("pc_type") == "lu"
        start = previous.newton.rough if previous else None
        if previous and previous.grid is not self.grid:
            start = transfer.prolong(start, previous.grid, self.grid)
        self.newton: Newton = Newton(system, tolerance, user)
        self.newton.solve(eps, start)
        self._w = system.w.copy(deepcopy=True)

    @cached_property
    def u(self) -> fd.Function:
        u = potential(self.system, self._w, self._direct)
        u.dat.data[:] += self.system.plane.values(self.grid.nodes)
        u.rename("u")
        return u

    @cached_property
    def gradient(self) -> fd.Function:
        gradient = fd.Function(self.grid.W, name="gradient")
        gradient.dat.data_wo[:] = self._w.dat.data_ro + self.system.plane.gradient
        return gradient

    def cell_integrals(self, density: Any, dx: Any = None) -> fd.Function:
        space = fd.FunctionSpace(self.grid.mesh, "DG", 0)
        integrals = fd.assemble(density * fd.TestFunction(space) * (dx or self.grid.rule.dx))
        result = fd.Function(space)
        result.dat.data_wo[:] = integrals.dat.data_ro
        return result

    @cached_property
    def areas(self) -> fd.Function:
        return self.cell_integrals(1)

    @cached_property
    @phase("estimator")
    def indicators(self) -> dict[str, fd.Function]:
        """For each cell η_T, and the share of it where the control is on the edge of S(ε)."""
        system = self.system
        self._w.dat.copy(system.w.dat)
        system.linearise(self.eps)
        sigma = fd.Constant(constants.sigma(self.eps))
        eta = self.cell_integrals(forms.estimator_density(system.maximiser.F, sigma, system.w))
        eta.dat.data[:] **= 0.5
        edge = self.cell_integrals(system.maximiser.on_edge)
        edge.dat.data[:] /= self.areas.dat.data_ro
        eta.rename("estimator")
        edge.rename("edge_share")
        return {"estimator": eta, "edge_share": edge}

    @property
    def estimator(self) -> float:
        squares = self.indicators["estimator"].dat.data_ro ** 2
        return math.sqrt(parallel.total(self.grid.comm, squares))

    @property
    def edge_share(self) -> float:
        areas, comm = self.areas.dat.data_ro, self.grid.comm
        on_edge = self.indicators["edge_share"].dat.data_ro * areas
        return parallel.total(comm, on_edge) / parallel.total(comm, areas)

"""A right-hand side f(x, y)."""

import numpy as np

from mongeampere.base import parallel
from mongeampere.mesh.grid import Grid
from mongeampere.problem.checks.density import require_density
from mongeampere.problem.fields import Field
from mongeampere.scheme.equation import RightHandSide


class Density(RightHandSide):
    def __init__(self, f: Field, grid: Grid) -> None:
        self.root_f = grid.rule.function()
        for cells, points in grid.chunks(grid.rule.points):
            values = f.limits(points, grid.boundary)
            with parallel.together(grid.comm):
                require_density(values, points, f)
            self.root_f.dat.data[grid.rule.nodes[cells].ravel()] = np.sqrt(values.clip(0))

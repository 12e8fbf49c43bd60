"""A right-hand side f(x, y)."""

import numpy as np

from mongeampere.base import parallel
from mongeampere.mesh.grid import Grid
from mongeampere.problem.checks.density import require_density
from mongeampere.problem.fields import Field
from mongeampere.scheme.equation import RightHandSide
from mongeampere.scheme.right_hand_sides.jumps import with_jumps_spread

_SPREAD = 2  # the changes on neighbouring cells add up


class Density(RightHandSide):
    def __init__(self, f: Field, grid: Grid) -> None:
        self.root_f = grid.rule.function()
        found = np.empty((grid.cells, len(grid.rule.points)))
        for cells, points in grid.chunks(grid.rule.points):
            values = f.limits(points, grid.boundary)
            with parallel.together(grid.comm):
                require_density(values, points, f)
            found[cells] = values.reshape(-1, found.shape[1])
        roots = np.sqrt(found.clip(0))
        if grid.is_stretched:  # uniform meshes keep the paper's scheme
            given, roots = roots, np.sqrt(with_jumps_spread(f, grid, found).clip(0))
            self.errors = _SPREAD * grid.areas() * (np.abs(roots - given) @ grid.rule.weights)
        self.root_f.dat.data[grid.rule.nodes] = roots

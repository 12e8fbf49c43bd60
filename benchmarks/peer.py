"""The monotone finite-difference solver of the package agd (J.-M. Mirebeau).

As its Monge–Ampère notebook advises: the uniformly elliptic scheme in its optimised form, with
undamped Newton from a quadratic. Its conditionings 5 and 30 give stencils of 8 and 24 points.

python peer.py PROBLEM CELLS_PER_SIDE CONDITIONING

PROBLEM is a formula for u on the unit square, or the name of a polygon in references.py.
"""

import contextlib
import json
import sys
import time
from typing import Any

import numpy as np
from agd import Domain, Selling
from agd.AutomaticDifferentiation.Optimization import newton_root
from agd.ExportedCode.Notebooks_NonDiv.MongeAmpere import SchemeUniform_Opt
from references import REFERENCES

from mongeampere.geometry.domain import make_domain
from mongeampere.problem.fields import Determinant, Formula


def newton(f: np.ndarray, bc: Domain.Dirichlet, conditioning: float) -> np.ndarray:
    start = (bc.grid**2).sum(axis=0) / 2 - 2
    arguments = Selling.SuperbasesForConditioning(conditioning), np.where(bc.interior, f, 1), bc
    with contextlib.redirect_stdout(sys.stderr):
        return newton_root(SchemeUniform_Opt, start, arguments)


def square_grid(low: float, high: float, cells: int) -> np.ndarray:
    return np.array(np.meshgrid(*2 * [np.linspace(low, high, cells + 1)], indexing="ij"))


def with_exact_u(formula: str, cells: int, conditioning: float) -> dict[str, Any]:
    u, grid = Formula(formula), square_grid(0, 1, cells)

    def sample(field: Formula | Determinant, points: np.ndarray) -> np.ndarray:
        return field.values(points.reshape(2, -1).T.clip(0, 1)).reshape(points.shape[1:])

    bc = Domain.Dirichlet(Domain.Box([[0, 1], [0, 1]]), lambda x: sample(u, x), grid)
    result = newton(sample(Determinant(u), grid), bc, conditioning)
    return {"Linferr": np.abs(result - sample(u, grid))[bc.interior].max()}


def with_reference(name: str, cells: int, conditioning: float) -> dict[str, Any]:
    """The value at the centre, which is the grid's too."""
    f, domain, *_ = REFERENCES[name]
    corners = make_domain(domain).boundary.corners
    grid = square_grid(corners.min(), corners.max(), cells)
    bc = Domain.Dirichlet(Domain.ConvexPolygon(corners.T), 0.0, grid)
    result = newton(np.full(grid.shape[1:], float(f)), bc, conditioning)
    return {"probes": [result[cells // 2, cells // 2]]}


if __name__ == "__main__":
    problem, cells, conditioning = sys.argv[1], int(sys.argv[2]), float(sys.argv[3])
    started = time.perf_counter()
    found = (with_reference if problem in REFERENCES else with_exact_u)(
        problem, cells, conditioning
    )
    seconds = time.perf_counter() - started
    print(json.dumps({**found, "vertices": (cells + 1) ** 2, "seconds": seconds}))

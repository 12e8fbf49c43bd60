"""The monotone finite-difference solver of the package agd (J.-M. Mirebeau), on the unit square.

As its Monge–Ampère notebook advises: the uniformly elliptic scheme in its optimised form, with
undamped Newton from a quadratic. Its conditionings 5 and 30 give stencils of 8 and 24 points.

python peer.py FORMULA CELLS_PER_SIDE CONDITIONING
"""

import contextlib
import json
import sys

import numpy as np
from agd import Domain, Selling
from agd.AutomaticDifferentiation.Optimization import newton_root
from agd.ExportedCode.Notebooks_NonDiv.MongeAmpere import SchemeUniform_Opt

from mongeampere.problem.fields import Determinant, Formula


def solve(formula: str, cells: int, conditioning: float) -> dict[str, float]:
    u, superbases = Formula(formula), Selling.SuperbasesForConditioning(conditioning)
    grid = np.array(np.meshgrid(*2 * [np.linspace(0, 1, cells + 1)], indexing="ij"))

    def sample(field: Formula | Determinant, points: np.ndarray) -> np.ndarray:
        return field.values(points.reshape(2, -1).T.clip(0, 1)).reshape(points.shape[1:])

    bc = Domain.Dirichlet(Domain.Box([[0, 1], [0, 1]]), lambda x: sample(u, x), grid)
    f = np.where(bc.interior, sample(Determinant(u), grid), 1)
    start = (grid**2).sum(axis=0) / 2 - 2
    with contextlib.redirect_stdout(sys.stderr):
        result = newton_root(SchemeUniform_Opt, start, (superbases, f, bc))
    errors = np.abs(result - sample(u, grid))[bc.interior]
    return {"Linferr": errors.max(), "vertices": (cells + 1) ** 2}


if __name__ == "__main__":
    print(json.dumps(solve(sys.argv[1], int(sys.argv[2]), float(sys.argv[3]))))

"""What `enclose` and `verify` return: proved bounds, to evaluate, print, save and draw."""

import os
from pathlib import Path
from typing import Any

from mongeampere.base import records
from mongeampere.base.arrays import Array
from mongeampere.base.plotting import load_matplotlib
from mongeampere.enclosure.bounds.spline_values import SplineValues
from mongeampere.enclosure.bounds.summary import summarise
from mongeampere.proof import file
from mongeampere.proof.check import Proved
from mongeampere.proof.steps import text_of
from mongeampere.solution.files.formats import check_plot, check_proof
from mongeampere.solution.summary import numbered_probes

# The check does not decide whether the problem has a solution. This holds in either case.
_WHAT_U_IS = (
    "the solution, if there is one; "
    "otherwise the largest convex function with det D²u ≥ max(f, 0), and u ≤ g on the boundary"
)


class Enclosure:
    """These are bounds on u at every point of the domain, which a check has proved.

    It prints as a summary.

    Attributes:
        record: a dictionary with the problem, the `half_width` and the bounds on the minimum of u.
            It is what `mongeampere enclose --json` prints.

    Example:
        >>> from mongeampere import Problem, enclose
        >>> bounds = enclose(Problem(f=1, g=0, domain="disc"))
        >>> bool(bounds.lower([(0, 0)]) <= -0.5 <= bounds.upper([(0, 0)]))
        True
        >>> bounds.save("proof.npz")
    """

    def __init__(self, proof: file.Proof, proved: Proved, probes: Any = ()) -> None:
        self._proof, self._mesh, self._values = proof, proved.mesh, SplineValues(proof, proved.mesh)
        ((shape, rows),) = proof.problem["domain"].items()
        numbers = [[*map(text_of, row)] for row in rows]
        domain = (
            dict(zip(("center", "axes"), numbers, strict=False)) if shape == "ellipse" else numbers
        )
        formulas = {name: text_of(proof.problem[name]) for name in "fg"}
        self.record: records.Record = {
            "format": records.FORMAT,
            "problem": {"domain": {shape: domain}, **formulas},
            "vertices": len(proved.mesh.vertices),
            "half_width": proved.half_width,
            "least_range": max(proved.spread, 0),
            "minimum": [*proved.minimum],
            "probes": self._values(probes).T.tolist(),
            "u": _WHAT_U_IS,
            "versions": records.versions(),
        }

    def __repr__(self) -> str:
        return summarise(self.record, numbered_probes(self.record))

    def lower(self, points: Any) -> Array:
        """Return numbers that u is not below, at a list of points (x, y) in the domain."""
        return self._values(points)[0]

    def upper(self, points: Any) -> Array:
        """Return numbers that u is not above, at a list of points (x, y) in the domain."""
        return self._values(points)[1]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the proof to `path`, a .npz file for `verify`."""
        file.write(self._proof, check_proof(Path(path)))

    def plot(self, path: str | os.PathLike[str] | None = None) -> Any:
        """Draw the bounds' mean, half of their width, and the mesh.

        Args:
            path: a .png, .pdf or .svg file to write. With none, the matplotlib Figure is returned.
        """
        load_matplotlib()
        from mongeampere.enclosure.bounds import picture
        from mongeampere.solution.pictures import drawing

        figure = picture.draw(self._proof, self._mesh, self.record)
        return figure if path is None else drawing.save_figure(figure, check_plot(Path(path)))

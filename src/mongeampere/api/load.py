"""`load`: a solution from its checkpoint."""

import os
from pathlib import Path

from mongeampere.backend import startup
from mongeampere.solution.solution import Solution


def load(path: str | os.PathLike[str]) -> Solution:
    """The solution in a .h5 checkpoint, whatever the number of ranks that wrote it.

    Args:
        path: a file from `Solution.save` or `--output`.

    Example:
        >>> from mongeampere import Problem, solve
        >>> solve(Problem(f=1, g=0, domain="disc")).save("u.h5")
        >>> load("u.h5").probe([(0, 0)]).round(3)
        array([-0.5])
    """
    startup.load_firedrake()
    from mongeampere.solution.files import checkpoint

    contents = checkpoint.read(Path(path))
    if "transport" not in contents.extras:
        return Solution(contents)
    from mongeampere.optimal_transport.solution.solution import TransportSolution

    return TransportSolution(contents)

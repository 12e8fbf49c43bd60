"""`load`: a solution from its checkpoint."""

import os
from pathlib import Path

from mongeampere.backend import startup
from mongeampere.solution.solution import Solution, TransportSolution


def load(path: str | os.PathLike[str]) -> Solution:
    """The solution in a .h5 checkpoint, whatever the number of ranks that wrote it."""
    startup.load_firedrake()
    from mongeampere.solution.files import checkpoint

    contents = checkpoint.read(Path(path))
    return TransportSolution(contents) if contents.ends else Solution(contents)

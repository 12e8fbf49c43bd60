"""`verify`: check a saved proof."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from mongeampere.base.errors import SolveError
from mongeampere.enclosure.bounds.enclosure import Enclosure
from mongeampere.proof import file
from mongeampere.proof.check import check


def verify(path: str | os.PathLike[str], *, probes: Iterable[Any] = ()) -> Enclosure:
    """Check every condition of a saved proof, and return its bounds. This needs no Firedrake.

    Args:
        path: a file from `Enclosure.save`, or from `mongeampere enclose --output`.
        probes: points (x, y) whose bounds go into the record.

    Raises:
        InputError: the file cannot be read.
        SolveError: it is no proof. The message names the first piece that fails.

    Example:
        >>> from mongeampere import Problem, enclose
        >>> enclose(Problem(f="1 + x^2", g=0, domain="disc")).save("proof.npz")
        >>> verify("proof.npz").record["problem"]["f"]
        '1 + x^2'
    """
    proof = file.read(Path(path))
    try:
        return Enclosure(proof, check(proof), probes)
    except file.NotAProof as error:
        raise SolveError(f"{path} proves nothing: {error}") from None

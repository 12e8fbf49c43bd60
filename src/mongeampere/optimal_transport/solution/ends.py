"""What a transport keeps besides its map: the target's domain, and a picture of each density."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from mongeampere.base.arrays import Array
from mongeampere.geometry.boundary import Boundary


@dataclass(frozen=True)
class Ends:
    onto: Boundary
    # Shades of grey, from 0 to 255.
    source: Array
    target: Array

    def as_extras(self) -> dict[str, Any]:
        """Return the form in which `Contents` and checkpoints keep them."""
        return {"transport": asdict(self)}

    @classmethod
    def from_extras(cls, extras: dict[str, Any]) -> Ends:
        stored = extras["transport"]
        onto = Boundary.from_dict(stored["onto"])
        return cls(onto, np.asarray(stored["source"]), np.asarray(stored["target"]))

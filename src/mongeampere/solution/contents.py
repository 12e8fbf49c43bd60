"""All that a solution consists of, for the code that writes, draws or evaluates it."""

from dataclasses import dataclass
from typing import Any

from mongeampere.base.arrays import Array
from mongeampere.base.records import Record
from mongeampere.geometry.boundary import Boundary


@dataclass(frozen=True)
class Ends:
    """What a transport has besides: the target's domain, and both densities as shades of grey."""

    onto: Boundary
    source: Array
    target: Array


@dataclass(frozen=True)
class Contents:
    fields: dict[str, Any]  # Firedrake Functions: u, gradient and the cell fields
    record: Record
    boundary: Boundary
    ends: Ends | None = None

    @property
    def u(self) -> Any:
        return self.fields["u"]

"""All that a solution consists of, for the code that writes, draws or evaluates it."""

from dataclasses import dataclass, field
from typing import Any

from mongeampere.base.records import Record
from mongeampere.geometry.boundary import Boundary


@dataclass(frozen=True)
class Contents:
    fields: dict[str, Any]  # Firedrake Functions: u, gradient and the cell fields
    record: Record
    boundary: Boundary
    #: What a subclass of Solution keeps besides, under a name of its own: dictionaries of arrays.
    #: A checkpoint gives the arrays back as lists.
    extras: dict[str, Any] = field(default_factory=dict)

    @property
    def u(self) -> Any:
        return self.fields["u"]

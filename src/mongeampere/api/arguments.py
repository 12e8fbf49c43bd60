"""The Firedrake objects among a user's arguments."""

from collections.abc import Mapping
from typing import Any

from mongeampere.backend import startup
from mongeampere.base.errors import InputError, located


class UsersMeshes:
    """Takes in a call's Firedrake meshes and expressions, and remembers the meshes under them."""

    def __init__(self, domain_comm: Any = None) -> None:
        self._snapshots: list[Any] = []
        self._domain_comm = domain_comm

    def adopt_all(self, **given: Any) -> dict[str, Any]:
        """Return the arguments, with Firedrake's objects wrapped as domains and fields."""
        for name, value in given.items():
            with located(name):
                given[name] = self._adopt(value)
        return given

    def _adopt(self, value: Any) -> Any:
        if isinstance(value, Mapping):
            return {key: self._adopt(entry) for key, entry in value.items()}
        if not hasattr(value, "ufl_shape") and not hasattr(value, "ufl_cell"):
            return value
        startup.load_firedrake()
        from mongeampere.mesh import expressions, foreign

        adopted: Any
        if hasattr(value, "ufl_shape"):
            adopted = expressions.UflField(value)
        elif hasattr(value, "coordinates"):
            adopted = foreign.given_mesh(value)
            self._domain_comm = self._domain_comm or value.comm
        else:
            raise InputError(f"expected a mesh or a Function, found a {type(value).__name__}")
        if adopted.mesh is not None:
            self._snapshots.append(foreign.Snapshot(adopted.mesh))
        return adopted

    def common_comm(self) -> Any:
        """Return the communicator of the domain's mesh, or else of the data's; None if no mesh.

        Data may also be whole on each rank.
        """
        comms = [snapshot.mesh.comm for snapshot in self._snapshots]
        if not comms:
            return None
        from mongeampere.base.parallel import have_same_ranks

        chosen = self._domain_comm or max(comms, key=lambda comm: comm.size)
        if not all(comm.size == 1 or have_same_ranks(comm, chosen) for comm in comms):
            raise InputError("the meshes are on different communicators; put them all on one")
        return chosen

    def require_unmoved(self) -> None:
        for snapshot in self._snapshots:
            snapshot.require_unmoved()

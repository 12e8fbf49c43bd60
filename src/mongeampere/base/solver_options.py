"""PETSc options as users give them. Reading them needs no PETSc."""

from collections.abc import Mapping
from typing import Any

Options = dict[str, Any]


def flattened(parameters: Mapping[str, Any], prefix: str = "") -> Options:
    """Join nested names as Firedrake does: {"pc": {"type": "lu"}} gives {"pc_type": "lu"}."""
    flat: Options = {}
    for key, value in parameters.items():
        name = prefix + str(key).lstrip("-")
        if isinstance(value, Mapping):
            flat |= flattened(value, name.rstrip("_") + "_")
        else:
            flat[name.lower()] = value
    return flat


def asks_for_lu(parameters: Mapping[str, Any]) -> bool:
    return flattened(parameters).get("pc_type") == "lu"

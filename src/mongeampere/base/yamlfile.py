"""Read YAML files as editors save them. Every scalar stays text, to be read by its own rule."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import yaml

from mongeampere.base.errors import InputError, unknown

_MAX_BYTES = 2**24
_MAX_NODES = 400_000  # a polygon has three for each vertex
_MAX_ITEMS = 100_000  # in one list
_MAX_DEPTH = 100


class Key(str):
    """A key that remembers its line, for messages."""

    line: int


def read_yaml(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            raw = file.read(_MAX_BYTES + 1)
        if len(raw) > _MAX_BYTES:
            raise InputError(f"it is over {_MAX_BYTES >> 20} MiB, the limit; check the path")
        text = raw.decode(json.detect_encoding(raw))
    except OSError as error:
        raise InputError(f"cannot read it ({error.strerror}); check the path") from None
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        raise InputError(f"line {line} is not Unicode text; save the file as UTF-8") from None
    content = parse_yaml(text) or {}
    if not isinstance(content, dict):
        raise InputError("expected lines of the form `key: value`, with a space after the colon")
    return content


def parse_yaml(text: str) -> Any:
    remaining = _MAX_NODES

    def convert(node: yaml.Node) -> Any:
        nonlocal remaining
        if (remaining := remaining - 1) < 0:
            raise InputError(f"its aliases make over {_MAX_NODES:,} entries; use fewer")
        if isinstance(node, yaml.ScalarNode):
            if node.style == '"' and set(node.value) & set("\a\b\f\v\x1b"):
                raise InputError(
                    f"line {node.start_mark.line + 1}: between double quotes a backslash is an "
                    "escape; put formulas in single quotes"
                )
            return None if node.tag.endswith(":null") else node.value.strip()
        if isinstance(node, yaml.SequenceNode):
            return [convert(item) for item in node.value]
        mapping: dict[str, Any] = {}
        for key_node, value_node in node.value:
            key = Key(convert(key_node))
            key.line = key_node.start_mark.line + 1
            if key in mapping:
                raise InputError(f"line {key.line}: {key!r} is given twice; keep one")
            mapping[key] = convert(value_node)
        return mapping

    try:
        plain = text.rstrip("\x1a").replace("\u00a0", " ").expandtabs(4)
        _require_small(plain)
        root = yaml.compose(plain, Loader=yaml.CSafeLoader)
        return None if root is None else convert(root)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        place = f"line {mark.line + 1}: " if mark else ""
        cause = getattr(error, "problem", None) or getattr(error, "reason", "")
        raise InputError(
            f"{place}not valid YAML ({cause}); check the indentation, put a space after each "
            "colon, and put formulas in single quotes"
        ) from None
    except RecursionError:
        raise InputError("nested too deeply; simplify the file") from None


def _require_small(text: str) -> None:
    """Count the entries and their depth, before any is stored."""
    entries, items = 0, [0]  # the items so far of each list or mapping that is open
    for event in yaml.parse(text, Loader=yaml.CSafeLoader):
        if isinstance(event, yaml.NodeEvent):
            entries += 1
            items[-1] += 1
        if items[-1] > _MAX_ITEMS or entries > _MAX_NODES:
            raise InputError(
                f"it is beyond the limits of {_MAX_ITEMS:,} items in a list and {_MAX_NODES:,} in "
                "all; give a polygon fewer vertices"
            )
        if isinstance(event, yaml.CollectionStartEvent):
            items.append(0)
        elif isinstance(event, yaml.CollectionEndEvent):
            items.pop()
        if len(items) > _MAX_DEPTH:
            raise InputError("nested too deeply; simplify the file")


def known_keys(mapping: object, allowed: Iterable[str]) -> dict[str, Any]:
    """The mapping with its keys in lower case, all of them from `allowed`."""
    names = list(allowed)
    if not isinstance(mapping, Mapping):
        raise InputError(f"expected keys from {', '.join(names)}, found {mapping!r}")
    result: dict[str, Any] = {}
    for key, value in mapping.items():
        name = str(key).strip().lower()
        place = f"line {key.line}: " if isinstance(key, Key) else ""
        if name not in names:
            hint = " (or a decimal comma? Write 0.5, not 0,5)" if name[:1].isdigit() else ""
            raise InputError(f"{place}{unknown('key', str(key), names)}{hint}")
        if name in result:
            raise InputError(f"{place}{name!r} is given twice; keep one")
        result[name] = value
    return result

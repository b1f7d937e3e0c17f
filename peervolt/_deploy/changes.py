"""Which settings a run changes: in the scenario, and in the gateways' files that it is about to replace."""

import json
import tomllib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from edge_agent._base import printable
from edge_agent._controllers import CONTROLLERS

_VALUE_LENGTH_MAX = 200  # Nobody compares longer ones by eye.


def changed_keys(before: Mapping[str, Any], after: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    """A line for each key in which the tables of two scenarios differ."""
    for key in {**before, **after}:
        old, new = before.get(key), after.get(key)
        if old == new:
            continue
        old_entries, new_entries = _entries(old), _entries(new)
        if old_entries is None or new_entries is None:
            yield printable(f"{prefix}{key}: {_transition(old, new)}")
        elif "name" in new_entries and old is None:
            yield printable(f"{prefix}{key}: added")
        elif "name" in old_entries and new is None:
            yield printable(f"{prefix}{key}: removed")
        else:
            yield from changed_keys(old_entries, new_entries, f"{prefix}{key}.")


def _entries(value: Any) -> Mapping[str, Any] | None:
    """A table, or a list of tables by what `--set` calls them. None for any other value."""
    if value is None or isinstance(value, dict):
        return value or {}
    if isinstance(value, list) and all(isinstance(one, dict) for one in value):
        return {str(one.get("name", index)): one for index, one in enumerate(value)}
    return None


def changed_settings(files: Mapping[str, tuple[Path, bytes]], gateways: int) -> list[str]:
    """A line for each change, with whom it reaches. `files` holds each one's path and new text, by name."""
    reached: dict[tuple[str, str], list[str]] = defaultdict(list)
    for name, (path, data) in files.items():
        try:
            before = dict(_flat(tomllib.loads(path.read_text(encoding="utf-8"))))
        except (OSError, ValueError):
            continue  # A new gateway.
        after = dict(_flat(tomllib.loads(data.decode())))
        for key in before.keys() | after.keys():
            if before.get(key) != after.get(key):
                reached[key, _transition(before.get(key), after.get(key))].append(name)
    lines: dict[str, set[str]] = defaultdict(set)
    for (key, change), names in sorted(reached.items()):
        table = key.partition(".")[0]
        # What the planner works out for each gateway would bury what the operator has set.
        is_planned = table in CONTROLLERS and len(names) < gateways
        lines[f"{table}: planned anew" if is_planned else f"{key}: {change}"] |= set(names)
    return [
        printable(f"{text} ({'every gateway' if len(names) == gateways else _in_order(names, files)})")
        for text, names in lines.items()
    ]


def _in_order(names: set[str], order: Iterable[str]) -> str:
    return ", ".join(name for name in order if name in names)


def _flat(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _transition(before: Any, after: Any) -> str:
    old, new = (
        "not set" if value is None else json.dumps(value, ensure_ascii=False, default=str)
        for value in (before, after)
    )
    return f"{old} -> {new}" if max(len(old), len(new)) <= _VALUE_LENGTH_MAX else "changed"

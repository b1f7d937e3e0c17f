"""`--set KEY=VALUE`: a dotted key and a TOML value, laid over a scenario before it is checked."""

import re
import tomllib
from collections.abc import Sequence
from typing import Any

from plant_sim._findings import Findings, some

_PART = re.compile(r'"([^"]*)"|([^.\[\]"]+)')
_LISTS = ("inverters", "loads", "events", "profiles", "cables")


def apply_overrides(data: dict[str, Any], overrides: Sequence[str], findings: Findings) -> None:
    for override in overrides:
        key, equals, text = override.partition("=")
        path = [quoted or bare.strip() for quoted, bare in _PART.findall(key)]
        try:
            if not (equals and path and text.strip()):
                raise ValueError("write KEY=VALUE, such as control.paper.alpha=50")
            _put(data, path, _value(text.strip()))
        except ValueError as error:
            findings.fault(f"--set {key.strip()}", str(error))


def _value(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        if text[0] in "[{\"'":
            raise ValueError(f"{text:.100} is not a TOML value") from None
        return text  # Shells eat quotes, so a bare word is a string.


def _put(data: dict[str, Any], path: list[str], value: Any) -> None:
    holder: Any = data
    for depth, part in enumerate(path):
        if not isinstance(holder, dict | list):
            raise ValueError(f"{'.'.join(path[:depth])} is a value, and has no keys")
        key = _index(holder, part, ".".join(path[:depth])) if isinstance(holder, list) else part
        if depth == len(path) - 1:
            holder[key] = value
        elif isinstance(holder, dict):
            holder = holder.setdefault(key, [] if key in _LISTS else {})
        else:
            holder = holder[int(key)]


def _index(items: list[Any], part: str, place: str) -> int:
    """An item goes by its number from 0 or by its name. The next free number adds one."""
    names = [str(item.get("name", "")) if isinstance(item, dict) else "" for item in items]
    if part.isdecimal() and int(part) <= len(items):
        if int(part) == len(items):
            items.append({})
        return int(part)
    if part in names:
        return names.index(part)
    by_name = f", or one of {some([name for name in names if name])}" if any(names) else ""
    raise ValueError(
        f'{place} has no item "{part}"; give a number from 0, where {len(items)} adds one{by_name}'
    )

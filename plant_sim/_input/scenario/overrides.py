"""`--set KEY=VALUE`: a dotted key and a TOML value, laid over a scenario before it is checked."""

import json
import os
import re
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from edge_agent._base import InputError
from plant_sim._input.findings import Findings, some
from plant_sim._input.tables import as_tables

_PART = re.compile(r'"([^"]*)"|([^.\[\]"]+)')
_LISTS = ("inverters", "loads", "events", "cables")


def apply_overrides(data: dict[str, Any], overrides: Sequence[str], findings: Findings) -> None:
    for override in overrides:
        key, equals, text = override.partition("=")
        path = _path_of(override)
        try:
            if not (equals and path and text.strip()):
                raise ValueError("write KEY=VALUE, such as control.paper.alpha=50")
            _put(data, path, _value(text.strip()))
        except ValueError as error:
            findings.fault(f"--set {key.strip()}", str(error))


def combine_overrides(earlier: Sequence[str], later: Sequence[str], unset: Sequence[str]) -> list[str]:
    """Those that stand after both, in a form that means the same in any working directory.

    A key, whether set again or unset, takes the keys below it along.
    """
    for key in unset:
        if not any(_covers(key, override) for override in earlier):
            known = some([override.partition("=")[0] for override in earlier]) or "none"
            raise InputError("--unset", f"{key!r} was not set; these were: {known}")
    standing = [override for override in earlier if not any(_covers(key, override) for key in unset)]
    for override in map(_anchored, later):
        # It takes the place of the first that it replaces, since those after it may add to the same list.
        place = next((index for index, old in enumerate(standing) if _covers(override, old)), len(standing))
        standing[place:] = [override, *(old for old in standing[place:] if not _covers(override, old))]
    return standing


def _path_of(override: str) -> list[str]:
    return [quoted or bare.strip() for quoted, bare in _PART.findall(override.partition("=")[0])]


def _covers(override: str, other: str) -> bool:
    path = _path_of(override)
    return bool(path) and _path_of(other)[: len(path)] == path


def _anchored(override: str) -> str:
    key, _, text = override.partition("=")
    try:
        file = _file_named(_path_of(override), _value(text.strip()))
    except (ValueError, IndexError):
        return override  # Loading will say what is wrong with it.
    return f"{key}={json.dumps(file, ensure_ascii=False)}" if file else override


def _file_named(path: list[str], value: Any) -> str | None:
    """A path typed at a shell starts from there, unlike one in the scenario's file."""
    is_path = path[-1] in ("file", "profiles", "line_codes") and isinstance(value, str)
    return str(Path(value).absolute()) if is_path and os.path.exists(value) else None  # noqa: PTH110


def _value(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        if text[0] in "[{\"'":
            raise ValueError(f"{text:.100} is not a TOML value") from None
        return text  # Shells eat quotes, so a bare word is a string.


def _put(data: dict[str, Any], path: list[str], value: Any) -> None:
    value = _file_named(path, value) or value
    if path[0] == "profiles" and len(path) > 1:
        data["profiles"] = as_tables(data.get("profiles", []))
        path = path if path[1].isdecimal() else ["profiles", "0", *path[1:]]
    has_grid_file = isinstance(grid := data.get("grid"), dict) and "file" in grid
    holder: Any = data
    for depth, part in enumerate(path):
        place, rest = ".".join(path[:depth]), path[depth + 1 :]
        key: Any = part
        if isinstance(holder, list):
            key = _index(
                holder, part, place, takes_new_names=has_grid_file and place in ("inverters", "loads")
            )
        elif not isinstance(holder, dict):
            raise ValueError(f"{place} is a value, and has no keys")
        elif rest:
            holder.setdefault(key, [] if key in _LISTS else {})
        if rest:
            holder = holder[key]
        else:
            holder[key] = value


def _index(items: list[Any], part: str, place: str, *, takes_new_names: bool) -> int:
    """An item goes by its number from 0 or by its name. The next free number adds one."""
    names = [str(item.get("name", "")) if isinstance(item, dict) else "" for item in items]
    if part.isdecimal() and int(part) < len(items):
        return int(part)
    if part in names:
        return names.index(part)
    if part == str(len(items)) or takes_new_names:  # The name may be that of a device in the grid file.
        items.append({} if part == str(len(items)) else {"name": part})
        return len(items) - 1
    by_name = f", or one of {some([name for name in names if name])}" if any(names) else ""
    raise ValueError(
        f'{place} has no item "{part}"; give a number from 0, where {len(items)} adds one{by_name}'
    )

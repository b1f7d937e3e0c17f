"""Fills in an MQTT driver's table from one of the recipes in recipes.toml."""

import re
import tomllib
from functools import cache
from pathlib import Path
from string import Template
from typing import Any

# It goes into topics, and between the quotes of a request.
_SAFE_IN_A_BLANK = re.compile(r'[^"\\+#\x00-\x1f]{1,200}')


@cache
def recipes() -> dict[str, Any]:
    return tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))


def follow_recipe(table: dict[str, Any]) -> dict[str, Any]:
    """The user's own keys count before the recipe's, also inside a table such as `limit`."""
    name, device = table.get("recipe"), table.get("device", {})
    if name is None:
        if device:
            raise ValueError(f"device fills the blanks of a recipe; choose one from {', '.join(recipes())}")
        return table
    if not isinstance(name, str) or name not in recipes():
        raise ValueError(f"there is no recipe {name!r:.100}; choose from {', '.join(recipes())}")
    filled: dict[str, Any] = _fill(recipes()[name]["inverter"], _blanks(name, device))
    for key, own in table.items():
        given = filled.get(key)
        filled[key] = given | own if isinstance(given, dict) and isinstance(own, dict) else own
    return filled


def _blanks(name: str, device: Any) -> dict[str, str]:
    needed, defaults = recipes()[name]["needs"], recipes()[name].get("defaults", {})
    keys = ", ".join([*needed, *defaults])
    if not isinstance(device, dict):
        raise ValueError(f"device should be a table; {name} takes {keys}")
    faults = [f"device.{key} is missing: {what}" for key, what in needed.items() if key not in device]
    blanks = {}
    for key, value in (defaults | device).items():
        blanks[key] = str(value).strip().rstrip("/")
        if key in recipes()[name].get("lower_case", ()):
            blanks[key] = blanks[key].lower()
        if key not in needed and key not in defaults:
            faults.append(f"device.{key} is unknown: {name} takes {keys}")
        elif type(value) not in (str, int) or not _SAFE_IN_A_BLANK.fullmatch(blanks[key]):
            faults.append(f"device.{key} should be part of a topic, without +, #, quotes or backslashes")
    if faults:
        raise ValueError("; ".join(faults))
    return blanks


def _fill(part: Any, blanks: dict[str, str]) -> Any:
    if isinstance(part, dict):
        return {key: _fill(value, blanks) for key, value in part.items()}
    if isinstance(part, list):
        return [_fill(value, blanks) for value in part]
    return Template(part).substitute(blanks) if isinstance(part, str) else part

"""Numbers and states out of a bridge's messages, and numbers into them."""

import json
import math
from typing import Any

from edge_agent._base import PeerError
from edge_agent._settings import MqttCommand
from edge_agent._wire import PAYLOAD_BYTES_MAX

ABSENT = object()


def parse(payload: bytes) -> Any:
    """JSON where it is JSON, else the bare text, as in `unavailable` or `+230.1`."""
    if len(payload) > PAYLOAD_BYTES_MAX:
        raise PeerError(f"{len(payload)} bytes is over the limit of {PAYLOAD_BYTES_MAX}")
    try:
        return json.loads(payload)
    except (ValueError, RecursionError):
        return payload.decode(errors="replace").strip()


def pick(document: Any, path: str | None) -> Any:
    if path and not isinstance(document, dict | list):
        return None
    for key in path.split(".") if path else ():
        if isinstance(document, dict) and key in document:
            document = document[key]
        elif isinstance(document, list) and key.isdecimal() and int(key) < len(document):
            document = document[int(key)]
        else:
            return ABSENT
    return document


def number_in(value: Any) -> float | None:
    if isinstance(value, bool):
        return None
    try:
        number = float(value)  # Home Assistant sends its numbers as strings.
    except (TypeError, ValueError, OverflowError):
        return None
    return number if math.isfinite(number) else None


def meaning(state: Any) -> float | str:
    """One form for a state, however a bridge spells it: 0, "0", false and "False" are the same."""
    text = str(state).strip().casefold()
    number = number_in({"true": 1, "false": 0}.get(text, text))
    return "null" if state is None else text if number is None else number


def encode(command: MqttCommand, value: float, valid_for_s: float) -> bytes:
    value = round(float(value), command.decimals)
    number = int(value) if value.is_integer() else value
    if command.path is None:
        return json.dumps(number).encode()
    fields = {**command.extra, command.path: number}
    if command.valid_for_path:
        fields[command.valid_for_path] = math.ceil(valid_for_s)
    document: dict[str, Any] = {}
    for path, field in fields.items():
        *parents, key = path.split(".")
        table = document
        for parent in parents:
            table = table.setdefault(parent, {})
        table[key] = field
    return json.dumps(document).encode()

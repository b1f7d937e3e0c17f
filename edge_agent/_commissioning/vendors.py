"""What public bug reports say of vendors: the settings to suggest, and why."""

import re
from typing import Any, NamedTuple

_OWN_REGISTERS = "is reported to allow one connection, and to set vars through registers of its own."


class Vendor(NamedTuple):
    settings: dict[str, Any]
    note: str


# By the start of the manufacturer's name.
_VENDORS = {
    "sma": Vendor(
        {},
        "SMA is reported to keep enable, mode and timer in flash: leave reenable off. "
        "A Sunny Boy may have no revert timer, and blanks its values at night.",
    ),
    "fronius": Vendor(
        {"reenable": True, "toggle_enable": True, "whole_percent": True},
        "Fronius is reported to need enable written 1, 0, 1 after each value, and whole percentages.",
    ),
    "kostal": Vendor(
        {"write_function": 6},
        "Kostal is reported to refuse writes with function 16, and to keep its enable flag set.",
    ),
    "kaco": Vendor({"reenable": True}, "KACO's limit is reported to lapse while it still reads as enabled."),
    "solaredge": Vendor({}, f"SolarEdge {_OWN_REGISTERS}"),
    "huawei": Vendor({}, f"Huawei {_OWN_REGISTERS}"),
}


def vendor_of(manufacturer: str | None) -> Vendor | None:
    named = (name for name in _VENDORS if re.match(rf"{name}(?![a-z])", (manufacturer or "").lower()))
    return _VENDORS.get(next(named, ""))

"""Which models the simulated devices have, and which vendors' quirks."""

from dataclasses import dataclass
from typing import Literal

from edge_agent._base import InputError, Problem
from edge_agent._settings import SunSpecDriverConfig

NOMINAL_V = 230  # Every simulated device reports 1 p.u. as this, whatever its bus's voltage.
LATE_REPLY_S = 0.6  # Short, as a demo's whole period may be half a second.

FAMILIES = {"100": (103, 120, 121, 123), "700": (701, 702, 704)}
QUIRKS = {
    "floats": "models 111, 113, 211 and 213 in place of the integer ones",
    "base-0": "the map starts at register 0",
    "base-50000": "the map starts at register 50000",
    "short-common": "model 1 has length 65",
    "unknown-model": "a vendor's own model comes before the standard ones",
    "bad-end": "the chain has no end marker",
    "shifting-scale": "scale factors change while it runs",
    "unit-126": "it answers only as unit 126",
    "function-6": "it refuses writes with function 16",
    "function-16": "it refuses writes with function 6",
    "reenable": "a new value counts only once enable is written again",
    "toggle-enable": "a new value counts only once enable goes from 0 to 1",
    "sticky-enable": "once set, enable stays set",
    "lapsing": "only enable starts the revert timer, and it still reads as set afterwards",
    "blank-setpoint": 'its set-points read as "not implemented"',
    "no-vars": "it neither takes nor measures vars",
    "no-limit": "it takes no limit on active power",
    "meter-behind": "each meter follows an inverter in that one's chain",
    "meter-imports": "a meter counts power from the source as positive",
    "meter-totals": "a meter gives currents by phase, but power only in total",
    "whole-percent": "it takes only whole percentages",
    "watt-percent": "it takes only percentages of its active power rating",
    "inverted-sign": "positive vars are absorbed",
    "no-revert": "it has no revert timer",
    "one-connection": "it hangs up on a second client",
    "late-replies": "now and then a reply comes after the timeout",
    "night-blanks": 'in standby, its state and measurements are "not implemented"',
    "night-errors": "in standby, it answers with exceptions",
    "night-silence": "in standby, it does not answer",
}
_EXCLUSIVE = (
    {"base-0", "base-50000"},
    {"function-6", "function-16"},
    {"toggle-enable", "sticky-enable"},
    {"night-blanks", "night-errors", "night-silence"},
)

OPTIONS_HELP = (
    "Reach the inverters over SunSpec Modbus TCP, through the real driver. Give the family, 100 or 700, "
    f"and any quirks after commas: {', '.join(QUIRKS)}."
)


@dataclass(frozen=True, slots=True)
class SunSpecOptions:
    family: str
    quirks: frozenset[str] = frozenset()

    @property
    def unit(self) -> int:
        return 126 if "unit-126" in self.quirks else 1

    @property
    def meter_sign(self) -> Literal[1, -1]:
        return -1 if "meter-imports" in self.quirks else 1

    def driver_config(self, host: str, port: int, *, shared: bool = False) -> SunSpecDriverConfig:
        """The `[inverter]` table that an installer would write. Two agents read a `shared` device."""
        quirks = self.quirks
        impatient = quirks & {"late-replies", "night-silence"}
        return SunSpecDriverConfig(
            driver="sunspec",
            host=host,
            port=port,
            unit=self.unit,
            nominal_v=NOMINAL_V,
            watch_only=False,
            timeout_s=LATE_REPLY_S / 3 if impatient else 3,
            q_sign=-1 if "inverted-sign" in quirks else 1,
            write_function=6 if "function-6" in quirks else 16,
            reenable=bool(quirks & {"reenable", "toggle-enable", "lapsing"}),
            toggle_enable="toggle-enable" in quirks,
            take_turns=shared and "one-connection" in quirks,
            whole_percent="whole-percent" in quirks,
            accept_no_revert="no-revert" in quirks,
        )


def parse_options(text: str) -> SunSpecOptions:
    """Read `FAMILY[,QUIRK...]`, or raise `InputError`."""
    family, *words = (word.strip().lower() for word in text.split(","))
    quirks = frozenset(filter(None, words))
    faults = []
    if family not in FAMILIES:
        faults.append(f"{family!r} is not a model family; start with 100 (models 101-123) or 700 (701-704)")
    for quirk in sorted(quirks - QUIRKS.keys()):
        faults.append(f"{quirk!r} is not a quirk; choose from {', '.join(QUIRKS)}")
    for group in _EXCLUSIVE:
        if len(group & quirks) > 1:
            faults.append(f"choose only one of {', '.join(sorted(group & quirks))}")
    if family == "700" and "floats" in quirks:
        faults.append("only family 100 has floats")
    if faults:
        raise InputError("--sunspec", [Problem("", fault) for fault in faults])
    return SunSpecOptions(family, quirks)

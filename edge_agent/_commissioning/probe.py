"""`edge-agent probe`: what a SunSpec device is and offers. Nothing here writes to it."""

import json
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import asdict
from typing import Any

from edge_agent._base import InputError, Problem, RunError, validate
from edge_agent._commissioning.findings import Findings, Measurer, examine
from edge_agent._commissioning.vendors import vendor_of
from edge_agent._core import is_usual_nominal, rival_nominal_v
from edge_agent._drivers.sunspec import Chain, Connection, DeviceError, UnreachableError
from edge_agent._settings import SunSpecDriverConfig

_FLAGS = {"host": "HOST", "port": "PORT", "unit": "--unit", "timeout_s": "--timeout"}
_NOMINAL_FITS_PU = 0.15
_USUAL_BAND_PU = (0.95, 1.05)
_COMMENTS = {
    "nominal_v": "  # Phase to neutral, as the device states it. Check it against your grid's: it is 1 p.u.",
    "watch_only": "  # Set it to false once `edge-agent step-test` has passed.",
    "meter": "  # Add the p_sign that `edge-agent step-test` finds with --meter.",
}


def probe(address: str, unit: int, timeout_s: float, *, as_json: bool) -> None:
    target = _parse_target(address, unit, timeout_s)
    with closing(Connection(target.host, target.port, target.unit, target.timeout_s)) as connection:
        try:
            chain = Chain(connection)
        except UnreachableError as fault:
            raise RunError(f"{address} {fault}. Is Modbus TCP switched on? Kostal uses port 1502.") from None
        except DeviceError as fault:
            raise RunError(f"{address} {fault}. SMA uses --unit 126, and Kostal --unit 71.") from None
        findings = examine(connection, chain, target)
    table = _suggest(target, findings, is_meter=not chain.inverter and bool(chain.meters))
    if as_json:
        print(json.dumps({"format": 1, **asdict(findings), "inverter": table}, indent=2))
    else:
        print("\n".join(_describe(findings, table)))


def _parse_target(address: str, unit: int, timeout_s: float) -> SunSpecDriverConfig:
    parts = re.fullmatch(r"(?:\[(.+)\]|([^:]+))(?::([^:/]+))?", address.strip())
    if parts is None:
        raise InputError(repr(address), "give HOST:PORT, such as 192.168.1.20:502 or [fd00::20]:502")
    table = {"host": parts[1] or parts[2], "port": parts[3] or 502, "unit": unit, "timeout_s": timeout_s}
    try:
        return validate(SunSpecDriverConfig, {"driver": "sunspec", **table}, "probe")
    except InputError as error:
        raise InputError("probe", [Problem(_FLAGS[p.place], p.text) for p in error.problems]) from None


def _suggest(target: SunSpecDriverConfig, findings: Findings, *, is_meter: bool) -> dict[str, Any]:
    """The `[inverter]` table. Adds the notes that go with it."""
    table = target.model_dump(include={"driver", "host", "port", "unit"})
    if nominal_v := _stated_nominal_v(findings):
        table["nominal_v"] = nominal_v
    else:
        findings.notes.append(
            "It states no nominal voltage that can be trusted, and a measurement cannot tell one grid from "
            f"another. Give your grid's as nominal_v; left out, that is {target.nominal_v:g} V."
        )
    if is_meter:
        return table | {"meter": 1}
    if findings.meters:
        findings.notes.append("A meter needs an agent of its own, with this address and meter = its number.")
    table["watch_only"] = True
    if vendor := vendor_of(findings.manufacturer):
        table |= vendor.settings
        findings.notes.append(vendor.note)
    return table


def _stated_nominal_v(findings: Findings) -> float | None:
    """Only if the measurement bears it out, and leaves no doubt about which way to drive the voltage."""
    stated_v, measured_v = findings.nominal_v, findings.voltage_v
    if not stated_v or not measured_v:
        return None
    # Devices state it between lines as often as to neutral.
    line_ratios = (1, math.sqrt(3)) if findings.voltage_phases_v else (1, math.sqrt(3), 2)
    fitting_v = [
        nominal_v
        for nominal_v in (stated_v / ratio for ratio in line_ratios)
        if is_usual_nominal(nominal_v) and abs(measured_v / nominal_v - 1) <= _NOMINAL_FITS_PU
    ]
    if len(fitting_v) != 1 or rival_nominal_v(measured_v, fitting_v[0], _USUAL_BAND_PU):
        return None
    return round(fitting_v[0], 1)


def _describe(findings: Findings, table: dict[str, Any]) -> Iterator[str]:
    for label, text in _rows(findings, has_inverter="meter" not in table):
        yield f"{label:<9}{text}"
    yield from ("", "# For the agent's configuration:", "[inverter]")
    for key, value in table.items():
        yield f"{key} = {json.dumps(value, ensure_ascii=False)}{_COMMENTS.get(key, '')}"
    if "nominal_v" not in table:
        yield "# nominal_v = ...  # Fill in your grid's, from phase to neutral. Left out, 1 p.u. is 230 V."


def _rows(findings: Findings, *, has_inverter: bool) -> Iterator[tuple[str, str]]:
    if has_inverter:
        yield "Device", _name(findings)
    yield (
        "Models",
        f"{', '.join(map(str, findings.models)) or 'none'} (from register {findings.base_address})",
    )
    if has_inverter:
        yield "State", findings.state or "unknown"
        yield from zip(("Voltage", "Power"), _measurements(findings), strict=True)
        reach = f"{_shown(findings.q_min_kvar, 'kvar')} to {_shown(findings.q_max_kvar, 'kvar')}"
        yield "Ratings", f"{_shown(findings.rating_kw, 'kW')}, {_shown(findings.rating_kva, 'kVA')}, {reach}"
        for label, ways in (("Vars", findings.controls), ("Watts", findings.limit_controls)):
            for index, line in enumerate(list(dict.fromkeys(map(_way, ways))) or ["none"]):
                yield "" if index else label, line
    for number, meter in enumerate(findings.meters, 1):
        yield f"Meter {number}", f"{_name(meter)}, model {meter.measuring_model or 'unreadable'}"
        yield from (("", line) for line in _measurements(meter))
    yield from (("Note", note) for note in findings.notes)


def _name(found: Measurer) -> str:
    name = " ".join(filter(None, [found.manufacturer, found.model])) or "unnamed"
    details = {"version": found.version, "serial number": found.serial_number}
    return ", ".join([name, *(f"{label} {text}" for label, text in details.items() if text)])


def _measurements(found: Measurer) -> tuple[str, str]:
    voltage = f"{_shown(found.voltage_v, 'V', found.voltage_phases_v)} to neutral"
    if found.voltage_phases_v is None and found.voltage_low_v != found.voltage_v:
        voltage += f", lowest phase {_shown(found.voltage_low_v, 'V')}"
    p, q = _shown(found.p_kw, "kW", found.p_phases_kw), _shown(found.q_kvar, "kvar", found.q_phases_kvar)
    return voltage, f"{p}, {q}"


def _way(way: dict[str, Any]) -> str:
    forms = {"window_s": "window {:g} s", "ramp_s": "ramp {:g} s", "ramp_percent_per_s": "ramp {:g} %/s"}
    timing = [form.format(way[key]) for key, form in forms.items() if way[key] is not None]
    timer = f"{'with' if way['revert_timer'] else 'no'} revert timer"
    return ", ".join([f"model {way['model']} {way['point']}", timer, *timing])


def _shown(value: float | None, unit: str, phases: Sequence[float] | None = None) -> str:
    text = f"unknown {unit}" if value is None else f"{value:g} {unit}"
    return f"{text} ({', '.join(f'{each:g}' for each in phases)})" if phases else text

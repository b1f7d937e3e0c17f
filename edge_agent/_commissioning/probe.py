"""`edge-agent probe`: what a SunSpec device is and offers. Nothing here writes to it."""

import json
import re
from contextlib import closing
from dataclasses import asdict, dataclass, field
from typing import Any

from edge_agent._base import InputError, Problem, RunError, validate
from edge_agent._drivers.sunspec import (
    Connection,
    Device,
    DeviceError,
    UnreachableError,
    measure,
    offers,
    read_ratings,
)
from edge_agent._settings import SunSpecDriverConfig

_USUAL_NOMINALS_V = (120, 230, 277)
_OWN_REGISTERS = "is reported to allow one connection, and to set vars through registers of its own."

# From public bug reports, by the start of the manufacturer's name: settings, and a note.
_VENDORS: dict[str, tuple[dict[str, Any], str]] = {
    "sma": ({}, "SMA is reported to keep enable, mode and timer in flash: leave reenable off."),
    "fronius": (
        {"reenable": True, "whole_percent": True},
        "Fronius is reported to need enable written again, and whole percentages.",
    ),
    "kostal": ({"write_function": 6}, "Kostal is reported to refuse writes with function 16."),
    "solaredge": ({}, f"SolarEdge {_OWN_REGISTERS}"),
    "huawei": ({}, f"Huawei {_OWN_REGISTERS}"),
}
_FLAGS = {"host": "HOST", "port": "PORT", "unit": "--unit", "timeout_s": "--timeout"}


@dataclass(slots=True)
class Findings:
    """What `--json` prints. None stands for what the device does not tell."""

    base_address: int
    models: list[int]
    manufacturer: str | None = None
    model: str | None = None
    version: str | None = None
    serial_number: str | None = None
    state: str | None = None
    voltage_v: float | None = None
    voltage_low_v: float | None = None
    nominal_v: float | None = None
    p_kw: float | None = None
    q_kvar: float | None = None  # In the device's own sign.
    q_min_kvar: float | None = None
    q_max_kvar: float | None = None
    rating_kva: float | None = None
    controls: list[dict[str, Any]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def probe(address: str, unit: int, timeout_s: float, *, as_json: bool) -> None:
    target = _parse_target(address, unit, timeout_s)
    with closing(Connection(target.host, target.port, target.unit, target.timeout_s)) as connection:
        try:
            device = Device(connection)
        except UnreachableError as fault:
            raise RunError(f"{address} {fault}. Is Modbus TCP switched on? Kostal uses port 1502.") from None
        except DeviceError as fault:
            raise RunError(f"{address} {fault}. SMA uses --unit 126, and Kostal --unit 71.") from None
        findings = _examine(device)
    table = _suggest(target, findings)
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


def _examine(device: Device) -> Findings:
    """A part that the device will not serve becomes a note, so that the rest is still shown."""
    findings = Findings(device.base_address, [header.model_id for header in device.chain])
    parts = {"name": _identify, "measurements": _take_measurements, "ratings and controls": _list_controls}
    for part, fill_in in parts.items():
        try:
            fill_in(device, findings)
        except DeviceError as fault:
            findings.notes.append(f"Asked for its {part}, it {fault}.")
    return findings


def _identify(device: Device, findings: Findings) -> None:
    if 1 in device.headers:
        common = device.read(1)
        findings.manufacturer, findings.model, findings.version, findings.serial_number = (
            common.text(name) or None for name in ("Mn", "Md", "Vr", "SN")
        )


def _take_measurements(device: Device, findings: Findings) -> None:
    measured = measure(device)
    if measured is None:
        findings.notes.append("An agent needs one of models 101 to 103, 111 to 113 or 701; it has none.")
        return
    findings.state = measured.idle_state or "running"
    findings.p_kw, findings.q_kvar = _kilo(measured.p_w), _kilo(measured.q_var)
    if measured.voltage:
        findings.voltage_v, findings.voltage_low_v = (round(volts, 3) for volts in measured.voltage)
    if measured.missing:
        advice = "Probe it again while it runs." if measured.idle_state else "An agent cannot do without."
        findings.notes.append(f"It does not report its {' or '.join(measured.missing)}. {advice}")


def _list_controls(device: Device, findings: Findings) -> None:
    ratings = read_ratings(device, charging=(findings.p_kw or 0) < 0)
    findings.nominal_v, findings.rating_kva = ratings.nominal_v, _kilo(ratings.va_max)
    findings.q_min_kvar = _kilo(ratings.var_absorb and -ratings.var_absorb)
    findings.q_max_kvar = _kilo(ratings.var_inject)
    findings.controls = [
        {"model": model_id, "point": method.point, "basis": method.basis, "revert_timer": has_timer}
        for model_id, method, has_timer in offers(device, ratings)
    ]
    if not findings.controls:
        findings.notes.append("It offers no reactive set-point in model 123 or 704: it can only be watched.")
    elif not findings.controls[0]["revert_timer"]:
        findings.notes.append("It has no revert timer: controlling it needs accept_no_revert = true.")


def _kilo(value: float | None) -> float | None:
    return None if value is None else round(value / 1000, 6)


def _suggest(target: SunSpecDriverConfig, findings: Findings) -> dict[str, Any]:
    """The `[inverter]` table. Adds the vendor's note, if there is one."""
    table = target.model_dump(include={"driver", "host", "port", "unit"})
    measured_v, nominal_v = findings.voltage_v or target.nominal_v, findings.nominal_v
    # Devices state their nominal voltage between lines as often as to neutral.
    if not nominal_v or abs(measured_v / nominal_v - 1) > 0.15:
        nominal_v = min(_USUAL_NOMINALS_V, key=lambda usual_v: abs(usual_v - measured_v))
    table |= {"nominal_v": nominal_v, "watch_only": True}
    for vendor, (settings, note) in _VENDORS.items():
        if re.match(rf"{vendor}\b", findings.manufacturer or "", re.IGNORECASE):
            table |= settings
            findings.notes.append(note)
    return table


def _describe(findings: Findings, table: dict[str, Any]) -> list[str]:
    def shown(value: float | None, unit: str) -> str:
        return f"unknown {unit}" if value is None else f"{value:g} {unit}"

    name = " ".join(filter(None, [findings.manufacturer, findings.model])) or "unnamed"
    details = {"version": findings.version, "serial number": findings.serial_number}
    controls = [
        f"model {each['model']} {each['point']}, {'with' if each['revert_timer'] else 'no'} revert timer"
        for each in findings.controls
    ]
    rows = {
        "Device": ", ".join([name, *(f"{label} {text}" for label, text in details.items() if text)]),
        "Models": f"{', '.join(map(str, findings.models)) or 'none'} (from register {findings.base_address})",
        "State": findings.state or "unknown",
        "Voltage": f"{shown(findings.voltage_v, 'V')} to neutral, "
        f"lowest phase {shown(findings.voltage_low_v, 'V')}",
        "Power": f"{shown(findings.p_kw, 'kW')}, {shown(findings.q_kvar, 'kvar')}",
        "Limits": f"{shown(findings.q_min_kvar, 'kvar')} to {shown(findings.q_max_kvar, 'kvar')}, "
        f"rated {shown(findings.rating_kva, 'kVA')}",
        "Control": "\n         ".join(dict.fromkeys(controls)) or "none",
    }
    comments = {
        "nominal_v": "  # Phase to neutral. Check it against your grid's: it is 1 p.u.",
        "watch_only": "  # Set it to false once `edge-agent step-test` has found the sign of vars.",
    }
    return [
        *(f"{label:<9}{text}" for label, text in rows.items()),
        *(f"Note     {note}" for note in findings.notes),
        "",
        "# For the agent's configuration:",
        "[inverter]",
        *(
            f"{key} = {json.dumps(value, ensure_ascii=False)}{comments.get(key, '')}"
            for key, value in table.items()
        ),
    ]

"""What reading a SunSpec device tells about it. Nothing here writes."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from edge_agent._core import ByPhase
from edge_agent._drivers.sunspec import (
    LIMIT_CONTROLS,
    VAR_CONTROLS,
    Chain,
    Connection,
    Control,
    Device,
    DeviceError,
    Offer,
    Ratings,
    measure,
    offers,
    read_ratings,
    why_unmeasured,
)
from edge_agent._settings import SunSpecDriverConfig

_SLOW_S = 5  # Half the usual period.


@dataclass(slots=True)
class Measurer:
    """An inverter or a meter. None stands for what it does not tell; signs are its own."""

    manufacturer: str | None = None
    model: str | None = None
    version: str | None = None
    serial_number: str | None = None
    measuring_model: int | None = None
    state: str | None = None
    voltage_v: float | None = None
    voltage_low_v: float | None = None
    voltage_phases_v: ByPhase | None = None
    p_kw: float | None = None
    q_kvar: float | None = None
    p_phases_kw: ByPhase | None = None
    q_phases_kvar: ByPhase | None = None


@dataclass(slots=True, kw_only=True)
class Findings(Measurer):
    """The chain and its first inverter, as `--json` prints them."""

    base_address: int
    models: list[int]
    nominal_v: float | None = None
    q_min_kvar: float | None = None
    q_max_kvar: float | None = None
    rating_kva: float | None = None
    rating_kw: float | None = None
    controls: list[dict[str, Any]] = field(default_factory=list)
    limit_controls: list[dict[str, Any]] = field(default_factory=list)
    meters: list[Measurer] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def examine(connection: Connection, chain: Chain, target: SunSpecDriverConfig) -> Findings:
    """A part that the device will not serve becomes a note, so that the rest is still shown."""
    findings = Findings(base_address=chain.base_address, models=[header.model_id for header in chain.headers])
    notes = findings.notes
    if chain.inverter or not chain.meters:
        inverter = Device(connection, chain, chain.inverter)
        _read(inverter, findings, "It", notes)
        try:
            _list_controls(inverter, target, findings)
        except DeviceError as fault:
            notes.append(f"Asked for its ratings and controls, it {fault}.")
        notes += [f"Asked for model {model_id}, it {why}." for model_id, why in inverter.unserved.items()]
    for number, headers in enumerate(chain.meters, 1):
        findings.meters.append(Measurer())
        _read(Device(connection, chain, headers), findings.meters[-1], f"Meter {number}", notes)
    return findings


def _read(device: Device, found: Measurer, subject: str, notes: list[str]) -> None:
    try:
        if common := device.read_if_served(1):
            found.manufacturer, found.model, found.version, found.serial_number = (
                common.text(name) or None for name in ("Mn", "Md", "Vr", "SN")
            )
        measured = measure(device)
    except DeviceError as fault:
        notes.append(f"{subject} {fault}.")
        return
    if measured is None:
        notes.append(f"{subject} {why_unmeasured(device)}. An agent cannot do without.")
        return
    found.measuring_model, found.state = measured.model_id, measured.idle_state or "running"
    found.p_kw, found.q_kvar = _kilo(measured.p_w), _kilo(measured.q_var)
    found.p_phases_kw = _rounded(measured.p_phases_w, 1000)
    found.q_phases_kvar = _rounded(measured.q_phases_var, 1000)
    if voltage := measured.voltage:
        found.voltage_v, found.voltage_low_v = round(voltage.highest_v, 3), round(voltage.lowest_v, 3)
        found.voltage_phases_v = _rounded(voltage.phases_v, 1)
    if measured.idle_state:
        notes.append("It is not running, and may show less than it has. Probe it again while it runs.")
    elif measured.flaw:
        notes.append(f"{subject} {measured.flaw}. An agent cannot do without.")


def _list_controls(device: Device, target: SunSpecDriverConfig, findings: Findings) -> None:
    ratings = read_ratings(device, target, charging=(findings.p_kw or 0) < 0)
    findings.nominal_v = ratings.nominal_v
    findings.rating_kva, findings.rating_kw = _kilo(ratings.va_max), _kilo(ratings.w_max)
    findings.q_min_kvar = _kilo(ratings.var_absorb and -ratings.var_absorb)
    findings.q_max_kvar = _kilo(ratings.var_inject)
    notes: list[str] = []
    findings.controls = _ways(device, ratings, VAR_CONTROLS, "reactive set-point", notes)
    findings.limit_controls = _ways(device, ratings, LIMIT_CONTROLS, "limit on active power", notes)
    if findings.controls and findings.q_kvar is None and findings.p_kw is not None:
        notes.append("It does not report its reactive power, so an agent asks it for none.")
    if findings.limit_controls and not findings.controls:
        notes.append("A limit is enough for an agent with curtail = true.")
    for way in findings.limit_controls:
        if way["enabled"] and way["value"] not in (100, None):
            notes.append(
                f"Model {way['model']} reads as limited to {way['value']:g} %. An agent that may curtail "
                "lifts that or cannot work beside it: a limit that must stay belongs in the inverter's own "
                "settings."
            )
    if findings.state in ("running", None):  # What a sleeping device lacks, it may have by day.
        findings.notes += notes


def _ways(
    device: Device, ratings: Ratings, controls: Mapping[int, Control], noun: str, notes: list[str]
) -> list[dict[str, Any]]:
    shown = offers(device, controls)
    ways = [_way(device, offer) for offer in shown if offer.is_rated(ratings)]
    if not shown:
        notes.append(f"It offers no {noun} in model 123 or 704.")
    elif not ways:
        notes.append(f"It {shown[0].missing_rating}.")
    else:
        best = ways[0]
        if not best["revert_timer"]:
            notes.append(f"Its {noun} has no revert timer: using it needs accept_no_revert = true.")
        rate = best["ramp_percent_per_s"]
        delay_s = (best["window_s"] or 0) + (best["ramp_s"] or 0) + (100 / rate if rate else 0)
        if delay_s > _SLOW_S:
            notes.append(f"Its {noun} may take {delay_s:.0f} s to act: shorten that to under half a period.")
    return ways


def _way(device: Device, offer: Offer) -> dict[str, Any]:
    block, control = device.read(offer.model_id), offer.control
    timing = {
        "window_s": control.window,
        "ramp_s": control.ramp_time,
        "ramp_percent_per_s": control.ramp_rate,
    }
    return {
        "model": offer.model_id,
        "point": offer.method.point,
        "basis": offer.method.basis,
        "revert_timer": offer.has_timer,
        "enabled": block.get(control.enable) == 1,
        "value": block.get(offer.method.point),
        **{key: block.get(name) if name else None for key, name in timing.items()},
    }


def _kilo(value: float | None) -> float | None:
    return None if value is None else round(value / 1000, 6)


def _rounded(values: ByPhase | None, unit: float) -> ByPhase | None:
    return values and (round(values[0] / unit, 3), round(values[1] / unit, 3), round(values[2] / unit, 3))

"""What a device measures and what it is rated for, whichever models it has."""

import math
from typing import NamedTuple

from edge_agent._core import VoltageSpan, voltage_span
from edge_agent._drivers.sunspec.block import Block
from edge_agent._drivers.sunspec.connection import ILLEGAL_ADDRESS, RefusalError
from edge_agent._drivers.sunspec.device import Device
from edge_agent._drivers.sunspec.models import IDLE_STATES

# Line-to-line over phase-to-neutral voltage, for single, split and three phases.
_LINE_RATIOS = (1, 2, math.sqrt(3))


class Measurement(NamedTuple):
    """None stands for "not implemented". Vars have the device's own sign."""

    model_id: int
    voltage: VoltageSpan | None
    p_w: float | None
    q_var: float | None
    idle_state: str | None

    @property
    def missing(self) -> list[str]:
        values = {"voltage": self.voltage, "active power": self.p_w, "reactive power": self.q_var}
        return [name for name, value in values.items() if value is None]


class Ratings(NamedTuple):
    """Magnitudes, each from the device's settings if it has them and else from its nameplate."""

    w_max: float | None
    va_max: float | None
    var_inject: float | None
    var_absorb: float | None
    var_available: float | None
    nominal_v: float | None


def measure(device: Device) -> Measurement | None:
    """Read the first measuring model that is complete, else the least incomplete; None if there is none."""
    attempts = []
    for model_id in IDLE_STATES:
        if model_id in device.headers:
            attempts.append(_measurement(device.read(model_id)))
            if not attempts[-1].missing:
                break
    return min(attempts, key=lambda attempt: len(attempt.missing), default=None)


def _measurement(block: Block) -> Measurement:
    if block.model_id == 701:
        phases, lines, q_name = ["VL1", "VL2", "VL3", "LNV"], ["LLV"], "Var"
        wiring = block.get("ACType")
    else:
        phases, lines, q_name = ["PhVphA", "PhVphB", "PhVphC"], ["PPVphAB", "PPVphBC", "PPVphCA"], "VAr"
        wiring = block.model_id % 10 - 1
    voltage = voltage_span(map(block.get, phases))
    if voltage is None and wiring is not None and wiring < len(_LINE_RATIOS):
        # An inverter without a neutral knows only the voltages between its lines.
        voltage = voltage_span((block.get(name) or 0) / _LINE_RATIOS[int(wiring)] for name in lines)
    idle = (
        states[int(code)]
        for name, states in IDLE_STATES[block.model_id].items()
        if (code := block.get(name)) is not None and code in states
    )
    return Measurement(block.model_id, voltage, block.get("W"), block.get(q_name), next(idle, None))


def read_ratings(device: Device, *, charging: bool = False, q_sign: int = 1) -> Ratings:
    blocks = {}
    for model_id in device.headers.keys() & {702, 120, 121, 122}:
        try:
            blocks[model_id] = device.read(model_id)
        except RefusalError as refusal:
            if refusal.code != ILLEGAL_ADDRESS:  # That one says the model is listed, but not served.
                raise

    def first(*places: tuple[int, str]) -> float | None:
        values = (blocks[model_id].get(name) for model_id, name in places if model_id in blocks)
        return next((abs(value) for value in values if value is not None), None)

    def var_limit(direction: str, *quadrants: int) -> float | None:
        older = [place for q in quadrants for place in ((121, f"VArMaxQ{q}"), (120, f"VArRtgQ{q}"))]
        return first((702, f"VarMax{direction}"), (702, f"VarMax{direction}Rtg"), *older)

    # Quadrants 1 and 2 hold the device's positive vars; 2 and 3 apply while it takes active power.
    positive, negative = ((2, 1), (3, 4)) if charging else ((1, 2), (4, 3))
    inject, absorb = (positive, negative) if q_sign > 0 else (negative, positive)
    return Ratings(
        w_max=first((702, "WMax"), (702, "WMaxRtg"), (121, "WMax"), (120, "WRtg")),
        va_max=first((702, "VAMax"), (702, "VAMaxRtg"), (121, "VAMax"), (120, "VARtg")),
        var_inject=var_limit("Inj", *inject),
        var_absorb=var_limit("Abs", *absorb),
        var_available=first((122, "VArAval")),
        nominal_v=first((702, "VNom"), (702, "VNomRtg"), (121, "VRef")),
    )

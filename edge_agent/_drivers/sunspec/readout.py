"""What an inverter or a meter measures, whichever models it has."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from edge_agent._core import ByPhase, Reading, VoltageSpan, voltage_span
from edge_agent._drivers.sunspec.block import Block
from edge_agent._drivers.sunspec.device import Device
from edge_agent._drivers.sunspec.models import IDLE_STATES, LAYOUTS, WORKING_STATES
from edge_agent._settings import SunSpecDriverConfig

# Line-to-line over phase-to-neutral voltage, for single and split phase, wye and delta.
_LINE_RATIOS = (1, 2, math.sqrt(3), math.sqrt(3))
_SENSIBLE_V = (30, 150_000)
_LOW_VOLTAGE_V = (80, 335)  # From the lowest to the highest that a house may have to neutral.
_SENSIBLE_W = 1e10


class Measurement(NamedTuple):
    """None stands for "not implemented", or for nonsense. Signs and the order of phases are the device's."""

    model_id: int
    voltage: VoltageSpan | None
    line_ratio: float | None
    p_w: float | None
    q_var: float | None
    p_phases_w: ByPhase | None
    q_phases_var: ByPhase | None
    currents_a: ByPhase | None
    idle_state: str | None

    @property
    def flaw(self) -> str | None:
        """What it lacks that an agent needs. The text continues the sentence "the inverter ..."."""
        values = {"voltage": self.voltage, "active power": self.p_w}
        if not (missing := [name for name, value in values.items() if value is None]):
            return None
        has_floats = self.model_id % 100 > 10
        hint = ": if its floats have their words swapped, set it to big-endian or to integers" * has_floats
        return f"gives no {' or '.join(missing)} that makes sense in model {self.model_id}{hint}"


def measure(device: Device) -> Measurement | None:
    """Read the first measuring model that is sound, else the least unsound; None if there is none."""
    attempts = []
    for model_id in LAYOUTS:
        if block := device.read_if_served(model_id):
            attempts.append(_measurement(block))
            if not any(_doubts(attempts[-1])):
                break
    return min(attempts, key=_doubts, default=None)


def why_unmeasured(device: Device) -> str:
    for model_id in LAYOUTS.keys() & device.unserved.keys():
        return f"lists model {model_id}, but {device.unserved[model_id]}"
    return "has none of the measuring models 101 to 103, 111 to 113 and 701"


def to_reading(
    measured: Measurement, voltage: VoltageSpan, config: SunSpecDriverConfig, p_sign: int, q_sign: int
) -> Reading:
    """In our units, signs and order of phases, as of a device that takes no set-points."""

    def on_grid(values: ByPhase | None, factor: float) -> ByPhase | None:
        if values is None:
            return None
        a, b, c = (factor * values[config.phase_order.index(phase)] for phase in "abc")
        return a, b, c

    v_pu, v_low_pu = voltage.per_unit(config.nominal_v)
    return Reading(
        v_pu,
        p_sign * (measured.p_w or 0) / 1000,
        q_sign * (measured.q_var or 0) / 1000,
        enabled=False,
        v_low_pu=v_low_pu,
        v_phases_pu=on_grid(voltage.phases_pu(config.nominal_v), 1),
        p_phases_kw=on_grid(measured.p_phases_w, p_sign / 1000),
        q_phases_kvar=on_grid(measured.q_phases_var, q_sign / 1000),
        takes_limit=False,
        knows_p=measured.p_w is not None,
        knows_q=measured.q_var is not None,
    )


def _doubts(measured: Measurement) -> tuple[bool, ...]:
    """The gravest first."""
    voltage = measured.voltage
    is_unusual = voltage is not None and not _LOW_VOLTAGE_V[0] < voltage.highest_v < _LOW_VOLTAGE_V[1]
    return voltage is None, is_unusual, measured.p_w is None, measured.q_var is None


def _measurement(block: Block) -> Measurement:
    layout = LAYOUTS[block.model_id]
    wiring = block.get("ACType") if block.model_id == 701 else block.model_id % 10 - 1
    line_ratio = _LINE_RATIOS[int(wiring)] if wiring is not None and wiring < len(_LINE_RATIOS) else None
    voltage = _voltage(block, layout.voltages) or _voltage(block, layout.mean_voltage)
    if voltage is None and line_ratio:
        # A device without a neutral knows only the voltages between its lines, which belong to no phase.
        between = _voltage(block, layout.line_voltages, line_ratio)
        voltage = between and between._replace(phases_v=None)
    p_w = _power(block, "W")
    has_phases = voltage is not None and voltage.phases_v is not None
    return Measurement(
        block.model_id,
        voltage,
        line_ratio,
        p_w,
        _power(block, layout.q),
        _by_phase(block, layout.p_phases) if has_phases else None,
        _by_phase(block, layout.q_phases) if has_phases else None,
        _by_phase(block, layout.currents) if has_phases else None,
        _idle_state(block, voltage, p_w),
    )


def _voltage(block: Block, names: Sequence[str], ratio: float = 1) -> VoltageSpan | None:
    values = ((block.get_unless_blank(name) or 0) / ratio for name in names)
    return voltage_span(value for value in values if _SENSIBLE_V[0] < value < _SENSIBLE_V[1])


def _power(block: Block, name: str) -> float | None:
    value = block.get(name)
    return value if value is not None and abs(value) < _SENSIBLE_W else None


def _by_phase(block: Block, names: Sequence[str]) -> ByPhase | None:
    values = [value for name in names if (value := _power(block, name)) is not None]
    return (values[0], values[1], values[2]) if len(values) == 3 else None


def _idle_state(block: Block, voltage: VoltageSpan | None, p_w: float | None) -> str | None:
    if block.model_id not in IDLE_STATES:
        return None
    for name, states in IDLE_STATES[block.model_id].items():
        if (code := block.get(name)) in states:
            return states[int(code or 0)]
    name, working = WORKING_STATES[block.model_id]
    # At night, SMA blanks its state with all its measurements.
    is_blank = block.get(name) not in working and (p_w is None or (p_w == 0 and voltage is None))
    return "asleep" if is_blank else None

"""What inverters and meters tell their agents: what they measure, and never what the sun offers."""

from typing import Any, NamedTuple

import numpy as np

from edge_agent._core import Reading
from plant_sim._model import Scenario
from plant_sim._physics.arrays import Floats, Mask
from plant_sim._physics.state import GridState, highest, lowest


class Sensed(NamedTuple):
    """Everyone's readings as arrays."""

    state: GridState
    v_phases_pu: Floats  # By agent and phase, with noise.
    enabled: Mask
    time_s: float  # It goes on while the scenario's time is held.


class Sensors:
    def __init__(self, scenario: Scenario, takes_limit: Mask) -> None:
        self._noise_pu = scenario.imperfections.noise_pu
        self._noise = np.random.default_rng(scenario.imperfections.seed)
        self._takes_limit = takes_limit.tolist()
        self._meters = scenario.meters

    def voltages_pu(self, state: GridState) -> Floats:
        """By agent and phase, with noise."""
        v_pu = state.agent_v_phases_pu
        return v_pu + self._noise.normal(0, self._noise_pu, v_pu.shape) if self._noise_pu else v_pu

    def readings(self, state: GridState, enabled: Mask) -> list[Reading]:
        """The inverters', and then the meters'."""
        v_pu, v_low_pu, v_phases_pu = _as_reported(self.voltages_pu(state))
        count = len(enabled)
        nothing = [None] * count
        readings = list(
            map(
                Reading,
                v_pu,
                state.p_kw.tolist(),
                state.q_kvar.tolist(),
                enabled.tolist(),
                v_low_pu,
                state.q_min_kvar.tolist(),
                state.q_max_kvar.tolist(),
                v_phases_pu,
                nothing,
                nothing,
                self._takes_limit,
            )
        )
        for index, meter in enumerate(self._meters):
            flow_kva, place = state.meter_flow_kva[index], count + index
            total_kva = complex(flow_kva.sum())
            has_phases = meter.branch is not None and len(flow_kva) > 1
            readings.append(
                Reading(
                    v_pu[place],
                    total_kva.real,
                    total_kva.imag,
                    enabled=False,
                    v_low_pu=v_low_pu[place],
                    v_phases_pu=v_phases_pu[place],
                    p_phases_kw=tuple(flow_kva.real.tolist()) if has_phases else None,
                    q_phases_kvar=tuple(flow_kva.imag.tolist()) if has_phases else None,
                    takes_limit=False,
                )
            )
        return readings


def _as_reported(v_phases_pu: Floats) -> tuple[list[float], list[Any], list[Any]]:
    """The highest phase; and the lowest and each one, from those who see several.

    A reading has three phases or none, so a device on two gives its highest again for the third.
    """
    v_pu = highest(v_phases_pu).tolist()
    if v_phases_pu.shape[1] == 1:
        return v_pu, [None] * len(v_pu), [None] * len(v_pu)
    seen = np.isfinite(v_phases_pu).sum(axis=1).tolist()
    lows = zip(lowest(v_phases_pu).tolist(), seen, strict=True)
    filled_pu = np.where(np.isnan(v_phases_pu), np.array(v_pu)[:, None], v_phases_pu)
    rows = zip(filled_pu.tolist(), seen, strict=True)
    return (
        v_pu,
        [low if phases > 1 else None for low, phases in lows],
        [tuple(row) if phases > 1 else None for row, phases in rows],
    )

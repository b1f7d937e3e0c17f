"""What keeps a feeder from taking more PV."""

from typing import Literal, NamedTuple

import numpy as np

from peervolt._study.report.words import base_v, duration, percent, volts
from plant_sim._model import PHASES, Scenario
from plant_sim._optimum import RATING_TOLERANCE
from plant_sim._physics import GridState
from plant_sim._results import BAND_TOLERANCE_PU, excess_pu


class Stop(NamedTuple):
    kind: Literal["voltage", "rating", "energy", "trip", "collapse", "nothing"]
    text: str
    place: str | None = None  # A bus, a cable or transformer, or an inverter.
    phase: str | None = None
    time_s: float | None = None
    measured: bool | None = None  # Whether an agent sees this voltage or flow.

    def at(self, time_s: float, *, is_told: bool) -> "Stop":
        return self._replace(
            time_s=time_s, text=f"{self.text}, at {duration(time_s)}" if is_told else self.text
        )


COLLAPSE = Stop("collapse", "voltage collapse: the power flow has no solution")


def energy_stop(share_max: float) -> Stop:
    return Stop("energy", f"energy lost: more than {percent(share_max)} is curtailed")


def broken_limit(scenario: Scenario, state: GridState) -> Stop | None:
    """At any bus and in any rated branch, whether or not an agent measures it."""
    return _voltage(scenario, state) or _rating(scenario, state) or _trip(scenario, state)


def _voltage(scenario: Scenario, state: GridState) -> Stop | None:
    v_pu = state.bus_v_phases_pu
    past_pu = excess_pu(scenario, v_pu)
    bus, column = divmod(int(np.nanargmax(past_pu)), v_pu.shape[1])
    if past_pu[bus, column] <= BAND_TOLERANCE_PU:
        return None
    name, phase = scenario.grid.buses[bus], PHASES[column] if v_pu.shape[1] > 1 else None
    is_over = v_pu[bus, column] > scenario.v_max_pu
    side, limit_pu = ("over", scenario.v_max_pu) if is_over else ("under", scenario.v_min_pu)
    where = f"bus {name}, phase {phase}," if phase else f"bus {name}"
    text = f"voltage at {where} {side} {limit_pu:g} p.u. ({volts(limit_pu * base_v(scenario, bus))})"
    is_there = [agent.bus == bus for agent in scenario.agents]
    measured = bool(np.isfinite(state.agent_v_phases_pu[is_there, column]).any())
    return Stop("voltage", text, name, phase, measured=measured)


def _rating(scenario: Scenario, state: GridState) -> Stop | None:
    branches, loading = scenario.grid.branches, np.nan_to_num(state.branch_loading)
    for meter, metered in zip(scenario.meters, state.meter_loading if scenario.meters else (), strict=True):
        if meter.branch is not None and meter.rating_kva:  # A meter may state a rating of its own.
            loading[meter.branch] = max(loading[meter.branch], metered)
    if loading.max(initial=0) <= 1 + RATING_TOLERANCE:
        return None
    branch = branches[fullest := int(loading.argmax())]
    measured = any(meter.branch == fullest for meter in scenario.meters)
    kind = "transformer" if branch.is_transformer else "cable"
    return Stop("rating", f"rating of {kind} {branch.name}", branch.name, measured=measured)


def _trip(scenario: Scenario, state: GridState) -> Stop | None:
    if scenario.trip_pu is None or state.v_pu.max() <= scenario.trip_pu:
        return None
    name = scenario.inverters[state.v_pu.argmax()].name
    return Stop("trip", f"{name} trips above {scenario.trip_pu:g} p.u.", name)

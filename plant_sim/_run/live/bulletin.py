"""What a demo's plant tells its observers."""

from collections.abc import Sequence
from math import isnan
from typing import NamedTuple

from edge_agent._demo import DemoPhase, DemoState
from plant_sim._physics import Floats, GridState, highest
from plant_sim._run.live.director import Director


class Stage(NamedTuple):
    """How far the run has come."""

    boot: str
    phase: DemoPhase
    waiting_for: list[str]
    replay: int
    speed: float


def demo_state(stage: Stage, director: Director, state: GridState) -> DemoState:
    plant, scenario = director.plant, director.plant.scenario
    names = [agent.name for agent in scenario.agents]
    inverters, meters = names[: len(scenario.inverters)], names[len(scenario.inverters) :]
    _, load_kw = plant.unscaled_kw
    return DemoState(
        **stage._asdict(),
        time_s=plant.time_s,
        duration_s=scenario.duration_s,
        start_s=scenario.control.start_s,
        paused=director.paused,
        control=plant.control_on,
        controller=director.controller,
        controllers=director.controllers,
        sun=plant.sun_scale,
        sun_moves=director.sun.moves,
        sun_kw=round(director.sun.total_kw(state.available_kw), 3),
        sun_max_kw=round(director.sun.max_kw, 3),
        sun_is_held=director.held_sun_kw is not None,
        load=plant.load_scale,
        load_kw=round(load_kw, 3),
        source_pu=plant.source_pu,
        silenced=director.gone,
        cut=director.orders.cut,
        broker_down=director.broker_down,
        events=list(director.events),
        v_pu=_by_name(names, highest(state.agent_v_phases_pu), 5),
        v_phases_pu=_phases(names, state.agent_v_phases_pu),
        p_kw=_by_name(inverters, state.p_kw, 3),
        q_kvar=_by_name(inverters, state.q_kvar, 3),
        available_kw=_by_name(inverters, state.available_kw, 3) if director.stints.can_lose_energy else {},
        tripped=[name for name, tripped in zip(inverters, state.tripped, strict=True) if tripped],
        stints=director.stints.all,
        loading=_by_name(meters, state.meter_loading, 4),
    )


def _by_name(names: Sequence[str], values: Floats, digits: int) -> dict[str, float]:
    pairs = zip(names, values.round(digits).tolist(), strict=True)
    return {name: value for name, value in pairs if not isnan(value)}


def _phases(names: Sequence[str], v_pu: Floats) -> dict[str, tuple[float | None, float | None, float | None]]:
    if v_pu.shape[1] == 1:
        return {}
    rows = ([None if isnan(value) else value for value in row] for row in v_pu.round(5).tolist())
    return {name: (a, b, c) for name, (a, b, c) in zip(names, rows, strict=True)}

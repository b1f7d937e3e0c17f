"""SimBench's LV grids on one bright day with clouds, and the controllers that meet on them."""

from dataclasses import replace

import numpy as np

from edge_agent._controllers import CurveName
from plant_sim._input import load_scenario
from plant_sim._model import ControllerName, DroopSettings, Scenario
from plant_sim._optimum import Band, LockStep
from plant_sim._physics import Plant
from plant_sim._results import Recorder, Run, step_count
from plant_sim._run.virtual import simulate, with_controller

GRIDS = ("rural1", "rural2", "rural3", "semiurb4", "semiurb5", "urban6")
DAY = "2016-05-29"  # It has the highest PV peak from April to August, and clouds.
CONTESTANTS: dict[str, tuple[ControllerName, CurveName | None]] = {
    "none": ("none", None),
    "droop paper": ("droop", "paper"),
    "droop ieee1547": ("droop", "ieee1547"),
    "droop vde4105": ("droop", "vde4105"),
    "paper": ("paper", None),
    "sweep": ("sweep", None),
    "central": ("central", None),
}


def load_day(grid: str, period_s: float) -> Scenario:
    return load_scenario(f"simbench:1-LV-{grid}--2-sw", [f"grid.day={DAY}", f"control.period_s={period_s}"])


def with_pv(scenario: Scenario, scale: float) -> Scenario:
    """As `grid.pv_scale`, without reading the grid again."""
    sizes = ("p_kw", "q_min_kvar", "q_max_kvar")
    larger = (
        replace(item, **{key: scale * getattr(item, key) for key in sizes}) for item in scenario.inverters
    )
    return replace(scenario, inverters=tuple(larger))


def within(day: Scenario, start_s: float, end_s: float) -> Scenario:
    """A part of the day. Past its end, the profiles keep their last values."""
    (table,) = day.profiles
    rows = (start_s <= table.times_s) & (table.times_s <= end_s)
    part = replace(table, times_s=table.times_s[rows] - start_s, factors=table.factors[rows])
    return replace(day, duration_s=end_s - start_s, profiles=(part,))


def peak_s(day: Scenario) -> float:
    """When the highest voltage occurs without control, once PV dominates the loads."""
    plant, times_s = Plant(with_pv(day, 2)), day.profiles[0].times_s
    highest_pu = []
    for time_s in times_s:
        plant.advance(time_s)
        highest_pu.append(plant.state().v_pu.max())
    return float(times_s[np.argmax(highest_pu)])


def play(scenario: Scenario, contestant: str) -> Run:
    controller, curve = CONTESTANTS[contestant]
    control = scenario.control.model_copy(update={"droop": DroopSettings(curve=curve)})
    scenario = with_controller(replace(scenario, control=control), controller)
    return _in_lock_step(scenario) if controller == "paper" else simulate(scenario)


def _in_lock_step(scenario: Scenario) -> Run:
    """The agents of `paper` would trade a hundred million messages in this study."""
    plant, agents, recorder = Plant(scenario), LockStep.as_planned(scenario), Recorder(scenario, "lock step")
    q_kvar = np.zeros(len(scenario.inverters))
    for step in range(step_count(scenario)):
        plant.advance(step * scenario.control.period_s)
        state = plant.solve(q_kvar)
        recorder.sample(plant.time_s, state, (), ())
        q_kvar = agents.step(state.v_pu, Band(state.q_min_kvar, state.q_max_kvar))
    return recorder.finish(link_messages=0, link_bytes=0)

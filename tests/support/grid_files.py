"""Small scenarios for the tests of grids and their files."""

import pytest

from edge_agent._base.problems import InputError
from plant_sim._input.scenario.load import load_scenario, scenario_from
from plant_sim._physics.plant import Plant


def one_cable(**changes):
    """A source, a cable of 0.2 + j0.1 ohm, and a 10 kW inverter."""
    return {
        "format": 1,
        "inverters": [{"name": "pv", "bus": "house", "p_kw": 10, "q_min_kvar": -5, "q_max_kvar": 5}],
        "grid": {
            "voltage_v": 400,
            "source_bus": "station",
            "cables": [{"from": "station", "to": "house", "r_ohm": 0.2, "x_ohm": 0.1}],
        },
        **changes,
    }


def faults_of(source, *overrides):
    """The text of each fault by its place, for a scenario's tables or a reference to one."""
    with pytest.raises(InputError) as caught:
        scenario_from(source) if isinstance(source, dict) else load_scenario(source, overrides)
    return {problem.place: problem.text for problem in caught.value.problems}


def warns(scenario, *words):
    return any(all(word in warning for word in words) for warning in scenario.warnings)


def bus_voltages(scenario, time_s=0):
    plant = Plant(scenario)
    plant.advance(time_s)
    return plant.state().bus_v_pu

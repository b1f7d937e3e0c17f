"""Volts, phases, limits on active power and metered loading: on the page and in the metrics."""

import pytest
from support.dashboard import Observer

from edge_agent._wire import Shortfall
from peervolt._dashboard.verdict import judge
from plant_sim import load_scenario
from plant_sim._run.virtual.simulation import Simulation

# 20, 15 and 25 kVA make a right triangle. A phase may carry 20 kVA at 1 p.u.
METER = {
    **{"meter": True, "cable_rating_kva": 60.0, "p_kw": 30.0, "q_kvar": -15.0, "v_pu": 1.04},
    **{"v_phases_pu": (1.04, 1.0, 1.0), "p_phases_kw": (20.0, 5.0, 5.0), "q_phases_kvar": (-15.0, 0.0, 0.0)},
}
LOW_ON_B = {"v_pu": 1.0, "v_low_pu": 0.9, "v_phases_pu": (1.0, 0.9, 0.99)}


@pytest.mark.parametrize(
    ("changes", "sentence"),
    [
        ({"v_pu": 1.1, "nominal_v": 230.0}, "Overvoltage at b (253.0 V)"),
        ({"v_pu": 1.1, "nominal_v": 11547.0}, "Overvoltage at b (1.100 p.u.)"),
        ({"v_pu": 1.1, "nominal_v": 230.0, "phase": "c"}, "Overvoltage at b (253.0 V on phase c)"),
        (LOW_ON_B | {"nominal_v": 230.0}, "Undervoltage at b (207.0 V on phase b)"),
        (METER, "Overload at b (120 % of its rating)"),
        (
            {"shortfall": Shortfall(place="b", by_pu=0, over_rating=0.08, phase="a")},
            "Limits cannot be met at b on phase a, by 8 % of its rating",
        ),
    ],
)
def test_the_sentence_names_the_phase_and_the_rating(changes, sentence):
    observer = Observer()
    observer.hear("a")
    observer.hear("b", **changes)
    assert (observer.verdict.level, observer.verdict.sentence) == ("alarm", sentence)


def test_per_unit_is_used_on_request_and_where_volts_would_differ_in_meaning():
    observer = Observer()
    observer.hear("a", v_pu=1.1, nominal_v=230.0)
    assert judge(observer.watch, observer.feeder, per_unit=True).sentence == "Overvoltage at a (1.100 p.u.)"
    observer.hear("b", nominal_v=120.0)
    assert observer.verdict.sentence == "Overvoltage at a (1.100 p.u.)"


def test_a_meters_flow_is_not_counted_as_the_inverters_effort():
    observer = Observer()
    observer.hear("a", p_kw=3.0, limit_kw=3.0, peak_kw=5.0, limited_for="rating")
    observer.hear("station", **METER)
    assert observer.verdict.detail.endswith(
        "1.0 kvar to lower the voltage. 1 inverter holds back active power."
    )
    house, station = observer.page()["feeder"]["agents"]
    assert (house["limited_for"], station["state"], station["sample"]["load"]) == (
        "rating",
        "measuring",
        1.202,
    )
    assert "q" not in station["sample"]


@pytest.mark.parametrize(
    ("status", "plant", "reason"),
    [
        ({"limit_kw": 3.0, "limited_for": "voltage"}, {}, "voltage"),
        ({"limit_kw": 4.9}, {"q_kvar": {"a": -4.0}}, "vars"),
        ({}, {"tripped": ["a"]}, "trip"),
        ({"limit_kw": 4.9}, {}, "limit"),
        ({"limit_kw": 3.0, "limited_for": "voltage"}, {"available_kw": {"a": 3.0}}, None),
    ],
)
def test_a_demo_says_why_a_house_delivers_less_than_the_sun_offers(status, plant, reason):
    observer = Observer()
    observer.hear("a", **status)
    truth = {"v_pu": {"a": 1.0}, "p_kw": {"a": 3.0}, "q_kvar": {"a": -2.0}, "available_kw": {"a": 5.0}}
    observer.hear_plant(**truth | plant)
    assert observer.feeder.points["a"].limited_for == reason
    assert observer.verdict.detail.endswith("holds back 2.0 kW.") == bool(reason)


def test_real_agents_alone_tell_phases_loading_and_limits_as_the_plant_has_them():
    noon = ", ".join(
        f'{{at_s=0, device="{each.name}", p_kw={each.p_kw}}}' for each in load_scenario("suburb").inverters
    )
    scenario = load_scenario("suburb", ["duration_s=160", f"events=[{noon}]", "control.controller=newton"])
    simulation, observer = Simulation(scenario), Observer()
    *_, state = simulation.steps()
    for name in simulation.plan.configs:
        observer.take(name, simulation.status(name).encode())
    points = observer.feeder.points
    assert points["station"].loading == pytest.approx(state.meter_loading[0], abs=0.01)
    assert observer.feeder.is_meter("station") and not observer.feeder.is_meter("elm4")
    assert points["elm2"].phases_pu == (None, pytest.approx(state.v_pu[1], abs=1e-3), None)
    assert points["elm3"].phases_pu == pytest.approx(state.v_phases_pu[2], abs=1e-3)
    held = {
        each.name
        for each, p_kw, limit_kw in zip(scenario.inverters, state.available_kw, state.limit_kw, strict=True)
        if limit_kw < p_kw - 0.1
    }
    assert held and {points[name].limited_for for name in held} <= {"voltage", "rating"}

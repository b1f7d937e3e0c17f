"""The sentence of state, and the list of gateways that need attention."""

import pytest
from support.dashboard import Observer

from edge_agent._wire.payloads import Shortfall
from plant_sim._input.scenario.load import load_scenario
from plant_sim._run.virtual.simulation import Simulation


@pytest.mark.parametrize(
    ("changes", "level", "sentence"),
    [
        ({}, "good", "In band"),
        ({"v_pu": 1.0503}, "good", "In band"),
        ({"v_pu": 1.0706}, "alarm", "Overvoltage at b (1.071 p.u.)"),
        ({"v_pu": 0.93}, "alarm", "Undervoltage at b (0.930 p.u.)"),
        ({"v_low_pu": 0.88}, "alarm", "Undervoltage at b (0.880 p.u. on one phase)"),
        ({"v_pu": 1.07, "v_low_pu": 0.94}, "alarm", "Overvoltage at b (1.070 p.u. on one phase)"),
        ({"v_pu": None, "mode": "off", "asleep": True}, "good", "In band where inverters are awake"),
        ({"v_pu": 1.07, "v_max_pu": 1.1}, "good", "In band"),
        (
            {"v_pu": 1.062, "mode": "infeasible", "shortfall": Shortfall(place="battery", by_pu=0.012)},
            "alarm",
            "Limits cannot be met at battery, by 0.012 p.u.",
        ),
        ({"problems": ["it is on fire"]}, "warning", "In band, but b needs attention"),
        ({"step_age_s": 400.0}, "warning", "In band, but b needs attention"),
        (
            {"v_pu": None, "problems": ["no fresh reading from the inverter"]},
            "warning",
            "In band where measured; no reading from b",
        ),
    ],
)
def test_sentence_for_one_odd_agent(changes, level, sentence):
    observer = Observer()
    observer.hear("a")
    observer.hear("b", **changes)
    assert (observer.verdict.level, observer.verdict.sentence) == (level, sentence)


def test_night_needs_no_attention():
    observer = Observer()
    observer.hear("a", v_pu=None, mode="off", asleep=True)
    assert (observer.verdict.level, observer.verdict.sentence) == ("good", "Every inverter is asleep")


def test_the_worst_voltage_is_named():
    observer = Observer()
    for name, v_pu in {"a": 1.06, "b": 1.08, "c": 0.94, "d": 1.0}.items():
        observer.hear(name, v_pu=v_pu)
    assert observer.verdict.sentence == "Overvoltage at b (1.080 p.u.) and 2 more"


def test_silence_is_timed_from_the_last_status_and_hides_no_overvoltage():
    observer = Observer()
    observer.hear("pv2")
    observer.wait(40)
    observer.hear("pv1")
    assert observer.verdict.sentence == "pv2 silent for 40 s; in band where measured"
    observer.hear("pv1", v_pu=1.06)
    assert observer.verdict.sentence == "Overvoltage at pv1 (1.060 p.u.); pv2 silent for 40 s"


def test_a_demo_shows_the_voltage_that_a_silent_agent_cannot_report():
    observer = Observer()
    observer.hear("a")
    observer.hear("a", online=False)
    observer.hear_plant(v_pu={"a": 1.07}, control=False)
    assert observer.verdict.sentence.startswith("Overvoltage at a (1.070 p.u.); a silent")
    assert observer.verdict.detail.startswith("Control is off")


def test_a_rare_complaint_comes_before_a_common_one():
    observer = Observer()
    for name in "abc":
        observer.hear(name, problems=["common", "rare"] if name == "c" else ["common"])
    assert observer.concerns == [(["c"], "rare"), (["a", "b", "c"], "common")]


def test_a_scenario_shows_who_is_missing_and_who_does_not_belong():
    observer = Observer(load_scenario("syslab"))
    observer.wait(31)
    for name in ("pv1", "battery", "pv9"):
        observer.hear(name)
    assert observer.concerns == [
        (["pv2"], "silent for at least 31 s: it sends no status"),
        (["pv9"], "not in the scenario"),
    ]


def test_real_agents_tell_the_papers_experiment_and_only_the_dead_one_is_blamed():
    changes = ["duration_s=760", "control.paper.rounds=40", 'events=[{at_s=700, kill="pv1"}]']
    scenario = load_scenario("syslab", changes)
    simulation, observer = Simulation(scenario), Observer(scenario)
    sentences = {}
    for _ in simulation.steps():
        observer.wait(10)
        for name in simulation.plan.configs:
            observer.take(name, simulation.status(name).encode())
        sentences[simulation.time_s] = observer.verdict.sentence
    assert sentences[100].startswith("Overvoltage at battery (247.")
    assert sentences[690] == "In band"
    assert "neighbour pv1 is silent" in simulation.status("pv2").problems
    assert [agents for agents, _ in observer.concerns] == [["pv1"]]


def test_limits_that_cannot_be_met_are_no_gateways_fault():
    scenario = load_scenario(
        "syslab", ["duration_s=400", 'control.controller="sweep"', "grid.source_pu=1.05"]
    )
    simulation, observer = Simulation(scenario), Observer(scenario)
    *_, state = simulation.steps()
    for name in simulation.plan.configs:
        observer.take(name, simulation.status(name).encode())
    by_v = (state.v_pu[2] - 1.05) * 400 / 3**0.5
    assert observer.verdict.sentence == f"Limits cannot be met at battery, by {by_v:.1f} V"
    states = {agent["name"]: agent["state"] for agent in observer.page()["feeder"]["agents"]}
    assert states == {"pv1": "helping", "pv2": "helping", "battery": "infeasible"}
    assert simulation.status("pv1").problems
    assert observer.concerns == []


def test_a_complaint_from_a_demos_start_counts_only_if_it_lasts():
    observer = Observer()
    observer.hear_plant(phase="waiting")
    observer.hear("a", problems=["b does not answer"])
    observer.hear_plant()
    assert observer.concerns == []
    observer.wait(21)
    observer.hear("a", problems=["b does not answer"])
    assert observer.concerns == [(["a"], "b does not answer")]


def test_agents_that_a_demo_has_yet_to_start_are_not_silent():
    observer = Observer(load_scenario("syslab"))
    observer.wait(8)
    # The first status tells of the speed, which shortens the wait, before the plant has said a word.
    observer.hear("pv1", speed=20.0)
    assert observer.feeder.gateways["battery"].presence == "unconfirmed"
    assert observer.concerns == []
    for _ in range(10):
        observer.hear_plant(phase="waiting", waiting_for=["pv2", "battery"], speed=20.0)
        observer.hear("pv1", speed=20.0)
        observer.wait(1)
    assert observer.verdict.sentence == "The demo is starting"
    assert observer.feeder.gateways["battery"].presence == "unconfirmed"

    observer.hear_plant(speed=20.0)
    assert observer.concerns == []
    observer.wait(4)
    observer.hear("pv1", speed=20.0)
    assert [agents for agents, _ in observer.concerns] == [["pv2", "battery"]]

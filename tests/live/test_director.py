"""A demo's faults and its visitor's commands, without a broker."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_agent._base.log import printable
from edge_agent._base.problems import PeerError
from edge_agent._core.effects import Send
from edge_agent._demo.links import DemoLinks
from edge_agent._demo.messages import Command, Orders
from edge_agent._settings.demo import DemoConfig
from edge_agent._wire.payloads import LinkStatus, Status
from plant_sim._input.scenario.load import load_scenario
from plant_sim._model.scenario import Event
from plant_sim._physics.plant import Plant, PowerFlowError
from plant_sim._run.live.director import Director
from plant_sim._run.live.roster import Roster

SYSLAB = load_scenario("syslab")


def director(stagehand=None, scenario=SYSLAB):
    return Director(Plant(scenario), "paper", ["droop", "paper"], stagehand)


def test_agents_act_out_only_the_faults_that_cannot_be_caused_for_real():
    caused = []
    acted, real = director(), director(lambda event: caused.append(event) is None)
    events = [Event(1, kill="pv2"), Event(2, broker="down"), Event(3, cut=("pv2", "pv1"))]
    for event in events:
        acted.play(event)
        real.play(event)
    assert acted.orders == Orders(silenced=["pv2"], cut=[("pv1", "pv2")], broker_down=True)
    assert (real.orders, real.gone, caused) == (Orders(cut=[("pv1", "pv2")]), ["pv2"], events[:2])
    for event in (Event(4, restart="pv2"), Event(5, broker="up"), Event(6, heal=("pv1", "pv2"))):
        acted.play(event)
    assert acted.orders == Orders()


def test_a_reset_undoes_the_visitor_and_a_replay_the_scenario():
    reset, replayed = director(), director()
    for one in (reset, replayed):
        one.play(Event(1, kill="pv1"))
        one.obey(Command(silence="pv2", controller="droop", sun=0.5, source_pu=1.03, control=False))
    reset.obey(Command(reset=True))
    replayed.start_over(Plant(SYSLAB))
    assert reset.orders == Orders(silenced=["pv1"])
    assert (reset.plant.sun_scale, reset.plant.source_pu, reset.plant.control_on) == (1, 1.0145, True)
    assert replayed.orders == Orders(silenced=["pv2"], controller="droop")
    assert (replayed.plant.sun_scale, replayed.plant.source_pu, replayed.plant.control_on) == (
        0.5,
        1.03,
        False,
    )


@pytest.mark.parametrize("fault", [{"silence": "pv9"}, {"cut": ("pv1", "pv9")}, {"controller": "sweep"}])
def test_a_command_with_a_fault_changes_nothing(fault):
    one = director()
    with pytest.raises(PeerError):
        one.obey(Command(sun=0.5, **fault))
    assert (one.orders, one.plant.sun_scale, list(one.events)) == (Orders(), 1, [])


def test_a_load_that_the_feeder_cannot_carry_is_taken_back():
    one = director(scenario=load_scenario("syslab", ['loads=[{name="load",bus="load",p_kw=100}]']))
    assert not one.undo_visitors_powers()
    one.obey(Command(load=3.0))
    with pytest.raises(PowerFlowError):
        one.plant.state()
    assert one.undo_visitors_powers()
    assert one.plant.state().v_pu.min() > 0.8


VALUES = st.sampled_from(
    ["null", "true", "-1", "0.9", "1e999", "NaN", '"pv1"', '["pv1","pv2"]', "{}", '"droop"']
)


@given(st.lists(st.dictionaries(st.sampled_from(list(Command.model_fields)[1:]), VALUES, max_size=2)))
def test_no_commands_break_the_plant_or_grow_its_history(commands):
    one = director()
    for fields in commands:
        text = ",".join(['"format":1', *(f'"{key}":{value}' for key, value in fields.items())])
        try:
            one.obey(Command.decode(f"{{{text}}}".encode()))
        except PeerError:
            continue
    assert 0.5 < one.plant.state().v_pu.min() < 1.5
    assert len(one.events) <= 20


def test_links_lose_delay_and_cut_as_configured():
    links = DemoLinks("a", DemoConfig(loss=0.25, delay_ms=40, jitter_ms=20))
    links.obey(Orders(cut=[("a", "c"), ("b", "c")]))
    assert not any(links.passes_now(Send(to, b""), 0) for to in "bc" * 2000)
    assert list(links.due(0.0199)) == []
    early, late = list(links.due(0.04)), list(links.due(0.06))
    assert {send.to for send in early + late} == {"b"}
    assert (len(early), len(late)) == pytest.approx((750, 750), rel=0.1)


def test_link_traffic_adds_up_across_restarts():
    roster = Roster(["a"], period_s=10)
    for boot, sent in (("first", 5), ("first", 8), ("second", 2)):
        link = LinkStatus(up=True, standby=False, sent=sent, sent_bytes=100 * sent, received=0)
        roster.hear("a", Status(agent="a", boot=boot, links={"b": link}), now_s=0)
    assert (roster.link_messages, roster.link_bytes) == (10, 1000)
    assert (roster.statuses(30)[0].boot, roster.statuses(31)) == ("second", [None])


def test_logged_text_can_neither_forge_a_line_nor_steer_the_terminal():
    assert printable("Süd\n\x1b[2J") == r"Süd\n\x1b[2J"

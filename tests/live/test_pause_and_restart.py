"""A visitor pauses, restarts and skips a live plant, and compares what houses lose."""

from contextlib import closing

import pytest
from support.broker import Mosquitto, Spy, wait_until

from edge_agent import Setpoint
from edge_agent._base import Stop
from edge_agent._demo import Command, DemoState
from edge_agent._settings import BrokerConfig
from edge_agent._wire import Topics
from plant_sim import load_scenario
from plant_sim._physics import Plant
from plant_sim._run.live import LivePlant, plan_demo
from plant_sim._run.live.bulletin import Stage, demo_state
from plant_sim._run.live.director import Director

SYSLAB = load_scenario("syslab", ["duration_s=100000"])


@pytest.mark.live
def test_the_scenarios_time_stands_skips_and_starts_over(tmp_path):
    with Mosquitto(tmp_path) as broker, Spy(broker.port, "nothing") as visitor:
        login = BrokerConfig(url=broker.url)
        plant = LivePlant(SYSLAB, plan_demo(SYSLAB), login, speed=1000, stop=Stop(), tend=lambda: None)
        with closing(plant):
            plant.connect(30)
            frames = plant.play()

            def after(news, **command):
                def told():
                    frame = next(frames)
                    return frame if frame.events and news in frame.events[-1].text else None

                next(frames)
                visitor.publish(Topics("syslab").demo_command, Command(**command).encode())
                return wait_until(told, news, pause=lambda: None)

            held_s = after("paused", pause=True).time_s
            assert [next(frames).time_s for _ in range(5)] == [held_s] * 5
            recorded = plant.result().time_s.tolist()
            assert recorded == list(range(0, int(held_s) + 1, 10))

            late = after("skips", seek_s=50_000.0)
            assert (late.time_s, late.state.p_kw[2]) == (50_000, 0)  # The battery's event was on the way.
            after("resumed", pause=False)
            assert next(frames).time_s > 50_000
            assert plant.result().time_s.tolist() == recorded

            again = after("starts over", seek_s=0.0)
            assert (again.time_s, again.state.p_kw[2]) == (0, 10)


def test_a_setpoint_expires_in_a_pause_and_outlasts_a_skip():
    plant = Plant(SYSLAB)
    plant.apply(0, Setpoint(-3), 30, plant.time_s)
    plant.advance(5000, elapsed_s=10)
    assert plant.state().q_kvar[0] == -3
    plant.apply(1, Setpoint(-2), 30, plant.time_s)
    plant.advance(5000, elapsed_s=25)
    assert plant.state().q_kvar[:2].tolist() == [0, -2]


def test_each_of_a_visitors_settings_has_its_own_account_of_energy():
    scenario = load_scenario("syslab", ["control.curtail=true", "inverters.pv1.p_kw=5"])
    director = Director(plant := Plant(scenario), "droop", ["droop"])

    def spend(time_s):
        director.stints.add(plant, plant.state(), director.controller, time_s)

    spend(100)  # Settling, which is not counted.
    plant.apply(2, Setpoint(0, 4), 30, 0)
    spend(1800)
    for sun in (0.9, 0.8):  # A slider on its way.
        director.obey(Command(sun=sun))
        spend(2)
    plant.advance(60)
    director.obey(Command(sun=1.0, control=False))
    spend(100)
    spend(360)
    told = demo_state(Stage("boot", "running", [], 0, 1), director, plant.state())
    limited, free = DemoState.decode(told.encode()).stints
    assert (limited.controller, limited.outside_s, free.controller, free.outside_s) == ("droop", 0, None, 360)
    assert (limited.available_kwh, limited.lost_kwh, limited.worst_share) == pytest.approx((7.5, 3, 0.6))
    assert (free.available_kwh, free.lost_kwh) == pytest.approx((1.5, 0))


def test_more_sun_takes_no_inverter_past_the_peak_that_its_limit_is_a_share_of():
    for curtail, expected_kw in (("true", 12), ("false", 20)):
        plant = Plant(load_scenario("syslab", [f"control.curtail={curtail}", "inverters.battery.peak_kw=12"]))
        plant.sun_scale = 2
        assert plant.state().p_kw[2] == expected_kw


@pytest.mark.parametrize(
    ("name", "time_s", "asked_kw", "offered_kw"),
    [
        pytest.param("syslab", 700, 15, 15, id="after the battery has stopped"),
        pytest.param("suburb", 0, 1000, 83, id="at dawn, up to the sum of the inverters' sizes"),
        pytest.param("suburb", 23_400, 20, 20, id="at noon"),
        pytest.param("evening", 0, 42, 42, id="at night"),
    ],
)
def test_a_visitor_holds_the_sun_at_any_time_until_going_to_another(name, time_s, asked_kw, offered_kw):
    director = Director(plant := Plant(load_scenario(name)), "droop", ["droop"])
    untouched = Plant(plant.scenario)
    plant.advance(time_s)
    director.obey(Command(sun_kw=asked_kw))
    for one in (plant, untouched):
        one.advance(time_s + 2)
    told = demo_state(Stage("boot", "running", [], 0, 1), director, plant.state())
    assert (told.sun_kw, plant.state().available_kw.sum()) == pytest.approx([offered_kw] * 2, abs=0.1)
    director.obey(Command(seek_s=0.0))
    assert plant.state().available_kw.tolist() == untouched.state().available_kw.tolist()


@pytest.mark.parametrize(("name", "text"), [("syslab", "battery at 50 %"), ("street", "sun at 50 %")])
def test_the_sun_is_called_by_what_it_moves(name, text):
    director = Director(Plant(load_scenario(name)), "droop", ["droop"])
    director.obey(Command(sun=0.5))
    assert director.events[-1].text == text

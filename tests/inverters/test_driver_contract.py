"""What an agent may expect of every driver, opened as the agent opens it, over a real broker."""

import json
from contextlib import ExitStack, closing

import pytest
from support.broker import Mosquitto, Spy, wait_until
from support.inverters import IDLE_PU, P_KW, PU_PER_KVAR, SunSpecSite, Terminals

from edge_agent import Setpoint
from edge_agent._agent.config import AgentConfig
from edge_agent._broker.connection import Connection
from edge_agent._drivers.factory import open_driver

LIMITING_DRIVERS = ["plant", "mqtt", "sunspec 100", "sunspec 700"]
REAL_DRIVERS = ["mqtt", "sunspec 100", "sunspec 700"]
PLANT_TOPIC = "peervolt/street/plant/roof"
PEAK_KW = 10
BRIDGED = {
    "driver": "mqtt",
    "watch_only": False,
    "stale_s": 600,
    "voltage_v": {"topic": "roof/ac", "path": "volts"},
    "p_kw": {"topic": "roof/ac", "path": "watts", "scale": 0.001},
    "q_kvar": {"topic": "roof/ac", "path": "absorbed", "scale": 0.001, "sign": -1},
    "asleep": {"topic": "roof/ac", "path": "on", "values": [False]},
    "setpoint": {"topic": "roof/set", "path": "absorb", "scale": 0.001, "sign": -1, "valid_for_path": "ttl"},
    "limit": {"topic": "roof/set", "path": "percent", "unit": "%", "valid_for_path": "ttl"},
}


class BridgedSite(Terminals):
    """An inverter behind the broker: the plant's, or one with a home-made bridge."""

    def __init__(self, spy, is_plant):
        super().__init__()
        self.spy, self.is_plant = spy, is_plant
        self.writes = []
        self.limit_kw = None

    def step(self, by_s=0, retain=False):
        topic = f"{PLANT_TOPIC}/setpoint" if self.is_plant else "roof/set"
        for order in map(json.loads, self.spy.payloads(topic)[len(self.writes) :]):
            self.writes.append(order)
            if self.is_plant:
                self.set_q(order["q_kvar"], order["valid_for_s"], order.get("limit_kw"))
            elif "percent" in order:
                self.limit_kw = order["percent"] / 100 * PEAK_KW
                self.set_q(self.q_kvar, order["ttl"], self.limit_kw)
            else:
                self.set_q(-order["absorb"] / 1000, order["ttl"], self.limit_kw)
        self.now_s += by_s
        v_pu, p_kw, q_kvar, on = self.reading[:4]
        if self.is_plant:
            topic = f"{PLANT_TOPIC}/measurement"
            message = {"format": 1, "v_pu": v_pu, "p_kw": p_kw, "q_kvar": q_kvar, "enabled": on}
        else:
            topic = "roof/ac"
            message = {"volts": 230 * v_pu, "watts": 1000 * p_kw, "absorbed": -1000 * q_kvar, "on": on}
        self.spy.publish(topic, json.dumps(message), retain)
        return self.q_kvar


class Rig:
    def __init__(self, stack, broker, kind, before_opening=lambda site: None, **changes):
        if kind.startswith("sunspec"):
            self.site = stack.enter_context(SunSpecSite(kind.split()[1]))
            inverter = self.site.config(**changes)
        else:
            self.site = BridgedSite(stack.enter_context(Spy(broker.port)), kind == "plant")
            inverter = {} if kind == "plant" else BRIDGED | changes
        before_opening(self.site)
        config = AgentConfig(
            format=1,
            feeder="street",
            name="roof",
            controller="droop",
            period_s=0.25,
            limits={"q_min_kvar": -5, "q_max_kvar": 4, "curtail": True, "peak_kw": PEAK_KW},
            broker={"url": broker.url},
            inverter=inverter,
        )
        self.bus = stack.enter_context(closing(Connection(config.broker, "roof")))
        self.driver = stack.enter_context(closing(open_driver(config, self.bus)))
        wait_until(lambda: self.bus.connected, pause=lambda: self.bus.loop(0.02))

    def until(self, condition):
        return wait_until(condition, pause=lambda: (self.site.step(), self.bus.loop(0.02)))

    def reading(self, wanted=lambda reading: True):
        return self.until(lambda: (reading := self.driver.poll()) and wanted(reading) and reading)


@pytest.fixture
def rig_for(tmp_path):
    with Mosquitto(tmp_path) as broker, ExitStack() as stack:
        yield lambda kind, **changes: Rig(stack, broker, kind, **changes)


@pytest.fixture(params=["plant", *REAL_DRIVERS])
def rig(request, rig_for):
    return rig_for(request.param)


def test_it_reads_in_our_units_and_signs(rig):
    rig.site.set_q(-2, 100)
    reading = rig.reading(lambda reading: reading.q_kvar)
    assert reading[:4] == pytest.approx((IDLE_PU - 2 * PU_PER_KVAR, P_KW, -2, True))
    assert rig.driver.problem is None


def test_a_reading_is_returned_once(rig):
    first = rig.reading()
    assert rig.driver.poll() is not first


def test_a_setpoint_holds_for_its_time_and_no_longer(rig):
    rig.driver.apply(Setpoint(-2.5), valid_for_s=300)
    rig.until(lambda: rig.site.q_kvar == -2.5)
    assert [rig.site.step(299), rig.site.step(2)] == [-2.5, 0]


def test_closing_hands_the_inverter_back(rig):
    rig.driver.apply(Setpoint(3), valid_for_s=300)
    rig.until(lambda: rig.site.q_kvar == 3)
    rig.driver.close()
    rig.until(lambda: rig.site.q_kvar == 0)


@pytest.mark.parametrize("kind", LIMITING_DRIVERS)
def test_a_limit_holds_for_its_time_and_ends_when_it_is_lifted_or_the_driver_closes(rig_for, kind):
    rig = rig_for(kind)

    def limit():
        rig.driver.apply(Setpoint(-1, 3), valid_for_s=300)
        assert rig.reading(lambda reading: (reading.p_kw, reading.q_kvar) == (3, -1)).takes_limit

    limit()
    rig.site.step(299)
    assert rig.site.p_kw == 3
    rig.site.step(2)
    rig.reading(lambda reading: reading.p_kw == P_KW)
    for release in (lambda: rig.driver.apply(Setpoint(-1), valid_for_s=300), rig.driver.close):
        limit()
        release()
        rig.until(lambda: rig.site.p_kw == P_KW)


def test_a_sleeping_inverter_is_not_enabled_but_a_voltage_that_it_measures_counts(rig):
    def drifting_reading():
        rig.site.idle_pu += 1e-4
        return rig.driver.poll()

    for awake in (False, True):
        rig.site.awake = awake
        rig.until(lambda awake=awake: (reading := drifting_reading()) and reading.enabled == awake)
        assert rig.driver.problem is None


def assert_closes_without_writing(rig):
    rig.driver.close()
    if isinstance(rig.site, BridgedSite):  # The broker keeps one client's messages in order.
        rig.bus.publish("done", b"")
        rig.until(lambda: rig.site.spy.payloads("done"))
    rig.site.step()
    assert rig.site.writes == []


def test_only_reading_never_writes(rig):
    rig.reading()
    assert_closes_without_writing(rig)


@pytest.mark.parametrize("kind", REAL_DRIVERS)
def test_a_watched_inverter_is_never_written_to(rig_for, kind):
    rig = rig_for(kind, watch_only=True)
    rig.driver.apply(Setpoint(-2, 1), valid_for_s=300)
    assert not rig.reading().enabled
    assert_closes_without_writing(rig)


def test_a_retained_flag_that_says_asleep_counts(rig_for):
    flag = {"topic": "roof/available", "values": [0]}
    rig = rig_for(
        "mqtt", asleep=flag, before_opening=lambda site: site.spy.publish("roof/available", "0", True)
    )
    rig.until(lambda: rig.driver.asleep)


@pytest.mark.parametrize("kind", ["plant", "mqtt"])
def test_a_retained_reading_is_never_returned(rig_for, kind):
    rig = rig_for(kind, before_opening=lambda site: site.step(retain=True))
    wait_until(lambda: rig.bus.dropped, pause=lambda: rig.bus.loop(0.02))
    assert rig.driver.poll() is None

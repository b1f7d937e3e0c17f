"""The driver for bridged devices, on a clock and a bus that the test holds."""

import json
import tomllib
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.bridges import PLAIN, Bridge, inverter_of

from edge_agent import Setpoint
from edge_agent._base.problems import InputError, PeerError
from edge_agent._wire.topics import Topics


@pytest.mark.parametrize("text", ["241.5", " 241.5\r\n", '"241.5"', "+241.5", "2.415e2", "\ufeff241.5"])
def test_plain_numbers_on_several_topics_make_one_reading(text):
    bridge = Bridge()
    assert bridge.say(v=text, p="3000") is None
    assert bridge.say(q="500")[:4] == (1.05, 3, -0.5, False)
    assert bridge.say(p="3100") is None, "an old voltage must not pass for a new one"


def test_three_phases_in_one_message():
    phases = [{"topic": "v", "path": f"ac.{phase}.u", "scale": 0.1} for phase in range(3)]
    message = json.dumps({"ac": [{"u": 2300}, {"u": 2530}, {"u": "2070"}]})
    reading = Bridge(voltage_v=phases).say(v=message, p="0", q="0")
    assert (reading.v_pu, reading.v_low_pu) == pytest.approx((1.1, 0.9))


def test_one_stale_value_stops_control_and_is_named_but_the_voltage_still_counts():
    bridge = Bridge(watch_only=False, setpoint={"topic": "set", "reverts_after_s": 30})
    assert bridge.say(v="230", p="0", q="0")
    bridge.now_s = 21
    reading = bridge.say(v="253", p="0")
    assert (reading.v_pu, reading.enabled, reading.knows_p, reading.knows_q) == (1.1, False, True, False)
    assert "no live message on q for 20 s" in bridge.driver.problem
    assert bridge.say(q="0", v="253").enabled
    assert bridge.driver.problem is None


@pytest.mark.parametrize("text", ["unavailable", "", "NaN", "1e999", "null", "true", "230,5", "[" * 9999])
def test_what_is_no_number_is_dropped_and_spoils_the_value_before_it(text):
    bridge = Bridge()
    bridge.say(v="230", p="0", q="0")
    with pytest.raises(PeerError):
        bridge.say(q=text)
    assert bridge.say(v="230") is None
    assert bridge.driver.problem == "messages on q hold no number"


def test_a_bridge_without_vars_can_be_watched():
    reading = Bridge(q_kvar=None).say(v="241.5", p="800")
    assert (reading.v_pu, reading.p_kw, reading.knows_q) == (1.05, 0.8, False)


@pytest.mark.parametrize(
    ("value", "payloads", "others"),
    [
        (0, ["0", '"0"', "0.0", "false", "False", '"false"'], ["1", "true", "", "null"]),
        ("0", ["0", '"0"', "0.00"], ["01"]),
        (False, ["0", "false", "FALSE"], ["1"]),
        ("true", ["true", "1"], ["0"]),
        ("off", ["OFF", '"off"', " off\r\n"], ["on", "offline"]),
    ],
)
def test_a_state_matches_whatever_its_type(value, payloads, others):
    bridge = Bridge(asleep={"topic": "state", "values": [value]})
    for payload in payloads + others:
        bridge.say(state=payload)
        assert bridge.driver.asleep == (payload in payloads), payload


def test_values_that_are_repeated_for_a_sleeping_inverter_do_not_count():
    bridge = Bridge(asleep={"topic": "state", "values": ["night"]})
    assert bridge.say(v="250", p="100", q="0", state="night") is None
    assert bridge.say(v="250") is None
    assert bridge.say(v="241.5").v_pu == 1.05


@pytest.mark.parametrize(
    "night", [{"state": "night", "v": "unavailable", "p": "unavailable"}, {"v": "0", "p": "0"}]
)
def test_night_is_no_fault(night):
    bridge = Bridge(asleep={"topic": "state", "values": ["night"]})
    bridge.now_s = 1000
    assert bridge.say(**night) is None
    assert (bridge.driver.asleep, bridge.driver.problem) == (True, None)


@pytest.mark.parametrize("volts", ["120", "400"])
def test_a_voltage_of_another_grid_is_not_acted_on(volts):
    bridge = Bridge()
    assert bridge.say(v=volts, p="0", q="0") is None
    assert "nominal_v" in bridge.driver.problem


def test_a_voltage_that_waited_for_the_other_values_is_too_old():
    bridge = Bridge(stale_s=600)
    bridge.say(v="230")
    bridge.now_s = 11
    assert bridge.say(p="0", q="0") is None


def test_a_bridge_timer_shorter_than_the_period_is_a_problem():
    bridge = Bridge(watch_only=False, setpoint={"topic": "set", "reverts_after_s": 5})
    assert "lengthen its timer" in bridge.driver.problem


def test_a_wrong_path_is_named():
    bridge = Bridge(voltage_v={"topic": "v", "path": "volts"})
    assert bridge.say(v='{"Volts": 230}', p="0", q="0") is None
    assert 'at "volts"' in bridge.driver.problem


JSON = st.recursive(
    st.none() | st.floats() | st.integers() | st.sampled_from(["", "off", "1"]),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.just("a"), inner),
    max_leaves=4,
)


@given(st.binary() | JSON.map(lambda value: json.dumps(value).encode()))
def test_no_payload_does_worse_than_being_dropped(payload):
    bridge = Bridge(voltage_v={"topic": "v", "path": "a.0"}, asleep={"topic": "p", "values": ["off", 0]})
    for handler in bridge.handlers.values():
        with suppress(PeerError):
            handler(payload)
    reading = bridge.driver.poll()
    assert reading is None or reading.v_pu > 0


def test_a_setpoint_is_built_from_paths_and_constants():
    setpoint = {"topic": "set", "path": "q.var", "scale": 0.001, "decimals": 0, "valid_for_path": "q.ttl"}
    bridge = Bridge(watch_only=False, setpoint=setpoint | {"extra": {"mode": 4, "q.unit": "var"}})
    bridge.driver.apply(Setpoint(-1.2344), valid_for_s=29.5)
    assert bridge.sent == [("set", b'{"mode": 4, "q": {"unit": "var", "var": -1234, "ttl": 30}}')]


def test_where_expiry_is_waived_the_driver_itself_sends_zero_once():
    bridge = Bridge(watch_only=False, accept_no_revert=True, setpoint={"topic": "set"})
    bridge.driver.apply(Setpoint(-1.5), valid_for_s=30)
    for bridge.now_s in (29, 30, 31):
        bridge.driver.poll()
    bridge.driver.close()
    assert bridge.sent == [("set", b"-1.5"), ("set", b"0")]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"driver": "modbus"}, "inverter.driver: 'modbus' is not allowed"),
        ({"host": "roof"}, "inverter.driver: is missing"),
        ("sunspec", "it should be a table"),
        ({"driver": "sunspec", "host": "roof:502"}, "inverter.host: 'roof:502'"),
        ({"driver": "sunspec", "host": "roof", "prot": 1}, 'inverter.prot: unknown key; did you mean "port"'),
        (PLAIN | {"voltage_v": {"topic": "ac/#"}}, "inverter.voltage_v.topic: 'ac/#'"),
        (PLAIN | {"p_kw": {"topic": "p\ntopic x"}}, "inverter.p_kw.topic"),
        (PLAIN | {"p_kw": {"topic": "peervolt/f/link/b/c"}}, "belong to the agents"),
        (PLAIN | {"p_kw": {"topic": "p", "path": "$.ac[0]"}}, "with dots"),
        (PLAIN | {"nominal_v": 277, "grid_nominal_v": 230.9}, "the grid has 230.9 V"),
        (PLAIN | {"watch_only": False}, "needs a setpoint"),
        (PLAIN | {"watch_only": False, "setpoint": {"topic": "set"}}, "accept_no_revert"),
        (PLAIN | {"setpoint": {"topic": "q"}}, "is also read"),
        (PLAIN | {"setpoint": {"topic": "s", "valid_for_path": "ttl"}}, "plain number"),
        (PLAIN | {"setpoint": {"topic": "s", "path": "q", "extra": {"q.x": 1}}}, "overwrite"),
    ],
)
def test_faults_in_the_table_have_a_readable_place(table, message):
    with pytest.raises(InputError) as caught:
        inverter_of(table)
    assert message in str(caught.value)


def test_real_inverters_start_watched_and_name_their_topics_for_the_acl():
    bridged = inverter_of(PLAIN | {"setpoint": {"topic": "set"}})
    sunspec = inverter_of({"driver": "sunspec", "host": "roof"})
    assert bridged.watch_only and sunspec.watch_only
    assert bridged.topics(Topics("f"), "a") == (("v", "p", "q"), ("set",))
    assert sunspec.topics(Topics("f"), "a") == ((), ())


def test_the_manuals_example_does_what_it_says():
    page = (
        (Path(__file__).parents[2] / "docs" / "home.md")
        .read_text(encoding="utf-8")
        .partition("## A table of your own")[2]
    )
    table = tomllib.loads(page.split("```toml")[1].split("```")[0])["inverter"]
    bridge = Bridge(**table, watch_only=False)
    bridge.driver.apply(Setpoint(-1.5), valid_for_s=30)
    assert f"`{bridge.sent[0][1].decode()}`" in page


def test_a_voltage_measured_in_sleep_counts_but_takes_no_setpoint():
    setpoint, asleep = {"topic": "set", "reverts_after_s": 30}, {"topic": "state", "values": ["none"]}
    bridge = Bridge(watch_only=False, setpoint=setpoint, asleep=asleep)
    assert bridge.say(state="null", v="230", p="0", q="0").enabled
    assert not bridge.say(state="None", v="231", p="0", q="0").enabled


def test_a_watched_bridge_gets_nothing_though_its_topic_is_known():
    bridge = Bridge(setpoint={"topic": "set", "reverts_after_s": 30})
    assert not bridge.say(v="230", p="0", q="0").enabled
    bridge.driver.apply(Setpoint(-1), valid_for_s=30)
    bridge.driver.close()
    assert bridge.sent == []


def test_a_setpoint_that_is_not_renewed_is_taken_back_when_it_is_due():
    bridge = Bridge(watch_only=False, setpoint={"topic": "set", "reverts_after_s": 600})
    bridge.driver.apply(Setpoint(-1), valid_for_s=30)
    for bridge.now_s, sent in ((29, [-1]), (30, [-1, 0]), (60, [-1, 0])):
        bridge.driver.poll()
        assert [float(payload) for _, payload in bridge.sent] == sent

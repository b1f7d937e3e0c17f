"""The MQTT driver's limit on watts, its meters and its recipes."""

import json

import pytest
from support.bridges import PLAIN, SERIAL, Bridge, inverter_of
from support.wiring import agent_config

from edge_agent import Setpoint
from edge_agent._base.problems import InputError
from edge_agent._drivers import within_reach
from edge_agent._wire.topics import Topics

CURTAILED = {"curtail": True, "rating_kva": 2}
OPENDTU = {"recipe": "opendtu", "device": {"serial": SERIAL}}
VENUS = {"recipe": "venus-os", "device": {"portal_id": "c0619ab1", "instance": 20}}
IN_PERCENT = {"topic": "limit", "unit": "%"}


def limited(limit=IN_PERCENT, limits=CURTAILED, **settings):
    return Bridge(limits, watch_only=False, accept_no_revert=True, limit=limit, **settings)


def numbers(bridge):
    return [float(payload) for _, payload in bridge.sent]


def run(bridge, until_s, heard=True):
    while bridge.now_s < until_s:
        bridge.now_s += 1
        bridge.say(**{"v": "240", "p": "0", "q": "0"} if heard else {})


@pytest.mark.parametrize(
    ("limit", "settings", "sent"),
    [
        ({"unit": "%"}, {}, [25, 100]),
        ({"unit": "W"}, {}, [500, 2000]),
        ({"unit": "kW"}, {}, [0.5, 2]),
        ({"unit": "%"}, {"rated_kw": 2.5}, [20, 100]),
        ({"unit": "%", "ceiling_kw": 0.8}, {}, [25, 40]),
        ({"unit": "%", "ceiling_kw": 0.8, "decimals": 0}, {"rated_kw": 1.2}, [42, 66]),
        ({"unit": "%", "lowest_percent": 30}, {}, [30, 100]),
        ({"unit": "W", "lowest_kw": 0.6}, {}, [600, 2000]),
    ],
)
def test_a_limit_and_full_power_go_out_in_the_devices_unit(limit, settings, sent):
    bridge = limited(IN_PERCENT | limit, **settings)
    bridge.driver.apply(Setpoint(0, 0.5), valid_for_s=30)
    bridge.driver.apply(Setpoint(), valid_for_s=30)
    assert numbers(bridge) == sent


@pytest.mark.parametrize(("timer", "sent"), [({}, [25, 100, 100]), ({"reverts_after_s": 30}, [25, 100])])
def test_a_stop_mid_limit_lifts_it_again_after_a_pause_where_no_timer_would(timer, sent):
    bridge = limited(IN_PERCENT | timer)
    bridge.driver.apply(Setpoint(0, 0.5), valid_for_s=30)
    bridge.driver.close()
    assert (numbers(bridge), bridge.now_s > 0) == (sent, not timer)


def test_the_agent_asks_a_small_inverter_for_no_less_than_it_is_ever_sent():
    inverter = {"driver": "mqtt", "watch_only": False, "accept_no_revert": True} | OPENDTU
    for floor_kw, lowest_kw in ((0, 0.03), (0.1, 0.1)):
        limits = {"q_min_kvar": 0, "q_max_kvar": 0, "curtail": True, "rating_kva": 0.3, "floor_kw": floor_kw}
        config = agent_config("a", "droop", limits=limits, inverter=inverter)
        assert within_reach(config).limits.floor_kw == lowest_kw


@pytest.mark.parametrize(
    ("limit", "percent", "is_named"),
    [({}, "40.00", True), ({}, "100.00", False), ({"ceiling_kw": 0.8}, "40.00", False), ({}, "", False)],
)
def test_a_limit_that_the_agent_would_lift_is_named_while_it_only_watches(limit, percent, is_named):
    bridge = Bridge(CURTAILED, **OPENDTU, limit=limit)
    bridge.say(**{f"solar/{SERIAL}/status/limit_relative": percent})
    assert ("set limit.ceiling_kw = 0.8;" in (bridge.driver.standing_limit or "")) == is_named


def test_a_serial_number_may_be_typed_as_the_label_prints_it():
    table = inverter_of({"driver": "mqtt", "recipe": "opendtu", "device": {"serial": "1164A00B0FA2"}})
    assert table.p_kw.topic == "solar/1164a00b0fa2/0/power"


def test_a_device_with_only_a_limit_is_a_full_member_without_vars():
    reading = limited(q_kvar=None).say(v="240", p="900")
    assert (reading.enabled, reading.takes_limit, reading.q_min_kvar, reading.q_max_kvar) == (
        True,
        True,
        0,
        0,
    )


def test_a_lifted_limit_is_lifted_three_times_and_then_the_driver_is_silent():
    bridge = limited()
    bridge.driver.apply(Setpoint(0, 1), valid_for_s=30)
    for until_s in range(10, 100, 10):
        run(bridge, until_s)
        bridge.driver.apply(Setpoint(0, 2 if until_s % 20 else None), valid_for_s=30)
    bridge.driver.close()
    assert numbers(bridge) == [50, 100, 100, 100]


def test_no_repeat_of_a_lift_comes_just_before_a_step():
    bridge = limited()
    bridge.driver.apply(Setpoint(0, 1), valid_for_s=30)
    bridge.driver.apply(Setpoint(), valid_for_s=30)
    for step_s in (10, 20):
        run(bridge, step_s - 3)
        sent = numbers(bridge)
        run(bridge, step_s + 1)
        assert numbers(bridge) == sent


def test_a_limit_that_runs_out_while_the_device_is_silent_is_lifted_then_and_again_when_it_returns():
    bridge = limited()
    bridge.driver.apply(Setpoint(0, 0), valid_for_s=30)
    run(bridge, 300, heard=False)
    assert numbers(bridge) == [0, 100]
    run(bridge, 400)
    assert numbers(bridge) == [0, 100, 100, 100, 100]


def test_what_an_earlier_run_may_have_left_is_lifted_though_no_setpoint_comes():
    bridge = limited()
    run(bridge, 11)
    assert numbers(bridge) == [100]


@pytest.mark.parametrize("how", [{"as_guest": True}, {"limits": {"rating_kva": 2}}])
def test_neither_a_check_nor_an_agent_that_may_not_curtail_touches_the_limit(how):
    bridge = limited(**how)
    run(bridge, 60)
    bridge.driver.apply(Setpoint(0, 1), valid_for_s=30)
    bridge.driver.close()
    assert bridge.sent == []
    assert not bridge.say(v="240").takes_limit


def test_curtailment_without_a_limit_table_is_a_problem():
    bridge = Bridge(CURTAILED, watch_only=False, setpoint={"topic": "set", "reverts_after_s": 30})
    assert not bridge.say(v="240", p="0", q="0").takes_limit
    assert "no limit table" in bridge.driver.problem


def test_a_meter_may_tell_only_voltage():
    reading = Bridge(p_kw=None, q_kvar=None).say(v="253")
    assert (reading.v_pu, reading.enabled, reading.knows_p) == (1.1, False, False)


@pytest.mark.parametrize(
    ("recipe", "day", "night", "command"),
    [
        (
            OPENDTU,
            {f"solar/{SERIAL}/0/voltage": "241.5", f"solar/{SERIAL}/0/power": "1500.0"},
            {f"solar/{SERIAL}/status/reachable": "0"},
            f"solar/{SERIAL}/cmd/limit_nonpersistent_relative",
        ),
        (
            {"recipe": "ahoydtu", "device": {"name": "Süd 1", "id": 1, "prefix": "ahoy/"}},
            {"ahoy/Süd 1/available": "1", "ahoy/Süd 1/ch0/U_AC": "241.500", "ahoy/Süd 1/ch0/P_AC": "1500"},
            {"ahoy/Süd 1/available": "4"},
            "ahoy/ctrl/limit/1",
        ),
    ],
)
def test_hoymiles_recipes_send_whole_percent_and_never_under_two(recipe, day, night, command):
    bridge = Bridge(CURTAILED, **recipe, watch_only=False, accept_no_revert=True)
    assert bridge.say(**day)[:4] == (1.05, 1.5, 0, True)
    for limit_kw in (0.666, 0, None):
        bridge.driver.apply(Setpoint(0, limit_kw), valid_for_s=30)
    assert bridge.sent == [(command, b"33"), (command, b"2"), (command, b"100")]
    bridge.say(**night)
    assert bridge.driver.asleep


def test_venus_is_asked_for_its_values_and_may_have_one_phase():
    bridge, place = Bridge(CURTAILED, **VENUS, watch_only=False), "c0619ab1/pvinverter/20/Ac"
    values = {"L1/Voltage": None, "L2/Voltage": 241.5, "L3/Voltage": None, "Power": 936}
    reading = bridge.say(**{f"N/{place}/{path}": json.dumps({"value": one}) for path, one in values.items()})
    assert (reading[:4], bridge.driver.problem) == ((1.05, 0.936, 0, True), None)
    assert {topic for topic, _ in bridge.sent} == {
        "R/c0619ab1/keepalive",
        *(f"R/{place}/{path}" for path in [*values, "PowerLimit"]),
    }
    bridge.driver.apply(Setpoint(0, 0.75), valid_for_s=30)
    assert bridge.sent[-1] == (f"W/{place}/PowerLimit", b'{"value": 750}')
    bridge.say(**{f"N/{place}/{path}": "" for path in values})
    assert (bridge.driver.asleep, bridge.driver.problem) == (True, None)


# Volts, watts drawn and amperes. The first phase has 5 kVA at a power factor of 0.8.
PHASES = [(250, -4000, 20), (230, 2300, 10), (240, 0, 0)]


def test_shelly_pro_answers_a_request_with_the_flow_towards_the_source():
    bridge = Bridge(recipe="shelly-pro-3em", device={"prefix": "em"}, phase_order="bca")
    bridge.say()
    ((topic, request),) = bridge.sent
    request = json.loads(request)
    assert (topic, request["method"], request["params"]) == ("em/rpc", "EM.GetStatus", {"id": 0})
    result = {
        f"{phase}_{key}": value
        for phase, values in zip("abc", PHASES, strict=True)
        for key, value in zip(("voltage", "act_power", "current"), values, strict=True)
    }
    reading = bridge.say(**{f"{request['src']}/rpc": json.dumps({"id": request["id"], "result": result})})
    assert reading.v_phases_pu == pytest.approx((240 / 230, 250 / 230, 1))
    assert reading.p_phases_kw == pytest.approx((0, 4, -2.3))
    assert reading.q_phases_kvar == pytest.approx((0, -3, 0), abs=1e-6)
    assert (reading.p_kw, reading.enabled, reading.knows_q) == (pytest.approx(1.7), False, False)


def test_the_first_shelly_with_its_clamps_turned_round():
    messages = {
        f"em/emeter/{phase}/{key}": str(value)
        for phase, values in enumerate(PHASES)
        for key, value in zip(("voltage", "power", "current"), values, strict=True)
    }
    reading = Bridge(recipe="shelly-3em", device={"prefix": "em"}, p_sign=1).say(**messages)
    assert reading.p_phases_kw == pytest.approx((-4, 2.3, 0))


def test_a_key_of_the_users_counts_before_the_recipes_and_survives_being_written_out():
    table = inverter_of({"driver": "mqtt", "limit": {"lowest_percent": 0}} | OPENDTU)
    again = inverter_of(table.model_dump(exclude_defaults=True))
    assert (again.limit, again.limit.lowest_percent, again.limit.unit) == (table.limit, 0, "%")


def test_a_device_on_its_own_broker_needs_nothing_of_the_feeders():
    table = {"driver": "mqtt"} | VENUS
    assert "R/c0619ab1/keepalive" in inverter_of(table).topics(Topics("f"), "a").writes
    assert inverter_of(table | {"broker": {"url": "mqtts://venus"}}).topics(Topics("f"), "a") == ((), ())


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"recipe": "OpenDTU"}, "choose from opendtu, ahoydtu"),
        ({"recipe": "opendtu"}, "device.serial is missing: the inverter's serial"),
        (OPENDTU | {"device": SERIAL}, "device should be a table"),
        (OPENDTU | {"device": {"serial": "+"}}, "without +"),
        (
            OPENDTU | {"device": {"serial": 1, "topic": "x"}},
            "device.topic is unknown: opendtu takes serial, prefix",
        ),
        (OPENDTU | {"watch_only": False}, "no revert timer"),
        (OPENDTU | {"limit": {"topic": "solar/1/cmd/limit_persistent_relative"}}, "flash"),
        (OPENDTU | {"p_sign": -1}, "for meters"),
        (OPENDTU | {"broker": {"url": "mqtt://home.lan"}}, "not encrypted"),
        (PLAIN | {"limit": {"topic": "set"}}, "inverter.limit.unit: is missing"),
        (PLAIN | {"limit": IN_PERCENT | {"topic": "p"}}, "is also read"),
    ],
)
def test_faults_are_named(table, message):
    with pytest.raises(InputError) as caught:
        inverter_of({"driver": "mqtt"} | table)
    assert message in str(caught.value)

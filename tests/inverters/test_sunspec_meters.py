"""Meters, and readings by phase."""

from contextlib import closing

import pytest
from support.broker import wait_until
from support.inverters import SunSpecSite
from support.sunspec import COMMON, METERING, WATTS, connected, foreign

from edge_agent import Setpoint
from edge_agent._drivers.sunspec import DeviceError, Meter, SunSpecDriver, SunSpecSensor

VALUES = {"PhVphA": 230, "PhVphB": 253, "PhVphC": 207, "W": 600, "WphA": -100, "WphB": 200, "WphC": 500}
VALUES |= {"VAR": 90, "VARphA": 10, "VARphB": 30, "VARphC": 50}
SCALES = {"V_SF": 0, "W_SF": 1, "VAR_SF": 1}
INTEGERS = VALUES | SCALES
FLOATS = {name: float(value if "PhV" in name else 10 * value) for name, value in VALUES.items()}


@pytest.mark.parametrize("model_id", [203, 204, 213, 214])
@pytest.mark.parametrize("before", [[], [COMMON, METERING]], ids=["alone", "behind an inverter"])
def test_a_meter_gives_each_phase_in_our_sign(model_id, before):
    model = {"ID": model_id} | (INTEGERS if model_id < 210 else FLOATS)
    with foreign([*before, COMMON, model], meter=1, p_sign=-1) as (meter, _):
        reading = meter.sample()
    assert reading[:5] == pytest.approx((1.1, -6, -0.9, False, 0.9))
    assert reading.v_phases_pu == pytest.approx((1, 1.1, 0.9))
    assert reading.p_phases_kw == pytest.approx((1, -2, -5))
    assert reading.q_phases_kvar == pytest.approx((-0.1, -0.3, -0.5))


@pytest.mark.parametrize("model_id", [201, 202, 211, 212])
def test_a_meter_on_fewer_phases_gives_totals(model_id):
    model = {"ID": model_id} | (INTEGERS if model_id < 210 else FLOATS) | {"PhVphB": None, "PhVphC": None}
    with foreign([COMMON, model], meter=1, p_sign=1) as (meter, _):
        reading = meter.sample()
    assert (reading.v_pu, reading.p_kw, reading.p_phases_kw) == (1, 6, None)


def test_terminals_may_be_on_other_phases_of_the_grid():
    with foreign([COMMON, {"ID": 203} | INTEGERS], meter=1, p_sign=1, phase_order="bca") as (meter, _):
        reading = meter.sample()
    assert (*reading.v_phases_pu, *reading.p_phases_kw) == pytest.approx((0.9, 1, 1.1, 5, -1, 2))


def test_without_power_by_phase_the_currents_tell_each_phases_load():
    values = dict.fromkeys(("PhVphA", "PhVphB", "PhVphC"), 230.0) | {
        "AphA": 100.0,
        "AphB": 50.0,
        "AphC": 50.0,
    }
    model = {"ID": 213, "W": 0.8 * 46_000, "VAR": -0.6 * 46_000, **values}
    with foreign([COMMON, model], meter=1, p_sign=1) as (meter, _):
        reading = meter.sample()
    assert (*reading.p_phases_kw, *reading.q_phases_kvar) == pytest.approx(
        (18.4, 9.2, 9.2, -13.8, -6.9, -6.9)
    )


@pytest.mark.parametrize("total", [{}, {"VAR": 13_800.0}], ids=["no vars", "vars in total"])
def test_vars_on_one_phase_load_that_phase_though_the_meter_does_not_tell_them_apart(total):
    values = dict.fromkeys(("PhVphA", "PhVphB", "PhVphC"), 230.0) | {"AphA": 100.0, "AphB": 10.0, "AphC": 0.0}
    model = {"ID": 213, "W": -16_100.0, "WphA": -18_400.0, "WphB": 2300.0, "WphC": 0.0, **values, **total}
    with foreign([COMMON, model], meter=1, p_sign=-1) as (meter, _):
        assert meter.sample().q_phases_kvar == pytest.approx((-13.8, 0, 0))


def test_a_meters_sign_is_not_guessed():
    with foreign([COMMON, {"ID": 203} | INTEGERS], meter=1) as (meter, _):
        reading = meter.sample()
    assert (reading.v_pu, reading.knows_p, reading.p_phases_kw) == (1.1, False, None)
    assert "has no p_sign" in meter.obstacle


def test_meters_are_counted_along_the_chain():
    models = [COMMON, {"ID": 203} | INTEGERS, {"ID": 213} | FLOATS, COMMON, {"ID": 203} | INTEGERS | {"W": 7}]
    with foreign(models, meter=2, p_sign=1) as (meter, _):
        assert meter.sample().p_kw == 0.07
    for number, message in ((3, "the chain has 2"), (None, "set meter = 1")):
        with foreign(models, meter=number) as (device, _), pytest.raises(DeviceError, match=message):
            device.sample()


def test_an_inverter_gives_its_phases_too():
    values = {"VL1": 230, "VL2": 253, "VL3": 207, "W": 6, "WL1": 1, "WL2": 2, "WL3": 3, "V_SF": 0, "W_SF": 3}
    with foreign([COMMON, {"ID": 701, "InvSt": 3, **values}]) as (inverter, _):
        reading = inverter.sample()
    assert (*reading.v_phases_pu, *reading.p_phases_kw) == pytest.approx((1, 1.1, 0.9, 1, 2, 3))


@pytest.mark.parametrize("quirks", ["", "floats", "meter-behind,unit-126", "meter-imports", "meter-totals"])
def test_the_plants_meters_read_as_the_grid_is(quirks):
    with SunSpecSite(f"100,{quirks}", metered=True) as site, connected(site.meter_config()) as meter:
        reading = meter.sample()
    assert reading.v_phases_pu == pytest.approx((1.01, 1.03, 1.05), abs=1e-4)
    assert reading.p_phases_kw == pytest.approx((1, 2.5, 2.5), abs=0.05 if "totals" in quirks else 1e-4)


def test_two_agents_take_turns_on_a_devices_one_connection():
    with SunSpecSite("100,meter-behind,one-connection", metered=True) as site:
        config = site.meter_config()
        with (
            closing(SunSpecSensor(Meter(config), config, 0.5)) as meter,
            closing(SunSpecDriver(site.config(), WATTS, period_s=0.5)) as inverter,
        ):
            inverter.apply(Setpoint(0, 4), valid_for_s=300)
            for driver, p_kw in ((meter, 2.5), (inverter, 4)) * 2:
                wait_until(lambda: (now := driver.poll()) and now.p_kw == p_kw, pause=site.turn)  # noqa: B023

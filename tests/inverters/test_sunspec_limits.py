"""Limits on active power through models 123 and 704, judged by the power that the inverter then gives."""

from contextlib import contextmanager

import pytest
from support.inverters import P_KW
from support.sunspec import BOTH, COMMON, METERING, NAMEPLATE, VARS, WATTS, connected, driven, foreign

from edge_agent import Setpoint
from edge_agent._drivers.sunspec import DeviceError

FAMILIES = ["100", "700"]
QUIRKS = [
    *("", "function-6", "reenable", "toggle-enable", "sticky-enable", "lapsing", "blank-setpoint"),
    *("whole-percent", "shifting-scale", "no-vars", "no-revert"),
]
LIMIT = {"ID": 123, "WMaxLimPct": 0, "WMaxLim_Ena": 0, "WMaxLimPct_RvrtTms": 0, "WMaxLimPct_SF": 0}

each_family = pytest.mark.parametrize("family", FAMILIES)


@each_family
@pytest.mark.parametrize("quirk", QUIRKS)
def test_it_limits_lifts_and_hands_back_under_each_quirk(family, quirk):
    with driven(f"{family},{quirk}", WATTS) as (site, inverter):
        for limit_kw in (3.21, 0, None, 12, *[5.5] * 25):
            inverter.apply(Setpoint(0, limit_kw), 30)
            wanted_kw = P_KW if limit_kw is None else min(limit_kw, P_KW)
            assert site.step_kw(10) == pytest.approx(wanted_kw, abs=0.051 if "whole" in quirk else 0.006)
            reading = inverter.sample()
            assert (reading.enabled, reading.takes_limit, inverter.obstacle) == (True, True, None)
        inverter.hand_back()
        assert site.step_kw() == P_KW


@pytest.mark.parametrize(
    ("family", "once"),
    [
        ("100", ["WMaxLimPct_RvrtTms", "WMaxLimPct", "WMaxLim_Ena"]),
        ("700", ["WMaxLimPctRvrtTms", "WMaxLimPctRvrt", "WMaxLimPct", "WMaxLimPctEna"]),
    ],
)
def test_nothing_is_written_before_it_is_needed_and_then_only_the_value(family, once):
    with driven(family, WATTS) as (site, inverter):
        for limit_kw in [None] * 5 + [4, 3, None, None, None, None, 2] + [None] * 200:
            inverter.apply(Setpoint(0, limit_kw), 30)
            site.step(10)
        assert site.writes[: len(once)] == once
        assert set(site.writes[len(once) :]) == {"WMaxLimPct"}
        assert len(site.writes) < 110, "it must end once no limit has been needed for long"


@each_family
def test_vars_and_limit_each_run_out_by_the_devices_timer(family):
    with driven(family, BOTH) as (site, inverter):
        inverter.apply(Setpoint(-2, 3), 30)
        assert (site.step(29), site.p_kw) == (-2, 3)
        assert (site.step(1), site.p_kw) == (0, P_KW)


@each_family
@pytest.mark.parametrize("awake", [True, False])
def test_a_limit_left_by_a_crash_is_lifted_at_the_next_start(family, awake):
    with driven(f"{family},no-revert,sticky-enable", WATTS) as (site, crashed):
        crashed.apply(Setpoint(0, 0), 30)
        site.awake = awake
        assert site.step_kw(1000) == 0
        for limits, changes in ((VARS, {}), (WATTS, {"watch_only": True})):
            with connected(site.config(**changes), limits) as not_allowed:
                not_allowed.sample()
            assert site.step_kw() == 0
        with connected(site.config(), WATTS) as restarted:
            restarted.sample()
        assert site.step_kw() == P_KW


@each_family
def test_a_limit_needs_curtail_and_a_timer(family):
    for limits, quirk in ((VARS, ""), (WATTS, "no-revert")):
        with driven(f"{family},{quirk}", limits, accept_no_revert=False) as (site, inverter):
            assert not inverter.sample().takes_limit
            inverter.apply(Setpoint(0, 1), 30)
            assert not [name for name in site.writes if "WMax" in name]
    assert "accept_no_revert" in inverter.obstacle


@each_family
def test_a_device_without_vars_is_a_full_member(family):
    with driven(f"{family},no-vars", BOTH) as (site, inverter):
        reading = inverter.sample()
        assert (reading.enabled, reading.q_min_kvar, reading.q_max_kvar, inverter.obstacle) == (
            True,
            0,
            0,
            None,
        )
        inverter.apply(Setpoint(-1, 2), 30)
        assert site.step_kw() == 2


@each_family
def test_a_device_without_a_limit_is_named_and_still_gives_vars(family):
    with driven(f"{family},no-limit", BOTH) as (site, inverter):
        assert not inverter.sample().takes_limit
        assert "offers no limit on active power" in inverter.obstacle
        inverter.apply(Setpoint(-1, 2), 30)
        assert site.step() == -1


def test_a_limit_that_lapses_while_it_reads_as_enabled_is_revived():
    with driven("100,lapsing", WATTS, reenable=False) as (site, inverter):
        powers_kw = []
        for _ in range(7):
            inverter.apply(Setpoint(0, 3), 30)
            powers_kw.append(site.step_kw(10))
            inverter.sample()
    assert powers_kw[:5] == [3, 3, P_KW, P_KW, 3]


@pytest.mark.parametrize(
    ("ratings", "settings", "percent"),
    [
        ([NAMEPLATE], {}, 40),
        ([NAMEPLATE, {"ID": 121, "WMax": 400, "WMax_SF": 1}], {}, 50),
        ([NAMEPLATE, {"ID": 121, "WMax": 0, "WMax_SF": 0}], {}, 40),
        ([], {"rated_kw": 8}, 25),
    ],
)
def test_a_limit_is_a_share_of_the_devices_own_maximum(ratings, settings, percent):
    with foreign([COMMON, METERING, *ratings, LIMIT], WATTS, **settings) as (inverter, registers):
        inverter.apply(Setpoint(0, 2), 29.5)
        names = ("WMaxLimPct", "WMaxLimPct_RvrtTms", "WMaxLim_Ena")
        assert list(map(registers(123).get, names)) == [percent, 29, 1]
        inverter.hand_back()
        assert list(map(registers(123).get, names)) == [100, 29, 0]


def test_without_a_rating_the_key_is_named():
    with foreign([COMMON, METERING, LIMIT], WATTS) as (inverter, _):
        assert not inverter.sample().enabled
        assert inverter.obstacle.endswith("give rated_kw")


def test_what_model_704_does_after_its_timer_holds_nothing_back():
    points = dict.fromkeys(
        ["WMaxLimPctEna", "WMaxLimPct", "WMaxLimPctRvrt", "WMaxLimPctRvrtTms", "WMaxLimPct_SF"], 0
    )
    models = [COMMON, METERING, NAMEPLATE, {"ID": 704, "WMaxLimPctEnaRvrt": 1, **points}]
    with foreign(models, WATTS) as (inverter, registers):
        inverter.apply(Setpoint(0, 1), 30)
        assert list(map(registers(704).get, ("WMaxLimPct", "WMaxLimPctRvrt", "WMaxLimPctEnaRvrt"))) == [
            20,
            100,
            0,
        ]


def standing(percent):
    """A 5 kW inverter that gives 1 kW, with a limit whose timer is switched off."""
    return [COMMON, METERING, NAMEPLATE, LIMIT | {"WMaxLimPct": percent, "WMaxLim_Ena": 1}]


@pytest.mark.parametrize("state", [4, 8], ids=["running", "standby"])
def test_anothers_standing_limit_is_named_and_never_written_over(state):
    models = [model | {"St": state} if model is METERING else model for model in standing(60)]
    with foreign(models, WATTS) as (inverter, registers):
        for limit_kw in (None, 4, 1):
            assert not inverter.sample().takes_limit
            inverter.apply(Setpoint(0, limit_kw), 30)
        inverter.hand_back()
        assert list(map(registers(123).get, ("WMaxLimPct", "WMaxLimPct_RvrtTms", "WMaxLim_Ena"))) == [
            60,
            0,
            1,
        ]
        assert "standing limit of 60 %" in inverter.obstacle


def test_a_limit_that_only_reads_as_standing_is_no_obstacle():
    with foreign(standing(0), WATTS) as (inverter, registers):
        assert (inverter.sample().takes_limit, inverter.obstacle) == (True, None)
        assert registers(123).get("WMaxLimPct") == 100


@each_family
def test_a_crashed_runs_limit_is_known_by_its_timer_and_lifted_before_that_ends(family):
    with driven(family, WATTS) as (site, crashed):
        crashed.apply(Setpoint(0, 2), 30)
        assert site.step_kw() == 2
        with connected(site.config(), WATTS) as restarted:
            assert restarted.sample().takes_limit
        assert site.step_kw() == P_KW


def test_a_stop_undoes_no_limit_that_came_after_the_agents_own_had_ended():
    with driven("100,no-revert", WATTS) as (site, inverter), connected(site.config(), WATTS) as other:
        for limit_kw in [3] + [None] * 100:
            inverter.apply(Setpoint(0, limit_kw), 30)
        other.apply(Setpoint(0, 5), 30)
        inverter.hand_back()
        assert site.step_kw() == 5


@contextmanager
def map_cut_short(site):
    """As some devices are while they wake: the chain ends before the control model."""
    read = site.device.read

    def without_controls(address, count):
        words = read(address, count)
        return [0xFFFF, 0] if words[0] == 123 and count == 2 else words

    site.device.read = without_controls
    yield
    site.device.read = read


def test_a_limit_stays_owed_while_the_device_hides_its_control_model():
    with driven("100,no-revert", WATTS) as (site, inverter):
        inverter.apply(Setpoint(0, 3), 30)
        inverter.session.close()
        with map_cut_short(site), pytest.raises(DeviceError, match="shows no model 123"):
            inverter.hand_back()
        inverter.hand_back()
        assert site.step_kw() == P_KW


def test_a_crashed_runs_limit_is_lifted_though_the_first_look_missed_it():
    with driven("100,no-revert", WATTS) as (site, crashed), connected(site.config(), WATTS) as restarted:
        crashed.apply(Setpoint(0, 3), 30)
        with map_cut_short(site):
            restarted.sample()
        for _ in range(60):
            restarted.sample()
        assert site.step_kw() == P_KW

"""Settings and precautions of the SunSpec driver that only some devices need."""

import pytest
from support.sunspec import COMMON, CONTROLS, METERING, NAMEPLATE, WATTS, driven, foreign

from edge_agent import Setpoint

OLD_VARS = CONTROLS | {"VArMaxPct": 0}
NEW_VARS = {"ID": 704} | dict.fromkeys(["VarSetEna", "VarSetMod", "VarSet", "VarSetRvrtTms", "VarSet_SF"], 0)
NEW_WATTS = {"ID": 704, "WMaxLimPct": 100, "WMaxLimPctEna": 0, "WMaxLimPctRvrtTms": 0, "WMaxLimPct_SF": 0}


@pytest.mark.parametrize(("chosen", "enabled"), [(None, (0, 1)), (123, (1, 0)), (704, (0, 1))])
def test_only_the_chosen_model_is_written(chosen, enabled):
    with foreign([COMMON, METERING, NAMEPLATE, OLD_VARS, NEW_VARS], control_model=chosen) as (inverter, read):
        inverter.sample()
        inverter.apply(Setpoint(-1), 30)
        assert (read(123).get("VArPct_Ena"), read(704).get("VarSetEna")) == enabled


@pytest.mark.parametrize("family", ["100", "700"])
def test_a_device_that_wants_enable_toggled_takes_each_new_value(family):
    with driven(f"{family},toggle-enable") as (site, inverter):
        for q_kvar in (-1, -3):
            inverter.sample()
            inverter.apply(Setpoint(q_kvar), 30)
            assert site.step(1) == pytest.approx(q_kvar, abs=0.05)


def test_a_limit_that_runs_out_leaves_no_other_in_its_place():
    controls = NEW_WATTS | {"WMaxLimPctRvrt": 20, "WMaxLimPctEnaRvrt": 1}
    with foreign([COMMON, METERING, NAMEPLATE, controls], WATTS) as (inverter, read):
        inverter.sample()
        inverter.apply(Setpoint(0, 2.5), 30)
        points = ("WMaxLimPct", "WMaxLimPctRvrt", "WMaxLimPctEnaRvrt")
        assert [read(704).get(point) for point in points] == [50, 100, 0]


def test_a_device_that_forgets_its_timer_gets_no_setpoint_and_says_why():
    async def forget_the_timer(function, _start, _address, _count, _registers, values):
        if values and values[-1] == 30:
            values[-1] = 0

    with foreign([COMMON, METERING, NAMEPLATE, OLD_VARS], action=forget_the_timer) as (inverter, read):
        inverter.sample()
        inverter.apply(Setpoint(-1), 30)
        inverter.sample()
        assert read(123).get("VArPct_Ena") == 0
        assert "does not keep the revert timer" in inverter.obstacle

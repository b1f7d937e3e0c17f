"""Devices as bug reports describe them: one odd model or register must not cost the rest."""

import os
import resource
import struct
from contextlib import ExitStack

import pytest
from pymodbus.constants import ExcCodes
from support.sunspec import COMMON, CONTROLS, METERING, NAMEPLATE, driven, foreign, sampled

from edge_agent import Setpoint
from edge_agent._drivers.sunspec import DeviceError
from edge_agent._drivers.sunspec.inverter import SAMPLES_PER_PERIOD

METER = {"ID": 203, "PhVphA": 2400, "V_SF": -1, "W": 5, "W_SF": 0}
DER_CONTROLS = {"ID": 704} | dict.fromkeys(
    ["VarSetEna", "VarSetMod", "VarSet", "VarSetRvrtTms", "VarSet_SF"], 0
)
USUAL = [COMMON, METERING, NAMEPLATE, CONTROLS | {"VArMaxPct": 0}]
METERING_AT = 40002 + 68
NAMEPLATE_AT = METERING_AT + 52
CONTROLS_AT = NAMEPLATE_AT + 28


def swapped(value):
    data = struct.pack(">f", value)
    return struct.unpack(">f", data[2:] + data[:2])[0]


def refusing_reads_of(register, writes=None):
    async def act(function, _start, address, count, _registers, values):
        if values and writes is not None:
            writes.append((address, *values))
        return ExcCodes.ILLEGAL_ADDRESS if function == 3 and address <= register < address + count else None

    return act


@pytest.mark.parametrize(
    "odd",
    [
        {"ID": 113, "PhVphA": swapped(245.3), "W": swapped(1000), "VAr": 0.0, "St": 4},
        {"ID": 701, "LNV": 2300, "V_SF": 0, "W": 1, "W_SF": 3, "Var": 0, "Var_SF": 0},
        {"ID": 701},
    ],
)
def test_a_model_that_gives_no_sense_gives_way_to_one_that_does(odd):
    with foreign([COMMON, odd, METERING]) as (inverter, _):
        assert inverter.sample()[:2] == (1, 1)


def test_swapped_floats_are_named_where_there_is_nothing_else():
    floats = {"ID": 113, "PhVphA": swapped(245.3), "W": 1000.0, "St": 4}
    with foreign([COMMON, floats]) as (inverter, _), pytest.raises(DeviceError, match="words swapped"):
        inverter.sample()


@pytest.mark.parametrize(
    ("chain", "is_ours"),
    [
        ([COMMON, METERING, COMMON, METER, DER_CONTROLS], True),
        ([COMMON, METERING, COMMON, METER, COMMON, METER, DER_CONTROLS], True),
        ([COMMON, METER, COMMON, METERING, DER_CONTROLS], True),
        ([COMMON, METERING, COMMON, METERING, COMMON, METER, DER_CONTROLS], False),
        ([COMMON, METERING, COMMON, METER, COMMON, DER_CONTROLS], False),
    ],
)
def test_controls_after_a_meter_are_the_inverters_unless_another_device_came_between(chain, is_ours):
    with foreign(chain) as (inverter, _):
        reading = inverter.sample()
        assert (reading.v_pu, reading.enabled) == (1, is_ours)


@pytest.mark.parametrize("register", [METERING_AT + 3, METERING_AT + 11, NAMEPLATE_AT + 5, CONTROLS_AT + 11])
def test_a_register_that_cannot_be_read_costs_only_itself(register):
    writes = []
    with foreign(USUAL, action=refusing_reads_of(register, writes)) as (inverter, _):
        assert inverter.sample()[:7] == (1, 1, 0, True, None, -2, 3)
        inverter.apply(Setpoint(-1), 30)
    assert (CONTROLS_AT + 16, -500 % 2**16) in writes


@pytest.mark.parametrize("unreadable", [0, CONTROLS_AT + 15])
def test_a_setpoint_that_reads_blank_or_not_at_all_is_written(unreadable):
    writes = []
    models = [COMMON, METERING, NAMEPLATE, CONTROLS | {"VArPct_Mod": 1}]
    with foreign(models, action=refusing_reads_of(unreadable, writes)) as (inverter, _):
        inverter.apply(Setpoint(-1), 30)
        assert inverter.sample().enabled
    assert (CONTROLS_AT + 15, -200 % 2**16) in writes


@pytest.mark.parametrize("code", [1, 2, 3, 4])
def test_a_function_that_is_refused_with_any_code_is_not_taken_for_a_missing_timer(code):
    async def refuse(function, *_):
        return ExcCodes(code) if function == 16 else None

    with foreign(USUAL, action=refuse) as (inverter, _):
        with pytest.raises(DeviceError, match="try write_function = 6"):
            inverter.apply(Setpoint(-1), 30)
        assert inverter.obstacle is None


@pytest.mark.parametrize("blank", [None, -1])
def test_a_blank_rating_is_no_rating_and_is_named_as_what_is_missing(blank):
    models = [COMMON, METERING, NAMEPLATE | {"VArRtgQ1": blank, "VArRtgQ4": blank}, USUAL[-1]]
    with foreign(models) as (inverter, _):
        assert inverter.sample().q_max_kvar is None
        assert "states no rating that it is a share of: give rated_kvar" in inverter.obstacle
    with foreign(models, rated_kvar=4) as (inverter, registers):
        inverter.apply(Setpoint(-1), 30)
        assert registers(123).get("VArMaxPct") == -25


@pytest.mark.parametrize("night", [{}, {"PhVphA": 0, "V_SF": 0, "W": 0, "W_SF": 0}, {"St": 2}])
def test_a_device_that_blanks_its_values_is_asleep(night):
    with foreign([COMMON, {"ID": 103, **night}, {"ID": 120}, {"ID": 123}]) as (inverter, _):
        assert (inverter.sample(), inverter.asleep) == (None, True)


def test_the_voltage_of_a_sleeping_device_counts_only_while_it_moves():
    drift = []

    async def move(_function, start, address, count, registers, _values):
        if drift and address <= METERING_AT + 10 < address + count:
            registers[METERING_AT + 10 - start] += drift.pop()

    with foreign([COMMON, METERING | {"PhVphA": 2500, "St": 2}], action=move) as (inverter, _):
        assert [inverter.sample(), inverter.sample()] == [None, None]
        drift.append(30)
        assert inverter.sample().v_pu == pytest.approx(1.1)
        assert [inverter.sample() for _ in range(4 * SAMPLES_PER_PERIOD)][-1] is None


def test_a_fault_is_not_sleep():
    with foreign([COMMON, METERING | {"St": 7}]) as (inverter, _):
        assert (inverter.sample().enabled, inverter.asleep) == (False, False)
        assert inverter.obstacle == "reports a fault of its own"


@pytest.mark.parametrize(("last_kw", "asleep"), [(0.02, True), (3, False)])
def test_refusing_all_is_sleep_only_after_dusk(last_kw, asleep):
    with driven("100,night-errors") as (site, inverter):
        site.sun_kw = last_kw
        site.step()
        inverter.sample()
        site.awake = False
        site.step()
        assert (sampled(inverter), inverter.asleep) == (None, asleep)


def test_a_voltage_of_another_grid_is_not_acted_on():
    with foreign([COMMON, METERING | {"PhVphA": 1210}]) as (inverter, _):
        assert inverter.sample() is None
        assert "nominal_v" in inverter.obstacle


def test_it_works_with_over_a_thousand_files_open():
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with ExitStack() as stack:
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, 2048), hard))
        stack.callback(resource.setrlimit, resource.RLIMIT_NOFILE, (soft, hard))
        for _ in range(1030):
            stack.callback(os.close, os.open(os.devnull, os.O_RDONLY))
        with driven("100") as (_, inverter):
            assert inverter.sample().enabled

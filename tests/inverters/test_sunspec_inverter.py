"""The SunSpec driver's blocking core, against the plant's quirks and against third-party devices."""

from contextlib import closing

import pytest
from pymodbus.constants import ExcCodes
from support.broker import wait_until
from support.inverters import IDLE_PU, P_KW, PU_PER_KVAR, SunSpecSite, sample_models
from support.sunspec import COMMON, CONTROLS, METERING, NAMEPLATE, connected, driven, foreign, sampled

from edge_agent import Setpoint
from edge_agent._drivers.sunspec.connection import Connection, DeviceError
from plant_sim._run.sunspec import server
from plant_sim._startup.sunspec_options import QUIRKS

FAMILIES = ["100", "700"]
SPECS = [*FAMILIES, "100,floats"] + [
    f"{f},{quirk}"
    for f in FAMILIES
    for quirk in QUIRKS
    if quirk not in ("floats", "no-vars") and "meter" not in quirk
]


@pytest.mark.parametrize("spec", SPECS)
def test_it_reads_controls_and_hands_back_under_each_quirk(spec):
    with driven(spec) as (site, inverter):
        for q_kvar in (-3.21, 1.57, -5):
            inverter.apply(Setpoint(q_kvar), 30)
            assert site.step(10) == pytest.approx(q_kvar, abs=0.026 if "whole" in spec else 0.001)
            reading = inverter.sample()
            assert reading.v_pu == pytest.approx(IDLE_PU + PU_PER_KVAR * site.q_kvar, abs=1e-4)
            assert reading[1:4] == pytest.approx((P_KW, site.q_kvar, True), abs=0.001)
            assert (reading.q_min_kvar, reading.q_max_kvar) == (-5, 4)
        inverter.hand_back()
        assert site.step() == 0


@pytest.mark.parametrize(
    ("family", "once", "each_period"),
    [
        ("100", ["VArPct_RvrtTms", "VArPct_Mod", "VArMaxPct", "VArPct_Ena"], "VArMaxPct"),
        ("700", ["VarSetRvrtTms", "VarSetMod", "VarSet", "VarSetEna"], "VarSet"),
    ],
)
def test_mode_timer_and_enable_are_written_once_even_across_connections(family, once, each_period):
    with driven(family) as (site, inverter):
        for period in range(10):
            inverter.apply(Setpoint(-period / 10), 30)
            site.step(10)
            if period == 5:
                inverter.session.close()
        assert site.writes == once + [each_period] * 9


@pytest.mark.parametrize("family", FAMILIES)
def test_the_device_reverts_by_its_own_timer_and_is_enabled_again(family):
    with driven(family) as (site, inverter):
        inverter.apply(Setpoint(-2), 30)
        assert [site.step(29), site.step(2)] == [-2, 0]
        inverter.apply(Setpoint(-1), 30)
        assert site.step() == -1


@pytest.mark.parametrize("family", FAMILIES)
def test_scale_factors_may_change_at_any_time(family):
    with driven(f"{family},shifting-scale") as (site, inverter):
        for _ in range(50):
            inverter.apply(Setpoint(-2.5), 30)
            assert site.step(1) == -2.5
            assert inverter.sample()[:3] == pytest.approx((1.0275, P_KW, -2.5), abs=3e-4)


def test_a_scale_factor_that_changes_between_read_and_write_is_caught():
    with driven("700,shifting-scale") as (site, inverter):
        inverter.apply(Setpoint(-0.1), 30)
        write = site.device.write

        def shift_first(address, words):
            site.device.write = write
            for _ in range(23):
                site.step()
            write(address, words)

        site.device.write = shift_first
        inverter.apply(Setpoint(-0.3), 30)
        assert site.step() == -0.3


def test_a_restarted_device_is_discovered_and_armed_again():
    before = SunSpecSite("700")
    with connected(before.config()) as inverter:
        with before:
            inverter.apply(Setpoint(-2), 30)
        with SunSpecSite("100,base-0", before.port) as after:
            with pytest.raises(DeviceError):
                inverter.sample()
            inverter.apply(Setpoint(-1), 30)
            assert [after.step(29), after.step(2)] == [-1, 0]


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("night", ["", "night-blanks", "night-errors", "night-silence"])
def test_it_gets_through_the_night(family, night):
    with driven(f"{family},{night}", timeout_s=0.3 if night == "night-silence" else 30) as (site, inverter):
        wait_until(lambda: sampled(inverter))
        site.awake = False
        site.step()
        asleep = sampled(inverter)
        assert asleep is None if night else not asleep.enabled
        site.awake = True
        site.step()
        assert wait_until(lambda: sampled(inverter)).enabled


def test_a_late_reply_is_never_taken_for_the_next(monkeypatch):
    monkeypatch.setattr(server, "_REPLIES_PER_LATE_ONE", 2)
    monkeypatch.setattr(server, "LATE_REPLY_S", 0.75)
    with SunSpecSite("700,late-replies") as site, closing(Connection("127.0.0.1", site.port, 1, 0.5)) as line:
        answers = []
        # Reads of one size, so that only the content can tell the replies apart.
        for address in (40000, 40002, 40004, 40006, 40000):
            try:
                answers.append(line.read(address, 2) == site.device.read(address, 2))
            except DeviceError:
                answers.append(None)
    assert False not in answers
    assert answers[1] is None
    assert True in answers[2:]


def test_a_second_client_of_a_one_connection_device_gets_in_once_the_first_has_left():
    with driven("100,one-connection") as (site, first), connected(site.config()) as second:
        first.sample()
        with pytest.raises(DeviceError, match="only one client"):
            second.sample()
        first.session.close()
        wait_until(lambda: sampled(second))


@pytest.mark.parametrize("family", FAMILIES)
def test_a_device_without_a_revert_timer_is_only_watched(family):
    with driven(f"{family},no-revert", accept_no_revert=False) as (site, inverter):
        assert not inverter.sample().enabled
        inverter.apply(Setpoint(-2), 30)
        assert "accept_no_revert" in inverter.obstacle
        assert site.writes == []


def test_the_wrong_write_function_names_the_right_one():
    with driven("100,function-6", write_function=16) as (_, inverter):
        with pytest.raises(DeviceError, match="try write_function = 6"):
            inverter.apply(Setpoint(-2), 30)
        assert not inverter.holding


def test_the_sample_1547_device_is_read_but_offers_no_control():
    with foreign(sample_models("device_1547"), nominal_v=240) as (inverter, _):
        # Its VL1 and VL2 say 12 V, beside 240 V in LNV.
        assert inverter.sample()[:7] == (1, 9.8, 0.2, False, None, 0, 2.5)
        assert "offers no reactive set-point" in inverter.obstacle


def test_the_sample_device_without_measurements_is_named_as_such():
    with foreign(sample_models("inverter_123")) as (inverter, _), pytest.raises(DeviceError, match="none of"):
        inverter.sample()


@pytest.mark.parametrize(
    ("model", "v_pu", "v_low_pu"),
    [
        (METERING | {"PhVphA": 2300, "PhVphB": 2530, "PhVphC": 2070}, 1.1, 0.9),
        (METERING | {"ID": 101, "PhVphB": 0, "PhVphC": 0}, 1, None),
        (METERING | {"ID": 102, "PhVphA": None, "PPVphAB": 4600}, 1, None),
        (METERING | {"PhVphA": None, "PPVphAB": 3984}, 1, None),
        ({"ID": 111, "PhVphA": 241.5, "W": 1000.0, "VAr": 0.0}, 1.05, None),
        ({"ID": 112, "PhVphA": 230.0, "PhVphB": 241.5, "W": 1000.0, "VAr": 0.0}, 1.05, 1),
        (
            {
                "ID": 701,
                "LNV": 230,
                "VL1": 253,
                "VL2": 207,
                "V_SF": 0,
                "W": 1,
                "W_SF": 3,
                "Var": 0,
                "Var_SF": 0,
            },
            1.1,
            0.9,
        ),
    ],
)
def test_the_highest_and_the_lowest_phase_are_reported(model, v_pu, v_low_pu):
    with foreign([COMMON, model]) as (inverter, _):
        reading = inverter.sample()
        assert (reading.v_pu, reading.v_low_pu, reading.p_kw) == pytest.approx((v_pu, v_low_pu, 1), abs=1e-4)


@pytest.mark.parametrize("tail", [(), (0xFFFF,), (0, 0), (0, 0, 0, 0), (1234, 60000), (0xFFFF, 0xFFFF)])
def test_a_chain_may_end_badly(tail):
    with foreign([COMMON, METERING], tail=tail) as (inverter, _):
        assert inverter.sample().v_pu == 1


def test_a_device_that_does_not_report_vars_is_measured_but_asked_for_none():
    with foreign([COMMON, METERING | {"VAr": None}, NAMEPLATE, CONTROLS | {"VArMaxPct": 0}]) as (inverter, _):
        reading = inverter.sample()
        assert (reading.v_pu, reading.p_kw, reading.knows_q, reading.enabled) == (1, 1, False, False)
        inverter.apply(Setpoint(-1), 30)
        assert not inverter.holding
        assert "does not report its reactive power" in inverter.obstacle


def test_the_controls_of_the_next_device_in_the_chain_are_left_alone():
    with foreign([COMMON, METERING, COMMON, METERING, NAMEPLATE, CONTROLS | {"VArMaxPct": 0}]) as (ours, _):
        assert not ours.sample().enabled


@pytest.mark.parametrize(
    ("extra", "point", "mode", "percent"),
    [
        ([], "VArMaxPct", 2, -50),
        ([{"ID": 121, "VArMaxQ4": -1250, "VArMax_SF": 0}], "VArMaxPct", 2, -80),
        ([], "VArWMaxPct", 1, -20),
        ([{"ID": 122, "VArAval": 40, "VArAval_SF": 2}], "VArAvalPct", 3, -25),
    ],
)
def test_a_percentage_is_of_what_its_mode_says(extra, point, mode, percent):
    with foreign([COMMON, METERING, NAMEPLATE, *extra, CONTROLS | {point: 0}]) as (inverter, registers):
        inverter.apply(Setpoint(-1), 29.5)
        names = (point, "VArPct_Mod", "VArPct_RvrtTms", "VArPct_Ena")
        assert list(map(registers(123).get, names)) == [percent, mode, 30, 1]


def test_enable_after_revert_is_switched_off():
    points = dict.fromkeys(["VarSetEna", "VarSetMod", "VarSet", "VarSetRvrtTms", "VarSet_SF"], 0)
    with foreign([COMMON, METERING, {"ID": 704, "VarSetEnaRvrt": 1, **points}]) as (inverter, registers):
        inverter.apply(Setpoint(-1), 30)
        assert list(map(registers(704).get, ("VarSet", "VarSetEnaRvrt"))) == [-1000, 0]


TIMER_ADDRESS = 40002 + 68 + 52 + 28 + 19
MODE_ADDRESS = TIMER_ADDRESS + 2
FULL = [COMMON, METERING, NAMEPLATE, CONTROLS | {"VArMaxPct": 0, "VArWMaxPct": 0}]


@pytest.mark.parametrize("kept_s", [0, 60])
def test_a_timer_that_does_not_keep_its_value_is_not_written_again_and_again(kept_s):
    timer_writes = []

    async def keep(_function, _start, address, _count, _registers, values):
        if values and address == TIMER_ADDRESS:
            timer_writes.append(values[0])
            values[0] = kept_s

    with foreign(FULL, action=keep) as (inverter, registers):
        for _ in range(3):
            inverter.apply(Setpoint(-1), 30)
        assert timer_writes == [30]
        assert registers(123).get("VArPct_Ena") == (kept_s > 0)


def test_a_refused_mode_leads_to_the_next_method():
    async def refuse(_function, _start, address, _count, _registers, values):
        return ExcCodes.ILLEGAL_VALUE if address == MODE_ADDRESS and values == [2] else None

    with foreign(FULL, action=refuse) as (inverter, registers):
        inverter.apply(Setpoint(-1), 30)
        assert list(map(registers(123).get, ("VArPct_Mod", "VArWMaxPct", "VArMaxPct"))) == [1, -20, 0]

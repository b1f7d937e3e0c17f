"""`edge-agent probe` and `edge-agent step-test`, run as an installer runs them."""

import json
import random
import signal
import subprocess
import sys
import tomllib
from contextlib import suppress

import pytest
import tomli_w
from support.broker import free_port, wait_until
from support.inverters import SunSpecSite, foreign_device, sample_models
from support.live import agent_file
from support.sunspec import COMMON, METERING, NAMEPLATE

from edge_agent._base.exit import RunError
from edge_agent._base.problems import InputError
from edge_agent._commissioning.probe import probe
from edge_agent._commissioning.step_test import step_test
from edge_agent._commissioning.verdicts import Plateau, judge_limit, judge_meter, judge_vars
from edge_agent._settings.drivers import SunSpecDriverConfig


def start(*arguments):
    command = [sys.executable, "-m", "edge_agent", *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)


def finish(process, site=None):
    if site:
        wait_until(lambda: process.poll() is not None, pause=site.turn)
    output, _ = process.communicate(timeout=60)
    assert "Traceback" not in output
    return process.returncode, output


def test_probe_only_reads_and_prints_a_table_that_loads():
    with SunSpecSite("100,unit-126,unknown-model,short-common,bad-end,one-connection") as site:
        status, output = finish(start("probe", f"127.0.0.1:{site.port}", "--unit", 126))
    assert (status, site.writes) == (0, [])
    assert "1, 64999, 103, 120, 121, 123" in output
    assert "model 123 VArMaxPct, with revert timer" in output
    table = tomllib.loads(output[output.index("[inverter]") :])["inverter"]
    assert SunSpecDriverConfig(**table) == site.config(watch_only=True)


def probed(models, capsys):
    with foreign_device(models) as port:
        probe(f"127.0.0.1:{port}", 1, 30, as_json=False)
        text = capsys.readouterr().out
        probe(f"127.0.0.1:{port}", 1, 30, as_json=True)
    return text, json.loads(capsys.readouterr().out)


def test_probe_reads_the_sample_1547_device(capsys):
    _, found = probed(sample_models("device_1547"), capsys)
    assert (found["voltage_v"], found["p_kw"], found["q_kvar"]) == (240, 9.8, 0.2)
    assert (found["manufacturer"], found["controls"]) == ("SunSpecTest", [])
    assert found["models"] == [1, *range(701, 714)]
    assert found["inverter"]["nominal_v"] == 240


def test_probe_shows_a_device_that_measures_nothing(capsys):
    text, found = probed(sample_models("inverter_123"), capsys)
    assert (found["model"], found["voltage_v"]) == ("Inverter 123", None)
    assert "It has none of the measuring models" in text


def test_probe_applies_vendor_notes_and_keeps_the_devices_text_harmless(capsys):
    text, found = probed([{"ID": 1, "Mn": "Fronius", "Md": "\x1b[2J\nwatch_only = false"}], capsys)
    assert found["inverter"]["reenable"]
    assert "\x1b" not in text
    assert "\nwatch_only = false" not in text


@pytest.mark.parametrize(
    ("volts", "stated_v", "suggested_v"),
    [
        (254.5, None, None),
        (121, None, None),
        (254.5, 230, 230),
        (254.5, 400, 230.9),
        (254.5, 277, None),  # Too low for what it states, and too high for a 230 V grid.
        (278, 480, 277.1),
        (235, 120, None),
    ],
)
def test_probe_never_guesses_between_grids(capsys, volts, stated_v, suggested_v):
    phases = dict.fromkeys(("PhVphA", "PhVphB", "PhVphC"), round(10 * volts))
    text, found = probed([COMMON, METERING | phases, {"ID": 121, "VRef": stated_v, "VRef_SF": 0}], capsys)
    assert found["inverter"].get("nominal_v") == suggested_v
    assert tomllib.loads(text[text.index("[inverter]") :])["inverter"] == found["inverter"]
    assert ("Give your grid's as nominal_v" in text) == (suggested_v is None)


@pytest.mark.parametrize(
    ("volts", "stated_v", "suggested_v"),
    [(225, 400, 230.9), (119, 208, 120.1), (121, 240, 120), (270, 480, None), (254, 250, None)],
)
def test_probe_makes_up_no_grid_for_a_device_with_one_voltage(capsys, volts, stated_v, suggested_v):
    models = [COMMON, METERING | {"PhVphA": 10 * volts}, {"ID": 121, "VRef": stated_v, "VRef_SF": 0}]
    assert probed(models, capsys)[1]["inverter"].get("nominal_v") == suggested_v


def test_probe_shows_limits_times_and_a_meter_behind_the_inverter(capsys):
    limit = {"WMaxLimPct": 70, "WMaxLim_Ena": 1, "WMaxLimPct_WinTms": 2, "WMaxLimPct_RmpTms": 20}
    controls = {"ID": 123, "WMaxLimPct_SF": 0, "WMaxLimPct_RvrtTms": 0, **limit}
    meter = {"ID": 213, "PhVphA": 231.0, "PhVphB": 232.0, "PhVphC": 233.0, "W": -1500.0}
    text, found = probed([COMMON, METERING, NAMEPLATE, controls, {"ID": 1, "Mn": "Volta"}, meter], capsys)
    assert "model 123 WMaxLimPct, with revert timer, window 2 s, ramp 20 s" in text
    for words in ("may take 22 s", "limited to 70 %", "Meter 1  Volta, model 213", "(231, 232, 233)"):
        assert words in text
    assert (found["controls"], found["rating_kw"], found["meters"][0]["p_kw"]) == ([], 5, -1.5)


def test_probe_calls_a_blank_device_asleep_and_blames_nothing(capsys):
    text, found = probed([{"ID": 1, "Mn": "SMA"}, {"ID": 103}, {"ID": 120}, {"ID": 123}], capsys)
    assert (found["state"], found["q_max_kvar"]) == ("asleep", None)
    assert "offers no" not in text


def test_probe_says_what_to_try():
    with SunSpecSite("700,unit-126") as site, pytest.raises(RunError, match="--unit 126"):
        probe(f"127.0.0.1:{site.port}", 1, 30, as_json=True)
    status, output = finish(start("probe", f"127.0.0.1:{free_port()}"))
    assert status == 1
    assert "cannot be reached" in output


@pytest.mark.parametrize(
    "address", ["", ":502", "127.0.0.1:0", "127.0.0.1:http", "tcp://127.0.0.1:502", "a b"]
)
def test_probe_refuses_what_is_no_address(address):
    with pytest.raises(InputError):
        probe(address, 1, 3, as_json=False)


def config_file(directory, site, limits=None, **changes):
    path = directory / "agent.toml"
    agent = {"format": 1, "feeder": "street", "name": f"roof-{site.port}", "controller": "droop"}
    tables = {
        "limits": {"q_min_kvar": -5, "q_max_kvar": 4} | (limits or {}),
        "inverter": site.config(**changes).model_dump(exclude_defaults=True),
    }
    path.write_text(tomli_w.dumps(agent | {"period_s": 0.3} | tables))
    return path


@pytest.mark.live
def test_step_test_finds_an_inverted_sign_and_hands_back(tmp_path):
    with SunSpecSite("100,inverted-sign") as site:
        path = config_file(tmp_path, site, q_sign=1, watch_only=True)
        status, output = finish(start("step-test", path, "--write"), site)
        assert (status, site.step()) == (0, 0)
        assert output.endswith("WRONG. In [inverter], set:\n  q_sign = -1\n")


@pytest.mark.live
def test_step_test_proves_the_limit_and_finds_a_meters_signs(tmp_path):
    with SunSpecSite("700,meter-behind,meter-imports", metered=True) as site:
        path = config_file(tmp_path, site, {"curtail": True, "peak_kw": 10})
        meter = tomllib.loads(path.read_text()) | {"name": "gate"}
        meter["inverter"] = site.meter_config(p_sign=None).model_dump(exclude_defaults=True)
        (tmp_path / "meter.toml").write_text(tomli_w.dumps(meter))
        status, output = finish(start("step-test", path, "--meter", tmp_path / "meter.toml"), site)
        assert (status, site.step_kw()) == (0, 7.5), output
    assert "under 3.75 kW it gave 3.75 kW" in output
    assert output.endswith("  p_sign = -1\n  measured_q_sign = -1\n")


def test_step_test_does_not_write_to_a_watched_inverter_unasked(tmp_path):
    with SunSpecSite("700") as site:
        status, output = finish(start("step-test", config_file(tmp_path, site, watch_only=True)), site)
        assert (status, site.writes) == (2, [])
        assert "--write" in output


def test_step_test_does_not_invite_the_claim_of_a_timer_that_a_recipes_device_lacks(tmp_path):
    inverter = {"driver": "mqtt", "recipe": "opendtu", "device": {"serial": "1161"}}
    path = agent_file(tmp_path, "roof", "mqtt://127.0.0.1:1", inverter=inverter)
    with pytest.raises(InputError, match="died; set accept_no_revert"):
        step_test(path, write=True, step_kvar=None, hold_s=None)


@pytest.mark.live
@pytest.mark.parametrize("signal_number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_step_test_hands_back(tmp_path, signal_number):
    with SunSpecSite("100,no-revert") as site:
        process = start("step-test", config_file(tmp_path, site), "--hold", 600)
        wait_until(site.step)
        process.send_signal(signal_number)
        assert finish(process, site)[0] == 1
        assert site.step() == 0


def plateaus(seed, *, pu_per_kvar, followed=1.0, noise_pu=0.0005, drift_pu=0.0):
    noise = random.Random(seed)
    return [
        Plateau(q, followed * q, 1 + pu_per_kvar * q + drift_pu * i + noise.gauss(0, noise_pu))
        for i, q in enumerate([-2, 2] * 4)
    ]


@pytest.mark.parametrize("setpoint_sign", [1, -1])
@pytest.mark.parametrize("measured_sign", [1, -1])
def test_both_signs_are_found_under_noise_and_drift(setpoint_sign, measured_sign):
    steps = plateaus(
        1, pu_per_kvar=0.002 * setpoint_sign, followed=setpoint_sign * measured_sign, drift_pu=0.01
    )
    assert judge_vars(steps) == pytest.approx((setpoint_sign, measured_sign, 0.002), rel=0.2)


def test_noise_alone_seldom_passes_for_an_answer():
    verdicts = 0
    for seed in range(1000):
        try:
            verdicts += bool(judge_vars(plateaus(seed, pu_per_kvar=0)))
        except RunError as error:
            assert "noise" in str(error)
    assert verdicts < 10


def test_an_inverter_that_does_not_follow_gets_no_verdict():
    with pytest.raises(RunError, match="made 0% of each step"):
        judge_vars(plateaus(1, pu_per_kvar=0, followed=0))


@pytest.mark.parametrize(
    ("powers_kw", "message"),
    [
        ([8, 8] * 4, "up to 8.00 kW"),
        ([8, 8, 4, 4, 4, 8, 8, 8], "up to 8.00 kW"),  # A cloud.
        ([4, 4] * 4, "did not come back"),
        ([2, 8] * 4, "only 2.00 kW"),
    ],
)
def test_a_limit_is_proved_only_by_power_that_falls_to_it_and_returns(powers_kw, message):
    with pytest.raises(RunError, match=message):
        judge_limit([Plateau(asked, p_kw, 1) for asked, p_kw in zip([4, 8] * 4, powers_kw, strict=True)])


def test_a_meter_that_the_inverter_does_not_feed_through_seldom_gets_a_sign():
    signs = 0
    for seed in range(300):
        noise = random.Random(seed)
        with suppress(RunError):
            signs += abs(judge_meter([Plateau(p, p, 1, noise.gauss(20, 3)) for p in [4, 8] * 4], "power"))
    assert signs <= 3

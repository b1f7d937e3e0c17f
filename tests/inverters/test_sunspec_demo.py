"""Real agents driving the plant over Modbus."""

import csv
import json
import subprocess
import sys

import pytest
from support.broker import free_port, wait_until
from support.inverters import P_KW, SunSpecSite
from support.live import Process, agent_file

pytestmark = pytest.mark.live


def rows_of(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def test_the_laboratory_experiment_runs_through_the_sunspec_driver(tmp_path):
    command = [sys.executable, "-m", "peervolt", "demo", "syslab", "--no-dashboard", "--out", tmp_path]
    command += ["--sunspec", "100,unit-126,function-6,reenable,inverted-sign,one-connection", "--speed", "20"]
    for setting in ("events=[]", "control.start_s=20", "duration_s=800"):  # The battery stays on.
        command += ["--set", setting]
    demo = subprocess.run(command, capture_output=True, text=True, timeout=240)
    assert demo.returncode == 0, demo.stdout + demo.stderr

    rows = rows_of(tmp_path / "trace.csv")
    first, last = ({row["inverter"]: row for row in part} for part in (rows[:3], rows[-3:]))
    assert float(first["battery"]["v_pu"]) == pytest.approx(1.0706, abs=1e-4)
    assert json.loads((tmp_path / "summary.json").read_text())["steps_to_band"] <= 45
    rest_kvar = [float(last[name]["q_kvar"]) for name in ("pv1", "pv2", "battery")]
    assert rest_kvar == pytest.approx([-2.05, -6, -8], abs=0.05)


@pytest.mark.parametrize("devices", ["100,meter-behind,meter-imports,function-6,reenable", "700"])
def test_the_suburb_is_held_at_noon(tmp_path, devices):
    (tmp_path / "noon.csv").write_text("time,sun_west,sun_east,home\n12:00,1,1,0.4\n13:00,1,1,0.4\n")
    flags = ["--no-dashboard", "--out=out", f"--sunspec={devices}", "--speed=10"]
    settings = [f"--set=profiles={tmp_path / 'noon.csv'}", "--set=duration_s=280"]
    with Process(tmp_path, "peervolt", "demo", "suburb", *flags, *settings) as demo:
        demo.finish()

    summary = json.loads((tmp_path / "out/summary.json").read_text())
    moment = summary["hardest_moment"]
    assert moment["uncontrolled_violation_pu"] > 0.04
    assert summary["v_max_pu"] < 1.052
    assert moment["curtailed_kw"] == pytest.approx(moment["optimum_curtailed_kw"], rel=0.2)
    assert max(float(phase["loading"]) for phase in rows_of(tmp_path / "out/meters.csv")[-3:]) < 1.01


def limiting_agent(directory, site):
    """Far above the band, its local curve asks for no power at all. It needs no broker for that."""
    site.idle_pu = 1.09
    tables = {
        "limits": {"q_min_kvar": 0, "q_max_kvar": 0, "curtail": True, "peak_kw": 10},
        "droop": {"curve": "band"},
        "inverter": site.config().model_dump(exclude_defaults=True),
    }
    return agent_file(directory, "roof", f"mqtt://127.0.0.1:{free_port()}", controller="droop", **tables)


def kill_mid_limit(path, site):
    with Process(path.parent, "edge_agent", "run", path):  # Leaving this sends SIGKILL.
        wait_until(lambda: site.step_kw() < 2)


@pytest.mark.parametrize("family", ["100", "700"])
def test_a_gateway_that_is_killed_leaves_full_power_within_three_periods(tmp_path, family):
    with SunSpecSite(family) as site:
        kill_mid_limit(limiting_agent(tmp_path, site), site)
        assert site.step_kw(20) < 2
        assert site.step_kw(10) == P_KW


def test_without_a_timer_the_restarted_gateway_gives_the_power_back(tmp_path):
    with SunSpecSite("100,no-revert,sticky-enable") as site:
        path = limiting_agent(tmp_path, site)
        kill_mid_limit(path, site)
        site.idle_pu = 1.0
        assert site.step_kw(3600) < 2
        with Process(tmp_path, "edge_agent", "run", path):
            wait_until(lambda: site.step_kw() == P_KW)

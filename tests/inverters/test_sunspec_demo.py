"""The paper's experiment, with real agents driving the plant over Modbus."""

import csv
import json
import subprocess
import sys

import pytest


@pytest.mark.live
def test_the_laboratory_experiment_runs_through_the_sunspec_driver(tmp_path):
    command = [sys.executable, "-m", "peervolt", "demo", "syslab", "--no-dashboard", "--out", tmp_path]
    command += ["--sunspec", "100,unit-126,function-6,reenable,inverted-sign,one-connection", "--speed", "20"]
    for setting in ("events=[]", "control.start_s=20", "duration_s=800"):  # The battery stays on.
        command += ["--set", setting]
    demo = subprocess.run(command, capture_output=True, text=True, timeout=240)
    assert demo.returncode == 0, demo.stdout + demo.stderr

    with (tmp_path / "trace.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    first, last = ({row["inverter"]: row for row in part} for part in (rows[:3], rows[-3:]))
    assert float(first["battery"]["v_pu"]) == pytest.approx(1.0706, abs=1e-4)
    assert json.loads((tmp_path / "summary.json").read_text())["steps_to_band"] <= 45
    rest_kvar = [float(last[name]["q_kvar"]) for name in ("pv1", "pv2", "battery")]
    assert rest_kvar == pytest.approx([-2.05, -6, -8], abs=0.05)

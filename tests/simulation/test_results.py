import csv
import json
from dataclasses import fields

import numpy as np
import pytest
from support.grid_files import one_cable

from plant_sim import Run, simulate, write_results
from plant_sim._input import scenario_from


def written(tables, out_dir):
    run = simulate(scenario_from(tables))
    write_results(run, out_dir)
    sheets = {
        path.stem: list(csv.DictReader(path.read_text().splitlines())) for path in out_dir.glob("*.csv")
    }
    return run, sheets, json.loads((out_dir / "summary.json").read_text())


def test_a_balanced_run_has_the_new_columns_last_and_no_meters_file(tmp_path):
    run, sheets, summary = written(one_cable(duration_s=360, control={"controller": "none"}), tmp_path)
    assert sheets.keys() == {"trace"}
    row = sheets["trace"][-1]
    assert list(row.items())[-3:] == [("v_low_pu", row["v_pu"]), ("available_kw", "10.0"), ("limit_kw", "")]
    assert [summary[key] for key in ("available_kwh", "curtailed_kwh", "trips")] == [1, 0, 0]
    # Programs build a run from the first release's fields.
    assert Run(*(getattr(run, field.name) for field in fields(Run)[:15])).summary() == summary


def test_lost_energy_in_the_summary_is_that_of_the_trace(tmp_path):
    control = {"controller": "droop", "curtail": True, "droop": {"curve": "band"}}
    tables = one_cable(duration_s=360, control=control)
    tables["inverters"][0]["phase"] = "c"
    tables["inverters"].append({"name": "farm", "bus": "house", "p_kw": 5, "curtail": False})
    _, sheets, summary = written(tables, tmp_path)
    *rows, last = (row for row in sheets["trace"] if row["inverter"] == "pv")
    lost_kwh = sum(10 - float(row["p_kw"]) for row in rows) * 10 / 3600
    assert last["limit_kw"] == last["p_kw"] != last["available_kw"]
    assert summary["available_kwh"] == pytest.approx(1.5)
    assert summary["curtailed_kwh"] == summary["worst_curtailed_share"] == pytest.approx(lost_kwh)
    farm = sheets["trace"][-1]
    assert summary["v_min_pu"] == pytest.approx(float(farm["v_low_pu"]))
    assert float(farm["v_low_pu"]) < 1 < float(farm["v_pu"])


def test_trips_are_counted_and_their_energy_is_lost(tmp_path):
    tables = one_cable(duration_s=1800, control={"controller": "none", "period_s": 30})
    tables["grid"] |= {"source_pu": 1.09, "trip_pu": 1.1}
    run, _, summary = written(tables, tmp_path)
    off = run.p_kw[:, 0] == 0
    assert summary["trips"] == (np.diff(off.astype(int)) == 1).sum() > 0
    assert summary["curtailed_kwh"] == pytest.approx(off[:-1].sum() * 10 * 30 / 3600)


def test_meters_have_a_row_for_each_phase_and_count_against_the_band(tmp_path):
    meters = [{"name": "=head", "cable": "station - house", "rating_a": 50}, {"name": "end", "bus": "house"}]
    tables = one_cable(duration_s=10, control={"controller": "none"}, meters=meters)
    tables["inverters"][0] |= {"phase": "a", "p_kw": 1}
    tables["loads"] = [{"name": "car", "bus": "house", "phase": "b", "p_kw": 8}]
    run, sheets, summary = written(tables, tmp_path)
    rows = [row for row in sheets["meters"] if row["step"] == "1"]
    assert [(row["meter"], row["phase"]) for row in rows] == [
        (one, p) for one in ("'=head", "end") for p in "abc"
    ]
    assert [float(row["p_kw"]) for row in rows[:3]] == pytest.approx([1, -8, 0], abs=1e-6)
    low_pu = float(rows[4]["v_pu"])
    assert float(rows[1]["loading"]) == pytest.approx(8e3 / (low_pu * 400 / 3**0.5) / 50)
    assert {row[key] for row in rows[3:] for key in ("p_kw", "q_kvar", "loading")} == {""}
    assert 0.95 < summary["v_min_pu"] <= summary["v_max_pu"] < 1.05
    assert run.violation_pu == pytest.approx([0.95 - low_pu] * 2, abs=1e-6)

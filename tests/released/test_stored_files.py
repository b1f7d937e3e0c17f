"""What users stored with the release opens whole, and gives what it gave."""

import csv
import json
import shutil

import pytest
from released.history import FROZEN, as_released, frozen_json
from released.runs import RUNS
from typer.testing import CliRunner

from edge_agent import load_config
from peervolt._cli import app

# Room for another BLAS or solver version. A column that is not here must be the same text.
TOLERANCE = {"v_pu": 2e-5, "p_kw": 1e-6, "q_kvar": 0.02}
# A voltage now counts while its inverter takes no set-points. That costs messages, so others are lost.
ROOM = {"lane-sweep": 10}
MULTIPLIERS = ("lambda_min", "lambda_max", "mu_min", "mu_max")


def rows(folder):
    with (folder / "trace.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file))


def assert_same_trace(new, old, room):
    header = old[0]
    assert new[0][: len(header)] == header
    for row, then in zip(new[1:], old[1:], strict=True):
        for column, now, was in zip(header, row, then, strict=False):
            if column in TOLERANCE or column in MULTIPLIERS:
                near = pytest.approx(float(was), abs=room * TOLERANCE.get(column, 0.01))
                assert float(now) == near, (column, then)
            else:
                assert now == was, (column, then)


@pytest.mark.parametrize("name", RUNS)
def test_a_scenario_gives_its_results_again_and_may_replace_them(name, tmp_path):
    old, (file, overrides) = FROZEN / "results" / name, RUNS[name]
    shutil.copytree(old, tmp_path, dirs_exist_ok=True)
    shutil.copy(FROZEN / "results" / "report.html", tmp_path)
    flags = ["--out", str(tmp_path), *(f"--set={each}" for each in overrides)]
    result = CliRunner().invoke(app, ["simulate", str(FROZEN / "scenarios" / file), *flags])
    assert result.exit_code == 0, result.exception
    assert "</html>" in (tmp_path / "report.html").read_text(encoding="utf-8")

    assert_same_trace(rows(tmp_path), rows(old), ROOM.get(name, 1))
    summary = json.loads((tmp_path / "summary.json").read_text(encoding="utf-8"))
    for key, was in frozen_json(f"results/{name}/summary.json").items():
        if key in ("link_messages", "link_bytes"):  # Traffic may change.
            assert bool(summary[key]) == bool(was)
        else:
            assert as_released(summary[key], was, tolerance=2e-3) == was, key


@pytest.mark.parametrize(("name", "then"), frozen_json("agents.json").items())
def test_an_agents_configuration_means_what_it_meant(name, then):
    config = load_config(FROZEN / "agents" / name)
    now = json.loads(config.model_dump_json().replace(f"{FROZEN / 'agents'}/", ""))
    assert as_released(now, then) == then
    assert not config.limits.curtail

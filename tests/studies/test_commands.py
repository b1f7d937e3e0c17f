import csv
import json
import re

import pytest
import tomli_w
from support.study_feeders import random_tables

SHORT = ("--set", "duration_s=100", "--set", "control.start_s=0", "--set", "events=[]")
FEW_ROUNDS = ("--set", "control.paper.rounds=3")


def _summary(folder):
    return json.loads((folder / "summary.json").read_text())


def test_fast_sends_no_messages_and_refuses_lossy_links_before_it_writes(peervolt, tmp_path):
    fast = ("simulate", "syslab", "--controller", "sweep", *SHORT, "--fast")
    assert peervolt(*fast, "--out", "here")[0] == 0
    summary = _summary(tmp_path / "here")
    assert summary["link_messages"] == 0 and summary["steps_to_band"] > 0
    status, said = peervolt(*fast, "--set", "imperfections.loss=0.1", "--out", "there")
    assert status == 2 and "imperfections.loss" in said
    assert not (tmp_path / "there").exists()


def test_a_run_that_ends_outside_the_band_is_a_result(peervolt, tmp_path):
    status, said = peervolt("simulate", "syslab", "--controller", "droop", *SHORT, "--out", "here")
    summary = _summary(tmp_path / "here")
    assert status == 0 and "droop:paper: no, for 100 s" in said
    assert summary["v_max_pu"] == pytest.approx(1.0573, abs=1e-4)
    assert summary["steps_to_band"] is None
    assert summary["outside_band_s"] == 100
    assert summary["hardest_moment"]["optimum_violation_pu"] == 0
    with (tmp_path / "here/trace.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["step"] != "10"]
    assert summary["reactive_kvarh"] == pytest.approx(sum(abs(float(row["q_kvar"])) for row in rows) / 360)


def test_losses_and_loading_follow_ohms_law(peervolt, tmp_path):
    cable = {"from": "a", "to": "b", "r_ohm": 0.1, "x_ohm": 0.01, "rating_a": 10}
    tables = random_tables(0, 1) | {"duration_s": 3600, "inverters": [{"name": "pv", "bus": "b", "p_kw": 10}]}
    tables["grid"] |= {"source_bus": "a", "cables": [cable]}
    (tmp_path / "one.toml").write_text(tomli_w.dumps(tables))
    assert peervolt("simulate", "one.toml", "--controller", "none", "--out", ".")[0] == 0
    summary = _summary(tmp_path)
    current_a = 10e3 / (3**0.5 * 400 * summary["v_max_pu"])
    assert summary["cable_loading_max"] == pytest.approx(current_a / 10)
    assert summary["losses_kwh"] == pytest.approx(3 * 0.1 * current_a**2 / 1e3)
    assert summary["transformer_loading_max"] is None


def test_without_out_each_run_gets_a_new_directory_and_the_same_bytes(peervolt, tmp_path):
    for _ in range(2):
        peervolt("simulate", *SHORT, *FEW_ROUNDS, "--set", "imperfections.noise_pu=0.001")
    for name in ("trace.csv", "summary.json", "report.html"):
        first, second = (tmp_path / "out" / run / name for run in ("syslab-paper", "syslab-paper-2"))
        assert first.read_bytes() == second.read_bytes()


@pytest.mark.parametrize("name", ["trace.csv", "summary.json", "report.html"])
def test_our_results_are_replaced_but_a_foreign_file_is_not(peervolt, tmp_path, name):
    arguments = ("simulate", "--controller", "none", *SHORT, "--out", ".")
    assert [peervolt(*arguments)[0] for _ in range(2)] == [0, 0]
    (tmp_path / name).write_text("my thesis")
    status, said = peervolt(*arguments)
    assert status == 2 and name in said
    assert (tmp_path / name).read_text() == "my thesis"


@pytest.mark.parametrize(("command", "out"), [("simulate", "none"), ("simulate", "none/x"), ("compare", ".")])
def test_a_file_in_the_way_of_a_directory_is_refused_before_the_run(peervolt, tmp_path, command, out):
    (tmp_path / "none").write_text("mine")
    status, said = peervolt(command, "--out", out)
    assert status == 2 and "--out" in said


def test_compare_sets_every_controller_side_by_side(peervolt, tmp_path):
    assert peervolt("compare", *SHORT, *FEW_ROUNDS, "--out", ".")[0] == 0
    results = _summary(tmp_path)["controllers"]
    assert list(results) == ["none", "droop", "paper", "sweep", "newton", "central"]
    assert [name for name, own in results.items() if own["steps_to_band"]] == ["sweep", "newton", "central"]
    assert results["none"]["hardest_moment"]["distance"] == pytest.approx(1)
    assert results["central"]["hardest_moment"]["distance"] == pytest.approx(0, abs=1e-3)
    assert _summary(tmp_path / "droop") == results["droop"]


def test_compare_says_why_it_leaves_a_controller_out(peervolt, tmp_path):
    endless = ("--set", "control.paper.rounds=100000")
    status, said = peervolt("compare", "ring", "--set", "duration_s=100", *endless, "--out", ".")
    assert status == 0
    assert "sweep is left out: the grid is meshed" in said and "million messages" in said
    assert list(_summary(tmp_path)["controllers"]) == ["none", "droop", "central"]
    assert "sweep is left out" in (tmp_path / "report.html").read_text()


def test_compare_shortens_papers_inner_loop_on_a_long_scenario_and_says_so(peervolt, tmp_path, monkeypatch):
    monkeypatch.setattr("peervolt._study.comparison._MESSAGES_WANTED", 300)
    _, said = peervolt("compare", *SHORT, "--set", "control.paper={}", "--out", ".")
    assert "paper runs 5 rounds a step in place of 100" in said
    assert 300 <= _summary(tmp_path / "paper")["link_messages"] < 600  # Greetings come on top.


@pytest.mark.parametrize(("name", "why"), [("sweep", "meshed"), ("best", "choose from")])
def test_compare_refuses_a_controller_that_it_was_asked_for_and_cannot_run(peervolt, tmp_path, name, why):
    status, said = peervolt("compare", "ring", "--controller", name)
    assert status == 2 and why in said
    assert not (tmp_path / "out").exists()


def test_check_shows_neighbours_and_that_the_limits_can_be_met(peervolt):
    status, said = peervolt("check", "syslab")
    assert status == 0
    assert "pv2: pv1, battery" in said and "The limits can be met" in said


def test_check_finds_the_event_after_which_the_limits_cannot_be_met(peervolt):
    _, said = peervolt("check", "--set", "events=[{at_s=300, source_pu=1.04}, {at_s=400, source_pu=1.0}]")
    assert "cannot be met at 1 of 3" in said and "at 5 min: at best battery" in said


def test_check_finds_a_brief_peak_in_a_profile(peervolt, tmp_path):
    (tmp_path / "sun.csv").write_text("time_s,sun\n0,0\n70,0\n73,3\n76,0\n200,0\n")
    tables = random_tables(1, 3) | {"profiles": "sun.csv"}
    for inverter in tables["inverters"]:
        inverter["profile"] = "sun"
    (tmp_path / "day.toml").write_text(tomli_w.dumps(tables))
    assert "at 73 s: at best" in peervolt("check", "day.toml")[1]


def test_check_sees_that_violations_on_both_sides_can_defeat_each_other(peervolt):
    # Full absorption brings the battery under 1.05 p.u., but takes pv1 under 1.0.
    assert "cannot be met" in peervolt("check", "--set", "grid.v_min_pu=1.0", "--set", "events=[]")[1]


def test_check_lists_every_fault(peervolt):
    status, said = peervolt("check", "--set", "grid.v_max_pu=253", "--set", "control.period_s=0")
    assert status == 2
    assert "grid.v_max_pu" in said and "control.period_s" in said


def test_names_stay_text_in_the_terminal_the_page_and_the_spreadsheet(peervolt, tmp_path):
    names = ["=1+1", "[/bold]<script>alert(1)</script>", '"><img src=x>']
    tables = random_tables(1, 3) | {"name": "../<b>[red]"}
    for inverter, name in zip(tables["inverters"], names, strict=True):
        inverter["name"] = name
    (tmp_path / "names.toml").write_text(tomli_w.dumps(tables))
    assert names[1] in peervolt("check", "names.toml")[1]
    status, said = peervolt("simulate", "names.toml", "--controller", "droop")
    (folder,) = (tmp_path / "out").iterdir()
    page = (folder / "report.html").read_text()
    assert status == 0 and "../<b>[red]" in said
    assert "&lt;script&gt;" in page
    assert not any(tag in page for tag in ("<script", "<img", "<b>"))
    assert ",'=1+1," in (folder / "trace.csv").read_text()


def _one_house(folder, **more):
    """10 kW on phase b, behind 0.4 ohm out and back, on a cable that is rated for 30 A."""
    cable = {
        "name": "line",
        "from": "grid",
        "to": "home",
        "r_ohm": 0.2,
        "x_ohm": 1e-6,
        "r0_ohm": 0.8,
        "x0_ohm": 1e-6,
    }
    house = {"name": "pv", "bus": "home", "phase": "b", "p_kw": 10, "q_min_kvar": 0, "q_max_kvar": 0}
    grid = {"voltage_v": 400, "source_bus": "grid", "cables": [cable | {"rating_a": 30}], "trip_pu": 1.06}
    tables = {"format": 1, "name": "one", "duration_s": 1200, "grid": grid, "inverters": [house]}
    (folder / "one.toml").write_text(tomli_w.dumps(tables | more))
    return "one.toml"


def test_check_names_the_place_the_phase_and_the_shortfall(peervolt, tmp_path):
    file = _one_house(tmp_path, meters=[{"name": "fuse", "cable": "line", "phase": "b"}])
    source_v = 400 / 3**0.5
    house_v = (source_v + (source_v**2 + 4 * 0.4 * 10_000) ** 0.5) / 2
    _, text = peervolt("check", file)
    assert f"on phase b is at {house_v / source_v:.4f} p.u., {house_v / source_v - 1.05:.4f} outside" in text
    assert f"fuse on phase b carries {100 * 10_000 / house_v / 30:.1f} % of its rating" in text

    _, text = peervolt("check", file, "--set", "control.curtail=true")
    held_kw = 1.05 * source_v * (0.05 * source_v / 0.4) / 1000
    assert "The limits can be met" in text
    assert f"takes {10 - held_kw:.1f} of 10.0 kW" in text


def test_compare_shows_what_trips_and_limits_cost(peervolt, tmp_path):
    file = _one_house(tmp_path, control={"curtail": True})
    status, text = peervolt("compare", file, "--out", "out")
    runs = _summary(tmp_path / "out")["controllers"]
    assert status == 0
    assert runs["none"]["trips"] > 0 == runs["droop"]["trips"] == runs["central"]["trips"]
    # 1.05 p.u. lets 7 of the 10 kW through.
    assert runs["central"]["worst_curtailed_share"] == pytest.approx(0.3, abs=0.005)
    assert runs["droop"]["curtailed_kwh"] > runs["central"]["curtailed_kwh"]
    for shown in (text, (tmp_path / "out" / "report.html").read_text()):
        assert "Lost at the worst house" in shown
        assert f"{100 * runs['droop']['worst_curtailed_share']:.1f} %" in shown


def test_compare_gives_the_same_bytes_in_several_processes_as_in_one(peervolt, tmp_path, monkeypatch):
    monkeypatch.setattr("peervolt._study.comparison._PROCESS_START_S", 0)
    chosen = "--controller", "droop", "--controller", "sweep", "--set", "imperfections.noise_pu=0.001"
    for count in (1, 2):
        monkeypatch.setattr("peervolt._study.comparison.cores", lambda count=count: count)
        assert peervolt("compare", *SHORT, *chosen, "--out", str(count))[0] == 0
    for name in ("report.html", "summary.json", "sweep/trace.csv"):
        assert (tmp_path / "1" / name).read_bytes() == (tmp_path / "2" / name).read_bytes()


def test_compare_fast_leaves_out_paper_and_refuses_faults_of_links(peervolt, tmp_path):
    status, said = peervolt("compare", *SHORT, "--fast", "--out", ".")
    assert status == 0 and "paper is left out" in said
    assert _summary(tmp_path / "sweep")["link_messages"] == 0
    status, said = peervolt("compare", *SHORT, "--fast", "--set", "imperfections.loss=0.1")
    assert status == 2 and "imperfections.loss" in said


@pytest.mark.parametrize(
    ("arguments", "is_suggested"),
    [([], True), (["--fast"], False), (["--set", "imperfections.loss=0.1"], False), (SHORT, False)],
)
def test_fast_is_suggested_for_a_long_run_that_can_use_it(peervolt, monkeypatch, arguments, is_suggested):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr("peervolt._study.comparison.in_processes", interrupt)
    _, said = peervolt("compare", "suburb", "--controller", "newton", *arguments)
    assert ("--fast works out the same" in said) == is_suggested


def test_on_evening_the_report_says_what_droop_spends_and_its_links_lead_to_files(peervolt, tmp_path):
    chosen = "--controller", "droop", "--controller", "sweep", "--controller", "newton"
    assert peervolt("compare", "evening", "--fast", *chosen, "--out", ".")[0] == 0
    droop, sweep = (_summary(tmp_path / name)["reactive_kvarh"] for name in ("droop", "sweep"))
    opening = (tmp_path / "report.html").read_text().partition("</dl>")[0]
    assert f"droop:paper holds the limits too, but spends {droop / sweep:.1f} times" in opening
    for folder, count in ((tmp_path, 10), (tmp_path / "sweep", 2)):
        page = (folder / "report.html").read_text()
        assert [(folder / link).is_file() for link in re.findall('href="(.*?)"', page)] == [True] * count
        assert "peervolt compare evening --fast --controller droop --controller sweep" in page

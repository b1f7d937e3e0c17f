"""`peervolt hosting` on many feeders: ranking, failures, resuming, processes and a cluster."""

import csv
import os

import pytest
from distributed import LocalCluster
from support.broker import free_port
from support.lone_house import TOP_PU, found, kw_at, write_house

from peervolt._study.hosting import study
from peervolt._study.workers import in_processes

NONE = "--controller", "none"
HERE = "--jobs", "1"


def _houses(folder):
    """The shorter the cable, the more it hosts."""
    cables = {"long": {"r_ohm": 0.8}, "short": {"r_ohm": 0.2}, "middle": {}}
    return [write_house(folder / f"{name}.toml", cable=cable) for name, cable in cables.items()]


def _rows(folder):
    with (folder / "hosting.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_feeders_are_ranked_and_a_bad_file_stops_no_other(peervolt, tmp_path):
    (tmp_path / "bad.toml").write_text("format = ")
    status, said = peervolt("hosting", "bad.toml", *_houses(tmp_path), *NONE, "--jobs", "2", "--out", ".")
    rows = _rows(tmp_path)
    assert status == 2 and "bad.toml: is not valid TOML" in said
    assert [row["rank"] + row["scenario"] for row in rows] == ["1short", "2middle", "3long", "bad"]
    assert float(rows[1]["hosted_kw"]) == pytest.approx(kw_at(TOP_PU), rel=0.007)
    assert said.index("1. short") < said.index("2. middle") < said.index("3. long")
    assert "TOML" in rows[-1]["error"] and found(tmp_path)[0]["controllers"] == {}


def test_a_controller_that_does_not_suit_fails_alone(peervolt, tmp_path):
    status, said = peervolt("hosting", "ring", *NONE, "--controller", "newton", *HERE, "--out", ".")
    assert status == 2 and "meshed" in said
    assert list(found(tmp_path)[0]["controllers"]) == ["none"]


def test_names_stay_text_in_the_spreadsheet_and_the_terminal(peervolt, tmp_path):
    file = write_house(tmp_path / "+a.toml", name="=[red]1+1")
    status, said = peervolt("hosting", file, "\t@missing", *NONE, *HERE, "--out", ".")
    assert status == 2 and "=[red]1+1" in said
    cells = [cell for row in _rows(tmp_path) for cell in row.values()]
    assert "'=[red]1+1" in cells and not any(cell.startswith(tuple("=+-@\t")) for cell in cells)


def test_an_interrupted_study_goes_on_where_it_was(peervolt, tmp_path, monkeypatch):
    searched, search = [], study.capacity

    def until_the_third(scenario, *rest):
        searched.append(scenario.name)
        if len(searched) == 3:
            raise KeyboardInterrupt
        return search(scenario, *rest)

    monkeypatch.setattr(study, "capacity", until_the_third)
    arguments = "hosting", *_houses(tmp_path), *NONE, *HERE
    assert peervolt(*arguments)[0] == 130
    (folder,) = (tmp_path / "out").iterdir()
    with (folder / "answers.jsonl").open("a") as file:
        file.write('{"format": 1, "key": "cut o')
    assert [peervolt(*arguments)[0] for _ in range(2)] == [0, 0]
    assert searched == ["long", "short", "middle", "middle"]
    assert len(_rows(folder)) == 3


@pytest.mark.parametrize("change", ["profile", "--set=grid.v_max_pu=1.1", "--curtail-max=0.5"])
def test_an_answer_is_not_reused_once_an_input_has_changed(peervolt, tmp_path, change):
    (tmp_path / "sun.csv").write_text("time_s,sun\n0,1\n60,0.5\n")
    file = write_house(
        tmp_path / "day.toml",
        profiles="sun.csv",
        pv={"profile": "sun", "q_max_kvar": 0},
        control={"curtail": True},
    )
    arguments = "hosting", file, "--controller", "droop", "--out", "."
    peervolt(*arguments)
    before = _rows(tmp_path)[0]["pv_scale"]
    if change == "profile":
        (tmp_path / "sun.csv").write_text("time_s,sun\n0,0.5\n60,0.5\n")
    peervolt(*arguments, *[change] * (change != "profile"))
    assert float(_rows(tmp_path)[0]["pv_scale"]) > 1.2 * float(before)


@pytest.mark.parametrize("name", ["hosting.csv", "hosting.json", "answers.jsonl"])
def test_a_foreign_file_is_not_replaced(peervolt, tmp_path, name):
    (tmp_path / name).write_text("my thesis")
    assert peervolt("hosting", "syslab", "--out", ".")[0] == 2
    assert (tmp_path / name).read_text() == "my thesis"


@pytest.mark.parametrize(
    "option",
    [
        "--curtail-max=3",
        "--curtail-max=nan",
        "--controller=droop:best",
        "--jobs=0",
        "--scheduler=what://127.0.0.1:1",
    ],
)
def test_a_bad_option_is_refused_by_name(peervolt, tmp_path, option):
    status, said = peervolt("hosting", "syslab", option)
    assert status == 2 and option.partition("=")[0] in said
    assert not (tmp_path / "out").exists()


class _Fatal:
    """Ends the process that unpickles it."""

    def __reduce__(self):
        return os._exit, (9,)


def test_a_process_that_dies_fails_only_its_own_task():
    tasks = [("dies", _Fatal()), ("raises", int), *((number, callable) for number in range(3))]
    outcomes = dict(in_processes(tasks, 2))
    assert "code 9" in str(outcomes.pop("dies")) and isinstance(outcomes.pop("raises"), TypeError)
    assert outcomes == {0: True, 1: True, 2: True}


@pytest.mark.live
def test_a_cluster_gives_the_same_answers(peervolt, tmp_path):
    arguments = "hosting", *_houses(tmp_path), "ring", *NONE, "--controller", "sweep", *HERE
    assert peervolt(*arguments, "--out", "here")[0] == 2  # `sweep` does not suit the ring.
    on_loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": tmp_path}
    with LocalCluster(n_workers=2, threads_per_worker=1, **on_loopback) as cluster:
        assert peervolt(*arguments, "--scheduler", cluster.scheduler_address, "--out", "there")[0] == 2
        with cluster.get_client() as client:  # Not sooner, or the command could lean on it.
            counts = client.run(lambda dask_worker: dask_worker.state.executed_count).values()
    assert sum(counts) == 8 and min(counts) > 0
    assert found(tmp_path / "there") == found(tmp_path / "here")


def test_a_scheduler_that_does_not_answer_is_named(peervolt, monkeypatch):
    monkeypatch.setattr("peervolt._study.hosting.cluster._CONNECT_S", 0.2)
    address = f"tcp://127.0.0.1:{free_port()}"
    status, said = peervolt("hosting", "syslab", "--scheduler", address)
    assert status == 1 and f"No Dask scheduler answers at {address}" in said

"""What `peervolt hosting` finds, against closed forms and the real agents."""

import numpy as np
import pytest
from scipy.optimize import brentq
from support.lone_house import TOP_PU, Z_OHM, found, kw_at, write_house
from support.opendss_models import VILLAGE
from support.unequal_streets import street

from peervolt._study.hosting.capacity import capacity
from peervolt._study.hosting.choices import usual, with_choice
from peervolt._study.hosting.settling import Settler
from plant_sim import load_scenario, simulate
from plant_sim._input import with_pv_scale

WATTS_ONLY = {"q_min_kvar": 0, "q_max_kvar": 0}


@pytest.fixture
def hosted(peervolt, tmp_path):
    def run(controller, *arguments, **house):
        file = write_house(tmp_path / "house.toml", **house)
        status, said = peervolt("hosting", file, "--controller", controller, "--out", ".", *arguments)
        assert status == 0, said
        return found(tmp_path)[0]["controllers"][controller]

    return run


def _just_under(kw):
    return pytest.approx(0.997 * kw, rel=0.0045)


@pytest.mark.parametrize(
    ("controller", "share_of_range"),
    [
        ("none", 0),
        ("droop:vde4105", (TOP_PU - 1.03) / 0.04),
        ("droop:ieee1547", (TOP_PU - 1.02) / 0.06),
        ("droop:as4777", (230 * TOP_PU - 240) / 18),
        *((name, 1) for name in ("droop", "paper", "sweep", "newton", "central")),
    ],
)
def test_voltage_stops_it_where_the_vars_run_out(hosted, controller, share_of_range):
    answer = hosted(controller)
    assert answer["hosted_kw"] == _just_under(kw_at(TOP_PU, -0.44 * share_of_range))
    assert answer["hosted_kw"] == pytest.approx(10 * answer["pv_scale"])
    assert answer["limited_by"] == "voltage at bus home over 1.05 p.u. (242.5 V)"


def test_the_scale_is_that_of_the_key_whatever_the_scenario_sets_it_to(hosted):
    assert hosted("none", "--set", "grid.pv_scale=7")["pv_scale"] == _just_under(kw_at(TOP_PU) / 10)


def test_a_house_on_one_phase_is_stopped_on_that_phase(hosted):
    answer = hosted("none", pv={"phase": "b"}, cable={"r0_ohm": Z_OHM.real, "x0_ohm": Z_OHM.imag})
    assert answer["hosted_kw"] == _just_under(kw_at(TOP_PU) / 3)
    assert "bus home, phase b," in answer["limited_by"]


@pytest.mark.parametrize(
    "house", [{"cable": {"rating_a": 10}}, {"meters": [{"name": "fuse", "cable": "line", "rating_a": 10}]}]
)
def test_a_rating_stops_it(hosted, house):
    v_pu = brentq(lambda v_pu: 1000 * kw_at(v_pu) / (3**0.5 * 400 * v_pu) - 10.05, 1.001, 1.05)
    answer = hosted("none", **house)
    assert answer["hosted_kw"] == _just_under(kw_at(v_pu))
    assert answer["limited_by"] == "rating of cable line"


def test_over_a_day_the_energy_lost_stops_it(hosted, tmp_path):
    sun = np.sin(np.linspace(0, np.pi, 25)).round(4)
    (tmp_path / "sun.csv").write_text(
        "time_s,sun\n" + "".join(f"{1800 * k},{f}\n" for k, f in enumerate(sun))
    )
    day = {"profiles": "sun.csv", "pv": WATTS_ONLY | {"profile": "sun"}, "control": {"curtail": True}}
    answer = hosted("newton", "--curtail-max", "0.1", **day)
    kw = brentq(lambda kw: (kw * sun - kw_at(1.05)).clip(0).sum() / (kw * sun).sum() - 0.1, 1, 100)
    assert answer["hosted_kw"] == _just_under(kw)
    assert answer["limited_by"] == "energy lost: more than 10.0 % is curtailed"


def test_a_sample_of_many_points_stands_for_them_all(hosted, tmp_path, monkeypatch):
    smaller = {
        "capacity.MANY": 50,
        "feeders.MANY": 50,
        "points._SHARES_OF_MANY": 15,
        "points._HARDEST_OF_MANY": 1,
    }
    for name, count in smaller.items():
        monkeypatch.setattr(f"peervolt._study.hosting.{name}", count)
    sun, load = np.random.default_rng(0).uniform(0, 1, (2, 401)).round(4)
    rows = (
        f"{900 * k},{own_sun},{own_load}\n"
        for k, (own_sun, own_load) in enumerate(zip(sun, load, strict=True))
    )
    (tmp_path / "days.csv").write_text("time_s,sun,home\n" + "".join(rows))
    days = {
        "profiles": "days.csv",
        "pv": WATTS_ONLY | {"profile": "sun"},
        "loads": [{"name": "house", "bus": "home", "p_kw": 10, "profile": "home"}],
        "control": {"curtail": True, "period_s": 900},
    }
    answer = hosted("newton", "--curtail-max", "0.1", **days)
    kw = brentq(
        lambda kw: (kw * sun - 10 * load - kw_at(1.05)).clip(0).sum() / (kw * sun).sum() - 0.1, 1, 100
    )
    assert answer["hosted_kw"] == pytest.approx(kw, rel=0.02)
    assert "401 operating points" in found(tmp_path)[0]["notes"][-1]


@pytest.mark.parametrize("meters", [[], [{"name": "fuse", "cable": "line"}]])
def test_it_says_when_no_agent_measures_what_stops_coordination(hosted, meters):
    answer = hosted("newton", cable={"rating_a": 10}, meters=meters)
    assert answer["limited_by"] == "rating of cable line" + "; no agent measures it" * (not meters)


def test_the_hardest_point_is_found_though_the_sun_does_not_show_it(hosted, tmp_path):
    (tmp_path / "sun.csv").write_text("time_s,sun\n" + "".join(f"{600 * k},{k / 40}\n" for k in range(41)))
    events = [{"at_s": 1200, "source_pu": 1.049}, {"at_s": 1210, "source_pu": 1.0}]
    answer = hosted("none", profiles="sun.csv", pv={"profile": "sun"}, events=events)
    assert answer["hosted_kw"] == _just_under(1.049**2 * kw_at(TOP_PU / 1.049) / 0.05)
    assert answer["limited_by"].endswith("at 20 min")


def test_a_feeder_that_needs_some_pv_to_hold_still_has_a_capacity(hosted):
    answer = hosted("none", loads=[{"name": "mill", "bus": "home", "p_kw": 60}])
    assert answer["hosted_kw"] == _just_under(60 + kw_at(TOP_PU))


def test_loads_that_feed_in_are_not_scaled_and_a_note_says_so(hosted, tmp_path):
    answer = hosted("none", loads=[{"name": "old-roof", "bus": "home", "p_kw": -8}])
    assert answer["hosted_kw"] == _just_under(kw_at(TOP_PU) - 8)
    assert "on top of 8.0 kW" in found(tmp_path)[0]["notes"][0]


def test_a_feeder_that_never_holds_hosts_nothing(hosted):
    answer = hosted("none", "--set", "grid.source_pu=1.06")
    assert answer["pv_scale"] == 0 and answer["limited_by"].endswith("even without PV")


@pytest.mark.parametrize("choice", ["droop", "newton"])
def test_the_real_agents_hold_a_street_at_its_capacity_and_not_beyond(choice):
    scenario = with_choice(street(1, houses=5, steps=60), choice)
    scale = capacity(scenario, 0.03, lambda: None)["pv_scale"]

    def holds(scale):
        run = simulate(with_pv_scale(scenario, scale))
        return run.bus_v_max_pu[-1] <= TOP_PU and run.p_kw[-1].sum() >= 0.97 * run.available_kw[-1].sum()

    assert holds(0.995 * scale) and not holds(1.02 * scale)


def test_a_pause_of_papers_is_not_taken_for_rest():
    scenario = with_pv_scale(with_choice(load_scenario("ring"), "paper"), 1.2)
    assert Settler(scenario).settle(0).states[-1].v_pu.max() <= TOP_PU


def test_a_ring_without_pv_gets_some(peervolt, tmp_path):
    rows = "from,to,r_ohm,x_ohm\ngrid,a,0.2,0.15\ngrid,b,0.2,0.15\na,c,0.6,0.45\nb,c,0.6,0.45\n"
    (tmp_path / "ring.csv").write_text(rows)
    given = "grid.voltage_v=400", "grid.source_bus=grid", 'loads=[{name="home", bus="c", p_kw=0.001}]'
    status, said = peervolt(
        "hosting", "ring.csv", "--jobs", "1", "--out", ".", *(f"--set={key}" for key in given)
    )
    answers = found(tmp_path)[0]["controllers"]
    assert status == 0 and "grid.add_pv_kw=5" in said
    assert {"droop:vde4105", "droop:ieee1547", "droop:as4777", "droop"} < set(answers)
    assert answers["none"]["hosted_kw"] == _just_under(kw_at(TOP_PU))


@pytest.mark.parametrize(
    ("name", "coordinating"),
    [("syslab", ["sweep", "newton"]), ("ring", ["paper", "central"]), ("suburb", ["newton"])],
)
def test_by_default_it_takes_the_coordination_that_suits(name, coordinating):
    assert [
        one for one in usual(load_scenario(name)) if not one.startswith(("none", "droop"))
    ] == coordinating


def test_an_opendss_model_is_studied_and_known_again(peervolt, tmp_path):
    (tmp_path / "Master.dss").write_text(VILLAGE)
    arguments = "hosting", "Master.dss", "--controller", "none", "--set", "grid.v_min_pu=0.85", "--out", "."
    assert peervolt(*arguments, "--set", "grid.v_max_pu=1.1")[0] == 0
    answer = found(tmp_path)[0]["controllers"]["none"]
    assert answer["pv_scale"] > 0 and answer["limit"]["phase"] == "c"  # That of its only single-phase PV.
    assert "resumed: 1 answer" in peervolt(*arguments, "--set", "grid.v_max_pu=1.1")[1]

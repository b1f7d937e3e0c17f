import copy
import tomllib
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.grid_files import faults_of, one_cable, warns

from edge_agent._base.problems import InputError
from plant_sim._input.scenario.load import load_scenario, read_tables, scenario_from
from plant_sim._physics.plant import Plant, PowerFlowError


def test_faults_of_schema_and_of_reference_come_together_and_once():
    faults = faults_of(
        "syslab",
        "inverters.0.q_max_kvar=-1",
        "inverters.0.bus=nowhere",
        "loads.0.name=pv2",
        "grid.v_max_pu=253",
        "grid.cables.2.x_ohm=0",
        "grid.cables.10.from=c3",
        "events.0.device=pv9",
        "control.paper.alfa=1",
        "nonsense",
    )
    assert faults.keys() == {
        "inverters[0].q_max_kvar",
        "inverters[0].bus",
        "loads[0].name",
        "grid.v_max_pu",
        "grid.cables[2].x_ohm",
        "island 1",
        "events[0].device",
        "control.paper.alfa",
        "--set nonsense",
    }


@pytest.mark.parametrize(
    ("override", "place", "words"),
    [
        ("format=2", "format", "should be 1"),
        ("control.loads=[]", "control.loads", "above the first [table]"),
        ("grid.source_pu=400", "grid.source_pu", "volts"),
        ("grid.voltage_v=0.4", "grid.voltage_v", "volts"),
        ("grid.v_min_pu=1.06", "grid.v_min_pu", "below v_max_pu"),
        ("grid.source_bus=pc", "grid.source_bus", "did you mean pcc"),
        ("grid.cables.0.r_ohm=-0.1", "grid.cables[0].r_ohm", "-0.1"),
        ("grid.cables.1.name=C1", "grid.cables[1].name", "duplicate"),
        ("grid.case=lW", "grid.case", "SimBench"),
        ("grid.file=other.csv", "grid.file", "grid.cables"),
        ("inverters.0.p_kw=nan", "inverters[0].p_kw", "finite"),
        ("inverters.0.p_kw=true", "inverters[0].p_kw", "number"),
        ("loads=[{name='a',bus='c1',p_kw=1},{name='a',bus='c1',p_kw=1}]", "loads[1].name", "duplicate"),
        ("loads=[{name='a',p_kw=1}]", "loads[0].bus", "missing"),
        ("loads=[3]", "loads[0]", "3 is not allowed"),
        ("inverters.7.p_kw=1", "--set inverters.7.p_kw", "pv1, pv2, battery"),
        ("name.first=1", "--set name.first", "has no keys"),
        ("events.0.q_kvar=1", "events[0].q_kvar", "for loads"),
        ("events.0.kill=pv1", "events[0].kill", "one action"),
        ("events=[{at_s=1}]", "events[0]", "no action"),
        ("events=[{at_s=1,cut=['pv1','load']}]", "events[0].cut", '"load"'),
        ("events=[{at_s=1,heal=['pv1','pv1']}]", "events[0].heal", "twice"),
        ("events=[{at_s=1,device='load',asleep=true}]", "events[0].asleep", "for inverters"),
        ("control.paper.g=[[1,0],[0,1]]", "control.paper.g", "3 rows of 3"),
        ("control.paper.g.0.1=-4", "control.paper.g", "not symmetric"),
        ("control.paper.g.0.0=1", "control.paper.g", "not positive definite"),
        ("duration_s=1e9", "duration_s", "limit"),
    ],
)
def test_a_fault_is_named_at_its_place(override, place, words):
    faults = faults_of("syslab", override)
    assert faults.keys() == {place}
    assert words in faults[place]


def test_overrides_reach_list_items_by_number_and_name_and_take_bare_words():
    overrides = ["inverters.0.p_kw=3", "inverters[1].p_kw=4", "inverters.battery.p_kw = 5", "name=my street"]
    scenario = load_scenario("syslab", [*overrides, "events.1={at_s=5, broker='down'}"])
    assert [inverter.p_kw for inverter in scenario.inverters] == [3, 4, 5]
    assert (scenario.name, scenario.events[0].broker) == ("my street", "down")


def test_a_range_left_out_goes_by_the_size_and_grows_with_pv_scale():
    rows = [{"p_kw": 10}, {"p_kw": 10, "rating_kva": 20}, {"q_min_kvar": -3}]
    tables = one_cable(inverters=[{"name": index, "bus": "house", **row} for index, row in enumerate(rows)])
    tables["grid"]["pv_scale"] = 2
    inverters = scenario_from(tables).inverters
    assert [inverter.q_max_kvar for inverter in inverters] == pytest.approx([8.8, 17.6, 6])
    assert [(inverter.p_kw, inverter.rating_kva) for inverter in inverters] == [
        (20, None),
        (20, 40),
        (0, None),
    ]


def test_events_after_the_end_are_warned_of():
    assert warns(load_scenario("syslab", ["duration_s=600"]), "before 1 of its events")


@pytest.mark.parametrize(
    ("override", "words"),
    [("grid.voltage_v=230", "a phase has 133 V"), ("inverters.pv2.p_kw=-5", "taken from the grid, for pv2")],
)
def test_a_likely_slip_of_convention_is_warned_of(override, words):
    assert warns(load_scenario("syslab", [override]), words)
    assert not load_scenario("syslab").warnings


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("name = lane", "text needs quotes"),
        ("name = \N{LEFT DOUBLE QUOTATION MARK}lane", "retype the left double quotation mark"),
        ("duration_s =\N{NO-BREAK SPACE}60", "retype the no-break space"),
        ("duration_s = 1,5", "decimals take a point"),
        ('grid.file = "C:\\Users\\grid.csv"', "write a path with /"),
        ('grid.file = "C:\\data\\grid.csv"', "write a path with /"),
    ],
)
def test_a_slip_in_toml_is_named(tmp_path, line, words):
    (tmp_path / "lane.toml").write_text(f"format = 1\n{line}\n", encoding="utf-8")
    (text,) = faults_of(tmp_path / "lane.toml").values()
    assert "line 2" in text and words in text


def test_an_unknown_scenario_lists_the_built_in_ones():
    assert "street, suburb, syslab" in faults_of("sislab")[""]


def test_the_largest_grid_loads_and_one_more_bus_is_refused():
    cables = [{"from": bus // 2, "to": bus, "r_ohm": 0.001, "x_ohm": 0.001} for bus in range(1, 20_001)]
    inverters = [{"name": bus, "bus": bus, "p_kw": 0.1} for bus in range(19_000, 20_000)]
    tables = one_cable(inverters=inverters, grid={"voltage_v": 400, "source_bus": 0, "cables": cables})
    assert "20,001 buses; the limit is 20,000" in faults_of(tables)[""]
    cables.pop()
    assert 1 < Plant(scenario_from(tables)).state().v_pu.min() < 1.01


def test_the_manuals_example_is_a_scenario():
    page = (Path(__file__).parents[2] / "docs" / "scenarios.md").read_text(encoding="utf-8")
    assert scenario_from(tomllib.loads(page.split("```toml")[1].split("```")[0])).warnings == ()


def places(value, path=()):
    items = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    for key, item in items:
        yield (*path, key)
        yield from places(item, (*path, key))


SYSLAB = read_tables("syslab")[0]
SCALARS = st.booleans() | st.integers() | st.floats() | st.text(max_size=5) | st.sampled_from(["pv1", "pcc"])
KEYS = st.sampled_from(["name", "bus", "at_s", "cut", "file", "driver", "x"])
VALUES = st.recursive(
    SCALARS, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner), max_leaves=5
)


@settings(max_examples=120)
@given(st.dictionaries(st.sampled_from(list(places(SYSLAB))), st.none() | VALUES, min_size=1, max_size=3))
def test_any_damage_to_a_scenario_gives_a_run_or_a_plain_error(damage):
    tables = copy.deepcopy(SYSLAB)
    for path in sorted(damage, key=len, reverse=True):
        holder = tables
        for key in path[:-1]:
            holder = holder[key]
        holder[path[-1]] = damage[path]
        if damage[path] is None and isinstance(holder, dict):
            del holder[path[-1]]
    try:
        assert Plant(scenario_from(tables)).state().v_pu.min() >= 0
    except (InputError, PowerFlowError) as error:
        assert str(error)

"""Typed scenarios with phases, against OpenDSS and against what the circuit must do."""

import random
from dataclasses import replace

import numpy as np
import pytest
from dss import DSS
from support.grid_files import faults_of, one_cable, warns

from plant_sim._input import load_scenario, scenario_from
from plant_sim._optimum import find_optimum
from plant_sim._physics import Plant, PowerFlowError


def random_street(seed):
    rng = random.Random(seed)
    cables, inverters, loads = [], [], []
    for bus in range(1, 16):
        r, x = rng.uniform(0.005, 0.04), rng.uniform(0.002, 0.02)
        ohms = {"r_ohm": r, "x_ohm": x, "r0_ohm": r * rng.uniform(1, 5), "x0_ohm": x * rng.uniform(1, 5)}
        ends = {"from": f"b{rng.randrange(max(0, bus - 3), bus)}", "to": f"b{bus}"}
        cables.append({"name": f"c{bus}", "rating_a": 100, **ends, **ohms})
        for kind, devices, more in (("pv", inverters, {}), ("load", loads, {"q_kvar": rng.uniform(0, 0.5)})):
            phase = rng.choice([{}, {"phase": "a"}, {"phase": "a"}, {"phase": "b"}, {"phase": "c"}])
            p_kw = rng.uniform(1, 6 if kind == "pv" else 2)
            devices.append({"name": f"{kind}{bus}", "bus": f"b{bus}", "p_kw": p_kw, **phase, **more})
    if seed % 2:
        cables.append(cables[-1] | {"name": "tie", "from": "b5"})
    grid = {"voltage_v": 400, "source_bus": "b0", "source_pu": 1.02, "cables": cables}
    meters = [{"name": "station", "cable": "c1"}, {"name": "end", "bus": "b15"}]
    return {"format": 1, "inverters": inverters, "loads": loads, "meters": meters, "grid": grid}


def solved_by_opendss(tables, q_kvar):
    lines = ["new circuit.street bus1=b0 basekv=0.4 pu=1.02 r1=0 x1=1e-9 r0=0 x0=1e-9"]
    for cable in tables["grid"]["cables"]:
        template = "new line.{name} bus1={from} bus2={to} r1={r_ohm} x1={x_ohm} r0={r0_ohm} x0={x0_ohm}"
        lines.append(template.format(**cable) + " c1=0 c0=0 length=1")
    pairs = zip(tables["inverters"], q_kvar, strict=True)
    for load in tables["loads"] + [pv | {"p_kw": -pv["p_kw"], "q_kvar": -q} for pv, q in pairs]:
        place = "phases=3 kv=0.4 bus1={bus}"
        if "phase" in load:
            place = f"phases=1 kv=0.231 bus1={{bus}}.{'abc'.index(load['phase']) + 1}"
        lines.append(
            f"new load.{{name}} {place} kw={{p_kw}} kvar={{q_kvar}} vminpu=0.5 vmaxpu=2".format(**load)
        )
    engine = DSS.NewContext()
    for line in [
        *lines,
        "set voltagebases=[0.4]",
        "calcvoltagebases",
        "set tolerance=1e-10 maxiter=99",
        "solve",
    ]:
        engine.Text.Command = line
    assert engine.ActiveCircuit.Solution.Converged
    return engine


@pytest.mark.parametrize("seed", range(6))
def test_a_typed_street_agrees_with_opendss(seed):
    tables = random_street(seed)
    scenario, q_kvar = scenario_from(tables), np.random.default_rng(seed).uniform(-0.4, 0.4, 15)
    state = Plant(scenario).solve(q_kvar)
    engine = solved_by_opendss(tables, q_kvar)
    circuit = engine.ActiveCircuit
    by_node = dict(zip(circuit.AllNodeNames, circuit.AllBusVmagPu, strict=True))
    expected = np.array([[by_node[f"{bus}.{node}"] for node in "123"] for bus in scenario.grid.buses])
    assert np.ptp(expected, axis=1).max() > 0.005
    assert state.bus_v_phases_pu == pytest.approx(expected, abs=1e-7)
    assert state.losses_kw == pytest.approx(circuit.LineLosses[0], rel=1e-5)

    circuit.SetActiveElement("line.c1")
    far_end_kva = np.array(circuit.ActiveCktElement.Powers).view(complex)[3:]
    loading = np.abs(np.array(circuit.ActiveCktElement.Currents).view(complex)[3:]) / 100
    assert state.meter_flow_kva[0] == pytest.approx(far_end_kva, abs=1e-4)
    assert state.meter_loading_phases[0] == pytest.approx(loading, abs=1e-6)
    assert state.branch_loading[0] == pytest.approx(loading.max(), abs=1e-6)


def test_a_third_on_each_phase_is_the_balanced_flow():
    whole = one_cable(meters=[{"name": "m", "cable": "station - house"}])
    thirds = [{"name": phase, "bus": "house", "phase": phase, "p_kw": 10 / 3} for phase in "abc"]
    balanced = Plant(scenario_from(whole)).solve([-3])
    by_phase = Plant(scenario_from(whole | {"inverters": thirds})).solve([-1] * 3)
    assert balanced.v_phases_pu.shape == (1, 1)
    assert by_phase.v_pu == pytest.approx([balanced.v_pu[0]] * 3, abs=1e-9)
    assert by_phase.losses_kw == pytest.approx(balanced.losses_kw)
    assert balanced.meter_flow_kva[0] == pytest.approx([10 - 3j])
    assert by_phase.meter_flow_kva[0] == pytest.approx([(10 - 3j) / 3] * 3)


def test_a_missing_zero_sequence_is_four_times_the_positive_and_named():
    tables = one_cable()
    assert scenario_from(tables).warnings == ()
    tables["inverters"][0]["phase"] = "L2"
    scenario = scenario_from(tables)
    assert scenario.inverters[0].phase == "b"
    assert warns(scenario, "4 times", "station - house")
    # Phase and neutral in series: twice the ohms at 231 V. V^4 - (2 R P + E^2) V^2 + |Z|^2 P^2 = 0.
    e_squared, r_ohm, x_ohm, p_w = 400**2 / 3, 0.4, 0.2, 1e4
    squared_v = max(np.roots([1, -2 * r_ohm * p_w - e_squared, (r_ohm**2 + x_ohm**2) * p_w**2]))
    assert Plant(scenario).state().v_pu == pytest.approx([(squared_v / e_squared) ** 0.5], abs=1e-8)


def test_each_agent_is_told_only_its_own_phases():
    tables = one_cable(
        meters=[{"name": "m", "cable": "station - house"}, {"name": "n", "bus": "house", "phase": "c"}]
    )
    tables["inverters"].append({"name": "small", "bus": "house", "phase": "b", "p_kw": 3})
    plant = Plant(scenario_from(tables))
    a, b, c = plant.state().bus_v_phases_pu[1]
    large, small, on_cable, at_bus = plant.readings()
    assert (large.v_pu, large.v_low_pu, large.v_phases_pu) == (b, min(a, c), (a, b, c))
    assert (small.v_pu, small.v_low_pu, small.v_phases_pu) == (b, None, None)
    assert (at_bus.v_pu, at_bus.v_phases_pu, at_bus.p_phases_kw, at_bus.enabled) == (c, None, None, False)
    assert on_cable.v_phases_pu == (a, b, c)
    assert on_cable.p_phases_kw == pytest.approx((10 / 3, 10 / 3 + 3, 10 / 3))
    assert (on_cable.p_kw, on_cable.q_kvar) == pytest.approx((13, 0), abs=1e-6)


def test_a_meter_on_a_cable_typed_backwards_is_still_at_its_far_end():
    tables = one_cable(meters=[{"name": "m", "cable": "house - station", "rating_a": 20}])
    tables["grid"]["cables"][0] |= {"from": "house", "to": "station"}
    state = Plant(scenario_from(tables)).state()
    assert state.meter_v_phases_pu == state.v_phases_pu
    assert state.meter_flow_kva[0] == pytest.approx([10])
    assert state.meter_loading == pytest.approx(1e4 / (3**0.5 * 400 * state.v_pu) / 20)


@pytest.mark.parametrize(
    ("meter", "place", "words"),
    [
        ({"name": "m"}, "bus", "bus or a cable"),
        ({"bus": "house"}, "name", "missing"),
        ({"name": "pv", "bus": "house"}, "name", "duplicate"),
        ({"name": "m", "bus": "hose"}, "bus", "house"),
        ({"name": "m", "cable": "T9"}, "cable", "T9"),
        ({"name": "m", "bus": "house", "cable": "station - house"}, "bus", "cannot go with"),
        ({"name": "m", "bus": "house", "rating_a": 5}, "rating_a", "on a cable"),
        ({"name": "m", "bus": "house", "phase": "n"}, "phase", "'a'"),
    ],
)
def test_a_faulty_meter_is_named(meter, place, words):
    faults = faults_of(one_cable(meters=[meter]))
    assert faults.keys() == {f"meters[0].{place}"}
    assert words in faults[f"meters[0].{place}"]


def test_a_cable_takes_one_meter():
    faults = faults_of(one_cable(meters=[{"name": name, "cable": "station - house"} for name in "mn"]))
    assert faults.keys() == {"meters[1].cable"}
    assert "meters[0]" in faults["meters[1].cable"]


@pytest.mark.parametrize("phase", "abc")
@pytest.mark.parametrize("other_phase", [None, "a"])
def test_the_optimum_holds_the_rating_on_a_meters_own_phase(phase, other_phase):
    meter = {"name": "m", "cable": "station - house", "phase": phase, "rating_a": 10}
    tables = one_cable(meters=[meter], control={"curtail": True})
    if other_phase:
        tables["inverters"].append({"name": "small", "bus": "house", "phase": other_phase, "p_kw": 1})
    optimum = find_optimum(Plant(scenario_from(tables)))
    assert optimum.feasible
    assert optimum.state.meter_loading == pytest.approx([1], abs=1e-4)


def test_added_pv_is_on_each_loads_own_phase_and_a_larger_share_keeps_the_roofs():
    def roofs(*overrides):
        scenario = load_scenario("suburb", ["inverters=[]", "grid.add_pv_kw=4", *overrides])
        return {(inverter.bus, inverter.phase) for inverter in scenario.inverters}

    few, more = roofs("grid.add_pv_share=0.2"), roofs("grid.add_pv_share=0.6")
    assert few < more < roofs() == {(load.bus, load.phase) for load in load_scenario("suburb").loads}
    assert (len(few), len(more)) == (3, 9)
    assert roofs("grid.add_pv_share=0.2", "grid.add_pv_seed=1") != few
    assert faults_of("suburb", "grid.add_pv_share=0.2").keys() == {"grid.add_pv_kw"}


def test_wrong_phases_change_the_records_and_not_the_street():
    true, flawed = load_scenario("suburb"), load_scenario("suburb", ["imperfections.wrong_phase=0.3"])
    pairs = list(zip(true.recorded_phases(), flawed.recorded_phases(), strict=True))
    assert [right for right, _ in pairs] == [inverter.phase for inverter in flawed.inverters]
    assert sum(right != told for right, told in pairs) == 4  # Of 13 on one phase.
    assert all((right is None) == (told is None) for right, told in pairs)


def test_a_cable_table_keeps_its_zero_sequence_and_passes_over_placeholders(tmp_path):
    rows = ["from,to,length_m,r_ohm_per_km,x_ohm_per_km,R0 [Ohm/km],X0 [Ohm/km],parallel"]
    rows += ["s,a,500,0.2,0.08,0.64,0.32,2", "a,b,100,0.2,0.08,0,0,1", "b,c,100,0.2,0.08,n/a,-,1"]
    (tmp_path / "cables.csv").write_text("\n".join(rows))
    scenario = load_scenario(tmp_path / "cables.csv", ["inverters=[{name='pv', bus='c', phase='a', p_kw=3}]"])
    ohms = [160 * branch.z0_pu_per_kva for branch in scenario.grid.branches]
    assert ohms == pytest.approx([0.16 + 0.08j, 0.08 + 0.032j, 0.08 + 0.032j])
    assert warns(scenario, "4 times", "a - b", "b - c")
    assert not warns(scenario, "s - a")


def test_line_codes_keep_their_zero_sequence(tmp_path):
    (tmp_path / "Lines.csv").write_text("Name,Bus1,Bus2,Length,Units,LineCode\nL1,1,2,500,m,4c_70\n")
    (tmp_path / "LineCodes.csv").write_text("Name,R1,X1,R0,X0,Units\n4c_70,0.4,0.07,1.5,0.08,km\n")
    (cable,) = load_scenario(tmp_path / "Lines.csv", ["grid.add_pv_kw=3"]).grid.branches
    assert 160 * cable.z0_pu_per_kva == pytest.approx(0.75 + 0.04j)


@pytest.mark.parametrize("seed", range(4))
def test_the_fast_flow_is_the_full_one(seed):
    scenario = scenario_from(random_street(seed))
    loads = [replace(load, p_shares=(0.5, 0.3, 0.2), q_shares=(0, 0, 1)) for load in scenario.loads[:seed]]
    scenario = replace(scenario, loads=(*loads, *scenario.loads[seed:]))
    if seed == 2:  # Balanced.
        even = {
            key: [replace(one, phase=None) for one in getattr(scenario, key)]
            for key in ("inverters", "loads")
        }
        scenario = replace(scenario, **even)
    plants = Plant(scenario), Plant(scenario, fast=True)
    for source_pu, sun_scale in ((1.02, 1), (1.02, 0.2), (0.97, 1), (1, 4), (1, 1)):
        for plant in plants:
            plant.source_pu, plant.sun_scale = source_pu, sun_scale
        full, fast = (plant.solve([-0.3] * 15) for plant in plants)
        assert fast.bus_v_phases_pu == pytest.approx(full.bus_v_phases_pu, abs=1e-7)
        assert fast.meter_flow_kva == pytest.approx(full.meter_flow_kva, abs=1e-4)
    assert (fast.v_pu != full.v_pu).any()  # It did take another way.
    plants[1].load_scale = 1000
    with pytest.raises(PowerFlowError):
        plants[1].state()

import contextlib
import copy
import gzip
import json
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest
import simbench
from hypothesis import given, settings
from hypothesis import strategies as st
from support.grid_files import bus_voltages, faults_of, warns

from edge_agent._base.problems import InputError
from plant_sim._input.scenario.load import load_scenario, read_tables
from plant_sim._physics.plant import Plant, PowerFlowError

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("nets") / "net.json"


@pytest.fixture(scope="module")
def four_buses():
    return pn.simple_four_bus_system()


def saved(net, path):
    pp.to_json(net, str(path))
    return path


def assert_agree(bus_v_pu, net):
    pp.runpp(net, numba=False)
    expected = net.res_bus.vm_pu.dropna().to_numpy()
    assert bus_v_pu[: len(expected)] == pytest.approx(expected, abs=1e-6)


def test_syslab_agrees_with_pandapower():
    scenario, net = load_scenario("syslab"), pp.create_empty_network()
    bus = {name: pp.create_bus(net, 0.4) for name in scenario.grid.buses}
    for cable in read_tables("syslab")[0]["grid"]["cables"]:
        ends = bus[cable["from"]], bus[cable["to"]]
        pp.create_line_from_parameters(net, *ends, 1, cable["r_ohm"], cable["x_ohm"], 0, 1)
    pp.create_ext_grid(net, bus["pcc"], 1.0145)
    pp.create_load(net, bus["load"], 0.015)
    pp.create_sgens(net, [bus["pv1"], bus["pv2"], bus["battery"]], [0, 0, 0.01], [-0.002, -0.006, -0.008])
    assert_agree(Plant(scenario).solve([-2, -6, -8]).bus_v_pu, net)


def meshed_and_altered():
    net = pn.create_cigre_network_mv("all")
    net.switch["closed"] = True
    net.trafo[["tap_side", "tap_changer_type", "tap_neutral", "tap_step_percent"]] = "hv", "Ratio", 0, 1.5
    net.trafo["tap_pos"] = [-2, 1]
    net.line.loc[0, "parallel"] = 2
    net.line.loc[5, "in_service"] = False
    net.load.loc[3, "in_service"] = False
    net.sgen["scaling"], net.load["scaling"], net.storage["scaling"] = 0.8, 0.6, 0.5
    pp.create_ext_grid(net, 14, 1.01, va_degree=-32)
    pp.create_shunt(net, 5, q_mvar=-0.4, step=2, max_step=2)
    pp.create_motor(net, 6, 0.1, 0.85, efficiency_percent=90, loading_percent=80)
    pp.create_ward(net, 7, 0.1, 0.05, 0.02, 0.01)
    pp.create_asymmetric_load(net, 8, *[0.03] * 3, *[0.007] * 3)  # Even, so it stays on the balanced flow.
    far = pp.create_bus(net, 20, index=1000)
    pp.create_switch(net, 9, far, "b", z_ohm=0.5)
    pp.create_load(net, far, 0.5, 0.2, const_z_p_percent=30, const_i_q_percent=50)
    return net


@pytest.mark.parametrize("make", [pn.example_multivoltage, pn.mv_oberrhein, meshed_and_altered])
def test_a_net_agrees_with_pandapower(path, make):
    net = make()
    state = Plant(load_scenario(saved(net, path))).state()
    assert_agree(state.bus_v_pu, net)
    highest_percent = np.nanmax([*net.res_line.loading_percent, *net.res_trafo.loading_percent])
    assert 100 * np.nanmax(state.branch_loading) == pytest.approx(highest_percent, abs=0.01)


def assert_phases_agree(path, net, tolerance_pu):
    scenario = load_scenario(saved(net, path), ["inverters=[{name='idle', bus=1, q_max_kvar=1}]"])
    v_pu = Plant(scenario).state().bus_v_phases_pu
    pp.runpp_3ph(net, numba=False)
    expected = net.res_bus_3ph[["vm_a_pu", "vm_b_pu", "vm_c_pu"]].to_numpy()
    assert np.ptp(expected, axis=1).max() > 20 * tolerance_pu
    assert v_pu == pytest.approx(expected, abs=tolerance_pu)
    return scenario


def test_the_ieee_european_lv_feeder_agrees_with_pandapowers_flow_by_phase(path):
    scenario = assert_phases_agree(path, pn.ieee_european_lv_asymmetric("on_peak_566"), 5e-5)
    assert Counter(load.phase for load in scenario.loads) == {"a": 21, "b": 19, "c": 15}
    assert scenario.warnings == ()


def four_wire_net(vector_group, shift_degree):
    net = pp.create_empty_network()
    mv, station, house = (pp.create_bus(net, kv) for kv in (10, 0.4, 0.4))
    pp.create_ext_grid(net, mv, s_sc_max_mva=1000, rx_max=0.1, x0x_max=30, r0x0_max=0.5)
    zero = {
        "vk0_percent": 3.5,
        "vkr0_percent": 1.2,
        "mag0_percent": 300,
        "mag0_rx": 0.3,
        "si0_hv_partial": 0.7,
    }
    group = {"vector_group": vector_group, "shift_degree": shift_degree}
    pp.create_transformer_from_parameters(net, mv, station, 0.1, 10, 0.41, 1, 4, 0, 0, **zero, **group)
    cable = {"r0_ohm_per_km": 1.1, "x0_ohm_per_km": 0.4, "c0_nf_per_km": 100, "parallel": 2}
    pp.create_line_from_parameters(net, station, house, 0.4, 0.3, 0.08, 200, 0.2, **cable)
    pp.create_asymmetric_sgen(net, house, p_b_mw=0.012, q_c_mvar=0.001, scaling=0.8, name="roof")
    pp.create_asymmetric_load(net, house, 0.004, 0.001, 0, 0.001, -0.001, 0)
    return net


@pytest.mark.parametrize("group", [("Dyn", 150), ("Dyn", 0), ("YNyn", 0)])
def test_phases_and_vector_groups_are_kept(path, group):
    assert assert_phases_agree(path, four_wire_net(*group), 2e-5).inverters[0].phase == "b"


def test_a_load_between_phases_is_close_and_named(path):
    net = four_wire_net("Dyn", 150)
    pp.create_asymmetric_load(net, 2, 0.005, 0, 0.001, 0.001, type="delta", name="welder")
    assert warns(assert_phases_agree(path, net, 5e-4), "delta", "welder")


def test_what_a_net_does_not_say_of_the_zero_sequence_is_assumed_and_named(path, four_buses):
    net = copy.deepcopy(four_buses)
    assert not warns(load_scenario(saved(net, path)), "zero-sequence")
    net.trafo["vector_group"] = None
    pp.create_asymmetric_load(net, 3, p_a_mw=0.001)
    scenario = load_scenario(saved(net, path))
    assert warns(scenario, "zero-sequence", "4 times", "line1")
    assert warns(scenario, "Dyn", "transformer")


def test_generators_become_inverters_and_what_is_left_out_is_named(path, four_buses):
    net = copy.deepcopy(four_buses)
    net.sgen[["name", "sn_mva", "q_mvar"]] = "roof", 0.025, 0.0
    pp.create_sgen(net, 3, 0.01, name="a/b\n#", min_q_mvar=-0.001, max_q_mvar=0.002)
    pp.create_sgen(net, pp.create_bus(net, 0.4, name="barn"), 0.01, name="lost")
    overrides = ["inverters=[{bus='bus3', p_kw=7}, {name='new', bus=1, p_kw=5}]", "inverters.a/b #.p_kw=1"]
    scenario = load_scenario(saved(net, path), overrides)
    assert {
        inverter.name: (
            inverter.bus,
            inverter.p_kw,
            inverter.q_min_kvar,
            inverter.q_max_kvar,
            inverter.rating_kva,
        )
        for inverter in scenario.inverters
    } == {
        "roof (sgen0)": (2, 7, -11, 11, None),
        "roof (sgen1)": (3, 15, -11, 11, None),
        "a/b #": (3, 1, -1, 2, None),
        "new": (1, 5, -2.2, 2.2, None),
    }
    assert warns(scenario, "island", "barn", "lost")
    assert warns(scenario, "Duplicate", "roof")


def test_a_faulty_net_is_reported_whole(path, four_buses):
    net = copy.deepcopy(four_buses)
    net.line.loc[0, "length_km"] = 0
    net.load.loc[1, "bus"] = 99
    net.ext_grid["vm_pu"] = 10_000
    pp.create_dcline(net, 2, 3, 0.01, 0, 0, 1, 1)
    assert faults_of(saved(net, path)).keys() == {
        "line[0].length_km",
        "load[1].bus",
        "ext_grid[0].vm_pu",
        "dcline",
    }


def test_a_file_has_nothing_imported_or_built(path, four_buses, monkeypatch):
    (path.parent / "named_by_a_grid.py").write_text("class Thing: pass")
    monkeypatch.syspath_prepend(path.parent)
    thing = {"_module": "named_by_a_grid", "_class": "Thing", "_object": "{}"}
    document = json.loads(pp.to_json(four_buses))
    table = {"columns": ["object"], "index": [0], "data": [[thing]]}
    document["_object"]["controller"]["_object"], document["_object"]["extra"] = json.dumps(table), thing
    path.write_text(json.dumps(document))
    assert warns(load_scenario(path), "controllers do not run")
    assert "named_by_a_grid" not in sys.modules


def test_a_file_of_version_1_counts_in_kw_and_generation_as_negative(path):
    def table(*rows):
        return {key: {str(index): row[key] for index, row in enumerate(rows)} for key in rows[0]}

    on = {"in_service": True, "name": None}
    cable = {"length_km": 1, "r_ohm_per_km": 0.2, "x_ohm_per_km": 0.1, "c_nf_per_km": 0, "max_i_ka": 0.1}
    document = {
        "bus": table(*[{"vn_kv": 0.4, "type": "b", **on}] * 2),
        "line": table({"from_bus": 0, "to_bus": 1, "parallel": 1, "df": 1, **cable, **on}),
        "ext_grid": table({"bus": 0, "vm_pu": 1, "va_degree": 0, **on}),
        "sgen": table({"bus": 1, "p_kw": -10, "q_kvar": 0, "sn_kva": 10, "scaling": 1, "type": "PV", **on}),
        "gen": {"p_kw": {}},
        "measurement": {"type": {}, "value": {}, "std_dev": {}},
        "parameters": {"parameter": {"version": 1.5, "f_hz": 50, "sn_kva": 1000}},
    }
    path.write_text(json.dumps(document))
    assert bus_voltages(load_scenario(path))[1] == pytest.approx(1 + 10 * 0.2 / 160, abs=2e-4)


@pytest.mark.parametrize("version", ["2.14.11", "3.0.0", "3.1.2", "3.2.2", "3.3.3", "3.4.0", "3.5.6"])
def test_a_file_of_each_version_gives_the_voltages_which_that_version_saved_in_it(path, version):
    """Each holds coordinates, a transformer off its neutral tap, and a load that depends on the voltage."""
    packed = Path(__file__).with_name("saved_by_pandapower") / f"{version}.json.gz"
    path.write_bytes(gzip.decompress(packed.read_bytes()))
    results = json.loads(json.loads(path.read_text())["_object"]["res_bus"]["_object"])
    expected = [row[results["columns"].index("vm_pu")] for row in results["data"]]
    assert bus_voltages(load_scenario(path)) == pytest.approx(expected, abs=1e-6)


def test_without_pandapower_the_message_names_the_extra(path, four_buses, monkeypatch):
    saved(four_buses, path)
    monkeypatch.setitem(sys.modules, "pandapower", None)
    monkeypatch.setitem(sys.modules, "simbench", None)
    assert "peervolt[pandapower]" in faults_of(path)[""]
    assert "peervolt[pandapower]" in faults_of("simbench:1-LV-rural1--0-sw")[""]


@settings(max_examples=5)
@given(st.data())
def test_a_damaged_net_is_solved_or_refused(path, four_buses, data):
    document = json.loads(pp.to_json(four_buses))
    entry = document["_object"][data.draw(st.sampled_from(["bus", "line", "trafo", "sgen", "ext_grid"]))]
    table = json.loads(entry["_object"])
    column = data.draw(st.integers(0, len(table["columns"]) - 1))
    table["data"][0][column] = data.draw(st.sampled_from([None, "x", -1, 0, 1e300, [1], True]))
    entry["_object"] = json.dumps(table)
    path.write_text(json.dumps(document))
    with contextlib.suppress(InputError, PowerFlowError):
        assert np.isfinite(bus_voltages(load_scenario(path))).all()


def test_simbench_cases_and_days_agree_with_pandapower(monkeypatch):
    code = "1-LV-rural1--2-sw"
    net = simbench.get_simbench_net(code)
    monkeypatch.setattr(simbench, "get_simbench_net", lambda _: copy.deepcopy(net))  # Each takes seconds.
    noon = net.profiles["load"].time.tolist().index("21.06.2016 12:00")
    for override, by_profiles, row in (("grid.case=lPV", False, "lPV"), ("grid.day=2016-06-21", True, noon)):
        expected = copy.deepcopy(net)
        for (element, column), table in simbench.get_absolute_values(expected, by_profiles).items():
            expected[element][column] = table.loc[row]
        expected.sgen["p_mw"] *= 0.5
        scenario = load_scenario(f"simbench:{code}", [override, "grid.pv_scale=0.5"])
        assert_agree(bus_voltages(scenario, 12 * 3600), expected)
    assert scenario.duration_s == 86_400
    assert "lW, lPV" in faults_of(f"simbench:{code}", "grid.case=sunny")["grid.case"]
    assert "2016" in faults_of(f"simbench:{code}", "grid.day=2025-06-21")["grid.day"]
    assert code in faults_of("simbench:1-LV-rural1-2-sw")[""]

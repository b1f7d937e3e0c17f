"""The plant on OpenDSS models, against OpenDSS."""

import pickle

import numpy as np
import pytest
from support.opendss_models import COUNTY, LANE, VILLAGE, solved, voltages_pu

from edge_agent._base import InputError
from plant_sim._input import load_scenario, scenario_from
from plant_sim._input.grids.opendss import reader
from plant_sim._input.grids.opendss.engine import answer
from plant_sim._physics import Plant, PowerFlowError


@pytest.fixture(scope="module", autouse=True)
def in_this_process():
    """Saves a second for each model. test_opendss_files.py goes through the engine's own process."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(reader, "_ask_engine", lambda master, folder: answer(master, lambda place: None))
        yield


def scenario_of(folder, text, grid=(), **tables):
    (folder / "Master.txt").write_text(text, encoding="utf-8")
    return scenario_from({"format": 1, "grid": {"file": "Master.txt", **dict(grid)}, **tables}, base=folder)


def by_name(items):
    return {item.name: item for item in items}


def assert_agrees(state, engine, scenario):
    expected = voltages_pu(engine, scenario.grid.buses)
    np.testing.assert_allclose(state.bus_v_phases_pu, expected, rtol=0, atol=1e-5)


@pytest.fixture(scope="module")
def village(tmp_path_factory):
    meters = [{"name": "station", "cable": "Transformer.station"}, {"name": "on", "cable": "on"}]
    return scenario_of(tmp_path_factory.mktemp("village"), VILLAGE, {"add_pv_kw": 4}, meters=meters)


@pytest.fixture(scope="module")
def county(tmp_path_factory):
    return scenario_of(tmp_path_factory.mktemp("county"), COUNTY)


def with_added_pv(q_kvar):
    places = ("b1.1.2.3.4 kv=0.4", *(f"{bus}.4 phases=1 kv=0.23" for bus in ("b3.2", "b4.1", "b4.3")))
    return VILLAGE + "\n".join(
        f"New Load.pv{n} bus1={place} kw=-4 kvar={-q} status=fixed vminpu=0.5 vmaxpu=2"
        for n, (place, q) in enumerate(zip(places, q_kvar, strict=True))
    )


@pytest.mark.parametrize("hour", [0, 5, 9, 12, 19, 24])
def test_a_four_wire_street_agrees_through_its_day_with_pv_added_and_vars_set(village, hour):
    q_kvar = [-1.5, 1, -1.7, 0.5]
    plant = Plant(village)
    plant.advance(hour * 3600)
    assert_agrees(plant.solve([0, 0, *q_kvar]), solved(with_added_pv(q_kvar), hour), village)


def test_pv_is_added_on_each_loads_own_phase(village):
    placed = [(village.grid.buses[pv.bus], pv.phase) for pv in village.inverters]
    assert placed == [("b2", "c"), ("b2", None), ("b1", None), ("b3", "b"), ("b4", "a"), ("b4", "c")]
    assert [load.name for load in village.loads] == ["Mill", "Ash", "Elm", "Oak"]
    assert dict(zip(village.grid.buses, village.grid.bus_phases, strict=True))["b4"] == "ac"
    assert (village.duration_s, village.warnings) == (86_400, ())


def test_meters_see_what_opendss_has_in_a_transformer_and_a_line_drawn_backwards(village):
    plant = Plant(village)
    plant.advance(12 * 3600)
    state, circuit = plant.state(), solved(with_added_pv([0] * 4), 12).ActiveCircuit
    for index, (name, end, rating_a) in enumerate([("Transformer.station", 1, 144.338), ("Line.on", 0, 210)]):
        circuit.SetActiveElement(name)
        element = circuit.ActiveCktElement
        amps, volts = (
            values.view(complex).reshape(2, 4)[end] for values in (element.Currents, element.Voltages)
        )
        expected_kva = (volts[:3] - volts[3]) * amps[:3].conj() / 1e3
        np.testing.assert_allclose(state.meter_flow_kva[index], expected_kva, atol=1e-4)
        np.testing.assert_allclose(state.meter_loading_phases[index], np.abs(amps[:3]) / rating_a, atol=1e-5)


def test_branches_have_the_impedance_of_the_loop_through_the_neutral(village):
    branches = by_name(village.grid.branches)
    ohm = 400**2 / 1e3 / 3
    assert branches["spur"].phase_impedance()[1, 1] * ohm == pytest.approx(0.06 * (2.3 + 0.2j), rel=1e-4)
    assert branches["fork"].phase_impedance()[0, 2] * ohm == pytest.approx(0.08 * (0.85 + 0.1j), rel=1e-4)
    station = branches["Station"]
    assert station.z_pu_per_kva == pytest.approx((0.015 + 0.04j) / 100 * 1.025**2, rel=1e-3)
    assert station.z0_pu_per_kva == pytest.approx(station.z_pu_per_kva, rel=1e-3)
    assert station.windings == ("d", "yn")
    assert np.isnan(branches["spur"].rating_to_kva)  # Not OpenDSS's 400 A for a line that states none.


def test_a_large_full_matrix_waits_for_many_solves_and_changes_no_result(village, monkeypatch):
    monkeypatch.setattr("plant_sim._circuit.flow._FEW_PORTS", 0)
    flow = village.grid.own_flow(village.grid, village.inverters)
    assert flow._port_ohm is None
    fed_kva = np.array([inverter.p_kw + 0j for inverter in village.inverters])
    flow.solve(0 * fed_kva)
    assert flow._port_ohm is None
    first = flow.solve(fed_kva).voltages
    for share in (0.2, 0.4, 0.6, 0.8, 1):
        last = flow.solve(share * fed_kva).voltages
    assert flow._port_ohm is not None
    np.testing.assert_allclose(last, first, atol=1e-7)


def test_a_model_can_be_pickled(village):
    state = Plant(pickle.loads(pickle.dumps(village))).state()
    np.testing.assert_array_equal(state.bus_v_phases_pu, Plant(village).state().bus_v_phases_pu)


def test_a_flow_without_a_solution_is_an_error_that_passes(village):
    plant = Plant(village)
    expected = plant.state().v_pu
    plant.sun_scale = 1000
    with pytest.raises(PowerFlowError):
        plant.state()
    plant.sun_scale = 1
    np.testing.assert_allclose(plant.state().v_pu, expected, atol=1e-7)


def test_regulators_load_models_and_split_phases_agree(county):
    state, engine = Plant(county).state(), solved(COUNTY)
    assert_agrees(state, engine, county)
    assert state.losses_kw == pytest.approx(engine.ActiveCircuit.Losses[0] / 1e3, rel=1e-3)


def test_what_does_not_count_in_full_is_named(county):
    warnings = "\n".join(county.warnings)
    for name in ("RegControl.a", "Storage.bank", "Isource.odd", "Load.lost", "island"):
        assert name in warnings
    assert "differs" not in warnings


def test_a_bank_is_one_branch_and_an_open_line_is_none(county):
    assert set(by_name(county.grid.branches)) == {
        *(
            "Transformer.sub",
            "Transformer.sub to yard",
            "rega",
            "Line.sub",
            "switch",
            "choke",
            "lateral",
            "can",
        ),
        *("triplex", "works"),
    }
    assert by_name(county.grid.branches)["can"].rating_to_kva / 3 == pytest.approx(12.5, rel=1e-3)


def test_a_pv_system_keeps_its_rating_range_and_phases(county):
    (pv,) = county.inverters
    assert (pv.p_kw, pv.rating_kva, pv.q_min_kvar, pv.q_max_kvar) == (5, 6, -2.5, 2)
    assert pv.q_idle_kvar == pytest.approx(-5 * np.tan(np.arccos(0.98)))
    assert pv.p_split == (0.5, 0.5, 0)


def test_an_inverter_between_two_phases_tells_them_apart(county):
    a, b, _ = voltages_pu(solved(COUNTY), ["home"])[0]
    (reading,) = Plant(county).readings()
    assert reading.v_phases_pu[:2] == pytest.approx((a, b), abs=1e-5)
    assert (reading.v_low_pu, reading.v_pu) == pytest.approx((a, b), abs=1e-5)


def test_a_meter_and_added_pv_take_both_halves_of_a_split_phase_service(tmp_path):
    model = COUNTY.replace("New Load.lights", "! ")
    scenario = scenario_of(tmp_path, model, {"add_pv_kw": 4}, meters=[{"name": "pole", "cable": "can"}])
    assert by_name(scenario.inverters)["pv home"].p_split == (0.5, 0.5, 0)
    state = Plant(scenario).state()
    assert np.isfinite(state.meter_loading_phases[0]).tolist() == [True, True, False]
    assert state.meter_flow_kva[0].real == pytest.approx([1.5, 1.5, 0], abs=0.1)  # 5 + 4 - 6 kW.


def test_a_scenario_moves_the_source_and_devices_and_adds_its_own(tmp_path):
    scenario = scenario_of(
        tmp_path,
        LANE,
        {"source_pu": 1.03},
        loads=[{"name": "house", "phase": "c"}, {"name": "pump", "bus": "B", "p_kw": 6, "q_kvar": 3}],
    )
    changes = "Vsource.source.pu=1.03\nLoad.house.bus1=b.3\nNew Load.pump bus1=b kv=0.4 kw=6 kvar=3"
    assert_agrees(Plant(scenario).state(), solved(LANE + changes), scenario)


@pytest.mark.parametrize(
    "barn", ["Generator.barn kw=40 model=7", "PVSystem.barn kva=40 pmpp=40 limitcurrent=y"]
)
def test_a_current_limited_inverter_keeps_its_power_at_a_high_voltage(tmp_path, barn):
    model = LANE + f"New {barn} bus1=b.1 phases=1 kv=0.23 pf=1\n"
    scenario = scenario_of(tmp_path, model)
    state = Plant(scenario).state()
    assert state.v_pu.max() > 1.12
    assert_agrees(state, solved(model), scenario)
    assert scenario.warnings == ()


def test_a_master_file_may_even_end_in_toml(tmp_path):
    (tmp_path / "lane.toml").write_text(LANE)
    assert [inverter.name for inverter in load_scenario(tmp_path / "lane.toml").inverters] == ["roof"]


def test_without_voltage_bases_the_ratings_give_them(tmp_path):
    scenario = scenario_of(tmp_path, VILLAGE.partition("Set VoltageBases")[0])
    assert set(scenario.grid.nominal_v) == {20_000, 400}
    assert "231 V at b0" in scenario.warnings[0]


def test_voltage_v_replaces_the_base_near_it(tmp_path):
    scenario = scenario_of(tmp_path, LANE, {"voltage_v": 380})
    expected = voltages_pu(solved(LANE), scenario.grid.buses) * 400 / 380
    np.testing.assert_allclose(Plant(scenario).state().bus_v_phases_pu, expected, atol=1e-5)


def test_a_frequency_that_is_set_late_is_set_first(tmp_path):
    late = LANE.replace("New Line", "Set DefaultBaseFrequency=50\nNew Line")
    scenario = scenario_of(tmp_path, late)
    assert_agrees(Plant(scenario).state(), solved("Set DefaultBaseFrequency=50\n" + LANE), scenario)
    assert "DefaultBaseFrequency" in scenario.warnings[0]


@pytest.mark.parametrize("line", ["Vsource.source.frequency=50", "Open Line.ab 1"])
def test_zero_volts_is_an_error(tmp_path, line):
    with pytest.raises(InputError, match="zero volts"):
        scenario_of(tmp_path, LANE + line)


def test_buses_that_opendss_cannot_solve_are_named(tmp_path):
    with pytest.raises(InputError, match="no solution in OpenDSS at x, y"):
        scenario_of(tmp_path, LANE + "New Line.stray bus1=x bus2=y c1=0 c0=0")


def test_idle_inverters_keep_their_power_factor_or_vars_through_the_day(tmp_path):
    ways = (
        "pf=-0.9",
        "pf=0.9 wattpriority=yes",
        "pf=-0.9 pfpriority=yes",
        "kvar=-1",
        "kvar=1 pf=0.8 kvarmax=2",
    )
    text = LANE + "New LoadShape.sun npts=3 interval=8 mult=[0.5 1 0.05]\n"
    text += "New Generator.g bus1=b kv=0.4 kw=5 pf=-0.8 daily=sun\n"
    text += "\n".join(
        f"New PVSystem.{n} bus1=b kv=0.4 pmpp=6 kva=6.2 daily=sun {way}" for n, way in enumerate(ways)
    )
    scenario = scenario_of(tmp_path, text)
    plant = Plant(scenario)
    for hour in (0, 8, 16):
        plant.advance(hour * 3600)
        assert_agrees(plant.state(), solved(text, hour), scenario)


def test_an_element_that_is_defined_twice_counts_once(tmp_path):
    scenario = scenario_of(tmp_path, LANE + "New Load.House kw=3")
    assert [(load.name, load.p_kw, load.phase) for load in scenario.loads] == [("house", 3, "b")]
    assert "load.House" in scenario.warnings[0]


def test_names_may_be_in_any_script(tmp_path):
    text = LANE.replace("=b", "=Église_Straße").replace("house", "Дом")
    scenario = scenario_of(tmp_path, text, loads=[{"name": "pump", "bus": "Église_Straße", "p_kw": 1}])
    assert [(load.name, load.bus) for load in scenario.loads] == [("Дом", 1), ("pump", 1)]


def test_a_day_is_taken_from_a_longer_shape(tmp_path):
    year = "New LoadShape.y npts=6 interval=12 mult=[1 2 3 4 5 6]\nLoad.house.yearly=y\nSolve mode=yearly"
    (master := tmp_path / "lane.dss").write_text(LANE + year)
    scenario = load_scenario(master, ["grid.day=2024-01-02"])
    assert scenario.duration_s == 86_400
    assert [scenario.profiles[0].at(hour * 3600).item() for hour in (0, 12, 24)] == [2, 3, 4]

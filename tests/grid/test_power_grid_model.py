import contextlib
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from power_grid_model import PowerGridModel
from power_grid_model.utils import json_deserialize, json_serialize
from support.grid_files import bus_voltages, faults_of, warns

from edge_agent._base.problems import InputError
from plant_sim._input.scenario.load import load_scenario
from plant_sim._physics.plant import Plant, PowerFlowError


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("grids") / "input.json"


def document(tap_pos=2, tap_side=0, reverse=1):
    """One of everything that is modelled, with a loop and two sources."""

    def ends(one, other, to_status=1):
        return {"from_node": one, "to_node": other, "from_status": 1, "to_status": to_status}

    def at(node, p, q, kind=0, status=1):
        return {"node": node, "status": status, "type": kind, "p_specified": p, "q_specified": q}

    cable = {"r1": 0.5, "x1": 0.4, "c1": 2e-6, "tan1": 0.01, "i_n": 200}
    taps = {"tap_pos": tap_pos, "tap_side": tap_side, "tap_min": -3 * reverse, "tap_max": 3 * reverse}
    two = {"u1": 10.5e3, "u2": 420, "sn": 4e5, "uk": 0.04, "pk": 4e3, "i0": 0.01, "p0": 600, "uk_max": 0.05}
    two |= {"winding_from": 2, "winding_to": 1, "clock": 5, "tap_size": 10 if tap_side else 250}
    three = {"node_1": 0, "node_2": 1, "node_3": 2, "status_1": 1, "status_2": 1, "status_3": 1}
    three |= {"u1": 110e3, "u2": 10.5e3, "u3": 21e3, "sn_1": 4e7, "sn_2": 3e7, "sn_3": 1e7, "tap_size": 300}
    three |= {"uk_12": 0.12, "uk_13": 0.08, "uk_23": 0.03, "pk_12": 1e5, "pk_13": 5e4, "pk_23": 4e4}
    three |= {"i0": 0.002, "p0": 2e4, "winding_1": 1, "winding_2": 2, "winding_3": 2, "clock_12": 5}
    data = {
        "node": [{"u_rated": volts} for volts in (110e3, 10e3, 20e3, 10e3, 10e3, 400, 400)],
        "three_winding_transformer": [{**three, **taps, "clock_13": 11}],
        "line": [{**ends(*pair), **cable} for pair in ((1, 3), (3, 4), (1, 4, 0))],
        "generic_branch": [{**ends(1, 4), "r1": 1, "x1": 2, "g1": 0, "b1": 1e-4, "k": 1.01, "theta": 0.01}],
        "transformer": [{**ends(4, 5), **two, **taps}],
        "link": [ends(5, 6)],
        "source": [
            {"node": 0, "status": 1, "u_ref": 1.02},
            {"node": 3, "status": 1, "u_ref": 1, "u_ref_angle": -2.62, "sk": 2e7, "rx_ratio": 0.3},
        ],
        "shunt": [{"node": 3, "status": 1, "g1": 1e-4, "b1": 2e-3}],
        "sym_load": [at(2, 5e6, 2e6), at(3, 2e6, 5e5, 1), at(5, 1e5, 2e4, 2), at(5, 9e9, 0, status=0)],
        "asym_load": [at(6, [1e4] * 3, [2e3] * 3)],
        "sym_gen": [at(6, 2e5, -1e4)],
    }
    for number, row in enumerate(row for rows in data.values() for row in rows):
        row["id"] = number
    return {"version": "1.0", "type": "input", "is_batch": False, "attributes": {}, "data": data}


@settings(max_examples=20)
@given(st.integers(-3, 3), st.integers(0, 1), st.sampled_from([1, -1]), st.booleans())
def test_voltages_are_those_of_the_librarys_own_components(path, tap_pos, tap_side, reverse, compact):
    text = json.dumps(document(tap_pos, tap_side, reverse))
    arrays = json_deserialize(text)
    path.write_text(json_serialize(arrays, use_compact_list=True) if compact else text)
    scenario = load_scenario(path)
    expected = PowerGridModel(arrays).calculate_power_flow()["node"]["u_pu"]
    assert bus_voltages(scenario)[:7] == pytest.approx(expected, abs=1e-6)
    assert [(inverter.p_kw, inverter.q_max_kvar) for inverter in scenario.inverters] == [(200, 88)]
    assert not scenario.is_unbalanced


def unbalanced_document(from_winding, to_winding, clock):
    """With a cable of four uneven wires. The library cannot solve generic branches by phase."""
    whole = document()
    data = whole["data"]
    del data["generic_branch"]
    data["source"][1] |= {"z01_ratio": 3}
    data["shunt"][0] |= {"g0": 0, "b0": 1e-3}
    data["three_winding_transformer"][0] |= {"winding_3": 1, "clock_13": 6, "r_grounding_3": 2}
    for line in data["line"]:
        line |= {"r0": 1.2, "x0": 1.5, "c0": 1e-6, "tan0": 0}
    data["transformer"][0] |= {"winding_from": from_winding, "winding_to": to_winding, "clock": clock}
    data["transformer"][0] |= {"r_grounding_to": 0.002, "x_grounding_from": 3, "i0_zero_sequence": 2}
    wires = {"aa": 4, "ba": 1, "bb": 4, "ca": 0.8, "cb": 1, "cc": 4, "na": 1, "nb": 0.8, "nc": 0.6, "nn": 5}
    cable = {
        f"{key}_{pair}": size * ohm
        for pair, size in wires.items()
        for key, ohm in (("r", 0.004), ("x", 0.003))
    }
    data["asym_line"] = [data.pop("link")[0] | cable | {"c0": 1e-7, "c1": 3e-7, "i_n": 400}]
    data["asym_load"][0] |= {"p_specified": [1e4, 2e4, 0], "q_specified": [4e3, 0, -4e3], "type": 2}
    data["asym_gen"] = [data["asym_load"][0] | {"id": 99, "type": 0, "p_specified": [0, 0, 9e3]}]
    data["sym_gen"][0]["p_specified"] = 5e4
    return whole


@pytest.mark.parametrize(
    "group",
    [(2, 1, 5), (1, 1, 0), (1, 1, 6), (1, 1, 4), (0, 1, 0), (0, 4, 11), (4, 1, 1), (2, 4, 0)],
    ids=str,
)
def test_phases_are_those_of_the_librarys_own_components(path, group):
    path.write_text(text := json.dumps(unbalanced_document(*group)))
    scenario = load_scenario(path)
    state = Plant(scenario).state()
    expected = PowerGridModel(json_deserialize(text)).calculate_power_flow(symmetric=False)
    assert state.bus_v_phases_pu[:7] == pytest.approx(expected["node"]["u_pu"], abs=1e-6)
    assert [inverter.phase for inverter in scenario.inverters] == [None, "c"]
    (row,) = expected["asym_line"]
    index = [branch.name for branch in scenario.grid.branches].index(f"asym_line{row['id']}")
    assert state.branch_loading[index] == pytest.approx(max(*row["i_from"], *row["i_to"]) / 400, abs=1e-5)


def test_a_meter_on_a_transformer_reads_the_librarys_flow(path):
    whole = unbalanced_document(2, 1, 5)
    whole["data"]["transformer"][0]["name"] = "T1"
    path.write_text(text := json.dumps(whole))
    state = Plant(load_scenario(path, ["meters=[{name='station', cable='T1'}]"])).state()
    (row,) = PowerGridModel(json_deserialize(text)).calculate_power_flow(symmetric=False)["transformer"]
    assert state.meter_flow_kva[0] == pytest.approx((row["p_to"] + 1j * row["q_to"]) / 1e3, abs=1e-3)
    assert state.meter_loading_phases[0] == pytest.approx(row["i_to"] / (4e5 / 400 / 3**0.5), abs=1e-5)


@pytest.mark.parametrize(
    ("kind", "placeholders"),
    [
        ("line", {"r0": 0, "x0": 0, "c0": 0, "tan0": 0}),
        ("line", {"r0": -1, "x0": -1}),
        ("source", {"z01_ratio": 0}),
        ("transformer", {"i0_zero_sequence": -1}),
    ],
)
def test_placeholders_in_the_zero_sequence_count_as_unset(path, kind, placeholders):
    whole = document()
    expected = PowerGridModel(json_deserialize(json.dumps(whole))).calculate_power_flow()["node"]["u_pu"]
    whole["data"][kind][0] |= placeholders
    path.write_text(json.dumps(whole))
    assert bus_voltages(load_scenario(path))[:7] == pytest.approx(expected, abs=1e-6)


def test_a_street_without_an_earthed_star_point_is_named(path):
    path.write_text(json.dumps(unbalanced_document(2, 2, 0)))
    scenario = load_scenario(path)
    assert warns(scenario, "No star point is earthed", "node5")
    assert 0.9 < bus_voltages(scenario)[6] < 1.1


@pytest.mark.parametrize(
    ("kind", "changes", "words"),
    [
        ("line", {"to_node": 99}, "to_node"),
        ("line", {"r1": 0, "x1": 0}, "zero"),
        ("line", {"x1": -1}, "negative"),
        ("source", {"u_ref": 400}, "per-unit"),
        ("shunt", {"id": 0}, "unique"),
    ],
)
def test_a_fault_is_named(path, kind, changes, words):
    faulty = document()
    faulty["data"][kind][0] |= changes
    path.write_text(json.dumps(faulty))
    assert words in str(faults_of(path))


def test_what_is_not_modelled_is_refused(path):
    path.write_text(json.dumps({"data": document()["data"] | {"dc_line": [{"id": 99}]}}))
    assert faults_of(path).keys() == {"dc_line"}


@settings(max_examples=50)
@given(st.data())
def test_a_damaged_file_is_solved_or_refused(path, data):
    damaged = data.draw(st.sampled_from([document(), unbalanced_document(2, 1, 5)]))
    row = data.draw(st.sampled_from([row for rows in damaged["data"].values() for row in rows]))
    row[data.draw(st.sampled_from(sorted(row)))] = data.draw(
        st.sampled_from([None, "x", "inf", -1, 0, 1, 1e-300, 1e300, 2**40, [1], {}, np.nan])
    )
    path.write_text(json.dumps(damaged))
    with contextlib.suppress(InputError, PowerFlowError):
        assert np.isfinite(bus_voltages(load_scenario(path))).all()

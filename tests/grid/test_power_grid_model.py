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
from plant_sim._physics.plant import PowerFlowError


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
        "asym_load": [at(6, [1e4, 2e4, 0], [0, 0, 5e3])],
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
    assert warns(scenario, "Unbalance", "asym_load")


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
    path.write_text(json.dumps({"data": document()["data"] | {"asym_line": [{"id": 99}]}}))
    assert faults_of(path).keys() == {"asym_line"}


@settings(max_examples=50)
@given(st.data())
def test_a_damaged_file_is_solved_or_refused(path, data):
    damaged = document()
    row = data.draw(st.sampled_from([row for rows in damaged["data"].values() for row in rows]))
    row[data.draw(st.sampled_from(sorted(row)))] = data.draw(
        st.sampled_from([None, "x", "inf", -1, 0, 1, 1e-300, 1e300, 2**40, [1], {}, np.nan])
    )
    path.write_text(json.dumps(damaged))
    with contextlib.suppress(InputError, PowerFlowError):
        assert np.isfinite(bus_voltages(load_scenario(path))).all()

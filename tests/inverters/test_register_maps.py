"""Our register maps against the SunSpec Alliance's definitions, as pysunspec2 ships them."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from sunspec2.device import Model, get_model_def

from edge_agent._drivers.sunspec.block import Block, to_bytes
from edge_agent._drivers.sunspec.models import IDLE_STATES, MODELS, VAR_CONTROLS, Point
from plant_sim._run.sunspec.registers import blank_block, store


def defined_points(model_id):
    offset, points = 0, {}
    for point in get_model_def(model_id)["group"]["points"]:
        points[point["name"]] = point | {"offset": offset}
        offset += point["size"]
    return points


def symbols(model_id, name):
    """Model 111 spells its states "ggOFF" and so on."""
    return {
        symbol["value"]: symbol["name"].removeprefix("gg")
        for symbol in defined_points(model_id)[name]["symbols"]
    }


@pytest.mark.parametrize("model_id", MODELS)
def test_points_are_where_and_what_the_standard_says(model_id):
    defined = defined_points(model_id)
    for name, point in MODELS[model_id].items():
        wanted = defined[name]
        assert point == Point(wanted["offset"], wanted["type"], wanted.get("sf"), wanted["size"]), name
        assert point.offset + point.size <= 125, "one read must hold a model's values and scale factors"


@pytest.mark.parametrize("model_id", IDLE_STATES)
def test_every_state_but_the_working_ones_is_idle(model_id):
    for name, idle in IDLE_STATES[model_id].items():
        for code, symbol in symbols(model_id, name).items():
            if symbol in ("MPPT", "THROTTLED", "RUNNING", "ON", "CONNECTED"):
                assert code not in idle
            else:
                assert idle[code] == symbol.lower().replace("_", " ")


def test_modes_mean_what_the_standard_says():
    meanings = {
        "vars": {"VARS"},
        "var_max": {"VAR_MAX_PCT", "VArMax"},
        "w_max": {"W_MAX_PCT", "WMax"},
        "va_max": {"VA_MAX_PCT"},
        "var_available": {"VArAval"},
    }
    for model_id, control in VAR_CONTROLS.items():
        for method in control.methods:
            assert symbols(model_id, control.mode)[method.mode] in meanings[method.basis]


@pytest.mark.parametrize(
    "model_id", [1, 101, 103, 111, 113, 120, 121, 123, 201, 203, 211, 213, 701, 702, 704]
)
def test_the_plants_blank_models_have_nothing_implemented(model_id):
    block = blank_block(model_id)
    model = Model(model_id)
    assert len(block.words) == len(model.get_mb()) // 2
    model.set_mb(to_bytes(block.words))
    pads = {name for name, point in defined_points(model_id).items() if point["type"] == "pad"}
    assert {name for name, point in model.points.items() if point.value is not None} - pads == {"ID", "L"}
    assert all(block.get(name) is None for name, point in block.points.items() if point.kind != "string")


@given(st.floats(-1e12, 1e12), st.integers(-4, 4))
def test_a_value_too_large_for_its_register_saturates_with_its_sign(percent, exponent):
    block = blank_block(123)
    store(block, "VArPct_SF", exponent)
    store(block, "VArMaxPct", percent)
    limit = 32767 * 10.0**exponent
    assert block.get("VArMaxPct") == pytest.approx(max(-limit, min(percent, limit)), abs=0.51 * 10**exponent)


def test_an_absurd_scale_factor_and_a_point_past_a_short_model_are_not_implemented():
    block = blank_block(103)
    store(block, "W_SF", 0)
    store(block, "W", 5)
    assert Block(block.words[:15]).get("W") is None
    store(block, "W_SF", 400)
    assert block.get("W") is None

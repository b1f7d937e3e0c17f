"""A pass, with every curve going through its wire format, against scipy's active-set solver."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.oracles import nearest_in_box, subtree_matrix

from edge_agent._controllers.sweep.config import SweepSegment
from edge_agent._controllers.sweep.curves import Curve, level, thin
from edge_agent._controllers.sweep.messages import WireCurve
from edge_agent._controllers.sweep.passes import LocalTree, Pass
from edge_agent._controllers.tree.messages import wire


def run_pass(parents, reactances, own_curves, flow_max=np.inf):
    """One agent for each node. Returns each node's own flow."""
    passes, sent = {}, {}
    for node in reversed(range(len(parents))):
        children = [str(child) for child, parent in enumerate(parents) if parent == node]
        bus = {"x_pu_per_kvar": reactances[node], "children": [{"name": child} for child in children]}
        tree = LocalTree([SweepSegment.model_validate({"nodes": [bus]})], str(node))
        received = {child: WireCurve.model_validate_json(sent[child]).unpack() for child in children}
        passes[node] = Pass(tree, own_curves[node], received, [reactances[node]], flow_max=flow_max)
        sent[str(node)] = WireCurve.of(passes[node].curve, 0.0).model_dump_json()
    told, own = {}, []
    for node, parent in enumerate(parents):
        flows = passes[node].down(passes[node].flow_from_source() if parent < 0 else told[str(node)])
        told |= {child: wire(flow) for child, flow in flows.by_child.items()}
        own.append(flows.own)
    return np.array(own)


def capability_pass(parents, reactances, multipliers, ranges):
    curves = [
        Curve([0.0, 0.0], [high - m, low - m], -m) for m, (low, high) in zip(multipliers, ranges, strict=True)
    ]
    return multipliers + run_pass(parents, reactances, curves)


def numbers(low, high, *ties):
    return st.sampled_from(ties) | st.floats(low, high).map(lambda value: round(value, 6))


@st.composite
def trees(draw):
    size = draw(st.integers(1, 25))
    parents = [draw(st.integers(max(-1, node - 6), node - 1)) for node in range(size)]
    return parents, [10 ** draw(numbers(-6, -2, -6.0, -4.0, -2.0)) for _ in parents]


@given(trees(), st.data())
def test_the_capability_pass_is_the_projection_onto_the_ranges(tree, data):
    parents, reactances = tree
    ranges = [(-data.draw(numbers(0, 9, 0.0, 3.0)), data.draw(numbers(0, 9, 0.0, 3.0))) for _ in parents]
    multipliers = [data.draw(numbers(-300, 300, 0.0, 3.0, -3.0)) for _ in parents]
    root_x = np.sqrt(reactances)[:, None] * subtree_matrix(parents)
    expected = nearest_in_box(root_x, multipliers, *zip(*ranges, strict=True))
    assert capability_pass(parents, reactances, multipliers, ranges) == pytest.approx(expected, abs=1e-6)


@given(trees(), st.data())
def test_the_voltage_pass_is_the_cheapest_way_into_the_band(tree, data):
    parents, reactances = tree
    lows = np.array([data.draw(numbers(-0.03, 0.01, -0.02, 0.0, 0.01)) for _ in parents])
    highs = lows + [data.draw(st.sampled_from([0.0, 0.005, 0.02])) for _ in parents]
    bands = [
        Curve([low, low, high, high], [2e7, 0.0, 0.0, -2e7])
        for low, high in zip(lows.tolist(), highs.tolist(), strict=True)
    ]
    # In terms of the voltages u = X lambda the cost is u'Gu, and the band is a box.
    root_g = np.linalg.inv(subtree_matrix(parents)).T / np.sqrt(reactances)[:, None]
    expected = root_g.T @ root_g @ nearest_in_box(root_g, np.zeros(len(parents)), lows, highs)
    assert run_pass(parents, reactances, bands, flow_max=1e7) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("multiplier", "expected"),
    [(-4.0, [-1, -3, 0]), (0.0, [0, 0, 0]), (3.0, [1, 0, 2]), (-99.0, [-2, -6, 0])],
)
def test_inverters_on_one_bus_share_by_their_ranges(multiplier, expected):
    ranges = [(-2.0, 2.0), (-6.0, 0.0), (0.0, 4.0)]
    plans = capability_pass([-1, 0, 0], [1e-3, 0.0, 0.0], [0.0, 0.0, multiplier], ranges)
    assert plans == pytest.approx(expected)


def test_a_thinned_curve_keeps_its_ends_and_is_exact_near_the_working_point():
    curve = Curve([float(i) for i in range(2000)], [-float(i * i) for i in range(2000)])
    thinned = thin(curve, 256, near_flow=-(700.0**2))
    assert len(thinned.flows) <= 256
    assert all(thinned.at(p) == curve.at(p) for p in (-1, 650.5, 700.25, 750.5, 2001))
    assert thin(level(1.0), 256, 0.0) == level(1.0)

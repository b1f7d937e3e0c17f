"""Any feeder can be drawn, and reads as the network that it is."""

from itertools import pairwise

from hypothesis import given
from hypothesis import strategies as st

from peervolt._dashboard.diagram import sketch_agents, sketch_grid
from peervolt._dashboard.layout import lay_out
from plant_sim._input.scenario.load import load_scenario, scenario_from


def feeder(cables, buses):
    return scenario_from(
        {
            "format": 1,
            "name": "tree",
            "duration_s": 10,
            "inverters": [
                {"name": f"pv{number}", "bus": f"b{bus}", "p_kw": 0, "q_min_kvar": -1, "q_max_kvar": 1}
                for number, bus in enumerate(buses)
            ],
            "grid": {
                "voltage_v": 400,
                "source_bus": "b0",
                "cables": [{"from": f"b{a}", "to": f"b{b}", "r_ohm": 0.01, "x_ohm": 0.01} for a, b in cables],
            },
        }
    )


def agents_in(diagram):
    return sorted(place.name for place in diagram.sketch.places if place.kind == "agent")


@st.composite
def trees(draw):
    count = draw(st.integers(2, 30))
    cables = [(draw(st.integers(0, bus - 1)), bus) for bus in range(1, count)]
    return feeder(cables, draw(st.lists(st.integers(0, count - 1), min_size=1, max_size=30)))


@given(trees())
def test_each_inverter_has_a_cell_of_its_own_and_no_cables_cross(scenario):
    names = [inverter.name for inverter in scenario.inverters]
    diagram = lay_out(sketch_grid(scenario), names)
    assert agents_in(diagram) == sorted(names)
    assert len(set(diagram.cells)) == len(diagram.cells)
    owners = {}
    for place, (column, row) in zip(diagram.sketch.places, diagram.cells, strict=True):
        if place.parent is not None:
            left, top = diagram.cells[place.parent]
            way = [(left, y) for y in range(top, row)] + [(x, row) for x in range(left, column + 1)]
            for cell in way[1:-1]:
                assert cell not in diagram.cells
                assert owners.setdefault(cell, place.parent) == place.parent


def test_the_laboratory_reads_as_in_the_paper():
    diagram = lay_out(sketch_grid(load_scenario("syslab")), ["pv1", "pv2", "battery"])
    places = diagram.sketch.places
    feeds = {place.name: places[place.parent].name for place in places if place.parent is not None}
    assert feeds == {"e2": "pcc", "a2": "e2", "b1": "e2", "pv1": "a2", "pv2": "b1", "battery": "b1"}
    assert [place.name for place in places if place.has_load] == ["a2"]
    assert diagram.before == {"pv2": "pv1", "battery": "pv2"}


def test_a_ring_keeps_the_cable_that_closes_it():
    sketch = sketch_grid(feeder([(0, 1), (1, 2), (2, 3), (3, 4), (4, 0)], [1]))
    assert [{sketch.places[end].name for end in tie} for tie in sketch.ties] == [{"b2", "b3"}]


def test_the_agents_graph_may_be_deep_meshed_and_in_pieces():
    chain = [f"pv{number}" for number in range(3000)]
    names = [*chain, "a", "b", "c", "alone"]
    diagram = lay_out(sketch_agents([*pairwise(chain), ("a", "b"), ("b", "c"), ("a", "c")]), names)
    assert agents_in(diagram) == sorted(names)
    assert len(set(diagram.cells)) == len(names)

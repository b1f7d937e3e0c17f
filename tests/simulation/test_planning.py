import math
from dataclasses import replace

import numpy as np
import pytest
from support.unequal_streets import street

from benchmarks.feeders import random_tree, varied
from edge_agent._base.problems import InputError
from plant_sim._input.scenario.load import load_scenario, read_tables, scenario_from
from plant_sim._model import sequences
from plant_sim._planning import SOURCE, reduce_grid
from plant_sim._planning.plan import plan_agents
from plant_sim._planning.segments import cut_tree
from plant_sim._planning.sensitivity import reactance_matrix
from plant_sim._run.virtual.simulation import simulate


def syslab_with(*, cables=(), inverters=(), **control):
    tables, _ = read_tables("syslab")
    tables["grid"]["cables"] += cables
    return scenario_from(
        tables | {"inverters": [*tables["inverters"], *inverters], "control": control, "events": []}
    )


def test_x_is_the_reactance_that_two_paths_to_the_source_share():
    shared_ohm = [[0.133, 0.124, 0.124], [0.124, 0.1518, 0.151], [0.124, 0.151, 0.244]]
    assert reactance_matrix(load_scenario("syslab")) == pytest.approx(np.array(shared_ohm) * 1000 / 400**2)


def test_g_from_the_cables_is_the_inverse_of_x_on_the_papers_base():
    scenario = syslab_with(controller="paper")
    papers = {name: config.paper for name, config in plan_agents(scenario).configs.items()}
    g = np.array(
        [[(own.neighbours | {name: own.g_self})[other] for other in papers] for name, own in papers.items()]
    )
    assert g @ (100 * reactance_matrix(scenario)) == pytest.approx(np.eye(3), abs=1e-9)
    assert papers["pv1"].gamma == pytest.approx(1 / (2 * np.linalg.norm(g, 2)))


def test_a_given_g_sets_the_links():
    assert plan_agents(load_scenario("syslab")).links == [("pv1", "pv2"), ("pv2", "battery")]


def test_the_default_is_sweep_on_a_tree_and_paper_with_a_reason_on_a_mesh():
    loop = [{"from": "pcc", "to": "battery", "r_ohm": 1, "x_ohm": 1}]
    parallel = [{"from": "pcc", "to": "c1", "r_ohm": 1, "x_ohm": 1}]
    assert plan_agents(syslab_with(cables=parallel)).controller == "sweep"
    plan = plan_agents(syslab_with(cables=loop))
    assert plan.controller == "paper"
    assert "meshed" in plan.notes[0]
    with pytest.raises(InputError, match="radial"):
        plan_agents(syslab_with(cables=loop, controller="sweep"))


@pytest.mark.parametrize("seed", range(5))
def test_sweep_needs_fewer_links_than_agents_and_each_knows_few_nodes(seed):
    plan = plan_agents(varied(random_tree(seed, 200)))
    assert len(plan.links) == 199
    assert max(len(config.sweep.nodes) for config in plan.configs.values()) <= 1 + math.log2(200)
    assert all(name in plan.configs[peer].peers for name, own in plan.configs.items() for peer in own.peers)


@pytest.mark.parametrize("controller", ["paper", "sweep"])
def test_inverters_that_share_a_bus_or_sit_on_the_source(controller):
    limits = {"p_kw": 0, "q_min_kvar": -3, "q_max_kvar": 3}
    extra = [limits | {"name": "twin", "bus": "battery"}, limits | {"name": "idle", "bus": "pcc"}]
    run = simulate(
        varied(syslab_with(inverters=extra, paper={"rounds": 30}), controller=controller, steps=60)
    )
    assert run.violation_pu[-1] < 0.0005
    assert run.q_kvar[-1, 2:] == pytest.approx([-8, -3, 0], abs=0.02)


def test_merged_cables_keep_their_phase_impedances_and_the_metered_rating():
    ohms = {"r_ohm": 0.1, "x_ohm": 0.05, "r0_ohm": 0.4, "x0_ohm": 0.11}
    cables = [
        {"from": "grid", "to": "a", "rating_a": 50} | ohms,
        {"name": "station", "from": "a", "to": "b", "rating_a": 100} | ohms,
        {"from": "b", "to": "c", "rating_a": 80} | ohms,
        {"from": "c", "to": "d", "rating_a": 60} | ohms,
    ]
    house = {"name": "pv", "bus": "d", "phase": "b", "p_kw": 5, "rating_kva": 5}
    scenario = street(
        1, rating_a=1, grid={"cables": cables}, inverters=[house], loads=[], imperfections={"x_scale": 2}
    )
    places = cut_tree(reduce_grid(scenario, believed=True, with_phases=True))
    ((metered, children),), ((service, _),) = places["meter"].own.stops, places["pv"].own.stops
    assert [child.name for child in children] == ["pv"]
    assert (metered.meter, service.meter) == ("meter", None)
    assert [metered.rating_kva, service.rating_kva] == pytest.approx(np.array([100, 60]) * 0.4 * 3**0.5)
    # Two cables, each believed twice as long: (z0 + 2 z1) / 3 on the diagonal and (z0 - z1) / 3 beside it.
    expected_ohm = 4 * (0.1 + 0.02j + (0.1 + 0.05j) * np.eye(3))
    assert service.z_phases == pytest.approx(expected_ohm * 1000 / (400**2 / 3))


def test_no_zero_sequence_counts_above_a_delta_winding():
    scenario = street(1, 1, inverters=[{"name": "pv", "bus": "b1", "phase": "a", "p_kw": 5, "rating_kva": 5}])
    above, transformer = scenario.grid.branches
    transformer = replace(transformer, is_transformer=True, windings=("d", "yn"))
    grid = replace(scenario.grid, branches=(above, transformer))
    (edge,) = reduce_grid(replace(scenario, grid=grid), with_phases=True).edges[SOURCE].values()
    positive, zero = sequences(edge.z_phases / 3)
    assert positive == pytest.approx(above.z_pu_per_kva + transformer.z_pu_per_kva)
    assert zero == pytest.approx(transformer.z0_pu_per_kva)


def test_only_those_who_allow_it_are_set_up_to_curtail():
    house = {"bus": "b1", "p_kw": 5, "rating_kva": 6}
    houses = [house | {"name": "willing", "floor_kw": 1}, house | {"name": "unwilling", "curtail": False}]
    willing, unwilling, meter = plan_agents(street(1, rating_a=100, inverters=houses)).configs.values()
    assert (willing.limits.curtail, willing.limits.peak_kw, willing.limits.floor_kw) == (True, 6, 1)
    assert not unwilling.limits.curtail and not meter.limits.curtail


@pytest.mark.parametrize("controller", ["paper", "sweep"])
def test_a_controller_of_balanced_vars_runs_on_an_unequal_street_and_warns(controller):
    scenario = street(1, rating_a=200, control={"controller": controller, "paper": {"rounds": 5}}, steps=15)
    assert "for balanced" in plan_agents(scenario).notes[0]
    run = simulate(scenario)
    assert run.q_kvar[-1].sum() < -1
    assert run.violation_pu[-1] < run.violation_pu[0]

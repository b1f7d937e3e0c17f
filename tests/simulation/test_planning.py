import math

import numpy as np
import pytest

from benchmarks.feeders import random_tree, varied
from edge_agent._base.problems import InputError
from plant_sim._input.scenario.load import load_scenario, read_tables, scenario_from
from plant_sim._planning.plan import plan_agents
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

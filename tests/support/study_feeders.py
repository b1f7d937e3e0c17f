"""The benchmarks' random feeders as tables, which a test can change or save before it loads them."""

import random

from benchmarks import feeders
from plant_sim._input.scenario.load import scenario_from


def random_tables(seed, houses, *, loops=0, services=False):
    """With `services`, each PV system is on a cable of its own."""
    rng, (tables, inverters) = random.Random(seed), feeders.tree_tables(seed, houses)
    cables = tables["grid"]["cables"]
    cables[0]["from"] = tables["grid"]["source_bus"] = "source"
    buses = [cable["to"] for cable in cables]
    for inverter, sized in zip(inverters, feeders.random_tree(seed, houses).inverters, strict=True):
        inverter |= {"p_kw": sized.p_kw, "q_min_kvar": sized.q_min_kvar, "q_max_kvar": sized.q_max_kvar}
    for inverter in inverters if services else []:
        cables.append({"from": inverter["bus"], "to": inverter["name"], "r_ohm": 0.004, "x_ohm": 0.0015})
        inverter["bus"] = inverter["name"]
    for _ in range(loops):
        one, other = rng.sample(buses, 2)
        cables.append({"from": one, "to": other, "r_ohm": 0.05, "x_ohm": 0.02})
    return tables | {"duration_s": 200, "inverters": inverters}


def pressed(tables, share=0.6):
    return feeders.pressed(scenario_from(tables), "over", share)

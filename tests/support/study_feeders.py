"""Small feeders for the tests of studies."""

import random

from plant_sim._input.scenario.load import scenario_from
from plant_sim._physics.plant import Plant


def random_tables(seed, houses, *, loops=0, services=False):
    """A random street with a PV system at each house; with `services`, each on a cable of its own."""
    rng = random.Random(seed)

    def cable(start, end, length_m):
        return {"from": start, "to": end, "r_ohm": 0.21e-3 * length_m, "x_ohm": 0.08e-3 * length_m}

    cables, inverters = [cable("source", "b0", 100)], []
    for house in range(houses):
        bus = f"b{house + 1}"
        cables.append(cable(f"b{rng.randint(max(0, house - 2), house)}", bus, rng.uniform(5, 2000 / houses)))
        if services:
            cables.append(cable(bus, f"h{house}", rng.uniform(5, 30)))
        p_kw = rng.uniform(30, 120) / houses
        inverters.append({"name": f"pv{house}", "bus": cables[-1]["to"], "p_kw": p_kw})
        inverters[-1] |= {"q_min_kvar": -0.44 * p_kw, "q_max_kvar": 0.44 * p_kw}
    for _ in range(loops):
        one, other = rng.sample(range(houses), 2)
        cables.append(cable(f"b{one}", f"b{other}", rng.uniform(100, 400)))
    grid = {"voltage_v": 400, "source_bus": "source", "source_pu": 1.0, "cables": cables}
    return {"format": 1, "name": f"random-{seed}", "duration_s": 200, "inverters": inverters, "grid": grid}


def pressed(tables, share=0.6):
    """The scenario with its upper limit where `share` of what reactive power can do is needed."""
    plant = Plant(scenario_from(tables))
    idle = plant.state()
    high_pu, low_pu = idle.v_pu.max(), plant.solve(idle.q_min_kvar).v_pu.max()
    band = {"v_min_pu": 0.9, "v_max_pu": float(high_pu - share * (high_pu - low_pu))}
    return scenario_from(tables | {"grid": tables["grid"] | band})

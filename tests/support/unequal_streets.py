"""Made-up four-wire streets with single-phase PV, held at noon."""

import random

from plant_sim._input import scenario_from


def street(seed, houses=8, *, pv=1.5, rating_a=None, balanced=False, loop=False, steps=30, **changes):
    """Every fourth house has three phases, and every fifth takes only a limit on watts.

    `changes` are further keys of the scenario's tables, such as `control={"sharing": "least"}`.
    """
    rng = random.Random(seed)
    station = {"name": "station", "from": "grid", "to": "b0", "r_ohm": 0.02, "x_ohm": 0.05}
    cables = [station | {"r0_ohm": 0.02, "x0_ohm": 0.05} | ({"rating_a": rating_a} if rating_a else {})]
    inverters, loads = [], []

    def cable(start, end):
        km = rng.uniform(0.5, 1.5) * 0.6 / houses
        ohms = {"r_ohm": 0.32 * km, "x_ohm": 0.08 * km, "r0_ohm": 1.28 * km, "x0_ohm": 0.32 * km}
        return {"from": f"b{start}", "to": f"b{end}"} | ohms

    for house in range(1, houses + 1):
        cables.append(cable(rng.randint(max(0, house - 2), house - 1), house))
        size_kw = pv * rng.uniform(50, 80) / houses
        place = {"bus": f"b{house}"}
        if house % 4 and not balanced:
            place["phase"] = rng.choice("aaabbc")
        ranges = {"q_min_kvar": 0, "q_max_kvar": 0} if house % 5 == 0 else {}
        sun = {"p_kw": size_kw * rng.choice([0.8, 1]), "rating_kva": size_kw}
        inverters.append({"name": f"pv{house}"} | place | sun | ranges)
        loads.append({"name": f"house{house}", "p_kw": 4 / houses, "q_kvar": 1 / houses} | place)
    if loop:
        cables.append(cable(1, houses))
    tables = {
        "format": 1,
        "name": f"unequal-{seed}",
        "duration_s": 10 * steps,
        "inverters": inverters,
        "loads": loads,
        "meters": [{"name": "meter", "cable": "station"}] if rating_a else [],
        "grid": {"voltage_v": 400, "source_bus": "grid", "source_pu": 1.025, "cables": cables},
        "control": {"curtail": True},
    }
    for key, value in changes.items():
        tables[key] = tables.get(key, {}) | value if isinstance(value, dict) else value
    return scenario_from(tables)

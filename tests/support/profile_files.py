"""Scenarios of one inverter, "pv" of 10 kW, that follow profile files."""

from support.grid_files import one_cable

from plant_sim._input.scenario.load import scenario_from
from plant_sim._physics.plant import Plant


def following(folder, content, profile=None, others=None, loads=(), **options):
    """`content` is that of pv.csv, which gets the options. `others` are further files by name."""
    files = {"pv.csv": content, **(others or {})}
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")
    tables = one_cable(profiles=[{"file": "pv.csv", **options}, *(others or ())], loads=list(loads))
    tables["inverters"][0]["profile"] = profile
    return scenario_from(tables, base=folder)


def p_kw_at(scenario, *times_s):
    plant = Plant(scenario)
    return [(plant.advance(time_s), plant.state().p_kw[0])[1] for time_s in times_s]


def loads_kw_at(scenario, time_s):
    factors = [factor for table in scenario.profiles for factor in table.at(time_s)]
    return [load.p_kw * factors[load.p_profile] for load in scenario.loads]

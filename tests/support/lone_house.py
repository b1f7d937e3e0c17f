"""One house at the end of one cable, whose hosting capacity has a closed form."""

import json

import tomli_w
from scipy.optimize import brentq

Z_OHM = 0.4 + 0.3j
TOP_PU = 1.0505  # The band's edge, with the tolerance of every study.


def write_house(path, *, cable=None, pv=None, **tables):
    """10 kW of PV with 4.4 kvar."""
    line = {"name": "line", "from": "grid", "to": "home", "r_ohm": Z_OHM.real, "x_ohm": Z_OHM.imag}
    grid = {"voltage_v": 400, "source_bus": "grid", "cables": [line | (cable or {})]}
    inverters = [{"name": "pv", "bus": "home", "p_kw": 10} | (pv or {})]
    path.write_text(tomli_w.dumps({"format": 1, "grid": grid, "inverters": inverters} | tables))
    return path.name


def kw_at(v_pu, kvar_per_kw=0.0, z_ohm=Z_OHM):
    """The three-phase power that takes the house to this voltage. The source is V - Z I, and has 400 V."""
    v = 400 * v_pu
    return brentq(lambda kw: abs(v - z_ohm * 1000 * kw * (1 - 1j * kvar_per_kw) / v) - 400, 0, 100)


def found(folder):
    return json.loads((folder / "hosting.json").read_text())["feeders"]

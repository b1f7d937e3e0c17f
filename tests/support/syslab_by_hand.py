"""The paper's experiment in lock step, from its algorithms and Ohm's law. It shares no code with ours."""

import tomllib
from importlib.resources import files

import numpy as np

_TABLES = tomllib.loads((files("plant_sim") / "_input/scenario/builtin/syslab.toml").read_text("utf-8"))


def _voltages_pu(q_kvar):
    """At the inverters, by a backward and forward sweep. Each cable is listed after the one that feeds it."""
    grid, inverters = _TABLES["grid"], _TABLES["inverters"]
    fed_va = {load["bus"]: -1000 * complex(load["p_kw"], load["q_kvar"]) for load in _TABLES["loads"]}
    fed_va |= {
        each["bus"]: 1000 * complex(each["p_kw"], q) for each, q in zip(inverters, q_kvar, strict=True)
    }
    buses = [grid["source_bus"], *(cable["to"] for cable in grid["cables"])]
    volts = dict.fromkeys(buses, complex(grid["source_pu"] * grid["voltage_v"]))
    for _ in range(20):
        amps = {bus: (fed_va.get(bus, 0) / volts[bus]).conjugate() for bus in buses}
        for cable in reversed(grid["cables"]):
            amps[cable["from"]] += amps[cable["to"]]
        for cable in grid["cables"]:
            rise = complex(cable["r_ohm"], cable["x_ohm"]) * amps[cable["to"]]
            volts[cable["to"]] = volts[cable["from"]] + rise
    return np.array([abs(volts[each["bus"]]) for each in inverters]) / grid["voltage_v"]


def lock_step(steps):
    """Voltages and set-points by step and inverter, from the last step without control."""
    gains = _TABLES["control"]["paper"]
    g, q_max = np.array(gains["g"]), np.array([each["q_max_kvar"] for each in _TABLES["inverters"]])
    lambda_min, lambda_max, mu_min, mu_max, q_hat = np.zeros((5, 3))
    q_kvar, v_pu = [q_hat], [_voltages_pu(q_hat)]
    for _ in range(steps):
        lambda_min = np.maximum(0, lambda_min + gains["alpha"] * (0.95 - v_pu[-1]))
        lambda_max = np.maximum(0, lambda_max + gains["alpha"] * (v_pu[-1] - 1.05))
        for _ in range(gains["rounds"]):
            mu_min = np.maximum(0, mu_min + gains["gamma"] * (-q_max - q_hat))
            mu_max = np.maximum(0, mu_max + gains["gamma"] * (q_hat - q_max))
            q_hat = lambda_min - lambda_max + g @ (mu_min - mu_max)
        q_kvar.append(np.clip(q_hat, -q_max, q_max))
        v_pu.append(_voltages_pu(q_kvar[-1]))
    return np.array(v_pu), np.array(q_kvar)

"""A day of a 100-inverter feeder at 10 s steps, against pandapower's time series with its Q(V) controller."""

import logging
import time
import warnings
from dataclasses import replace

import numpy as np

from benchmarks.feeders import pressed, streets, varied
from benchmarks.table import print_table
from edge_agent._controllers import CURVES
from plant_sim._model import Q_SHARE_OF_RATING, Profiles, Scenario
from plant_sim._results import Run
from plant_sim._run.virtual import simulate

_STEPS = 8640
_SAMPLES, _SAMPLE_STEPS = 12, 10  # Runs of steps, so that pandapower starts warm for most of them.


def _day() -> Scenario:
    """Sun from 6 to 20 h, with clouds that change each minute."""
    feeder = pressed(streets(10, 10))
    hours = np.arange(0, 24 * 60 + 1) / 60
    clear = np.maximum(0, np.sin(np.pi * (hours - 6) / 14)) * (hours > 6)
    clouds = np.clip(
        1.1 - np.convolve(np.random.default_rng(0).exponential(0.2, len(hours)), [0.2] * 5, "same"), 0.2, 1
    )
    sun = Profiles(3600 * hours, (clear * clouds)[:, None])
    return replace(
        feeder, inverters=tuple(replace(pv, p_profile=0) for pv in feeder.inverters), profiles=(sun,)
    )


def _ours(day: Scenario, controller: str) -> tuple[float, Run]:
    began_s = time.process_time()
    run = simulate(varied(day, controller=controller, steps=_STEPS))
    return time.process_time() - began_s, run


def _pandapower(day: Scenario, ours: Run) -> tuple[float, float]:
    """CPU seconds for a day, and how far its voltages are from ours, to show that the job is the same."""
    import pandapower
    import pandas
    from pandapower.control.controller.DERController import DERController, QModelQVCurve, QVCurve
    from pandapower.timeseries import DFData, OutputWriter, run_timeseries

    net = pandapower.create_empty_network()
    pandapower.create_buses(net, len(day.grid.buses), vn_kv=0.4)
    pandapower.create_ext_grid(net, day.grid.source_buses[0])
    for line in day.grid.branches:
        r_ohm, x_ohm = 160 * line.r_pu_per_kw, 160 * line.x_pu_per_kvar
        pandapower.create_line_from_parameters(net, line.from_bus, line.to_bus, 1, r_ohm, x_ohm, 0, 1)
    for pv in day.inverters:
        pandapower.create_sgen(net, pv.bus, p_mw=0, sn_mva=pv.p_kw / 1000)
    steps = [first + k for first in range(360, _STEPS, _STEPS // _SAMPLES) for k in range(_SAMPLE_STEPS)]
    curve = QVCurve(CURVES["paper"].corners_pu, Q_SHARE_OF_RATING * np.array([1, 0, 0, -1]))
    powers = DFData(pandas.DataFrame(ours.p_kw / 1000))
    DERController(
        net, net.sgen.index, q_model=QModelQVCurve(curve), data_source=powers, p_profile=net.sgen.index
    )
    # With voltages alone, pandapower fills in its results only at the end, and its controller never acts.
    logged = [("res_bus", "vm_pu"), ("res_sgen", "q_mvar")]
    output = OutputWriter(net, steps, output_path=None, log_variables=logged)
    began_s = time.process_time()
    run_timeseries(net, steps, verbose=False)
    used_s = time.process_time() - began_s
    theirs_pu = output.output["res_bus.vm_pu"].to_numpy()[:, [pv.bus for pv in day.inverters]]
    return used_s * _STEPS / len(steps), float(np.abs(theirs_pu - ours.v_pu[steps]).max())


def main() -> None:
    logging.disable(logging.WARNING)
    day = _day()
    droop_s, run = _ours(day, "droop")
    with warnings.catch_warnings(action="ignore"):
        theirs_s, apart_pu = _pandapower(day, run)
    print(f"The two droops' voltages differ by at most {apart_pu:.4f} p.u.", flush=True)
    times_s = {"pandapower, from a sample": theirs_s, "droop": droop_s, "sweep": _ours(day, "sweep")[0]}
    print_table(
        ["a day with", "CPU s", "times faster than pandapower"],
        ([name, f"{used_s:.0f}", f"{theirs_s / used_s:.1f}"] for name, used_s in times_s.items()),
    )

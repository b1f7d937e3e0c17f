"""A scenario's day in OpenDSS, with an InvControl that follows the same volt-var curve."""

import numpy as np
from dss import DSS

from edge_agent._controllers import CURVES
from plant_sim._model import PHASES, Inverter, Load, Scenario
from plant_sim._results import Values, step_count

_KV = 0.4
_OHM_PER_PU = 1000 * _KV**2


class VoltVarStudy:
    """For cables at 400 V, steady loads and one profile of the sun. Its tolerances are OpenDSS's defaults."""

    def __init__(self, scenario: Scenario) -> None:
        self._engine = DSS.NewContext()
        self._engine.Text.Commands(_script(scenario))
        self._voltages: list[Values] = []

    def solve(self, steps: int) -> None:
        """It reads the voltages after each, which is the least that a study wants."""
        circuit = self._engine.ActiveCircuit
        solve = circuit.Solution.Solve
        for _ in range(steps):
            solve()
            self._voltages.append(circuit.AllBusVmagPu)

    def highest_pu(self) -> Values:
        """By step, from the second."""
        highest_pu: Values = np.max(self._voltages, axis=1)
        return highest_pu


def _script(scenario: Scenario) -> list[str]:
    grid, period_s, curve = scenario.grid, scenario.control.period_s, CURVES["ieee1547"]
    (source,), (sun,) = grid.sources, scenario.profiles
    factors = np.interp(period_s * np.arange(1, step_count(scenario)), sun.times_s, sun.factors[:, 0])
    corners_pu = " ".join(map(str, (0.5, *curve.corners_pu, 1.5)))
    lines = [
        f"new circuit.peer bus1=n{source.bus} basekv={_KV} pu={source.v_pu} r1=0 x1=1e-6 r0=0 x0=1e-6",
        f"new loadshape.sun npts={len(factors)} sinterval={period_s} mult=({' '.join(map(str, factors))})",
        f"new xycurve.curve npts=6 xarray=({corners_pu}) yarray=(1 1 0 0 -1 -1)",
    ]
    for index, cable in enumerate(grid.branches):
        z, z0 = _OHM_PER_PU * cable.z_pu_per_kva, _OHM_PER_PU * cable.z0_pu_per_kva
        ohms = f"r1={z.real} x1={z.imag} r0={z0.real} x0={z0.imag} c1=0 c0=0"
        lines.append(f"new line.l{index} bus1=n{cable.from_bus} bus2=n{cable.to_bus} length=1 {ohms}")
    for load in scenario.loads:
        lines.append(f"new load.{load.name} {_place(load)} kw={load.p_kw} kvar={load.q_kvar}")
    for pv in scenario.inverters:
        sizes = f"pmpp={pv.p_kw} kva={pv.rating_kva} kvarmax={pv.q_max_kvar} kvarmaxabs={-pv.q_min_kvar}"
        lines.append(f"new pvsystem.{pv.name} {_place(pv)} {sizes} daily=sun %cutin=0 %cutout=0")
    return [
        *lines,
        "new invcontrol.all mode=voltvar vvc_curve1=curve voltage_curvex_ref=rated refreactivepower=varmax"
        " eventlog=no",
        f"set voltagebases=[{_KV}]",
        "calcvoltagebases",
        f"set mode=daily stepsize={period_s}s number=1 maxcontroliter=100",
    ]


def _place(device: Inverter | Load) -> str:
    window = "model=1 vminpu=0.5 vmaxpu=1.5"
    if device.phase is None:
        return f"bus1=n{device.bus} phases=3 kv={_KV} {window}"
    return f"bus1=n{device.bus}.{PHASES.index(device.phase) + 1} phases=1 kv={_KV / 3**0.5} {window}"

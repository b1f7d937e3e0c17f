"""Every inverter on its local curve, each at its own moment of the period."""

import numpy as np

from edge_agent._controllers import ARRIVED_KVAR, ARRIVED_KW, CURVES, Law, strides
from edge_agent._wire import Mode
from plant_sim._physics import Floats, Plant, Sensed, gateway_clocks, highest, lowest
from plant_sim._planning import Plan
from plant_sim._run.fast.terminals import Terminals


class Droop:
    def __init__(self, plant: Plant, plan: Plan) -> None:
        scenario, period_s = plant.scenario, plant.scenario.control.period_s
        self._count = count = len(scenario.inverters)
        configs = list(plan.configs.values())[:count]
        laws = [Law.fitted(CURVES[config.droop.curve], config.limits) for config in configs]
        self._law = Law(*np.array(laws, dtype=float).T.copy())
        self._cuts = bool(self._law.cut_kw.any())
        self._var_stride, self._watt_stride = np.array([strides(own.droop, period_s) for own in configs]).T
        self._terminals = Terminals(plant, [config.limits for config in configs], slice(None))
        clocks = gateway_clocks(scenario)[0][:count]
        self._periods_s = np.array([period_s / clock.rate for clock in clocks])
        self._ticks_s = np.array([clock.boots_s for clock in clocks]) + self._periods_s
        self._sensed: Sensed | None = None

    @property
    def modes(self) -> list[Mode]:
        return ["local" if is_on else "off" for is_on in self._terminals.in_control.tolist()]

    def take(self, sensed: Sensed) -> None:
        self._sensed = sensed
        self._terminals.take(sensed)

    def act_until(self, end_s: float) -> None:
        if self._sensed is None:
            return
        terminals, law, ticks = self._terminals, self._law, self._ticks_s <= end_s
        v_phases_pu = self._sensed.v_phases_pu[: self._count]
        v_pu = highest(v_phases_pu)
        target_kvar = law.q_kvar(v_pu, lowest(v_phases_pu))
        arrived_kvar = ARRIVED_KVAR * terminals.span_kvar
        q_kvar = _towards(target_kvar, terminals.requested_kvar, self._var_stride, arrived_kvar)
        limit_kw = self._next_limit_kw(v_pu) if self._cuts else None
        terminals.apply(q_kvar, limit_kw, np.minimum(self._ticks_s, end_s), ticks & terminals.enabled)
        self._ticks_s += ticks * self._periods_s

    def _next_limit_kw(self, v_pu: Floats) -> Floats:
        """As `follow_curve` has it."""
        size_kw, p_kw, target_kw = self._law.size_kw, self._terminals.p_kw, self._law.limit_kw(v_pu)
        last_kw = np.minimum(self._terminals.limit_kw, size_kw)
        last_kw = np.where(target_kw < np.minimum(p_kw, size_kw), np.minimum(last_kw, p_kw), last_kw)
        limit_kw = _towards(target_kw, last_kw, self._watt_stride, ARRIVED_KW * size_kw)
        return np.where(limit_kw < size_kw, limit_kw, np.inf)


def _towards(target: Floats, last: Floats, stride: Floats, arrived: Floats) -> Floats:
    gap = target - last
    return np.where(np.abs(gap) < arrived, target, last + stride * gap)

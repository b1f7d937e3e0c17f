"""Every inverter on its local curve, each at its own moment of the period."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from edge_agent._controllers import ARRIVED_KVAR, ARRIVED_KW, CURVES, Law, strides
from edge_agent._wire import Mode
from plant_sim._physics import Floats, Plant, Sensed, gateway_clocks, highest, lowest
from plant_sim._planning import Plan
from plant_sim._run.fast.terminals import Terminals

# In a period that moves no voltage by more, its first reading stands for all five. Inverters then act on
# voltages that are off by two fifths of this on average. Limits on watts answer far more steeply than vars.
_CALM_PU, _CALM_WITH_LIMITS_PU = 0.0012, 0.0004


class Droop:
    def __init__(self, plant: Plant, plan: Plan) -> None:
        scenario, period_s = plant.scenario, plant.scenario.control.period_s
        self._count = count = len(scenario.inverters)
        configs = list(plan.configs.values())[:count]
        self._curve = CURVES[configs[0].droop.curve]
        laws = [Law.fitted(self._curve, config.limits) for config in configs]
        self._law = Law(*np.array(laws, dtype=float).T.copy())
        self._cuts = bool(self._law.cut_kw.any())
        self._var_stride, self._watt_stride = np.array([strides(own.droop, period_s) for own in configs]).T
        self._terminals = Terminals(plant, [config.limits for config in configs], slice(None))
        clocks = gateway_clocks(scenario)[0][:count]
        self._periods_s = np.array([period_s / clock.rate for clock in clocks])
        self._ticks_s = np.array([clock.boots_s for clock in clocks]) + self._periods_s
        self._arrived_kvar = ARRIVED_KVAR * self._terminals.span_kvar
        self._plant = plant
        self._is_noisy = scenario.imperfections.noise_pu > 0
        self._last_period_pu = np.zeros(count)

    @property
    def modes(self) -> Sequence[Mode]:
        return _modes(self._terminals.in_control.tobytes())

    def take(self, sensed: Sensed) -> None:
        self._v_pu, self._v_low_pu = sensed.state.v_pu, sensed.state.v_low_pu
        if self._is_noisy:
            v_phases_pu = sensed.v_phases_pu[: self._count]
            self._v_pu, self._v_low_pu = highest(v_phases_pu), lowest(v_phases_pu)
        self._terminals.take(sensed)

    def leap_to(self, end_s: float) -> bool:
        before_pu, self._last_period_pu = self._last_period_pu, self._v_pu
        if self._is_noisy or not (self._terminals.all_enabled and self._is_calm(before_pu, self._v_pu)):
            return False
        q_kvar, limit_kw = self._wanted()
        state = self._plant.foresee(end_s, q_kvar, limit_kw)
        if state is None or not self._is_calm(self._v_pu, state.v_pu):
            return False
        self._apply(q_kvar, limit_kw, end_s)
        # A clock that runs fast has two ticks in some period. One is enough here.
        self._ticks_s += (self._ticks_s <= end_s) * self._periods_s
        return True

    def act_until(self, end_s: float) -> None:
        self._apply(*self._wanted(), end_s)

    def _is_calm(self, before_pu: Floats, after_pu: Floats) -> bool:
        return bool(np.abs(after_pu - before_pu).max() < (_CALM_WITH_LIMITS_PU if self._cuts else _CALM_PU))

    def _wanted(self) -> tuple[Floats, Floats | None]:
        target_kvar = self._law.q_kvar(self._v_pu, self._v_low_pu)
        q_kvar = _towards(target_kvar, self._terminals.requested_kvar, self._var_stride, self._arrived_kvar)
        return q_kvar, self._next_limit_kw(self._v_pu) if self._cuts else None

    def _apply(self, q_kvar: Floats, limit_kw: Floats | None, end_s: float) -> None:
        terminals, ticks = self._terminals, self._ticks_s <= end_s
        terminals.apply(q_kvar, limit_kw, np.minimum(self._ticks_s, end_s), ticks & terminals.enabled)
        np.add(self._ticks_s, self._periods_s, out=self._ticks_s, where=ticks)

    def _next_limit_kw(self, v_pu: Floats) -> Floats:
        """As `follow_curve` has it."""
        size_kw, p_kw, target_kw = self._law.size_kw, self._terminals.p_kw, self._law.limit_kw(v_pu)
        if self._curve.follows_band:
            target_kw += self._law.release_kw(v_pu)
        last_kw = np.minimum(self._terminals.limit_kw, size_kw)
        last_kw = np.where(target_kw < np.minimum(p_kw, size_kw), np.minimum(last_kw, p_kw), last_kw)
        limit_kw = _towards(target_kw, last_kw, self._watt_stride, ARRIVED_KW * size_kw)
        return np.where(limit_kw < size_kw, limit_kw, np.inf)


def _towards(target: Floats, last: Floats, stride: Floats, arrived: Floats) -> Floats:
    gap = target - last
    return np.where(np.abs(gap) < arrived, target, last + stride * gap)


@lru_cache(maxsize=1)
def _modes(in_control: bytes) -> tuple[Mode, ...]:
    return tuple("local" if is_on else "off" for is_on in in_control)

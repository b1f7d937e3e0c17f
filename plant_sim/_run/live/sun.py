"""The sun as a demo's visitor holds it: at a number of kW, whatever the scenario's time."""

import numpy as np

from plant_sim._model import Scenario
from plant_sim._physics import Floats

_NAMED_MAX = 2
_HEADROOM = 2  # Times the scenario's own best, for an inverter whose size does not bound it.


class Sun:
    def __init__(self, scenario: Scenario) -> None:
        self._top_kw = _top_kw(scenario)
        self._is_lit = self._top_kw > 0
        self.max_kw = float(self._top_kw.sum())
        names = [one.name for one, is_lit in zip(scenario.inverters, self._is_lit, strict=True) if is_lit]
        # The few inverters that ever have power, if the others never do. They may well be batteries.
        self.moves = names if len(names) <= _NAMED_MAX and len(names) < len(scenario.inverters) else []

    @property
    def name(self) -> str:
        return " and ".join(self.moves) or "sun"

    def spread(self, total_kw: float) -> Floats:
        """By inverter, each at the same share of its most. NaN where the sun does not reach."""
        share = min(total_kw / self.max_kw, 1) if self.max_kw else 0
        return np.where(self._is_lit, share * self._top_kw, np.nan)

    def total_kw(self, available_kw: Floats) -> float:
        return float(available_kw[self._is_lit].sum())


def _top_kw(scenario: Scenario) -> Floats:
    inverters = scenario.inverters
    factors = [float(most) for table in scenario.profiles for most in table.factors.max(axis=0)]
    best_kw = {
        one.name: one.p_kw * (1 if one.p_profile is None else factors[one.p_profile]) for one in inverters
    }
    for event in scenario.events:
        if event.device in best_kw:
            best_kw[event.device] = max(best_kw[event.device], event.p_kw or 0)
    if not any(best_kw.values()):  # A scenario of the night.
        return np.array([one.size_kw for one in inverters], dtype=float)
    tops_kw = []
    for one in inverters:
        size_kw = one.size_kw if one.rating_kva or scenario.may_curtail(one) else np.inf
        tops_kw.append(np.clip(size_kw, best_kw[one.name], _HEADROOM * best_kw[one.name]))
    return np.maximum(tops_kw, 0.0)

"""The energy that houses lose under each of a visitor's settings, so that controllers can be compared."""

from collections import deque

import numpy as np

from edge_agent._demo import Stint
from plant_sim._model import Scenario
from plant_sim._optimum import RATING_TOLERANCE
from plant_sim._physics import GridState, Plant
from plant_sim._results import BAND_TOLERANCE_PU, excess_pu

_KEPT = 5
# Not counted. A switch restarts the agents, and a visitor's brief look would show little but their start.
_SETTLING_PERIODS = 10


class Stints:
    def __init__(self, scenario: Scenario) -> None:
        self.can_lose_energy = scenario.curtails or scenario.trip_pu is not None
        self._scenario = scenario
        self._ended: deque[Stint] = deque(maxlen=_KEPT)
        self._present: Stint | None = None
        self._settled_for_s = 0.0
        self._available_kwh, self._lost_kwh = np.zeros((2, len(scenario.inverters)))

    @property
    def all(self) -> list[Stint]:
        return [*self._ended, self._present] if self._present else list(self._ended)

    def end(self) -> None:
        if self._present and self._present.lasted_s:
            self._ended.append(self._present)
        self._present, self._settled_for_s = None, 0.0
        self._available_kwh[:] = self._lost_kwh[:] = 0

    def add(self, plant: Plant, state: GridState, controller: str, lasting_s: float) -> None:
        if not self.can_lose_energy:
            return
        now_s, acting = plant.time_s, controller if plant.control_on else None
        if self._present is None or self._settled_for_s < _SETTLING_PERIODS * self._scenario.control.period_s:
            self._present = Stint(controller=acting, from_s=now_s, to_s=now_s)
            self._settled_for_s += lasting_s
            return
        stint = self._present
        self._available_kwh += np.maximum(state.available_kw, 0) * lasting_s / 3600
        self._lost_kwh += np.maximum(state.available_kw - state.p_kw, 0) * lasting_s / 3600
        sunlit = self._available_kwh > 0
        stint.to_s = now_s
        stint.lasted_s += lasting_s
        stint.available_kwh, stint.lost_kwh = float(self._available_kwh.sum()), float(self._lost_kwh.sum())
        stint.worst_share = float((self._lost_kwh[sunlit] / self._available_kwh[sunlit]).max(initial=0))
        stint.outside_s += lasting_s * self._breaks_a_limit(state)

    def _breaks_a_limit(self, state: GridState) -> bool:
        is_out_of_band = (excess_pu(self._scenario, state.agent_v_phases_pu) > BAND_TOLERANCE_PU).any()
        return bool(is_out_of_band or (state.meter_loading > 1 + RATING_TOLERANCE).any())

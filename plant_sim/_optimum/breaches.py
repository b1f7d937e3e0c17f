"""Where a state is furthest past its limits, among those that agents can see."""

from typing import NamedTuple

import numpy as np

from plant_sim._model import PHASES, Scenario
from plant_sim._physics import Floats, GridState
from plant_sim._results import excess_pu

RATING_TOLERANCE = 0.005  # As `BAND_TOLERANCE_PU`: a controller that comes from outside never quite arrives.

# A smaller excess is the solver's rounding.
_FEASIBLE_PU = 1e-5
_FEASIBLE_SHARE = 1e-4
_PU_FOR_A_WHOLE_RATING = 0.1  # Only to rank moments: 10 % of overload is as bad as 0.01 p.u.


class Breach(NamedTuple):
    agent: str
    phase: str | None  # None on a balanced grid.
    value: float  # A voltage in p.u., or a current as a share of the rating.
    past: float  # The limit, in the same unit. Negative inside it.
    excess: float  # The same, but zero where the limit holds.


class Breaches(NamedTuple):
    """Of each kind, the one furthest past its limit, or nearest to it."""

    voltage: Breach
    loading: Breach | None  # None where no meter is on a rated cable.

    @property
    def overload(self) -> float:
        return self.loading.excess if self.loading else 0.0

    @property
    def any(self) -> bool:
        return bool(self.voltage.excess or self.overload)

    @property
    def severity(self) -> float:
        """To rank states by. Negative while all limits hold."""
        return max(self.voltage.past, self.loading.past * _PU_FOR_A_WHOLE_RATING if self.loading else -np.inf)


def breaches(scenario: Scenario, state: GridState, bias: Floats | float = 0.0) -> Breaches:
    """`bias` is by agent and phase. It is added only to choose the worst: to break a tie, or rule one out."""

    def worst(values: Floats, past: Floats, least: float) -> Breach | None:
        ranks = past + bias
        if not np.isfinite(ranks).any():
            return None
        agent, phase = divmod(int(np.nanargmax(ranks)), values.shape[1])
        name, by = PHASES[phase] if values.shape[1] > 1 else None, past.item(agent, phase)
        return Breach(
            scenario.agents[agent].name, name, values.item(agent, phase), by, by * (by > least) + 0.0
        )

    v_pu = state.agent_v_phases_pu
    voltage = worst(v_pu, excess_pu(scenario, v_pu), _FEASIBLE_PU) or Breach("", None, np.nan, -np.inf, 0.0)
    if not scenario.meters:
        return Breaches(voltage, None)
    loading = np.vstack([np.nan * state.v_phases_pu, state.meter_loading_phases])
    return Breaches(voltage, worst(loading, loading - 1, _FEASIBLE_SHARE))

"""The best that set-points can do on the AC plant: the yardstick for every controller."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from plant_sim._model import CostName
from plant_sim._optimum.breaches import Breaches, breaches
from plant_sim._optimum.dispatch import RANGE_MIN_KVAR, Band, cost_matrix, dispatch
from plant_sim._optimum.street.search import Search
from plant_sim._physics import Floats, GridState, Plant
from plant_sim._planning import SOURCE, reactance_matrix, reduce_grid

_PROBED_INVERTERS_MAX = 300  # Slopes cost a power flow for each inverter. With more, X stands in.
_PROBE_SHARE = 0.01  # Of the inverter's range.
_PROBINGS_MAX = 6
_ITERATIONS_MAX = 40
_SETTLED_PU = 1e-8
_SLOPES_HOLD_PU = 1e-4
_TIE_PU = 1e-5


@dataclass(frozen=True, slots=True)
class Optimum:
    state: GridState
    breaches: Breaches  # Where the limits cannot be met, the worst of each kind is as small as it can be.
    cost_matrix: Floats | None  # None on a street, whose cost is also in watts.

    @property
    def violation_pu(self) -> float:
        return self.breaches.voltage.excess

    @property
    def q_kvar(self) -> Floats:
        return self.state.q_kvar

    @property
    def feasible(self) -> bool:
        return not self.breaches.any

    @property
    def cost(self) -> float:
        return self.cost_of(self.q_kvar)

    def cost_of(self, q_kvar: Floats) -> float:
        """What other reactive powers cost, by the same measure. Zero on a street."""
        if self.cost_matrix is None:
            return 0.0
        return float(q_kvar @ self.cost_matrix @ q_kvar)


def find_optimum(plant: Plant, cost: CostName = "paper", *, without: Collection[str] = ()) -> Optimum:
    """The cheapest set-points that meet all limits at the plant's present powers, by successive QPs.

    Inverters named in `without` stay idle, and their voltages do not count: nobody measures them.
    With phases, meters or curtailment the problem is `newton`'s, and `cost` plays no part.
    """
    scenario = plant.scenario
    if scenario.is_beyond_vars:
        return street_optimum(plant, Search(scenario), without=without)
    x = reactance_matrix(scenario)
    weights = cost_matrix(scenario, cost, x)
    out = np.array([inverter.name in without for inverter in scenario.inverters])
    state = plant.solve(np.where(out, plant.idle_kvar, 0))
    v_pu = Band(np.where(out, -np.inf, scenario.v_min_pu), np.where(out, np.inf, scenario.v_max_pu))
    q_kvar = Band(*(np.where(out, state.q_kvar, limit) for limit in (state.q_min_kvar, state.q_max_kvar)))

    slopes, probings = x, _PROBINGS_MAX if len(x) <= _PROBED_INVERTERS_MAX else 0
    for _ in range(_ITERATIONS_MAX):
        v_zero_pu = state.v_pu - slopes @ state.q_kvar
        before, state = state, plant.solve(dispatch(weights, slopes, v_zero_pu, v_pu, q_kvar, minimax=True))
        moved_pu = np.abs(state.v_pu - before.v_pu).max()
        if moved_pu < _SETTLED_PU:
            break
        if probings and (slopes is x or moved_pu > _SLOPES_HOLD_PU):
            slopes, probings = ac_slopes(plant, state), probings - 1
    return Optimum(state, breaches(scenario, state, np.where(out, -np.inf, 0)[:, None]), weights)


def street_optimum(
    plant: Plant, search: Search, *, without: Collection[str] = (), probe: bool = True
) -> Optimum:
    scenario = plant.scenario
    state, prices = search.run(plant, plant.solve(plant.idle_kvar), without=without, probe=probe)
    # Where the band cannot hold, several are equally far outside. The dearest is the cause.
    bias = _TIE_PU * prices / (prices.max() or 1)
    bias[[agent.name in without for agent in scenario.agents]] = -np.inf
    return Optimum(state, breaches(scenario, state, bias), None)


def ac_slopes(plant: Plant, state: GridState) -> Floats:
    """dv/dq on the AC plant. Inverters on one node get the same column, or rounding would split them."""
    nodes = np.array(reduce_grid(plant.scenario).inverter_nodes)
    range_kvar = state.q_max_kvar - state.q_min_kvar
    slopes = np.zeros((len(nodes), len(nodes)))
    for node in set(nodes[range_kvar > RANGE_MIN_KVAR].tolist()) - {SOURCE}:
        index = int(np.argmax(range_kvar * (nodes == node)))
        step_kvar = _PROBE_SHARE * range_kvar[index]
        if state.q_kvar[index] + step_kvar > state.q_max_kvar[index]:
            step_kvar = -step_kvar
        probe_kvar = state.q_kvar.copy()
        probe_kvar[index] += step_kvar
        slopes[:, nodes == node] = ((plant.solve(probe_kvar).v_pu - state.v_pu) / step_kvar)[:, None]
    return slopes

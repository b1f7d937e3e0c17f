"""The least possible curtailment, by linear programs on the AC flow. It shares nothing with `newton`."""

from dataclasses import replace

import numpy as np
from scipy.optimize import linprog

from plant_sim._model import Scenario
from plant_sim._physics import Floats, Plant

_ROUNDS = 6
_PROBE = 1e-3  # Of an inverter's size.
_TANGENTS = np.exp(1j * np.radians(np.arange(0, 360, 1.5)))  # A circle, to one part in ten thousand.


def least_curtailed(scenario: Scenario, sun: float = 1.0) -> float:
    """As a share of what the sun offers. Not-a-number if the limits cannot be met."""
    inverters, count = scenario.inverters, len(scenario.inverters)
    offered_kw = np.array([min(sun * one.p_kw, one.rating_kva or np.inf) for one in inverters])
    # Without ratings the plant does as it is told, so that its slopes are smooth.
    unrated = (
        replace(one, p_kw=2 * one.size_kw, peak_kw=2 * one.size_kw, rating_kva=None, p_profile=None)
        for one in inverters
    )
    wide = (replace(one, q_min_kvar=-one.size_kw, q_max_kvar=one.size_kw, curtail=True) for one in unrated)
    plant = Plant(replace(scenario, inverters=tuple(wide)))
    bounds = [
        (min(one.floor_kw, kw) if scenario.may_curtail(one) else kw, kw)
        for one, kw in zip(inverters, offered_kw, strict=True)
    ] + [(one.q_min_kvar, one.q_max_kvar) for one in inverters]
    probes = np.diag(np.tile([_PROBE * (one.size_kw or 1) for one in inverters], 2))
    circles, radii = _rating_rows(scenario)

    powers = np.concatenate([offered_kw / 2, np.zeros(count)])
    for _ in range(_ROUNDS):
        excess = _excesses(plant, powers)
        slopes = np.array([(_excesses(plant, powers + probe) - excess) / probe.max() for probe in probes]).T
        rows, limits = np.vstack([slopes, circles]), np.concatenate([slopes @ powers - excess, radii])
        answer = linprog(np.repeat([-1.0, 0.0], count), rows, limits, bounds=bounds)
        if not answer.success:
            return np.nan
        powers = answer.x
    return float(1 - powers[:count].sum() / offered_kw.sum())


def _excesses(plant: Plant, powers: Floats) -> Floats:
    """Of every limit that an agent can see, in percent."""
    scenario, (p_kw, q_kvar) = plant.scenario, powers.reshape(2, -1)
    state = plant.solve(q_kvar, p_kw)
    v_pu = state.agent_v_phases_pu.ravel()
    parts = [v_pu - scenario.v_max_pu, scenario.v_min_pu - v_pu]
    if scenario.meters:
        currents = state.meter_loading_phases * np.exp(1j * np.angle(state.meter_flow_kva))
        parts.append(np.outer(currents.ravel(), _TANGENTS).real.ravel() - 1)
    excesses: Floats = 100 * np.concatenate(parts)
    return excesses[~np.isnan(excesses)]


def _rating_rows(scenario: Scenario) -> tuple[Floats, Floats]:
    count, tangents = len(scenario.inverters), _TANGENTS[_TANGENTS.real > 0.7]
    rated = [(index, one.rating_kva) for index, one in enumerate(scenario.inverters) if one.rating_kva]
    rows = np.zeros((len(rated), len(tangents), 2 * count))
    for block, (index, _) in zip(rows, rated, strict=True):
        block[:, index], block[:, count + index] = tangents.real, tangents.imag
    return rows.reshape(-1, 2 * count), np.repeat([rating_kva for _, rating_kva in rated], len(tangents))

"""The operating points of a feeder, and samples of them that stand for all."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from peervolt._study.hosting.settling import levels_past_limits
from plant_sim._model import Scenario
from plant_sim._optimum import operating_times_s
from plant_sim._physics import Floats, Plant, PowerFlowError

FEW = 10
MANY = 1500  # More than a day by the minute. Past it, control settles only on a sample.
_SHARES_OF_MANY = 600
_HARDEST_OF_MANY = 50  # For each kind of limit.

Points = dict[float, float]  # For each time, how much its power counts towards the energy.


def all_points(scenario: Scenario) -> Points:
    times_s = operating_times_s(scenario)
    return dict(zip(times_s, np.diff([*times_s, scenario.duration_s]).tolist(), strict=True))


def telling_points(scenario: Scenario, points: Points) -> Points:
    """A few, chosen without a power flow: the extremes of sun and load, and shares of the energy."""
    plant, times_s = Plant(replace(scenario, trip_pu=None)), list(points)
    powers_kw = []
    for time_s in times_s:
        plant.advance(time_s)
        powers_kw.append(plant.unscaled_kw)
    sun_kw, load_kw = np.array(powers_kw).T
    extremes = sun_kw.argmax(), (sun_kw - load_kw).argmax(), load_kw.argmax()
    return {times_s[index]: 0.0 for index in extremes} | _equal_shares(points, sun_kw, sun_kw, FEW)


def screened_points(scenario: Scenario, points: Points, on_step: Callable[[], object]) -> Points:
    """Those that come nearest to each limit without control, and shares of the energy."""
    plant, times_s = Plant(replace(scenario, trip_pu=None), fast=True), list(points)
    levels, sun_kw = np.empty((len(points), 3)), np.empty(len(points))
    for index, time_s in enumerate(times_s):
        on_step()
        plant.advance(time_s)
        sun_kw[index] = plant.unscaled_kw[0]
        try:
            levels[index] = levels_past_limits(scenario, plant.state())
        except PowerFlowError:
            levels[index] = np.inf
    hardest = {times_s[index]: 0.0 for index in levels.argsort(axis=0)[-_HARDEST_OF_MANY:].ravel()}
    # Energy is lost to the upper limit of the band above all, so that sorts like with like.
    return hardest | _equal_shares(points, sun_kw, levels[:, 0], _SHARES_OF_MANY)


def _equal_shares(points: Points, sun_kw: Floats, ranks: Floats, count: int) -> Points:
    """In the order of `ranks`, the point in the middle of each of `count` equal shares of the energy."""
    times_s, order = list(points), ranks.argsort()
    energy = (sun_kw * list(points.values()))[order].cumsum()
    chosen: Points = {}
    for index in order[energy.searchsorted((np.arange(count) + 0.5) / count * energy[-1])]:
        chosen[times_s[index]] = chosen.get(times_s[index], 0) + 1 / (sun_kw[index] or np.inf)
    return chosen

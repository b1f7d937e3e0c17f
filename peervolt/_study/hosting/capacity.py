"""The hosting capacity of one feeder under one controller.

A trial of a scale lets control settle at each operating point. Over profiles that is dear, so the search
runs on a few of the points, and only its last trials take them all, or a large sample of a year.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any

from edge_agent._base import InputError
from peervolt._study.hosting.bisection import PRECISION, Edge, largest
from peervolt._study.hosting.feeders import installed_kw
from peervolt._study.hosting.points import FEW, MANY, Points, all_points, screened_points, telling_points
from peervolt._study.hosting.settling import Settler
from peervolt._study.hosting.stops import COLLAPSE, Stop, broken_limit, energy_stop
from peervolt._study.report.measures import is_control, is_local, kind_of
from plant_sim._input import with_pv_scale
from plant_sim._model import Scenario
from plant_sim._optimum import curtailed_kw
from plant_sim._physics import PowerFlowError
from plant_sim._planning import local_curve

_ROUNDING = 1e-6  # Of a share that is lost, so that a limit of 0 can be met.


def capacity(scenario: Scenario, curtail_max: float, on_step: Callable[[], object]) -> dict[str, Any]:
    """An entry of hosting.json. `scenario` is at a `pv_scale` of 1, and names its controller."""
    if not installed_kw(scenario):
        raise InputError(scenario.name, "has no PV to scale; give an inverter a p_kw")
    search = _Search(scenario, curtail_max, on_step)
    scale, stop = search.edge()
    controller = scenario.control.controller or ""
    is_blind = stop.measured is False and is_control(controller) and not is_local(controller)
    entry = {
        "pv_scale": scale,
        "hosted_kw": round(scale * installed_kw(scenario), 3),
        "limited_by": f"{stop.text}; no agent measures it" if is_blind else stop.text,
        "limit": {key: value for key, value in stop._asdict().items() if key != "text"},
        "curtailed_share": round(search.lost_shares.get(scale, 0.0), 5),
        "settled": not any(scale <= own <= scale * PRECISION**2 for own in search.swinging),
    }
    kind = kind_of(controller)
    return entry | {"curve": local_curve(scenario, kind)} if kind and is_local(controller) else entry


class _Search:
    def __init__(self, scenario: Scenario, curtail_max: float, on_step: Callable[[], object]) -> None:
        self._scenario, self._curtail_max, self._on_step = scenario, curtail_max, on_step
        self._all = all_points(scenario)
        self.lost_shares: dict[float, float] = {}  # By scale.
        self.swinging: set[float] = set()  # The scales at which control did not come to rest.

    def edge(self) -> Edge:
        if len(self._all) <= 2 * FEW:
            return largest(partial(self._trial, self._all))
        few = telling_points(self._scenario, self._all)
        edge = largest(partial(self._trial, few))
        if len(self._all) > MANY:
            near_edge = with_pv_scale(self._scenario, edge.scale or 1)
            self._all = dict.fromkeys(few, 0.0) | screened_points(near_edge, self._all, self._on_step)
        whole = cache(partial(self._trial, self._all))
        # The hardest point may not be among the few. Then it joins them.
        while edge.scale and (stop := whole(edge.scale)) and stop.time_s not in (None, *few):
            few[stop.time_s or 0.0] = 0
            edge = largest(partial(self._trial, few), edge.scale, PRECISION**4)
        if edge.stop.kind != "energy" and not (edge.scale and whole(edge.scale)):
            return edge
        return largest(whole, edge.scale, PRECISION) if edge.scale else largest(whole)

    def _trial(self, points: Points, scale: float) -> Stop | None:
        scenario = with_pv_scale(self._scenario, scale)
        settler, judge = Settler(replace(scenario, trip_pu=None)), partial(broken_limit, scenario)
        offered = lost = 0.0
        for time_s, weight in sorted(points.items()):
            self._on_step()
            try:
                states, is_steady = settler.settle(time_s)
            except PowerFlowError:
                return COLLAPSE.at(time_s, is_told=len(points) > 1)
            if not is_steady:
                self.swinging.add(scale)
            if stop := next(filter(None, map(judge, states)), None):
                return stop.at(time_s, is_told=len(points) > 1)
            offered += weight * float(states[-1].available_kw.clip(0).sum())
            lost += weight * sum(map(curtailed_kw, states)) / len(states)
        share = lost / offered if offered else 0.0
        if points is self._all:
            self.lost_shares[scale] = share
        return energy_stop(self._curtail_max) if share > self._curtail_max + _ROUNDING else None

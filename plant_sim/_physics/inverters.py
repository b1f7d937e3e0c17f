"""What simulated inverters deliver, given the sun, their set-points and their ratings."""

import math
from typing import NamedTuple

import numpy as np

from edge_agent._core import Setpoint
from plant_sim._model import Scenario
from plant_sim._physics.arrays import Floats, Mask
from plant_sim._physics.lag import Lagged


class Outputs(NamedTuple):
    """By inverter. The reactive range is what each can give right now."""

    p_kw: Floats
    q_kvar: Floats
    q_min_kvar: Floats
    q_max_kvar: Floats
    available_kw: Floats
    limit_kw: Floats


class Inverters:
    """All of them at once. A limit on active power is infinite where none holds."""

    def __init__(self, scenario: Scenario) -> None:
        inverters, response_s = scenario.inverters, scenario.imperfections.response_s

        def column(key: str) -> Floats:
            return np.array([getattr(inverter, key) for inverter in inverters], dtype=float)

        self.awake = np.ones(len(inverters), dtype=bool)
        self.obeys = np.ones(len(inverters), dtype=bool)
        self.may_curtail = np.array(list(map(scenario.may_curtail, inverters)), dtype=bool)
        self._curtails = bool(self.may_curtail.any())
        self._q_min_kvar, self._q_max_kvar = column("q_min_kvar"), column("q_max_kvar")
        self._rating_kva = np.array([inverter.rating_kva or np.inf for inverter in inverters])
        self._size_kw = column("size_kw")
        self._kept_kw = np.where(self.may_curtail, column("floor_kw"), np.inf)  # Never given up for vars.
        self._no_limits_kw = np.full(len(inverters), np.inf)
        self._stated_idle_kvar = column("q_idle_kvar")
        profiles = [inverter.q_idle_profile for inverter in inverters]
        self._idle_profile = np.array([-1 if profile is None else profile for profile in profiles], dtype=int)
        self._idle_follows = any(profile is not None for profile in profiles)
        self._q_kvar = Lagged(self._stated_idle_kvar, self._q_min_kvar, self._q_max_kvar, response_s)
        self._limit_kw = Lagged(self._size_kw, np.zeros(len(inverters)), self._size_kw, response_s)

    @property
    def setpoints(self) -> tuple[Floats, Floats | None]:
        """Reactive power and limit, as far as the inverters have followed them."""
        return self._q_kvar.values, self._limit_kw.values if self._curtails else None

    @property
    def idle_kvar(self) -> Floats:
        return self._q_kvar.idle

    def follow_profiles(self, factors: Floats, now_s: float) -> None:
        """The last factor is for those that follow none."""
        if self._idle_follows:
            self._q_kvar.move_idle(self._stated_idle_kvar * factors[self._idle_profile], now_s)

    def apply(self, index: int, setpoint: Setpoint, until_s: float, now_s: float) -> None:
        q_kvar, limit_kw = setpoint
        if limit_kw is None:
            limit_kw = math.inf
        if self.awake[index] and self.obeys[index] and math.isfinite(q_kvar) and not math.isnan(limit_kw):
            self._q_kvar.set(index, q_kvar, until_s, now_s)
            if self._curtails:
                self._limit_kw.set(index, limit_kw, until_s, now_s)

    def apply_all(
        self, q_kvar: Floats, limit_kw: Floats | None, until_s: Floats | float, now_s: Floats | float
    ) -> None:
        if limit_kw is None:
            limit_kw = self._no_limits_kw
        taken = self.awake & self.obeys & np.isfinite(q_kvar) & ~np.isnan(limit_kw)
        self._q_kvar.set_where(taken, q_kvar, until_s, now_s)
        if self._curtails:
            self._limit_kw.set_where(taken, limit_kw, until_s, now_s)

    def drop_setpoint(self, index: int, now_s: float) -> None:
        self._q_kvar.set(index, 0, now_s, now_s)
        self._limit_kw.set(index, 0, now_s, now_s)

    def advance(self, time_s: float) -> None:
        self._q_kvar.advance(time_s)
        if self._curtails:
            self._limit_kw.advance(time_s)

    def outputs(
        self, offered_kw: Floats, q_kvar: Floats, limit_kw: Floats | None, tripped: Mask | None
    ) -> Outputs:
        """At the rating, watts come first, unless the inverter may be curtailed. Then vars do."""
        rating_kva = np.where(self.awake, self._rating_kva, 0)
        p_kw = available_kw = _within(offered_kw, -rating_kva, rating_kva)
        if tripped is not None:
            rating_kva, p_kw = np.where(tripped, 0, rating_kva), np.where(tripped, 0, p_kw)
        limit_kw = self._no_limits_kw if limit_kw is None else self._holding(limit_kw)
        kept_kw = p_kw
        if self._curtails:
            p_kw = np.minimum(p_kw, limit_kw)
            kept_kw = np.minimum(p_kw, self._kept_kw)
        headroom_kvar = np.sqrt(rating_kva**2 - kept_kw**2)
        q_min_kvar = np.maximum(self._q_min_kvar, -headroom_kvar) + 0.0
        q_max_kvar = np.minimum(self._q_max_kvar, headroom_kvar)
        q_kvar = _within(q_kvar, q_min_kvar, q_max_kvar)
        if self._curtails:
            left_kw = np.sqrt(np.maximum(rating_kva**2 - q_kvar**2, 0))
            p_kw = np.minimum(p_kw, np.maximum(left_kw, kept_kw))
        return Outputs(p_kw, q_kvar, q_min_kvar, q_max_kvar, available_kw, limit_kw)

    def _holding(self, limit_kw: Floats) -> Floats:
        """A limit at an inverter's size is no limit."""
        return np.where(self.may_curtail & (limit_kw < self._size_kw), np.maximum(limit_kw, 0), np.inf)


def _within(values: Floats, low: Floats, high: Floats) -> Floats:
    return np.minimum(np.maximum(values, low), high) + 0.0  # Adding zero turns -0.0 into 0.0.

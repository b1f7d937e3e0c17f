"""The agents' `Terminal`s as arrays: what each inverter may be asked for, and what it was last asked."""

from collections.abc import Sequence

import numpy as np

from edge_agent._core import HOLD_PERIODS, Following, Limits, Obedience
from plant_sim._physics import Floats, Indices, Mask, Plant, Sensed

_MISS_KVAR = 1e-6


class Terminals:
    """Of some inverters. A limit on active power is infinite where there is none.

    An inverter that misses its set-point, or overruns its limit, is judged by an agent's own classes.
    """

    def __init__(self, plant: Plant, limits: Sequence[Limits], inverters: Indices | slice) -> None:
        def column(key: str) -> Floats:
            return np.array([getattr(own, key) for own in limits], dtype=float)

        self.inverters = inverters
        self.q_min_kvar, self.q_max_kvar = column("q_min_kvar"), column("q_max_kvar")
        self.span_kvar = self.q_max_kvar - self.q_min_kvar
        self.size_kw, self.floor_kw = column("size_kw"), column("floor_kw")
        self.rating_kva = np.nan_to_num(column("rating_kva"), nan=np.inf)
        self.curtails = column("curtail") > 0
        beside_floor_kvar = np.sqrt(np.maximum(self.rating_kva**2 - (self.curtails * self.floor_kw) ** 2, 0))
        self._low_kvar = np.maximum(self.q_min_kvar, -beside_floor_kvar)
        self._high_kvar = np.minimum(self.q_max_kvar, beside_floor_kvar)
        self.requested_kvar = np.zeros(len(limits))
        self.limit_kw = np.full(len(limits), np.inf)
        self.in_control = np.zeros(len(limits), dtype=bool)  # Told something since it last was switched off.
        self.ignores_limit = np.zeros(len(limits), dtype=bool)
        self._plant = plant
        self._period_s = plant.scenario.control.period_s
        self._any_curtails = bool(self.curtails.any())
        self._told_kvar = np.zeros(len(limits))
        self._applied_s = np.full(len(limits), -np.inf)
        self._judged_kvar, self._judged_kw = np.zeros((2, len(limits)))
        self._orders_kvar, self._orders_kw = np.full((2, len(plant.scenario.inverters)), np.nan)
        self._followings: dict[int, Following] = {}
        self._obediences: dict[int, Obedience] = {}

    def take(self, sensed: Sensed) -> None:
        self._state, self.enabled = sensed.state, sensed.enabled[self.inverters]
        self.p_kw, self.q_kvar = sensed.state.p_kw[self.inverters], sensed.state.q_kvar[self.inverters]
        self.all_enabled = np.count_nonzero(self.enabled) == len(self.enabled)
        if not self.all_enabled:
            self.in_control &= self.enabled
            expired = ~self.enabled & (sensed.time_s - self._applied_s > HOLD_PERIODS * self._period_s)
            self.requested_kvar[expired] = self._told_kvar[expired] = 0
            self.limit_kw[expired] = np.inf

    def trusted_range(self) -> tuple[Floats, Floats]:
        """The vars that a controller may plan with."""
        low_kvar, high_kvar = self._allowed_range()
        for index, following in self._followings.items():
            low_kvar[index], high_kvar[index] = following.narrow(low_kvar.item(index), high_kvar.item(index))
        return low_kvar, high_kvar

    def apply(self, q_kvar: Floats, limit_kw: Floats | None, now_s: Floats | float, due: Mask) -> None:
        """For those that are due, which must be enabled."""
        low_kvar, high_kvar = self._allowed_range()
        told_kvar = q_kvar = np.minimum(np.maximum(q_kvar, low_kvar), high_kvar)
        self._judge_vars(due)
        if self._followings:
            told_kvar = q_kvar.copy()
            for index, following in self._followings.items():
                told_kvar[index] = following.setpoint_for(q_kvar.item(index))
            told_kvar = np.minimum(np.maximum(told_kvar, low_kvar), high_kvar)
        if self._any_curtails:
            self._judge_watts(due)
            wanted_kw = np.inf if limit_kw is None else np.maximum(limit_kw, self.floor_kw)
            np.copyto(self.limit_kw, wanted_kw, where=due & self.curtails & ~self.ignores_limit)
        np.copyto(self.requested_kvar, q_kvar, where=due)
        np.copyto(self._told_kvar, told_kvar, where=due)
        np.copyto(self._applied_s, now_s, where=due)
        self.in_control |= due

        self._orders_kvar[self.inverters] = np.where(due, told_kvar, np.nan)
        self._orders_kw[self.inverters] = self.limit_kw
        self._plant.apply_all(
            self._orders_kvar, self._orders_kw, HOLD_PERIODS * self._period_s, now_s - self._plant.slip_s
        )

    def _allowed_range(self) -> tuple[Floats, Floats]:
        """Simulated inverters state what their rating leaves."""
        return (
            np.maximum(self._low_kvar, self._state.q_min_kvar[self.inverters]),
            np.minimum(self._high_kvar, self._state.q_max_kvar[self.inverters]),
        )

    def _judge_vars(self, due: Mask) -> None:
        judged = due & self.in_control
        for index in (judged & (np.abs(self._told_kvar - self.q_kvar) > _MISS_KVAR)).nonzero()[0].tolist():
            if index not in self._followings:
                self._followings[index] = Following(self.span_kvar.item(index))
                self._followings[index].judge(self._judged_kvar.item(index), self._judged_kvar.item(index))
        for index, following in list(self._followings.items()):
            if judged[index]:
                following.judge(self._told_kvar.item(index), self.q_kvar.item(index))
                if following.is_exact(_MISS_KVAR):
                    del self._followings[index]
        np.copyto(self._judged_kvar, self.q_kvar, where=judged)

    def _judge_watts(self, due: Mask) -> None:
        overruns = due & (self.p_kw > self.limit_kw)
        for index in overruns.nonzero()[0].tolist():
            if index not in self._obediences:
                self._obediences[index] = Obedience(self.size_kw.item(index))
                self._obediences[index].judge(None, self._judged_kw.item(index))
        for index, obedience in list(self._obediences.items()):
            if due[index]:
                obedience.judge(self.limit_kw.item(index), self.p_kw.item(index))
                self.ignores_limit[index] = obedience.ignores_limit
                if not overruns[index]:
                    del self._obediences[index]
        np.copyto(self._judged_kw, self.p_kw, where=due)

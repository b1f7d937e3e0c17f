"""The simulated feeder: inverters, loads and events around an AC power flow. It does no I/O."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from edge_agent._core import Reading
from plant_sim._model import Event, Inverter, Load, Scenario
from plant_sim._physics.inverters import ReactiveOutputs
from plant_sim._physics.powerflow import BranchFlows, Floats, Phasors, PowerFlow, PowerFlowError

__all__ = ["READINGS_PER_PERIOD", "GridState", "Plant", "PowerFlowError"]

READINGS_PER_PERIOD = 5


@dataclass(frozen=True, slots=True)
class GridState:
    """True values. The first five are by inverter, and the limits are what each can give right now."""

    v_pu: Floats
    p_kw: Floats
    q_kvar: Floats
    q_min_kvar: Floats
    q_max_kvar: Floats
    bus_v_pu: Floats
    losses_kw: float
    branch_loading: Floats  # 1 is the rated current; NaN where there is no rating.


class Plant:
    """The power flow is solved only when its result is asked for and one of its inputs has changed."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.time_s = 0.0
        self.control_on = True
        self.sun_scale = 1.0
        self.load_scale = 1.0
        self.source_pu = scenario.grid.sources[0].v_pu  # Further sources move by as much as the first.

        inverters, loads = scenario.inverters, scenario.loads
        devices: list[Inverter | Load] = [*inverters, *loads]
        self._device_index = {device.name: index for index, device in enumerate(devices)}
        self._events_played = 0
        self._noise = np.random.default_rng(scenario.imperfections.seed)
        self._outputs = ReactiveOutputs(inverters, scenario.imperfections.response_s)
        self._bus = np.array([inverter.bus for inverter in inverters], dtype=int)
        self._rating_kva = np.array([inverter.rating_kva or np.inf for inverter in inverters])
        self._awake = np.ones(len(inverters), dtype=bool)
        self._obeys = np.ones(len(inverters), dtype=bool)

        # Every power that a profile or an event may change: inverters' p, loads' p, then loads' q.
        powers = [(device.p_kw, device.p_profile) for device in devices]
        powers += [(load.q_kvar, load.q_profile) for load in loads]
        self._nominal = np.array([nominal for nominal, _ in powers], dtype=float)
        self._profile = np.array([-1 if profile is None else profile for _, profile in powers], dtype=int)
        self._powers = self._nominal

        parts = [(index, *part) for index, load in enumerate(loads) for part in _voltage_dependence(load)]
        self._part_load = np.array([index for index, _, _, _ in parts], dtype=int)
        self._part_p_share = np.array([share for _, _, share, _ in parts])
        self._part_q_share = np.array([share for _, _, _, share in parts])
        self._part_is_demand = np.array([loads[index].is_demand for index in self._part_load], dtype=bool)
        self._flow = PowerFlow(
            scenario.grid,
            buses=[*self._bus, *(loads[index].bus for index in self._part_load)],
            exponents=[0] * len(inverters) + [exponent for _, exponent, _, _ in parts],
        )
        self._branch_flows = BranchFlows(scenario.grid)
        self._solved_source_pu = self.source_pu
        self._solved: tuple[Phasors, Phasors] | None = None
        self._follow_profiles()

    def advance(self, time_s: float) -> list[Event]:
        """Move on to `time_s`, and return the events that came due, those at `time_s` included."""
        events, first = self.scenario.events, self._events_played
        while self._events_played < len(events) and events[self._events_played].at_s <= time_s:
            self._play(events[self._events_played])
            self._events_played += 1
        self.time_s = max(self.time_s, time_s)
        self._outputs.advance(self.time_s)
        self._follow_profiles()
        return list(events[first : self._events_played])

    def set_q(self, index: int, q_kvar: float, valid_for_s: float, now_s: float) -> None:
        """Give an inverter a set-point. One that is not finite is ignored, and the last one runs out."""
        if (
            self._awake[index]
            and self._obeys[index]
            and all(map(math.isfinite, (q_kvar, valid_for_s, now_s)))
        ):
            self._outputs.set(index, q_kvar, now_s + valid_for_s, now_s)

    def readings(self) -> list[Reading]:
        p_kw, q_kvar, q_min_kvar, q_max_kvar = self._terminals(self._outputs.q_kvar)
        v_pu = np.abs(self._voltages(p_kw, q_kvar)[self._bus])
        if noise_pu := self.scenario.imperfections.noise_pu:
            v_pu += self._noise.normal(0, noise_pu, len(v_pu))
        enabled = self._awake & (self.control_on and self.time_s >= self.scenario.control.start_s)
        columns = (v_pu, p_kw, q_kvar, enabled, np.full(len(v_pu), None), q_min_kvar, q_max_kvar)
        return list(map(Reading, *(column.tolist() for column in columns)))

    def state(self) -> GridState:
        return self.solve(self._outputs.q_kvar)

    def solve(self, q_kvar: ArrayLike) -> GridState:
        """The state if the inverters gave `q_kvar`, as far as they can. Nothing changes."""
        p_kw, given_kvar, q_min_kvar, q_max_kvar = self._terminals(np.asarray(q_kvar, dtype=float))
        voltages = self._voltages(p_kw, given_kvar)
        bus_v_pu = np.abs(voltages)
        losses_kw, loading = self._branch_flows.losses_and_loading(voltages)
        return GridState(
            bus_v_pu[self._bus], p_kw, given_kvar, q_min_kvar, q_max_kvar, bus_v_pu, losses_kw, loading
        )

    def _terminals(self, wanted_kvar: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Active power comes first: reactive power gets what is left of the rating."""
        rating_kva = np.where(self._awake, self._rating_kva, 0)
        p_kw = _within(self._powers[: len(self._bus)] * self.sun_scale, -rating_kva, rating_kva)
        headroom_kvar = np.sqrt(rating_kva**2 - p_kw**2)
        q_min_kvar = np.maximum(self._outputs.q_min_kvar, -headroom_kvar) + 0.0
        q_max_kvar = np.minimum(self._outputs.q_max_kvar, headroom_kvar)
        return p_kw, _within(wanted_kvar, q_min_kvar, q_max_kvar), q_min_kvar, q_max_kvar

    def _voltages(self, p_kw: Floats, q_kvar: Floats) -> Phasors:
        loads = self._powers[len(self._bus) :].reshape(2, -1)[:, self._part_load]
        taken_kva = loads[0] * self._part_p_share + 1j * loads[1] * self._part_q_share
        taken_kva[self._part_is_demand] *= self.load_scale
        fed_kva = np.concatenate([p_kw + 1j * q_kvar, -taken_kva])
        if self.source_pu != self._solved_source_pu:
            stated_pu = np.array([source.v_pu for source in self.scenario.grid.sources])
            self._flow.set_sources(stated_pu - stated_pu[0] + self.source_pu)
            self._solved_source_pu, self._solved = self.source_pu, None
        if self._solved is None or not np.array_equal(fed_kva, self._solved[0]):
            try:
                self._solved = fed_kva, self._flow.solve(fed_kva)
            except PowerFlowError as error:
                raise PowerFlowError(f"At {self.time_s:g} s: {error}") from None
        return self._solved[1]

    def _follow_profiles(self) -> None:
        # The last factor is for powers that follow no profile.
        factors = np.concatenate([*(table.at(self.time_s) for table in self.scenario.profiles), [1]])
        self._powers = self._nominal * factors[self._profile]

    def _play(self, event: Event) -> None:
        if event.source_pu is not None:
            self.source_pu = event.source_pu
        if event.device is None:
            return
        index = self._device_index[event.device]
        for place, power in ((index, event.p_kw), (index + len(self.scenario.loads), event.q_kvar)):
            if power is not None:
                self._nominal[place], self._profile[place] = power, -1
        if event.asleep is not None:
            self._awake[index] = not event.asleep
        if event.obeys is not None:
            self._obeys[index] = event.obeys
        if event.asleep or event.obeys is False:
            self._outputs.drop(index, event.at_s)


def _within(values: Floats, low: Floats, high: Floats) -> Floats:
    return np.minimum(np.maximum(values, low), high) + 0.0  # Adding zero turns -0.0 into 0.0.


def _voltage_dependence(load: Load) -> list[tuple[int, float, float]]:
    """The load's parts: an exponent of voltage, and the shares of p and q that go with it."""
    shares = zip(load.p_shares, load.q_shares, strict=True)
    return [(exponent, p, q) for exponent, (p, q) in enumerate(shares) if p or q]

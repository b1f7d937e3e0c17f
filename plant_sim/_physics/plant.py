"""The simulated feeder: inverters, loads and events around an AC power flow. It does no I/O."""

import math
from contextlib import suppress
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from edge_agent._base import RunError
from edge_agent._core import Reading, Setpoint
from plant_sim._model import Event, Flow, Inverter, Load, Phasors, Scenario, Solution
from plant_sim._physics.arrays import Floats, Indices, Mask
from plant_sim._physics.inverters import Inverters, Outputs
from plant_sim._physics.powerflow import PowerFlow
from plant_sim._physics.protection import Protection
from plant_sim._physics.readings import Sensed, Sensors
from plant_sim._physics.reduced import quickest_flow
from plant_sim._physics.state import GridState, Places

READINGS_PER_PERIOD = 5

_UNIT = np.ones(1)  # The last factor, for powers that follow no profile.


class PowerFlowError(RunError):
    """No voltages let the grid carry these powers."""


class Plant:
    """The power flow is solved only when its result is asked for and one of its inputs has changed."""

    def __init__(self, scenario: Scenario, *, fast: bool = False) -> None:
        """With `fast`, a small grid takes longer to set up and less for each step, to within 1e-7 p.u."""
        self.scenario = scenario
        self.time_s = 0.0
        self.control_on = True
        self.sun_scale = 1.0
        self.load_scale = 1.0
        self.source_pu = scenario.grid.sources[0].v_pu  # Further sources move by as much as the first.

        grid, inverters, loads = scenario.grid, scenario.inverters, scenario.loads
        devices: list[Inverter | Load] = [*inverters, *loads]
        by_phase = scenario.is_unbalanced
        self._count = len(inverters)
        self._device_index = {device.name: index for index, device in enumerate(devices)}
        self._events_played = 0
        self.slip_s = 0.0  # The inverters' time less the scenario's.
        self._inverters = Inverters(scenario)
        sizes_kw = [inverter.size_kw for inverter in inverters]
        self._peak_kw = np.where(self._inverters.may_curtail, sizes_kw, np.inf)
        self._sensors = Sensors(scenario, self._inverters.may_curtail)
        self._places = Places(scenario, by_phase=by_phase)
        self._protection = Protection(self._count, scenario.trip_pu) if scenario.trip_pu else None
        self._no_trips = np.zeros(self._count, dtype=bool), np.zeros(self._count, dtype=int)

        # Every power that a profile or an event may change: inverters' p, loads' p, then loads' q.
        powers = [(device.p_kw, device.p_profile) for device in devices]
        powers += [(load.q_kvar, load.q_profile) for load in loads]
        self._nominal = np.array([nominal for nominal, _ in powers], dtype=float)
        self._profile = np.array([-1 if profile is None else profile for _, profile in powers], dtype=int)
        self._powers = self._nominal
        self._held_kw: Floats | None = None
        self._is_demand = np.array([load.is_demand for load in loads], dtype=bool)

        make_flow = grid.own_flow or partial(quickest_flow if fast else PowerFlow, by_phase=by_phase)
        self._flow: Flow = make_flow(grid, devices)
        self._solved_source_pu = self.source_pu
        self._solved: tuple[bytes, Solution] | None = None
        self._stated: tuple[object, GridState] | None = None
        self._factors, self._factors_s = _UNIT, math.nan
        self._follow_profiles()

    @property
    def unscaled_kw(self) -> tuple[float, float]:
        """What `sun_scale` and `load_scale` multiply at present."""
        loads_kw = self._powers[self._count :].reshape(2, -1)[0]
        return float(np.abs(self._powers[: self._count]).sum()), float(loads_kw[self._is_demand].sum())

    @property
    def idle_kvar(self) -> Floats:
        """What the inverters give now if they hold no set-point."""
        return self._inverters.idle_kvar

    def hold_powers(self, offered_kw: Floats | None) -> None:
        """Offer the inverters these in place of the scenario's powers, except where one is NaN."""
        self._held_kw = offered_kw
        self._follow_profiles()

    def advance(self, time_s: float, *, elapsed_s: float | None = None) -> list[Event]:
        """Move on to `time_s`, and return the events that came due, those at `time_s` included.

        A demo may hold or skip the scenario's time. `elapsed_s` is then what passes for the inverters.
        """
        if elapsed_s is not None:
            self.slip_s += self.time_s + elapsed_s - time_s
        events, first = self.scenario.events, self._events_played
        while self._events_played < len(events) and events[self._events_played].at_s <= time_s:
            self._play(events[self._events_played])
            self._events_played += 1
        self.time_s = max(self.time_s, time_s)
        self._inverters.advance(self.time_s + self.slip_s)
        self._follow_profiles()
        if self._protection:
            with suppress(PowerFlowError):  # Whoever asks for the state will hear of it.
                self._protection.watch(self.state().v_pu, self.time_s + self.slip_s)
        return list(events[first : self._events_played])

    def apply(self, index: int, setpoint: Setpoint, valid_for_s: float, now_s: float) -> None:
        """Give an inverter a set-point. One that is not finite is ignored, and the last one runs out.

        The limit counts only where curtailing is allowed. A meter's index is taken, to no effect.
        """
        now_s += self.slip_s
        if index < self._count and math.isfinite(now_s + valid_for_s):
            self._inverters.apply(index, setpoint, now_s + valid_for_s, now_s)

    def apply_all(
        self, q_kvar: Floats, limit_kw: Floats | None, valid_for_s: float, now_s: Floats | float
    ) -> None:
        """`apply` for every inverter at once, or each at its own time. An infinite limit is none."""
        now_s = now_s + self.slip_s
        self._inverters.apply_all(q_kvar, limit_kw, now_s + valid_for_s, now_s)

    def readings(self) -> list[Reading]:
        """In the order of `Scenario.agents`."""
        state = self.state()
        return self._sensors.readings(state, self._enabled(state))

    def sense(self) -> Sensed:
        """`readings` as arrays."""
        state = self.state()
        return Sensed(
            state, self._sensors.voltages_pu(state), self._enabled(state), self.time_s + self.slip_s
        )

    def state(self) -> GridState:
        protection = self._protection
        trips = (protection.tripped, protection.trips) if protection else self._no_trips
        return self._state_of(self._powers, *self._inverters.setpoints, *trips)

    def solve(self, q_kvar: ArrayLike, limit_kw: ArrayLike | None = None) -> GridState:
        """The state if the inverters followed these as far as they can, and none tripped. Nothing changes."""
        limits_kw = None if limit_kw is None else np.asarray(limit_kw, dtype=float)
        return self._state_of(self._powers, np.asarray(q_kvar, float), limits_kw, *self._no_trips)

    def foresee(self, time_s: float, q_kvar: Floats, limit_kw: Floats | None) -> GridState | None:
        """`solve` at a later time. None if more than the profiles' straight lines may come between."""
        scenario, played = self.scenario, self._events_played
        if (
            (played < len(scenario.events) and scenario.events[played].at_s <= time_s)
            or self.time_s < scenario.control.start_s <= time_s
            or (self._protection and self._protection.is_close)
            or any(table.bends_between(self.time_s, time_s) for table in scenario.profiles)
        ):
            return None
        return self._state_of(self._powers_at(time_s), q_kvar, limit_kw, *self._no_trips)

    def _enabled(self, state: GridState) -> Mask:
        if self.control_on and self.time_s >= self.scenario.control.start_s:
            return self._inverters.awake & ~state.tripped
        return np.zeros(self._count, dtype=bool)

    def _state_of(
        self, powers: Floats, q_kvar: Floats, limit_kw: Floats | None, tripped: Mask, trips: Indices
    ) -> GridState:
        arrays = powers, q_kvar, limit_kw, tripped, trips, self._inverters.awake
        key = [one.tobytes() for one in arrays if one is not None], self.sun_scale, self.load_scale
        if self._stated is None or key != self._stated[0] or self.source_pu != self._solved_source_pu:
            off = tripped if self._protection else None
            outputs = self._inverters.outputs(self._offered_kw(powers), q_kvar, limit_kw, off)
            state = GridState(outputs, self._solution(outputs, powers), self._places, tripped, trips)
            self._stated = key, state
        return self._stated[1]

    def _offered_kw(self, powers: Floats) -> Floats:
        own_kw = powers[: self._count]
        offered_kw: Floats = own_kw * self.sun_scale
        if self.sun_scale > 1:  # Past its peak an inverter would seem to ignore its limit.
            offered_kw = np.minimum(offered_kw, np.maximum(own_kw, self._peak_kw))
        return offered_kw

    def _solution(self, outputs: Outputs, powers: Floats) -> Solution:
        count, devices = self._count, len(self._device_index)
        fed_kva = np.empty(devices, dtype=complex)
        fed_kva.real[:count], fed_kva.imag[:count] = outputs.p_kw, outputs.q_kvar
        fed_kva.real[count:], fed_kva.imag[count:] = -powers[count:devices], -powers[devices:]
        if self.load_scale != 1:
            fed_kva[count:][self._is_demand] *= self.load_scale
        if self.source_pu != self._solved_source_pu:
            stated_pu = np.array([source.v_pu for source in self.scenario.grid.sources])
            self._flow.set_sources(stated_pu - stated_pu[0] + self.source_pu)
            self._solved_source_pu, self._solved, self._stated = self.source_pu, None, None
        key = fed_kva.tobytes()
        if self._solved is None or key != self._solved[0]:
            if (solution := self._flow.solve(fed_kva)) is None:
                raise PowerFlowError(f"At {self.time_s:g} s: {_why_it_diverges(fed_kva)}")
            self._solved = key, solution
        return self._solved[1]

    def _follow_profiles(self) -> None:
        self._powers = self._powers_at(self.time_s)
        self._inverters.follow_profiles(self._factors, self.time_s + self.slip_s)

    def _powers_at(self, time_s: float) -> Floats:
        if self.scenario.profiles and time_s != self._factors_s:
            self._factors = np.concatenate([*(table.at(time_s) for table in self.scenario.profiles), _UNIT])
            self._factors_s = time_s
        powers: Floats = self._nominal * self._factors[self._profile]
        if self._held_kw is not None:
            np.copyto(powers[: self._count], self._held_kw, where=~np.isnan(self._held_kw))
        return powers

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
            self._inverters.awake[index] = not event.asleep
        if event.obeys is not None:
            self._inverters.obeys[index] = event.obeys
        if event.asleep or event.obeys is False:
            self._inverters.drop_setpoint(index, event.at_s + self.slip_s)


def _why_it_diverges(fed_kva: Phasors) -> str:
    fed_kw = fed_kva.real
    return (
        f"The power flow diverges: the grid cannot carry {np.maximum(fed_kw, 0).sum():,.6g} kW of "
        f"generation and {np.maximum(-fed_kw, 0).sum():,.6g} kW of load. Check that powers are "
        "in kW and kvar, impedances in ohms, and voltage_v in volts."
    )

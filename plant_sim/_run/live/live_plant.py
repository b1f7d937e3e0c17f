"""Plays a scenario against the clock, for agents on a broker."""

import logging
import secrets
from collections.abc import Callable, Iterator, Sequence
from math import isclose
from time import monotonic

from edge_agent._base import PeerError, RunError, SayOnce, Stop
from edge_agent._broker import Connection
from edge_agent._core import Reading
from edge_agent._demo import Command, DemoPhase, Orders
from edge_agent._settings import BrokerConfig
from edge_agent._wire import Mode, Status, Topics
from plant_sim._model import Scenario
from plant_sim._optimum import Central
from plant_sim._physics import READINGS_PER_PERIOD, GridState, Plant, PowerFlowError
from plant_sim._planning import CENTRAL, Plan
from plant_sim._results import Recorder, Run, step_count
from plant_sim._run.live.bulletin import Stage, demo_state
from plant_sim._run.live.casting import switchable_controllers
from plant_sim._run.live.director import Director, Stagehand
from plant_sim._run.live.frame import Frame
from plant_sim._run.live.roster import Roster
from plant_sim._run.live.terminals import BrokerTerminals, Terminals

_WAITING_TICK = 0.5  # In periods: enough to keep readings fresh while agents start.
_GLANCE_S = 0.05
_RETAINED_WAIT_S = 0.3  # For the broker to say who is retired, before anything is published to them.

_log = logging.getLogger(__name__)


class LivePlant:
    """Call `connect` and `gather`, then `play` once or more, then `close`."""

    def __init__(
        self,
        scenario: Scenario,
        plan: Plan,
        broker: BrokerConfig,
        *,
        speed: float,
        stop: Stop,
        tend: Callable[[], None],
        stagehand: Stagehand | None = None,
        terminals: Terminals | None = None,
    ) -> None:
        """`tend` is called at least once a second. Without `terminals`, inverters are on the broker."""
        self.lag_s = 0.0  # Real seconds by which the clock was held back, because we could not keep up.
        self._scenario = scenario
        self._controller = plan.controller
        self._has_rounds = plan.kind.has_rounds
        self._acts = plan.kind.acts or plan.controller == CENTRAL
        self._speed = speed
        self._stop = stop
        self._tend = tend
        self._names = [agent.name for agent in scenario.agents]
        self._topics = Topics(scenario.name)
        self._tick_s = scenario.control.period_s / READINGS_PER_PERIOD
        self._director = Director(Plant(scenario), plan.controller, switchable_controllers(plan), stagehand)
        self._roster = Roster(self._names, scenario.control.period_s)
        self._recorder: Recorder | None = None
        self._has_skipped = False
        self._central = Central(scenario) if plan.controller == CENTRAL else None
        self._boot = secrets.token_hex(8)
        self._phase: DemoPhase = "waiting"
        self.replay = 0
        self._told_event = 0
        self._once = SayOnce(_log)
        self._origin_s = self._due_s = monotonic()
        self._connection = Connection(broker, self._topics.client_id("plant"), retry_s_max=0.25)
        self._on_broker = terminals is None
        self._terminals = terminals or BrokerTerminals(
            self._topics, self._names, self._connection, self._roster.retired
        )
        self._status_names = {self._topics.status(name): name for name in self._names}
        self._connection.watch(f"{self._topics.root}/status/+", self._on_status)
        self._connection.subscribe(self._topics.demo_command, self._on_command)

    def connect(self, limit_s: float) -> None:
        """Wait for the broker, or raise `RunError` with the reason why it cannot be had."""
        end_s = monotonic() + limit_s
        while not (self._connection.connected or self._stop.asked):
            if monotonic() >= end_s:
                raise RunError("; ".join(self._connection.problems) or "the broker does not answer")
            self._serve(monotonic() + _GLANCE_S)

    def gather(self, limit_s: float, progress: Callable[[int], None] | None = None) -> list[str]:
        """Wait for the agents, and return those that have not come. `progress` hears how many have."""
        end_s, plant = monotonic() + limit_s, self._director.plant
        self._due_s = monotonic() + _RETAINED_WAIT_S
        while not self._stop.asked:
            if monotonic() >= self._due_s:
                self._due_s = monotonic() + _WAITING_TICK * self._scenario.control.period_s / self._speed
                readings = [reading._replace(enabled=False) for reading in plant.readings()]
                self._terminals.update(readings, self._clock_s())
                self._tell(plant.state())
            missing = self._roster.missing
            if progress:
                progress(len(self._names) - len(missing))
            if not missing or monotonic() >= end_s:
                self._terminals.take_setpoints()  # Left over from before our clock.
                self._due_s = monotonic()
                return missing
            self._serve(monotonic() + _GLANCE_S)
        return []

    def play(self) -> Iterator[Frame]:
        """Run the scenario from its start, with a frame for each period."""
        director, period_s = self._director, self._scenario.control.period_s
        self._begin_play()
        last_step, step = step_count(self._scenario) - 1, 0
        yield from self._play_ticks([0], is_last=last_step == 0)
        while step < last_step and not self._stop.asked:
            if director.seek_s is not None:
                wanted, director.seek_s = min(int(director.seek_s / period_s), last_step - 1), None
                if wanted < step:
                    self._begin_play()
                    yield from self._play_ticks([0])
                if step := wanted:
                    self._has_skipped = True
                    yield from self._play_ticks([step * READINGS_PER_PERIOD], off_clock=True)
                    director.stints.end()
                    director.note("the scenario skips ahead")
            elif director.paused:
                held = [step * READINGS_PER_PERIOD] * READINGS_PER_PERIOD
                yield from self._play_ticks(held, off_clock=True)
            else:
                ticks = range(step * READINGS_PER_PERIOD + 1, (step + 1) * READINGS_PER_PERIOD + 1)
                step += 1
                yield from self._play_ticks(ticks, is_last=step == last_step)

    def result(self) -> Run | None:
        """The last play, as far as it got before any visitor skipped ahead."""
        roster = self._roster
        if self._recorder is None:
            return None
        return self._recorder.finish(
            link_messages=roster.link_messages,
            link_bytes=roster.link_bytes,
            round_ms=roster.round_ms if self._has_rounds else None,
        )

    def close(self) -> None:
        self._connection.close()

    def _begin_play(self) -> None:
        if self._recorder:
            self.replay += 1
            self._director.start_over(Plant(self._scenario))
        self._phase, self._recorder, self._has_skipped = "running", None, False
        self._roster.start_counting()

    def _play_ticks(
        self, ticks: Sequence[int], *, is_last: bool = False, off_clock: bool = False
    ) -> Iterator[Frame]:
        """Ends with a frame. `off_clock` ticks take their real time, however far the scenario moves."""
        director, plant = self._director, self._director.plant
        for left, tick in zip(reversed(range(len(ticks))), ticks, strict=True):
            self._serve(self._due_s)
            if self._stop.asked:
                return
            self._begin_tick(plant)
            time_s = tick * self._scenario.control.period_s / READINGS_PER_PERIOD
            self._advance(plant, time_s, self._tick_s if off_clock else None)
            state = self._solve(plant)
            director.stints.add(plant, state, director.controller, self._tick_s)
            readings = plant.readings()
            self._terminals.update(readings, self._clock_s())
            if not left:
                self._phase = "ended" if is_last else "running"
                self._tell(state)
                yield self._sample(time_s, state, is_recorded=not (off_clock or self._has_skipped))
                self._steer_centrally(readings)
            elif director.events and director.events[-1].number != self._told_event:
                self._tell(state)

    def _clock_s(self) -> float:
        """Scenario seconds that never start over."""
        return (monotonic() - self._origin_s) * self._speed

    def _serve(self, until_s: float) -> None:
        while True:
            self._connection.loop(until_s - monotonic())
            self._tend()
            if self._stop.asked or monotonic() >= until_s:
                return

    def _begin_tick(self, plant: Plant) -> None:
        real_tick_s = self._tick_s / self._speed
        # Catching up in a burst would show the agents several periods in one of theirs.
        if (late_s := monotonic() - self._due_s) > 2 * real_tick_s:
            self.lag_s += late_s
            self._due_s += late_s
        self._due_s += real_tick_s
        # On average a set-point has come in the middle of the tick.
        came_s = plant.time_s + self._tick_s / 2
        for index, setpoint, valid_for_s in self._terminals.take_setpoints():
            plant.apply(index, setpoint, min(valid_for_s, self._scenario.duration_s), came_s)

    def _advance(self, plant: Plant, time_s: float, elapsed_s: float | None) -> None:
        start_s = self._scenario.control.start_s
        begins = plant.time_s < start_s <= time_s and self._acts
        for event in plant.advance(time_s, elapsed_s=elapsed_s):
            self._director.play(event)
        if begins:
            self._director.note("control begins")

    def _solve(self, plant: Plant) -> GridState:
        try:
            return plant.state()
        except PowerFlowError:
            if not self._director.undo_visitors_powers():
                raise
            return plant.state()

    def _steer_centrally(self, readings: list[Reading]) -> None:
        """`central` is only a baseline, so it runs here, and reaches the inverters whose agent is there."""
        director = self._director
        if self._central and director.controller == CENTRAL:
            lost = self._names if director.broker_down else director.gone
            reached = [None if name in lost else one for name, one in zip(self._names, readings, strict=True)]
            q_kvar, limit_kw = self._central.step(reached)
            director.plant.apply_all(q_kvar, limit_kw, self._central.valid_for_s, director.plant.time_s)

    def _sample(self, time_s: float, state: GridState, *, is_recorded: bool) -> Frame:
        director, gone = self._director, set(self._director.gone)
        heard = zip(self._names, self._roster.statuses(self._clock_s()), strict=True)
        statuses = [None if name in gone else status for name, status in heard]
        modes: list[Mode] = [status.mode if status else "off" for status in statuses]
        if self._central and director.controller == CENTRAL:
            modes = self._central.modes
        elif not self._connection.connected:
            # No status can reach us. An agent that still has its inverter follows the local curve.
            modes = ["off" if self._on_broker or name in gone else "local" for name in self._names]
        if is_recorded:
            self._recorder = self._recorder or Recorder(self._scenario, self._controller)
            self._recorder.sample(
                time_s, state, modes, [status.multipliers if status else {} for status in statuses]
            )
        return Frame(
            time_s, self._phase == "ended", director.controller, state, modes, statuses, list(director.events)
        )

    def _tell(self, state: GridState) -> None:
        """Neither topic is retained, so both are repeated: an agent or a page may have just come."""
        director, orders = self._director, self._director.orders
        self._told_event = director.events[-1].number if director.events else 0
        if not self._roster.has_demo_agents:
            if orders != Orders():
                self._once.warn("faults", "the agents have no [demo] table, so they act out no faults")
            return
        self._connection.publish(self._topics.demo_command, Command(orders=orders).encode())
        waiting_for = self._roster.missing if self._phase == "waiting" else []
        stage = Stage(self._boot, self._phase, waiting_for, self.replay, self._speed)
        told = demo_state(stage, director, state)
        self._connection.publish(self._topics.demo_state, told.encode())

    def _on_status(self, topic: str, payload: bytes, retained: bool) -> None:
        name = self._status_names.get(topic)
        if name is None or not payload:
            return
        status = Status.decode(payload)
        if retained and status.online:
            return  # It may be from an agent that is long gone.
        if status.retired and name not in self._roster.retired:
            _log.info(f"agent {name} is retired: nobody measures or holds the voltage there")
        if self._phase == "waiting" and status.online and status.speed and not self._roster.has_demo_agents:
            self._due_s = monotonic()  # A dashboard has heard this agent too: tell it at once that we wait.
        self._roster.hear(name, status, self._clock_s())
        if status.online and not isclose(status.speed or 1, self._speed):
            text = f"agent {name} runs at speed {status.speed or 1:g}, and the plant at {self._speed:g}"
            self._once.warn("speed", f"{text}: make --speed and demo.speed equal")

    def _on_command(self, payload: bytes) -> None:
        command = Command.decode(payload)
        if command.orders is not None:
            return  # Our own.
        if self._phase == "waiting":
            raise PeerError("the scenario has not begun")
        self._director.obey(command)

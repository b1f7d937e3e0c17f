"""Runs one `Agent` against the monotonic clock, the broker and the inverter."""

import logging
import secrets
from contextlib import ExitStack, closing
from functools import partial
from math import inf
from time import monotonic
from typing import TYPE_CHECKING

from edge_agent._agent import Agent, AgentConfig
from edge_agent._base import Heartbeat, SayOnce, Stop
from edge_agent._broker import PROBE, PROBE_ANSWER, Connection
from edge_agent._core import Apply, Effect, Notice, Reading, Send
from edge_agent._drivers import Actuator, open_driver, within_reach
from edge_agent._gateway.journal import Journal
from edge_agent._gateway.presence import Presence
from edge_agent._wire import Mode, Status, Topics

if TYPE_CHECKING:
    from edge_agent._home_assistant import Announcer

# Times, in periods.
_STATUS_GAP_MIN = 0.2
_STATUS_GAP_MAX = 1.1  # A little over one, so that a step's own status is the only one in its period.
_CHORES = 0.2
_STUCK = 15  # An agent whose neighbours answer but never decide falls back after ten.

_CHORES_MAX_S = 0.5
_PROBE_GAP_S = 0.2

_log = logging.getLogger(__name__)


class Runtime:
    """The agent's seconds are real ones, times the speed of a demo."""

    def __init__(self, config: AgentConfig) -> None:
        self._config = config
        self._speed = config.speed
        self._origin_s = monotonic()
        self._period_s = config.period_s
        self._chores_gap_s = min(_CHORES * config.period_s, _CHORES_MAX_S * self._speed)
        topics = Topics(config.feeder)
        self._status_topic = topics.status(config.name)
        demo_speed = config.demo.speed if config.demo else None
        self._offline = Status(agent=config.name, online=False, speed=demo_speed).encode()
        self._outgoing = {peer: topics.link(config.name, peer) for peer in config.peers}
        self._senders = {topics.link(peer, config.name): peer for peer in config.peers}
        self._probe_due_s = dict.fromkeys(config.peers, 0.0)
        self._connection = Connection(
            config.broker,
            topics.client_id("agent", config.name),
            will=(self._status_topic, self._offline),
            on_change=self._on_broker,
            retry_s_max=min(2, max(0.2, config.period_s / self._speed / 2)),
        )
        self._connection.on_probe = self._on_probe
        for topic, peer in self._senders.items():
            self._connection.link(self._outgoing[peer], topic, partial(self._on_link, peer))
        self._driver = open_driver(config, self._connection)
        self._actuator = self._driver if isinstance(self._driver, Actuator) else None
        self._driver_problem: str | None = None
        self._once = SayOnce(_log)
        self._journal = Journal(monotonic())
        self._status_s = -inf
        self._announcer = _open_announcer(config)
        self._boot(config)

    @property
    def makes_progress(self) -> bool:
        return self._now_s() - self._stepped_s < _STUCK * self._period_s

    def work(self) -> None:
        """Serve neighbours, timers and the inverter for a fraction of a period."""
        now_s = self._now_s()
        until_s = now_s + self._chores_gap_s
        while now_s < until_s:
            self._connection.loop((min(until_s, self._deadline_s) - now_s) / self._speed)
            now_s = self._now_s()
            reading = self._driver.poll()
            # What was waiting when the process woke from a long pause is of unknown age.
            self._serve(reading if now_s - until_s < self._period_s else None, now_s)
        self._agent.on_sleep(self._driver.asleep, now_s)
        self._note_driver_problem()
        if self._announcer:
            self._announcer.work(self.status)
        if self._journal.is_starting:
            self._journal.review(monotonic(), all_is_well=_is_well(self.status()))

    def status(self) -> Status:
        status = self._agent.status(self._now_s())
        status.dropped += self._connection.dropped
        status.brokers = self._connection.brokers if self._config.broker.spares else None
        own = [self._driver_problem] if self._driver_problem else []
        status.problems = [*self._connection.problems, *own, *status.problems]
        return status

    def close(self) -> None:
        try:
            self._driver.close()
        finally:
            self._connection.close()
            if self._announcer:
                self._announcer.close()

    def _now_s(self) -> float:
        return (monotonic() - self._origin_s) * self._speed

    @property
    def _deadline_s(self) -> float:
        return self._agent.deadline_s

    def _serve(self, reading: Reading | None, now_s: float) -> None:
        if reading:
            self._carry_out(self._agent.on_reading(reading, now_s), now_s)
        if now_s >= self._agent.deadline_s:
            self._carry_out(self._agent.on_time(now_s), now_s)
        self._publish_status_if_due(now_s)

    def _boot(self, config: AgentConfig) -> None:
        """Start afresh, as a restarted process would."""
        now_s = self._stepped_s = self._now_s()
        self._agent = Agent(within_reach(config), boot=secrets.token_hex(8), now_s=now_s)
        self._mode: Mode = "off"
        self._step = 0
        self._news = True
        _log.info(f"started with {config.controller} on {config.feeder}, every {config.period_s:g} s")
        if self._connection.connected:
            self._on_broker(True)

    def _carry_out(self, effects: list[Effect], now_s: float) -> None:
        for effect in effects:
            if isinstance(effect, Send):
                self._send(effect, now_s)
            elif isinstance(effect, Apply):
                if self._actuator:
                    self._actuator.apply(effect.setpoint, valid_for_s=effect.valid_for_s)
            else:
                self._journal.write(effect)

    def _send(self, send: Send, now_s: float) -> None:
        self._connection.publish(self._outgoing[send.to], send.payload)

    def _on_link(self, sender: str, payload: bytes) -> None:
        now_s = self._now_s()
        self._carry_out(self._agent.on_message(sender, payload, now_s), now_s)

    def _on_broker(self, up: bool) -> None:
        now_s = self._now_s()
        self._news = True
        self._carry_out(self._agent.on_broker(up, now_s), now_s)

    def _on_probe(self, topic: str, payload: bytes) -> None:
        peer = self._senders.get(topic)
        if peer and payload == PROBE and monotonic() >= self._probe_due_s[peer]:
            self._probe_due_s[peer] = monotonic() + _PROBE_GAP_S
            self._connection.publish(self._outgoing[peer], PROBE_ANSWER)

    def _publish_status_if_due(self, now_s: float) -> None:
        agent = self._agent
        if agent.step != self._step:
            self._step, self._stepped_s, self._news = agent.step, now_s, True
        if agent.mode != self._mode:
            self._news = True
            if "off" in (self._mode, agent.mode) or "local" in (self._mode, agent.mode):
                _log.info(f"mode {agent.mode}")
            self._mode = agent.mode
        gap = _STATUS_GAP_MIN if self._news else _STATUS_GAP_MAX
        if now_s - self._status_s >= gap * self._period_s and self._connection.connected:
            self._status_s, self._news = now_s, False
            self._connection.publish(self._status_topic, self.status().encode(), retain=True)

    def _note_driver_problem(self) -> None:
        problem = self._driver.problem
        if problem != self._driver_problem and self._journal.is_starting:
            if self._driver_problem:
                self._journal.write(Notice(self._driver_problem).recovery())
            if problem:
                self._journal.write(Notice(problem))
        elif problem and problem != self._driver_problem:
            self._once.warn(problem, problem)  # A device's fault may come and go with each reading.
        self._driver_problem = problem


def _open_announcer(config: AgentConfig) -> "Announcer | None":
    if config.home_assistant is None:
        return None
    from edge_agent._home_assistant import Announcer  # Only a gateway that uses it pays for its memory.

    return Announcer(config, config.home_assistant)


def _is_well(status: Status) -> bool:
    has_neighbours = all(link.up or link.standby for link in status.links.values())
    return has_neighbours and status.v_pu is not None and not status.problems


def run_agent(config: AgentConfig, stop: Stop, heartbeat: Heartbeat, kind: type[Runtime] = Runtime) -> None:
    """Run until `stop` is asked, then hand the inverter back and say goodbye."""
    with ExitStack() as stack:
        presence = stack.enter_context(closing(Presence(config)))
        runtime = stack.enter_context(closing(kind(config)))
        heartbeat.ready()
        stack.callback(heartbeat.stopping)
        while not stop.asked:
            runtime.work()
            presence.answer(runtime.status)
            if runtime.makes_progress:
                heartbeat.beat()

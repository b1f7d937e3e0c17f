"""`edge-agent check`: tries all that an agent needs. It disturbs no running agent and no inverter."""

import logging
import secrets
from collections.abc import Callable
from contextlib import ExitStack, closing
from functools import partial
from time import monotonic

from edge_agent._agent import AgentConfig
from edge_agent._base import RunError, printable
from edge_agent._broker import PROBE, Connection
from edge_agent._core import Reading
from edge_agent._drivers import Sensor, open_driver
from edge_agent._gateway.presence import ask_running_agent
from edge_agent._wire import Status, Topics

_PROBE_GAP_S = 0.5
_NOMINAL_DOUBT_PU = 0.15  # Further from 1 p.u. than any grid code allows.


def check(config: AgentConfig, wait_s: float) -> bool:
    """Print a line for each thing tried. True if nothing needs mending."""
    logging.getLogger("edge_agent").addHandler(logging.NullHandler())  # The report says it all.
    # A client id of its own and no will, so that the running agent is neither evicted nor declared dead.
    client_id = Topics(config.feeder).client_id("check", secrets.token_hex(4))
    with closing(Connection(config.broker, client_id)) as connection:
        return _Check(config, connection, wait_s).run()


class _Check:
    def __init__(self, config: AgentConfig, connection: Connection, wait_s: float) -> None:
        self._config = config
        self._topics = Topics(config.feeder)
        self._connection = connection
        self._wait_s = wait_s
        self._faults = 0
        self._reading: Reading | None = None

    def run(self) -> bool:
        config = self._config
        self._say("ok", "configuration", f"{config.name} on {config.feeder}, with {config.controller}")
        may_open_inverter, running = self._find_agent()
        with ExitStack() as stack:
            # Some inverters allow one connection, and the running agent has it.
            shared = config.inverter.driver != "sunspec"
            driver = None
            if may_open_inverter or shared:
                driver = stack.enter_context(closing(open_driver(config, self._connection)))
            if self._try_broker():
                self._try_acl()
                self._try_neighbours()
            if driver and (self._connection.connected or not shared):
                self._try_inverter(driver)
            elif running and not shared:
                self._hear_of_inverter(running)
            else:
                self._say("skip", "inverter", "it cannot be tried until the above is mended")
        print(f"{self._faults} to mend." if self._faults else "Nothing to mend.")
        return not self._faults

    def _say(self, verdict: str, subject: str, text: str) -> None:
        self._faults += verdict == "MEND"
        print(printable(f"{verdict:<5} {subject + ':':<15}{text}"), flush=True)

    def _wait(self, done: Callable[[], object], wait_s: float) -> None:
        end_s = monotonic() + wait_s
        while not done() and monotonic() < end_s:
            self._connection.loop(0.05)

    def _find_agent(self) -> tuple[bool, Status | None]:
        """Whether the inverter is free, and the status of the agent that has it."""
        try:
            running = ask_running_agent(self._config)
        except RunError as error:
            self._say("MEND", "agent", str(error))
            return False, None
        if running is None:
            self._say("note", "agent", "it is not running on this machine")
            return True, None
        self._say("ok", "agent", f"it is running, in mode {running.mode}, at step {running.step}")
        for problem in running.problems:
            self._say("note", "agent", problem)
        return False, running

    def _try_broker(self) -> bool:
        connection = self._connection
        self._wait(lambda: connection.connected or connection.problems, self._wait_s)
        address = self._config.broker.address
        if connection.connected:
            self._say("ok", "broker", f"logged in at {address}")
        else:
            self._say("MEND", "broker", "; ".join(connection.problems) or f"{address} does not answer")
        return connection.connected

    def _try_acl(self) -> None:
        config, permissions = self._config, self._connection.permissions
        if not self._connection.reports_denials:
            self._say("skip", "ACL", "this broker speaks only MQTT 3.1.1, which hides denials")
            return
        # The inverter's own topic is left alone: a bridge might act on any message.
        topics = [
            self._topics.status(config.name),
            *(self._topics.link(config.name, p) for p in config.peers),
        ]
        for topic in topics:
            self._connection.publish(topic, PROBE)
            self._wait(lambda: topic in permissions.may_write, self._wait_s)  # noqa: B023
            if topic not in permissions.may_write:
                self._say("MEND", "ACL", f"the broker did not confirm a message on {topic}")
                return
        for problem in permissions.problems:
            self._say("MEND", "ACL", problem)
        if not permissions.problems:
            self._say("ok", "ACL", "it may write its status and its links")

    def _try_neighbours(self) -> None:
        config, connection = self._config, self._connection
        silent = {self._topics.link(peer, config.name): peer for peer in config.peers}

        def hear(topic: str, *_: object) -> None:
            silent.pop(topic, None)

        connection.on_probe = hear
        for topic in silent:
            connection.subscribe(topic, partial(hear, topic))
        end_s = monotonic() + self._wait_s
        while silent and monotonic() < end_s:
            for peer in silent.values():
                connection.publish(self._topics.link(config.name, peer), PROBE)
            self._wait(lambda: not silent, _PROBE_GAP_S)
        if heard := [peer for peer in config.peers if peer not in silent.values()]:
            self._say("ok", "neighbours", f"heard from {', '.join(heard)}")
        for topic, peer in silent.items():
            causes = f"is its agent running, does it list {config.name}, and may this agent read {topic}?"
            self._say("MEND", "neighbours", f"{peer} does not answer: {causes}")

    def _try_inverter(self, driver: Sensor) -> None:
        def has_reading() -> bool:
            self._reading = self._reading or driver.poll()
            return self._reading is not None

        self._wait(has_reading, self._wait_s)
        if reading := self._reading:
            self._tell_reading(reading.v_pu, reading.p_kw, reading.q_kvar)
            if not reading.enabled and not driver.problem:
                watched = getattr(self._config.inverter, "watch_only", False)
                why = "watch_only is true" if watched else "it is asleep, or its scenario has not begun"
                self._say("note", "inverter", f"it gets no set-points: {why}")
        if driver.problem:
            self._say("MEND", "inverter", driver.problem)
        elif reading is None:
            reads = ", ".join(self._config.inverter.topics(self._topics, self._config.name).reads)
            causes = f": does anything publish {reads}, and may this agent read it?" if reads else ""
            self._say("MEND", "inverter", f"no reading in {self._wait_s:g} s{causes}")

    def _hear_of_inverter(self, running: Status) -> None:
        if running.v_pu is None:
            self._say("MEND", "inverter", "the running agent gets no readings; its notes above say why")
        else:
            self._tell_reading(running.v_pu, running.p_kw or 0, running.q_kvar or 0)

    def _tell_reading(self, v_pu: float, p_kw: float, q_kvar: float) -> None:
        text = f"{v_pu:.4f} p.u., {p_kw:z.2f} kW, {q_kvar:z.2f} kvar"
        if abs(v_pu - 1) <= _NOMINAL_DOUBT_PU:
            self._say("ok", "inverter", text)
        else:
            self._say("MEND", "inverter", f"{text}: is nominal_v the voltage from phase to neutral?")

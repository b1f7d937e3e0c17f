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
from edge_agent._core import Reading, rival_nominal_v
from edge_agent._drivers import LimitReader, Sensor, open_driver
from edge_agent._gateway.presence import ask_running_agent
from edge_agent._settings import Address, BrokerConfig, MqttDriverConfig, PlantDriverConfig
from edge_agent._wire import Status, Topics

_PROBE_GAP_S = 0.5
_NOMINAL_DOUBT_PU = 0.15  # Further from 1 p.u. than any grid code allows.
_NOMINAL_KEYS = {"nominal_v", "grid_nominal_v"}
_STALLED_PERIODS = 15
_NOT_OURS = ("silent_peer", "limits")  # Causes that nothing on this gateway could mend.


def check(config: AgentConfig, wait_s: float) -> bool:
    """Print a line for each thing tried. True if nothing needs mending."""
    logging.getLogger("edge_agent").addHandler(logging.NullHandler())  # The report says it all.
    with closing(_connect(config.feeder, config.broker)) as connection:
        return _Check(config, connection, wait_s).run()


def _connect(feeder: str, broker: BrokerConfig) -> Connection:
    # A client id of its own and no will, so that the running agent is neither evicted nor declared dead.
    return Connection(broker, Topics(feeder).client_id("check", secrets.token_hex(4)))


class _Check:
    def __init__(self, config: AgentConfig, connection: Connection, wait_s: float) -> None:
        self._config = config
        self._topics = Topics(config.feeder)
        self._connection = connection
        self._wait_s = wait_s
        self._faults: set[str] = set()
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
                driver = stack.enter_context(closing(open_driver(config, self._connection, as_guest=True)))
            if self._try_brokers():
                self._wait(lambda: self._connection.connected, self._wait_s)
            needs_feeder = shared and "inverter" not in config.home_brokers
            if driver and (self._connection.connected or not needs_feeder):
                self._try_inverter(driver, running)
            elif running and not shared:
                self._hear_of_inverter(running)
            else:
                self._say("skip", "inverter", "it cannot be tried until the above is mended")
        self._try_home_assistant()
        print(f"{len(self._faults)} to mend." if self._faults else "Nothing to mend.")
        return not self._faults

    def _say(self, verdict: str, subject: str, text: str) -> None:
        if verdict == "MEND":
            if text in self._faults:  # The running agent has said it already.
                return
            self._faults.add(text)
        print(printable(f"{verdict:<5} {subject + ':':<15}{text}"), flush=True)

    def _wait(self, done: Callable[[], object], wait_s: float, connection: Connection | None = None) -> None:
        end_s = monotonic() + wait_s
        while not done() and monotonic() < end_s:
            (connection or self._connection).loop(0.05)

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
            cause = running.cause_of(problem)
            self._say("note" if cause and cause.kind in _NOT_OURS else "MEND", "agent", problem)
        if (running.step_age_s or 0) > _STALLED_PERIODS * self._config.period_s:
            self._say("MEND", "agent", "it completes no control steps")
        return False, running

    def _try_brokers(self) -> bool:
        """Each by itself, since one that works would hide the others' faults. True if any lets us in."""
        any_works = False
        for broker in self._config.broker.each():
            with closing(_connect(self._config.feeder, broker)) as connection:
                if self._try_login(connection, broker.address):
                    any_works = True
                    self._try_acl(connection)
                    self._try_neighbours(connection, broker.address)
        return any_works

    def _try_home_assistant(self) -> None:
        if broker := self._config.home_brokers.get("home_assistant"):
            with closing(_connect(self._config.feeder, broker)) as connection:
                self._try_login(connection, broker.address, "home broker")

    def _try_login(self, connection: Connection, address: Address, subject: str = "broker") -> bool:
        self._wait(lambda: connection.connected or connection.problems, self._wait_s, connection)
        if connection.connected:
            self._say("ok", subject, f"logged in at {address}")
        else:
            self._say("MEND", subject, "; ".join(connection.problems) or f"{address} does not answer")
        return connection.connected

    def _try_acl(self, connection: Connection) -> None:
        config, permissions = self._config, connection.permissions
        if not connection.reports_denials:
            self._say("skip", "ACL", "this broker hides denials: it takes only MQTT 3.1.1, or only QoS 0")
            return
        # The inverter's own topic is left alone: a bridge might act on any message.
        topics = [
            self._topics.status(config.name),
            *(self._topics.link(config.name, p) for p in config.peers),
        ]
        for topic in topics:
            connection.publish(topic, PROBE)
            self._wait(lambda: topic in permissions.may_write, self._wait_s, connection)  # noqa: B023
            if topic not in permissions.may_write:
                self._say("MEND", "ACL", f"the broker did not confirm a message on {topic}")
                return
        for problem in permissions.problems:
            self._say("MEND", "ACL", problem)
        if not permissions.problems:
            self._say("ok", "ACL", "it may write its status and its links")

    def _try_neighbours(self, connection: Connection, address: Address) -> None:
        config = self._config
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
            self._wait(lambda: not silent, _PROBE_GAP_S, connection)
        if heard := [peer for peer in config.peers if peer not in silent.values()]:
            self._say("ok", "neighbours", f"heard from {', '.join(heard)}")
        where = f" at {address}" if config.broker.spares else ""
        for topic, peer in silent.items():
            causes = f"is its agent running, does it list {config.name}, and may this agent read {topic}?"
            self._say("MEND", "neighbours", f"{peer} does not answer{where}: {causes}")

    def _try_inverter(self, driver: Sensor, running: Status | None) -> None:
        def has_answered() -> bool:
            self._reading = self._reading or driver.poll()
            return self._reading is not None or driver.asleep

        self._wait(has_answered, self._wait_s)
        if reading := self._reading:
            p_kw, q_kvar = (
                reading.p_kw if reading.knows_p else None,
                reading.q_kvar if reading.knows_q else None,
            )
            self._tell_reading(reading.v_pu, reading.v_low_pu, p_kw, q_kvar)
        if running is None and isinstance(driver, LimitReader) and driver.standing_limit:
            self._say("MEND", "inverter", driver.standing_limit)
        if driver.problem:
            self._say("MEND", "inverter", driver.problem)
        elif driver.asleep or reading:
            self._tell_role(asleep=driver.asleep, enabled=bool(reading and reading.enabled), running=running)
        else:
            inverter, name = self._config.inverter, self._config.name
            reads = ", ".join(
                inverter.reads
                if isinstance(inverter, MqttDriverConfig)
                else inverter.topics(self._topics, name).reads
            )
            causes = f": does anything publish {reads}, and may this agent read it?" if reads else ""
            self._say("MEND", "inverter", f"no reading in {self._wait_s:g} s{causes}")

    def _hear_of_inverter(self, running: Status) -> None:
        if running.v_pu is not None:
            self._tell_reading(running.v_pu, running.v_low_pu, running.p_kw, running.q_kvar)
        elif not running.asleep and not running.problems:
            self._say("MEND", "inverter", "the running agent has no reading yet")
        self._tell_role(asleep=bool(running.asleep), enabled=True, running=running)

    def _tell_role(self, *, asleep: bool, enabled: bool, running: Status | None) -> None:
        inverter = self._config.inverter
        if asleep:
            self._say("note", "inverter", "it is asleep, which is no fault; check again while it runs")
        elif isinstance(inverter, PlantDriverConfig):
            if not enabled:
                self._say(
                    "note", "inverter", "it gets no set-points: it rests, or its scenario has not begun"
                )
        elif inverter.watch_only:
            self._say("note", "inverter", "it gets no set-points: watch_only is true")
        elif running is None:
            self._say("note", "inverter", "no write was tried: run step-test, or check while the agent runs")

    def _tell_reading(
        self, v_pu: float, v_low_pu: float | None, p_kw: float | None, q_kvar: float | None
    ) -> None:
        parts = [
            f"{v_pu:.4f} p.u.",
            "" if v_low_pu is None else f"lowest phase {v_low_pu:.4f} p.u.",
            "" if p_kw is None else f"{p_kw:z.2f} kW",
            "" if q_kvar is None else f"{q_kvar:z.2f} kvar",
        ]
        text = ", ".join(filter(None, parts))
        if doubt := self._doubt_nominal(v_pu):
            self._say("MEND", "inverter", f"{text}: {doubt}")
        else:
            self._say("ok", "inverter", text)
            self._tell_assumed_nominal(v_pu)

    def _tell_assumed_nominal(self, v_pu: float) -> None:
        inverter = self._config.inverter
        if isinstance(inverter, PlantDriverConfig) or inverter.model_fields_set & _NOMINAL_KEYS:
            return
        self._say(
            "note",
            "inverter",
            f"nominal_v is not given, so {v_pu * inverter.nominal_v:.1f} V is judged as on a "
            f"{inverter.nominal_v:g} V grid; give your grid's",
        )

    def _doubt_nominal(self, v_pu: float) -> str | None:
        inverter, limits = self._config.inverter, self._config.limits
        if abs(v_pu - 1) > _NOMINAL_DOUBT_PU:
            return "is nominal_v the voltage from phase to neutral?"
        if isinstance(inverter, PlantDriverConfig) or inverter.grid_nominal_v:
            return None  # The configuration has been held to the grid's as it was read.
        voltage_v = v_pu * inverter.nominal_v
        if rival_v := rival_nominal_v(voltage_v, inverter.nominal_v, (limits.v_min_pu, limits.v_max_pu)):
            return (
                f"with nominal_v = {inverter.nominal_v:g} the agent would raise {voltage_v:.1f} V, which "
                f"is too high on a {rival_v:g} V grid. Mend nominal_v, or confirm it with grid_nominal_v"
            )
        return None

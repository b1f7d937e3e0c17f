"""One agent as a state machine: facts and the time go in, effects come out.

It has no socket, clock, thread or randomness. A gateway drives it from MQTT and a monotonic clock,
the simulator from an event queue.
"""

from math import inf

from pydantic import ValidationError

from edge_agent._agent.config import AgentConfig
from edge_agent._agent.diagnosis import Problems, diagnose
from edge_agent._agent.modes import MODE_OF, NEXT_STATE, RAMPED, Event, State
from edge_agent._agent.patience import Patience
from edge_agent._base import PeerError
from edge_agent._controllers import CONTROLLERS, Ports, follow_curve
from edge_agent._core import Effect, Envelope, Links, Notice, Reading, Setpoint, Terminal, capability
from edge_agent._wire import PHASES, LinkStatus, Mode, Status


class Agent:
    """Times are seconds on any clock that never goes back. `boot` is new and random at each start."""

    def __init__(self, config: AgentConfig, *, boot: str, now_s: float) -> None:
        self.config = config
        self.peers = config.peers
        self.step = 0
        self._boot = boot
        self._period_s = config.period_s
        self._outbox: list[Effect] = []
        self._terminal = Terminal(config.limits, config.period_s)
        self._links = Links(
            {"controller": config.controller, "period_s": config.period_s},
            period_s=config.period_s,
            boot=boot,
            outbox=self._outbox,
            on_change=self._on_link,
        )
        ports = Ports(config.name, config.period_s, self._links, self._terminal, self._decide)
        self._kind = CONTROLLERS[config.controller]
        build = self._kind.build
        self._controller = build(config.tables[config.controller], ports, now_s) if build else None
        self._state = State.IDLE
        self._was_switched_off = False
        self._patience = Patience(config.period_s, now_s)
        self._wanted = Setpoint()
        self._tick_s = now_s + config.period_s
        self._stepped_s = now_s
        self._dropped = 0
        self._problems: Problems = {}

    @property
    def deadline_s(self) -> float:
        """When `on_time` is next due. Any call may move it."""
        if self._controller is None:
            return self._tick_s
        controller_s = inf if self._patience.alone else self._controller.deadline_s
        return min(self._tick_s, self._patience.deadline_s, self._links.deadline_s, controller_s)

    @property
    def mode(self) -> Mode:
        if self._state is State.COORDINATED and self._controller and self._controller.shortfall:
            return "infeasible"
        return MODE_OF[self._state]

    @property
    def multipliers(self) -> dict[str, float]:
        return self._controller.multipliers if self._controller else {}

    def on_reading(self, reading: Reading, now_s: float) -> list[Effect]:
        self._terminal.take(reading, now_s)
        if reading.enabled == (self._state is State.IDLE):
            self._check_inverter(now_s)
        if self._controller:
            self._controller.on_reading(now_s)
        return self._drain()

    def on_sleep(self, asleep: bool, now_s: float) -> None:
        """Whether the driver finds its inverter asleep. Missing readings are then no fault."""
        if asleep == (self._terminal.asleep_since_s is None):
            self._terminal.asleep_since_s = now_s if asleep else None

    def on_message(self, sender: str, payload: bytes, now_s: float) -> list[Effect]:
        try:
            self._receive(sender, payload, now_s)
        except (PeerError, ValidationError) as error:
            self._dropped += 1
            if self._dropped == 1:
                why = error if isinstance(error, PeerError) else f"{error.errors()[0]['msg']:.200}"
                self._outbox.append(Notice(f"dropped a message from {sender} ({why}); more are only counted"))
        return self._drain()

    def on_broker(self, up: bool, now_s: float) -> list[Effect]:
        self._links.on_broker(up, now_s)
        self._patience.on_company(alone=self._links.alone, now_s=now_s)
        return self._drain()

    def on_time(self, now_s: float) -> list[Effect]:
        if now_s >= self._links.deadline_s:
            self._links.on_time(now_s)
        if self._controller and not self._patience.alone and now_s >= self._controller.deadline_s:
            self._controller.on_time(now_s)
        if self._controller and now_s >= self._patience.deadline_s:
            self._patience.end_wait()
            self._on_event(Event.NO_STEP_COMING)
        if now_s >= self._tick_s:
            self._tick_s = now_s + self._period_s
            self._tick(now_s)
        return self._drain()

    def status(self, now_s: float) -> Status:
        limits, reading, controller = self.config.limits, self._terminal.latest(now_s), self._controller
        q_min, q_max = capability(limits, reading)[:2] if reading else (limits.q_min_kvar, limits.q_max_kvar)
        newton, is_meter = self.config.newton, not (self._terminal.span_kvar or limits.size_kw)
        limited_share = self._terminal.limited_share(now_s)
        reason = controller.limited_for if controller and self.mode != "local" else "voltage"
        return Status(
            agent=self.config.name,
            mode=self.mode,
            asleep=None if self._terminal.asleep_since_s is None else True,
            controller=self.config.controller,
            boot=self._boot,
            period_s=self._period_s,
            speed=self.config.demo.speed if self.config.demo else None,
            v_pu=reading.v_pu if reading else None,
            v_low_pu=reading.v_low_pu if reading else None,
            v_phases_pu=reading.v_phases_pu if reading else None,
            p_kw=reading.p_kw if reading and reading.knows_p else None,
            q_kvar=reading.q_kvar if reading and reading.knows_q else None,
            setpoint_kvar=self._terminal.setpoint.q_kvar,
            limit_kw=self._terminal.setpoint.limit_kw,
            peak_kw=limits.size_kw if limits.curtail else None,
            limited_for=reason if limited_share else None,
            limited_share=limited_share,
            q_min_kvar=q_min,
            q_max_kvar=q_max,
            v_min_pu=limits.v_min_pu,
            v_max_pu=limits.v_max_pu,
            nominal_v=getattr(self.config.inverter, "nominal_v", None),
            phase=newton.phase if newton and newton.phase in PHASES else None,
            cable_rating_kva=newton.cable_rating_kva if newton else None,
            meter=is_meter or None,
            p_phases_kw=reading.p_phases_kw if reading and is_meter else None,
            q_phases_kvar=reading.q_phases_kvar if reading and is_meter else None,
            step=self.step,
            step_age_s=now_s - self._stepped_s,
            round_s=controller.round_s if controller else None,
            multipliers=self.multipliers,
            shortfall=controller.shortfall if controller and self.mode == "infeasible" else None,
            links={
                peer: LinkStatus(
                    up=channel.session is not None,
                    standby=channel.standby,
                    sent=channel.sent,
                    sent_bytes=channel.sent_bytes,
                    received=channel.received,
                )
                for peer, channel in self._links.channels.items()
            },
            dropped=self._dropped,
            problems=list(self._problems),
            causes={text: cause for text, cause in self._problems.items() if cause},
        )

    def _drain(self) -> list[Effect]:
        if not self._outbox:
            return []
        effects = self._outbox.copy()
        self._outbox.clear()
        return effects

    def _receive(self, sender: str, payload: bytes, now_s: float) -> None:
        envelope = Envelope.decode(payload)
        channel = self._links.channels.get(sender)
        if channel is None or self._controller is None:
            if sender in self.peers:
                return  # A neighbour under another of the controllers that a demo switches between.
            raise PeerError("it is not a neighbour")
        if envelope.hello is None and envelope.session is None:
            raise PeerError("it belongs to no session")
        # Parsed before the channel sees it, so that a malformed body does not use up its number.
        message = self._controller.decode(payload) if envelope.seq and not envelope.ping else None
        if self._links.receive(channel, envelope, now_s):
            self._controller.on_message(sender, message, now_s)

    def _on_link(self, peer: str, now_s: float) -> None:
        self._patience.on_company(alone=self._links.alone, now_s=now_s)
        if self._controller:
            self._controller.on_link(peer, now_s)

    def _on_event(self, event: Event) -> bool:
        """True if the state has changed."""
        before, after = self._state, NEXT_STATE.get((self._state, event))
        if after is None:
            return False
        self._state = after
        if (before, after) in RAMPED:
            self._terminal.start_ramp()
        if after is State.LOCAL:
            self._reset_controller()
        return True

    def _reset_controller(self) -> None:
        if self._controller:
            self._controller.reset()

    def _check_inverter(self, now_s: float) -> Reading | None:
        reading = self._terminal.usable(now_s)
        if reading:
            if self._on_event(Event.INVERTER_USABLE) and self._was_switched_off:
                self._reset_controller()  # Its voltage counted meanwhile, with nothing of its own to move it.
            self._was_switched_off = False
        else:
            self._was_switched_off = self._terminal.latest(now_s) is not None
            if self._on_event(Event.INVERTER_UNUSABLE) and self._was_switched_off:
                self._reset_controller()  # One that is only silent keeps its set-point.
        return reading

    def _decide(self, wanted: Setpoint, now_s: float) -> None:
        """The controller has ended a step."""
        if self._patience.alone:
            return
        self._patience.renew(now_s)
        if reading := self._check_inverter(now_s):
            self._on_event(Event.STEP_ENDED)
            self._wanted = wanted
            self._apply(wanted, reading, now_s)
            self._count_step(now_s)

    def _tick(self, now_s: float) -> None:
        """Once a period: whatever the controller is doing, keep the inverter's set-point alive."""
        reading = self._check_inverter(now_s)
        if reading and self._kind.acts:
            self._keep_control(reading, now_s)
        else:
            if self._terminal.expire(now_s):
                self._reset_controller()
            self._patience.renew(now_s)
            self._count_step(now_s)
        self._report(diagnose(self._terminal, self._links, self._controller, self.mode, now_s))

    def _keep_control(self, reading: Reading, now_s: float) -> None:
        if self._controller is None or self._patience.has_run_out(now_s):
            self._on_event(Event.NO_STEP_COMING)
        if self._state is State.LOCAL:
            wanted = follow_curve(self.config.droop, self._terminal, reading, self._period_s)
            self._apply(wanted, reading, now_s)
            self._count_step(now_s)
        elif self._state is State.COORDINATED and now_s - self._terminal.applied_s > self._period_s:
            self._apply(self._wanted, reading, now_s)

    def _apply(self, wanted: Setpoint, reading: Reading, now_s: float) -> None:
        self._outbox.append(self._terminal.apply(wanted, reading, now_s))

    def _count_step(self, now_s: float) -> None:
        self.step += 1
        self._stepped_s = now_s

    def _report(self, problems: Problems) -> None:
        if problems != self._problems:
            self._outbox += [Notice(text).recovery() for text in self._problems if text not in problems]
            self._outbox += [Notice(text) for text in problems if text not in self._problems]
            self._problems = problems

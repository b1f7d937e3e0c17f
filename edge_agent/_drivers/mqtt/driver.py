"""The driver, on whichever broker its device is."""

import math
from collections.abc import Callable

from edge_agent._core import Limits, Reading, Setpoint
from edge_agent._drivers.base import Bus
from edge_agent._drivers.mqtt.limiter import Limiter, LimitScale
from edge_agent._drivers.mqtt.payloads import encode
from edge_agent._drivers.mqtt.readings import Readings
from edge_agent._settings import MqttDriverConfig, MqttSetpoint

_REQUESTS_PER_PERIOD = 5


def limit_scale(config: MqttDriverConfig, limits: Limits) -> LimitScale | None:
    """None unless the agent may limit this device."""
    if config.limit is None or config.watch_only or not limits.curtail:
        return None
    return LimitScale(config.limit, config.rated_kw, limits)


class MqttDriver:
    """While any value is stale, the inverter takes no set-points."""

    def __init__(
        self,
        config: MqttDriverConfig,
        limits: Limits,
        bus: Bus,
        *,
        period_s: float,
        clock: Callable[[], float],
        sleep: Callable[[float], None],
        as_guest: bool = False,
    ) -> None:
        self._config = config
        self._bus = bus
        self._clock = clock
        self._sleep = sleep
        self._period_s = period_s
        self._readings = Readings(config, bus, period_s, clock)
        self._setpoint = None if config.watch_only else config.setpoint
        scale = limit_scale(config, limits)
        self._limiter = Limiter(scale, bus, period_s) if scale and not as_guest else None
        self._limits = limits
        self._lacks_limit = limits.curtail and not config.watch_only and config.limit is None
        self._held_until_s: float | None = None
        self._ask_at_s = -math.inf

    @property
    def asleep(self) -> bool:
        return self._readings.asleep

    @property
    def problem(self) -> str | None:
        commands = () if self._config.watch_only else self._config.commands.values()
        if any((command.reverts_after_s or math.inf) <= self._period_s for command in commands):
            return (
                "the bridge drops each set-point before the next comes: lengthen its timer to three periods"
            )
        lack = "curtail is true, but [inverter] has no limit table" if self._lacks_limit else None
        return self._readings.problem or lack

    @property
    def standing_limit(self) -> str | None:
        command, readback = self._config.limit, self._readings.limit
        if command is None or readback is None or not self._limits.curtail:
            return None
        return LimitScale(command, self._config.rated_kw, self._limits).standing_limit(readback)

    def poll(self) -> Reading | None:
        now_s = self._clock()
        if self._held_until_s is not None and now_s >= self._held_until_s:
            self._hand_back_vars()  # The bridge's own timer may be longer, or missing.
        if self._limiter:
            self._limiter.keep_up(now_s, is_heard=self._readings.is_heard)
        if now_s >= self._ask_at_s:
            self._ask_at_s = now_s + self._period_s / _REQUESTS_PER_PERIOD
            for request in self._config.requests:
                self._bus.publish(request.topic, request.payload.encode())
        reading = self._readings.take()
        if reading is None:
            return None
        if self._limiter and not self._setpoint:
            reading = reading._replace(q_min_kvar=0.0, q_max_kvar=0.0)
        is_controlled = self._setpoint is not None or self._limiter is not None
        return reading._replace(
            enabled=reading.enabled and is_controlled, takes_limit=self._limiter is not None
        )

    def apply(self, setpoint: Setpoint, *, valid_for_s: float) -> None:
        # The limit goes first, as it may have to make room for the vars.
        if self._limiter:
            self._limiter.apply(setpoint.limit_kw, valid_for_s, self._clock())
        if self._setpoint:
            self._send_vars(self._setpoint, setpoint.q_kvar, valid_for_s)
            self._held_until_s = self._clock() + valid_for_s

    def close(self) -> None:
        self._hand_back_vars()
        if self._limiter:
            self._limiter.close(self._sleep)

    def _hand_back_vars(self) -> None:
        if self._setpoint and self._held_until_s is not None:
            self._send_vars(self._setpoint, 0, valid_for_s=1)
            self._held_until_s = None

    def _send_vars(self, command: MqttSetpoint, q_kvar: float, valid_for_s: float) -> None:
        self._bus.publish(command.topic, encode(command, q_kvar * command.sign / command.scale, valid_for_s))

"""Sends the limit on active power, and sees that it is lifted again."""

import math
from collections.abc import Callable

from edge_agent._core import HOLD_PERIODS, Limits
from edge_agent._drivers.base import Bus
from edge_agent._drivers.mqtt.payloads import encode
from edge_agent._settings import MqttLimit

# Nothing confirms a command, and a radio link may lose one. With no timer, the limit would then stay.
_LIFTS = 3
_LAST_LIFT_GAP_S = 2  # OpenDTU drops a command while the one before it is still on the air.
_ROUNDING = 0.02  # Of the highest limit.


class LimitScale:
    """From kilowatts to the device's message."""

    def __init__(self, command: MqttLimit, rated_kw: float | None, limits: Limits) -> None:
        self.topic = command.topic
        self.has_timer = command.has_timer
        self._command = command
        whole_kw = rated_kw or limits.rating_kva or limits.size_kw
        self._per_kw = {"W": 1000, "kW": 1, "%": 100 / whole_kw}[command.unit]
        self._highest_kw = whole_kw
        if command.ceiling_kw and command.ceiling_kw < whole_kw:
            # Rounded down to what the device can be told, as a ceiling may be the law.
            steps_per_kw = self._per_kw * 10**command.decimals
            self._highest_kw = math.floor(round(command.ceiling_kw * steps_per_kw, 6)) / steps_per_kw
        self.free_from_kw = min(self._highest_kw, limits.size_kw)  # From here up, a limit holds nothing back.
        self.lowest_kw = min(
            max(command.lowest_kw, command.lowest_percent / 100 * whole_kw), self.free_from_kw
        )

    def limit(self, limit_kw: float, valid_for_s: float) -> bytes:
        kept_kw = min(max(limit_kw, self.lowest_kw), self._highest_kw)
        return encode(self._command, kept_kw * self._per_kw, valid_for_s)

    def full_power(self, valid_for_s: float) -> bytes:
        return self.limit(self._highest_kw, valid_for_s)

    def standing_limit(self, readback: float) -> str | None:
        """For the installer, if the device reads as limited before any command of ours."""
        limit_kw = round(readback / self._per_kw, 3)
        if limit_kw >= (1 - _ROUNDING) * self._highest_kw:
            return None
        return (
            f"the inverter reads as limited to {limit_kw:g} kW, which an agent would lift. If that must "
            f"stay, set limit.ceiling_kw = {limit_kw:g}; if not, lift it on the device first"
        )


class Limiter:
    """It is silent while nothing is limited, so that the owner's own commands stand."""

    def __init__(self, scale: LimitScale, bus: Bus, period_s: float) -> None:
        self._scale = scale
        self._bus = bus
        self._period_s = period_s
        self._has_written = self._is_limiting = False
        self._lifts_owed = _LIFTS  # An earlier run may have died while it held a limit.
        self._lift_at_s: float | None = None

    def apply(self, limit_kw: float | None, valid_for_s: float, now_s: float) -> None:
        if limit_kw is not None and limit_kw < self._scale.free_from_kw:
            self._send(self._scale.limit(limit_kw, valid_for_s))
            self._is_limiting = True
            self._lifts_owed, self._lift_at_s = _LIFTS, now_s + valid_for_s
        elif self._lifts_owed == _LIFTS:
            self._lift(now_s)

    def keep_up(self, now_s: float, *, is_heard: bool) -> None:
        """Lift a limit that was not renewed. For a silent device, that is tried once and stays owed."""
        if self._lift_at_s is None:
            if is_heard:
                self._lift_at_s = now_s + self._period_s  # The agent may want a limit of its own by then.
        elif now_s >= self._lift_at_s and (self._is_limiting or (self._lifts_owed and is_heard)):
            self._lift(now_s, counts=is_heard)

    def close(self, sleep: Callable[[float], None]) -> None:
        if self._is_limiting and not self._scale.has_timer:
            self._lift(0)
            sleep(_LAST_LIFT_GAP_S)
        if self._has_written and self._lifts_owed:
            self._lift(0)
        self._lifts_owed = 0

    def _lift(self, now_s: float, *, counts: bool = True) -> None:
        self._send(self._scale.full_power(HOLD_PERIODS * self._period_s))
        # The repeats fall between the agent's steps, so that none is on the air when a new limit comes.
        gap_s = self._period_s / 2 if self._lifts_owed == _LIFTS else self._period_s
        self._is_limiting, self._lift_at_s = False, now_s + gap_s
        if counts:
            self._lifts_owed -= 1

    def _send(self, payload: bytes) -> None:
        self._has_written = True
        self._bus.publish(self._scale.topic, payload)

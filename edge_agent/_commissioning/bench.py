"""Holds one set-point after another on a real inverter, and measures it and a meter meanwhile."""

import secrets
import time
from contextlib import ExitStack, closing

from edge_agent._agent import AgentConfig
from edge_agent._base import RunError, Stop
from edge_agent._broker import Connection
from edge_agent._core import Reading, Setpoint, guard
from edge_agent._drivers import Actuator, LimitReader, open_driver
from edge_agent._settings import MqttDriverConfig

_SAFE_PU = (0.85, 1.12)
_SILENCE_PERIODS_MAX, _SILENCE_MIN_S = 3, 5
_PAUSE_S = 0.02


class Station:
    """One device, opened as its agent would open it."""

    def __init__(self, config: AgentConfig, stack: ExitStack) -> None:
        self.config = config
        # It connects in its loop, which only an MQTT driver on the feeder's broker needs turned.
        self._broker = stack.enter_context(
            closing(Connection(config.broker, f"step-test-{secrets.token_hex(4)}"))
        )
        self.driver = stack.enter_context(closing(open_driver(config, self._broker)))

    @property
    def problem(self) -> str | None:
        return next(iter(self._broker.problems), self.driver.problem)

    def poll(self) -> Reading | None:
        if isinstance(self.config.inverter, MqttDriverConfig) and self.config.inverter.broker is None:
            self._broker.loop(0)
        return self.driver.poll()


class Bench:
    """Its times are the agent's seconds."""

    def __init__(self, inverter: Station, meter: Station | None, stop: Stop, hold_s: float) -> None:
        if not isinstance(inverter.driver, Actuator):
            raise RunError(
                "a meter takes no set-points. To find its sign, test an inverter that feeds through it: "
                "edge-agent step-test INVERTER_CONFIG --meter METER_CONFIG"
            )
        self.hold_s = hold_s
        self._config = inverter.config
        self._actuator: Actuator = inverter.driver
        self._inverter = inverter
        self._meter = meter
        self._stop = stop
        self._metered: list[Reading] = []
        self.latest = self._next_reading()
        if isinstance(inverter.driver, LimitReader) and inverter.driver.standing_limit:
            raise RunError(inverter.driver.standing_limit)
        if self._config.limits.curtail and not self.latest.takes_limit:
            raise RunError(inverter.problem or "curtail is true, but the driver cannot limit active power")

    def hold(self, setpoint: Setpoint) -> tuple[list[Reading], list[Reading]]:
        """The inverter's and the meter's readings of the second half of the time. The first is to settle."""
        config = self._config
        start_s = renew_s = self._now_s()
        settled: list[Reading] = []
        while self._now_s() < start_s + self.hold_s or not settled or (self._meter and not self._metered):
            if self._now_s() >= renew_s:
                renew_s = self._now_s() + config.period_s
                # No renewal just before the next step: OpenDTU drops a command on the heels of another.
                if abs(start_s + self.hold_s - renew_s) < config.period_s / 2:
                    renew_s += config.period_s
                order = guard(setpoint, config.limits, self.latest, config.period_s)
                self._actuator.apply(order.setpoint, valid_for_s=order.valid_for_s)
            self.latest = self._next_reading()
            if self._now_s() >= start_s + self.hold_s / 2:
                settled.append(self.latest)
            if len(settled) <= 1:
                self._metered.clear()
            if self._meter and not self._metered and self._now_s() > start_s + self.hold_s + self._patience_s:
                raise RunError(self._meter.problem or "the meter gives no readings")
        if problem := self._inverter.problem:
            raise RunError(problem)
        return settled, self._metered.copy()

    @property
    def _patience_s(self) -> float:
        return max(_SILENCE_PERIODS_MAX * self._config.period_s, _SILENCE_MIN_S * self._config.speed)

    def _next_reading(self) -> Reading:
        deadline_s = self._now_s() + self._patience_s
        resting = "the inverter is asleep or in standby; test it while it runs"
        while (reading := self._inverter.poll()) is None:
            if self._stop.asked:
                raise RunError("stopped before the test was over")
            if self._inverter.driver.asleep:
                raise RunError(resting)
            if self._now_s() > deadline_s:
                raise RunError(
                    self._inverter.problem or f"the inverter gave no reading for {self._patience_s:g} s"
                )
            if self._meter and (metered := self._meter.poll()):
                self._metered.append(metered)
            time.sleep(_PAUSE_S)
        if not reading.enabled:
            nothing = "[limits] allows neither vars nor curtail, so there is nothing to test"
            raise RunError(self._inverter.problem or (resting if self._inverter.driver.asleep else nothing))
        for v_pu in (reading.v_pu, reading.v_low_pu or reading.v_pu):
            if not _SAFE_PU[0] <= v_pu <= _SAFE_PU[1]:
                raise RunError(
                    f"stopped at {v_pu:.3f} p.u., outside {_SAFE_PU[0]} to {_SAFE_PU[1]}; is nominal_v right?"
                )
        return reading

    def _now_s(self) -> float:
        return time.monotonic() * self._config.speed

"""The SunSpec drivers: all Modbus traffic is on a thread of its own, so the agent never waits for it."""

import logging
import random
import threading
from collections.abc import Callable
from time import monotonic
from typing import NamedTuple

from edge_agent._core import Limits, Reading, Setpoint
from edge_agent._drivers.sunspec.connection import DeviceError
from edge_agent._drivers.sunspec.inverter import SAMPLES_PER_PERIOD, Inverter
from edge_agent._drivers.sunspec.meter import Meter
from edge_agent._settings import SunSpecDriverConfig

_CLOSE_TIMEOUTS_MAX = 3  # `close` waits this many of the device's timeouts; then its timer must do.
_CLOSE_WAIT_MIN_S = 3
_TURNS_MISSED_MAX = 10  # In a row. Until then it is no fault to find the other client in.

_log = logging.getLogger(__name__)


class SunSpecSensor:
    """Samples a device into a slot that holds only the newest reading."""

    def __init__(self, device: Inverter | Meter, config: SunSpecDriverConfig, period_s: float) -> None:
        """`period_s` is in real seconds, as are all times here but `valid_for_s`."""
        self._device = device
        self._config = config
        self._period_s = period_s
        self._lock = threading.Lock()
        self._bell = threading.Event()
        self._reading: tuple[Reading, float] | None = None
        self._closing = False
        self._read_fault: str | None = None
        self._write_fault: str | None = None
        self._thread = threading.Thread(target=self._run, name="sunspec", daemon=True)
        self._thread.start()

    @property
    def asleep(self) -> bool:
        return self._device.asleep

    @property
    def problem(self) -> str | None:
        fault = None if self.asleep else self._read_fault or self._device.obstacle or self._write_fault
        noun = "meter" if self._config.meter else "inverter"
        return fault and f"the {noun} at {self._config.host}:{self._config.port} {fault}"

    def poll(self) -> Reading | None:
        with self._lock:
            newest, self._reading = self._reading, None
        return newest[0] if newest and monotonic() - newest[1] <= self._period_s else None

    def close(self) -> None:
        self._closing = True
        self._bell.set()
        self._thread.join(max(_CLOSE_WAIT_MIN_S, _CLOSE_TIMEOUTS_MAX * self._config.timeout_s))

    def _run(self) -> None:
        interval_s = self._period_s / SAMPLES_PER_PERIOD
        sample_at_s = monotonic()
        failures, pardoned = 0, _TURNS_MISSED_MAX if self._config.take_turns else 0
        while True:
            self._bell.wait(sample_at_s - monotonic())
            self._bell.clear()
            if self._closing:
                break
            self._write_what_is_due()
            if monotonic() >= sample_at_s:
                fault = self._attempt(self._sample)
                failures = failures + 1 if fault else 0
                self._read_fault = fault if failures > pardoned else None
                # One lost reply must not cost a period, but a device that keeps failing is pestered less.
                rest_s = interval_s * (2 if failures > pardoned + 1 else random.uniform(0.05, 0.3))
                sample_at_s = max(sample_at_s + (0 if fault else interval_s), monotonic() + rest_s)
            if self._config.take_turns:
                self._device.session.hang_up()
        self._leave()

    def _write_what_is_due(self) -> None:
        """A sensor writes nothing."""

    def _leave(self) -> None:
        self._device.session.close()

    def _sample(self) -> None:
        reading = self._device.sample()
        with self._lock:
            self._reading = (reading, monotonic()) if reading else None

    def _attempt(self, action: Callable[[], None]) -> str | None:
        try:
            action()
        except DeviceError as fault:
            return str(fault)
        except Exception as error:  # If this thread died, the agent would be blind for good.
            self._device.session.close()
            return f"sent something that could not be handled: {type(error).__name__}"
        return None


class _Order(NamedTuple):
    setpoint: Setpoint
    valid_for_s: float
    expires_s: float


class SunSpecDriver(SunSpecSensor):
    """Adds a slot for the newest set-point.

    The thread writes each set-point once and never renews one by itself. So if the agent's loop hangs,
    the device's timer runs out just as if the gateway had died.
    """

    def __init__(
        self, config: SunSpecDriverConfig, limits: Limits, *, period_s: float, speed: float = 1
    ) -> None:
        self._speed = speed
        self._inverter = Inverter(config, limits)
        self._order: _Order | None = None
        self._hand_back_at_s = 0.0
        super().__init__(self._inverter, config, period_s / speed)

    def apply(self, setpoint: Setpoint, *, valid_for_s: float) -> None:
        if not self._config.watch_only:
            with self._lock:
                self._order = _Order(setpoint, valid_for_s, monotonic() + valid_for_s / self._speed)
            self._bell.set()

    def close(self) -> None:
        super().close()
        if self._inverter.holding:
            _log.warning("the inverter could not be handed back; it keeps its set-point until its timer ends")

    def _write_what_is_due(self) -> None:
        with self._lock:
            order, self._order = self._order, None
        if order and monotonic() < order.expires_s:
            self._hand_back_at_s = order.expires_s
            self._write_fault = self._attempt(lambda: self._inverter.apply(order.setpoint, order.valid_for_s))
            if self._write_fault:
                with self._lock:
                    self._order = self._order or order  # To be tried again beside the next sample.
        elif monotonic() >= self._hand_back_at_s and not self._read_fault:
            self._hand_back_at_s = monotonic() + self._period_s
            self._write_fault = self._attempt(self._inverter.hand_back)

    def _leave(self) -> None:
        for _ in range(2):  # The first attempt may only find out that the connection has died.
            self._attempt(self._inverter.hand_back)
        super()._leave()

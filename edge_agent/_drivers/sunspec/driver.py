"""The SunSpec driver: all Modbus traffic is on a thread of its own, so the agent never waits for it."""

import logging
import threading
from collections.abc import Callable
from time import monotonic
from typing import NamedTuple

from edge_agent._core import Reading, Setpoint
from edge_agent._drivers.sunspec.connection import DeviceError
from edge_agent._drivers.sunspec.inverter import SAMPLES_PER_PERIOD, Inverter
from edge_agent._settings import SunSpecDriverConfig

_CLOSE_TIMEOUTS_MAX = 3  # `close` waits this many of the device's timeouts; then its timer must do.
_CLOSE_WAIT_MIN_S = 3

_log = logging.getLogger(__name__)


class _Order(NamedTuple):
    setpoint: Setpoint
    valid_for_s: float
    expires_s: float  # On the real monotonic clock.


class SunSpecDriver:
    """Two slots, each holding only the newest: a reading on its way in, a set-point on its way out.

    The thread writes each set-point once and never renews one by itself. So if the agent's loop hangs,
    the device's timer runs out just as if the gateway had died.
    """

    def __init__(self, config: SunSpecDriverConfig, *, period_s: float, speed: float = 1) -> None:
        self._config = config
        self._speed = speed
        self._period_s = period_s / speed  # Real seconds, as are all times here but `valid_for_s`.
        self._inverter = Inverter(config)
        self._changed = threading.Condition()
        self._reading: tuple[Reading, float] | None = None
        self._order: _Order | None = None
        self._closing = False
        self._held_until_s = 0.0
        self._read_fault: str | None = None
        self._write_fault: str | None = None
        self._thread = threading.Thread(target=self._run, name="sunspec", daemon=True)
        self._thread.start()

    @property
    def problem(self) -> str | None:
        fault = self._read_fault or self._inverter.uncontrollable or self._write_fault
        return fault and f"the inverter at {self._config.host}:{self._config.port} {fault}"

    def poll(self) -> Reading | None:
        with self._changed:
            newest, self._reading = self._reading, None
        return newest[0] if newest and monotonic() - newest[1] <= self._period_s else None

    def apply(self, setpoint: Setpoint, *, valid_for_s: float) -> None:
        if not self._config.watch_only:
            with self._changed:
                self._order = _Order(setpoint, valid_for_s, monotonic() + valid_for_s / self._speed)
                self._changed.notify()

    def close(self) -> None:
        with self._changed:
            self._closing = True
            self._changed.notify()
        self._thread.join(max(_CLOSE_WAIT_MIN_S, _CLOSE_TIMEOUTS_MAX * self._config.timeout_s))
        if self._inverter.holding:
            _log.warning("the inverter could not be handed back; it keeps its set-point until its timer ends")

    def _run(self) -> None:
        interval_s = self._period_s / SAMPLES_PER_PERIOD
        sample_at_s = monotonic()
        failed: _Order | None = None
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._closing or self._order, sample_at_s - monotonic())
                if self._closing:
                    break
                order, self._order = self._order or failed, None
            failed = None if order is None or self._write(order) else order
            if monotonic() >= sample_at_s:
                earlier_fault, self._read_fault = self._read_fault, self._attempt(self._sample)
                # One lost reply must not cost a period, but a device that keeps failing is pestered less.
                rest_s = interval_s * 2 if earlier_fault and self._read_fault else interval_s / 10
                sample_at_s = max(sample_at_s + interval_s, monotonic() + rest_s)
            if self._inverter.holding and monotonic() >= self._held_until_s and not self._read_fault:
                self._write_fault = self._attempt(self._inverter.hand_back)
        # The first attempt may only find out that the connection has died.
        for _ in range(2):
            if self._inverter.holding:
                self._attempt(self._inverter.hand_back)
        self._inverter.disconnect()

    def _write(self, order: _Order) -> bool:
        """False if the order should be tried again."""
        if monotonic() >= order.expires_s:
            self._write_fault = None
            return True
        self._held_until_s = order.expires_s
        self._write_fault = self._attempt(
            lambda: self._inverter.apply(order.setpoint.q_kvar, order.valid_for_s)
        )
        return self._write_fault is None

    def _sample(self) -> None:
        reading = self._inverter.sample()
        with self._changed:
            self._reading = (reading, monotonic()) if reading else None

    def _attempt(self, action: Callable[[], None]) -> str | None:
        try:
            action()
        except DeviceError as fault:
            return str(fault)
        except Exception as error:  # If this thread died, the agent would be blind for good.
            self._inverter.disconnect()
            return f"sent something that could not be handled: {type(error).__name__}"
        return None

"""One inverter, through blocking calls: sample it, set it, hand it back."""

from collections.abc import Iterator
from contextlib import contextmanager

from edge_agent._core import Reading
from edge_agent._drivers.sunspec.connection import Connection, DeviceError, RefusalError
from edge_agent._drivers.sunspec.control import Actuator, Offer, UncontrollableError
from edge_agent._drivers.sunspec.device import Device
from edge_agent._drivers.sunspec.readout import Ratings, measure, read_ratings
from edge_agent._settings import SunSpecDriverConfig

SAMPLES_PER_PERIOD = 5
# A device that is waking up, or that dropped a reply, may have shown only part of its chain.
_SAMPLES_PER_REDISCOVERY = 50


class Inverter:
    """Each call raises `DeviceError` if the device fails it; the next call then starts afresh."""

    def __init__(self, config: SunSpecDriverConfig) -> None:
        self._config = config
        self._connection = Connection(config.host, config.port, config.unit, config.timeout_s)
        self._actuator = Actuator(config)
        self._device: Device | None = None
        self._ratings: Ratings | None = None
        self._offer: Offer | None = None
        self._samples = 0
        self._charging = False
        self.uncontrollable: str | None = None  # Why a device that we should control is only watched.

    @property
    def holding(self) -> bool:
        return self._actuator.holding

    def sample(self) -> Reading | None:
        """Read the device. None means that it is asleep and does not even tell its voltage."""
        self._samples += 1
        if self.uncontrollable and self._samples % _SAMPLES_PER_REDISCOVERY == 0:
            self._device = self._ratings = None
        with self._session() as device:
            measured = measure(device)
            if measured is None:
                raise DeviceError("has none of the measuring models 101 to 103, 111 to 113 and 701")
            if measured.missing and not measured.idle_state:
                raise DeviceError(f"does not report its {' or '.join(measured.missing)}")
            if measured.voltage is None:
                return None
            p_kw, q_kvar = (measured.p_w or 0) / 1000, (measured.q_var or 0) / 1000
            self._charging = p_kw < 0
            if measured.idle_state:
                self._ratings = None  # At night they may be blank, and by morning different.
            elif self._ratings is None or self._samples % SAMPLES_PER_PERIOD == 0:
                self._review(device)
        config, ratings = self._config, self._ratings
        v_pu, v_low_pu = measured.voltage.per_unit(config.nominal_v)
        return Reading(
            v_pu,
            p_kw,
            q_kvar * (config.measured_q_sign or config.q_sign),
            enabled=not (config.watch_only or measured.idle_state or self.uncontrollable),
            v_low_pu=v_low_pu,
            q_min_kvar=-ratings.var_absorb / 1000 if ratings and ratings.var_absorb is not None else None,
            q_max_kvar=ratings.var_inject / 1000 if ratings and ratings.var_inject is not None else None,
        )

    def apply(self, q_kvar: float, valid_for_s: float) -> None:
        with self._session() as device:
            ratings = self._ratings or self._review(device)
            while self._offer and not self._actuator.apply(
                device, self._offer, ratings, q_kvar * 1000, valid_for_s
            ):
                ratings = self._review(device)

    def hand_back(self) -> None:
        with self._session() as device:
            self._actuator.hand_back(device)

    def disconnect(self) -> None:
        self._connection.close()
        self._device = self._ratings = None

    def _review(self, device: Device) -> Ratings:
        self._ratings = read_ratings(device, charging=self._charging, q_sign=self._config.q_sign)
        if not self._config.watch_only:
            try:
                self._offer = self._actuator.choose(device, self._ratings)
                self.uncontrollable = None
            except UncontrollableError as reason:
                self._offer, self.uncontrollable = None, str(reason)
        return self._ratings

    @contextmanager
    def _session(self) -> Iterator[Device]:
        try:
            self._device = self._device or Device(self._connection)
            yield self._device
        except RefusalError:
            self._device = self._ratings = None
            raise
        except DeviceError:
            self.disconnect()
            raise

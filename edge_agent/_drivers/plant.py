"""An inverter of the simulated plant, reached through the broker."""

from edge_agent._core import Reading, Setpoint
from edge_agent._drivers.base import Bus
from edge_agent._wire import Measurement, SetpointMessage, Topics


class PlantDriver:
    asleep = False  # The plant measures by night as by day.

    def __init__(self, topics: Topics, name: str, bus: Bus) -> None:
        self._bus = bus
        self._setpoint_topic = topics.setpoint(name)
        self._reading: Reading | None = None
        self._has_written = False
        bus.subscribe(topics.measurement(name), self._on_measurement)

    @property
    def problem(self) -> str | None:
        return None  # Silence is its only fault, and the agent reports that for every driver.

    def poll(self) -> Reading | None:
        reading, self._reading = self._reading, None
        return reading

    def apply(self, setpoint: Setpoint, *, valid_for_s: float) -> None:
        self._has_written = True
        message = SetpointMessage(q_kvar=setpoint.q_kvar, limit_kw=setpoint.limit_kw, valid_for_s=valid_for_s)
        self._bus.publish(self._setpoint_topic, message.encode())

    def close(self) -> None:
        if self._has_written:
            self.apply(Setpoint(), valid_for_s=1.0)

    def _on_measurement(self, payload: bytes) -> None:
        self._reading = Reading(**Measurement.decode(payload).model_dump(exclude={"format"}))

"""An inverter of the simulated plant, reached through the broker."""

from edge_agent._core import Reading
from edge_agent._drivers.base import Bus
from edge_agent._wire import Measurement, Setpoint, Topics


class PlantDriver:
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

    def set_q(self, q_kvar: float, *, valid_for_s: float) -> None:
        self._has_written = True
        self._bus.publish(self._setpoint_topic, Setpoint(q_kvar=q_kvar, valid_for_s=valid_for_s).encode())

    def close(self) -> None:
        if self._has_written:
            self.set_q(0.0, valid_for_s=1.0)

    def _on_measurement(self, payload: bytes) -> None:
        measured = Measurement.decode(payload)
        self._reading = Reading(measured.v_pu, measured.p_kw, measured.q_kvar, measured.enabled)

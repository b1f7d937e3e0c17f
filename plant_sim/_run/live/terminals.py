"""How agents reach the live plant's inverters: through the broker, or over SunSpec."""

from collections.abc import Container, Sequence
from functools import partial
from typing import Protocol

from edge_agent._broker import Connection
from edge_agent._core import Reading, Setpoint
from edge_agent._wire import Measurement, SetpointMessage, Topics


class Terminals(Protocol):
    def update(self, readings: Sequence[Reading], now_s: float) -> None: ...

    def take_setpoints(self) -> list[tuple[int, Setpoint, float]]:
        """Index, set-point and seconds of validity, for each inverter whose set-point has been renewed."""


class BrokerTerminals:
    def __init__(
        self, topics: Topics, names: Sequence[str], connection: Connection, retired: Container[str]
    ) -> None:
        """The broker's ACL has no topics for those in `retired`, which its owner keeps up to date."""
        self._connection = connection
        self._retired = retired
        self._measurement_topics = {name: topics.measurement(name) for name in names}
        self._setpoints: dict[int, SetpointMessage] = {}
        for index, name in enumerate(names):
            connection.subscribe(topics.setpoint(name), partial(self._on_setpoint, index))

    def update(self, readings: Sequence[Reading], now_s: float) -> None:
        for (name, topic), reading in zip(self._measurement_topics.items(), readings, strict=True):
            if name in self._retired:
                continue
            measured = Measurement(
                v_pu=reading.v_pu,
                p_kw=reading.p_kw,
                q_kvar=reading.q_kvar,
                enabled=reading.enabled,
                v_low_pu=reading.v_low_pu,
                v_phases_pu=reading.v_phases_pu,
                p_phases_kw=reading.p_phases_kw,
                q_phases_kvar=reading.q_phases_kvar,
            )
            self._connection.publish(topic, measured.encode())

    def take_setpoints(self) -> list[tuple[int, Setpoint, float]]:
        setpoints, self._setpoints = self._setpoints, {}
        return [
            (index, Setpoint(message.q_kvar, message.limit_kw), message.valid_for_s)
            for index, message in setpoints.items()
        ]

    def _on_setpoint(self, index: int, payload: bytes) -> None:
        self._setpoints[index] = SetpointMessage.decode(payload)

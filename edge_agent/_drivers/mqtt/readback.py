"""The limit that a device says it has. Commissioning looks at it before the first command replaces it."""

from edge_agent._drivers.base import Bus
from edge_agent._drivers.mqtt.limiter import LimitScale
from edge_agent._drivers.mqtt.payloads import number_in, parse, pick
from edge_agent._settings import MqttValue

_ROUNDING = 0.02  # Of the highest limit.


class Readback:
    def __init__(self, source: MqttValue, scale: LimitScale, bus: Bus) -> None:
        self._source = source
        self._scale = scale
        self._limit_kw: float | None = None
        bus.watch(source.topic, self._on_message)  # It is a state, so it counts even if it was retained.

    @property
    def standing_limit(self) -> str | None:
        if self._limit_kw is None or self._limit_kw >= (1 - _ROUNDING) * self._scale.highest_kw:
            return None
        return (
            f"the inverter reads as limited to {self._limit_kw:.2f} kW, which an agent would lift. If that "
            f"must stay, set limit.ceiling_kw = {self._limit_kw:.2f}; if not, lift it on the device first"
        )

    def _on_message(self, _topic: str, payload: bytes, _retained: bool) -> None:
        source = self._source
        number = number_in(pick(parse(payload), source.path))
        self._limit_kw = None if number is None else number * source.scale * source.sign / self._scale.per_kw

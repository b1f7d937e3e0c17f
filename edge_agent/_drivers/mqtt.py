"""Any inverter that another program has bridged to MQTT."""

import json
import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from edge_agent._base import PeerError
from edge_agent._core import Reading, Setpoint, voltage_span
from edge_agent._drivers.base import Bus
from edge_agent._settings import MqttDriverConfig, MqttSetpoint, MqttValue
from edge_agent._wire import PAYLOAD_BYTES_MAX

_ABSENT = object()


class _Sample(NamedTuple):
    value: float
    at_s: float


class MqttDriver:
    """Each new voltage makes a reading, provided that none of the other values is stale."""

    def __init__(
        self, config: MqttDriverConfig, bus: Bus, *, period_s: float, clock: Callable[[], float]
    ) -> None:
        self._config = config
        self._bus = bus
        self._clock = clock
        self._period_s = period_s
        self._stale_s = config.stale_s or 2 * period_s
        self._sources = [*config.voltage_v, config.p_kw, config.q_kvar]
        self._samples: dict[MqttValue, _Sample] = {}
        self._faults: dict[MqttValue, str] = {}
        self._setpoint = None if config.watch_only else config.setpoint
        self._new_voltage_s = -math.inf
        self._asleep = False
        self._held_until_s: float | None = None
        self._opened_s = clock()
        for topic in config.reads:
            bus.subscribe(topic, partial(self._on_message, topic))

    @property
    def problem(self) -> str | None:
        if self._setpoint and (self._setpoint.reverts_after_s or math.inf) <= self._period_s:
            return (
                "the bridge drops each set-point before the next comes: lengthen its timer to three periods"
            )
        if self._asleep or self._clock() - self._opened_s <= self._stale_s:
            return next(iter(self._faults.values()), None)
        for source in self._sources:
            if not self._is_fresh(source):
                silence = (
                    f"no live message on {source.topic} for {self._stale_s:g} s; retained ones do not count"
                )
                return self._faults.get(source, silence)
        return None

    def poll(self) -> Reading | None:
        if self._held_until_s is not None and self._clock() >= self._held_until_s:
            self._hand_back()  # The bridge's own timer may be longer, or missing.
        if self._clock() - self._new_voltage_s > self._period_s or not all(
            map(self._is_fresh, self._sources)
        ):
            return None
        self._new_voltage_s = -math.inf
        *phases_v, p_kw, q_kvar = (self._samples[source].value for source in self._sources)
        span = voltage_span(phases_v)
        if span is None:
            return None
        v_pu, v_low_pu = span.per_unit(self._config.nominal_v)
        return Reading(v_pu, p_kw, q_kvar, self._setpoint is not None and not self._asleep, v_low_pu)

    def apply(self, setpoint: Setpoint, *, valid_for_s: float) -> None:
        if self._setpoint:
            self._bus.publish(self._setpoint.topic, _encode(self._setpoint, setpoint.q_kvar, valid_for_s))
            self._held_until_s = self._clock() + valid_for_s

    def close(self) -> None:
        self._hand_back()

    def _hand_back(self) -> None:
        if self._setpoint and self._held_until_s is not None:
            self._bus.publish(self._setpoint.topic, _encode(self._setpoint, 0, valid_for_s=1))
            self._held_until_s = None

    def _is_fresh(self, source: MqttValue) -> bool:
        sample = self._samples.get(source)
        return sample is not None and self._clock() - sample.at_s <= self._stale_s

    def _on_message(self, topic: str, payload: bytes) -> None:
        document = _parse(payload)
        asleep = self._config.asleep
        if asleep and asleep.topic == topic and (state := _pick(document, asleep.path)) is not _ABSENT:
            self._asleep = state in asleep.values
        fault = None
        for source in self._sources:
            if source.topic != topic:
                continue
            found = _pick(document, source.path)
            if (number := _number(found)) is not None:
                self._samples[source] = _Sample(number * source.scale * source.sign, self._clock())
                self._faults.pop(source, None)
                if source in self._config.voltage_v:
                    self._new_voltage_s = self._clock()
                continue
            text = f"messages on {topic} hold no number" + (f' at "{source.path}"' if source.path else "")
            # Some bridges send one value at a time on a shared topic, so absence alone spoils nothing.
            if found is not _ABSENT:
                self._samples.pop(source, None)
                fault = text
            if not self._is_fresh(source):
                self._faults[source] = text
        if fault:
            raise PeerError(fault)


def _parse(payload: bytes) -> Any:
    """JSON where it is JSON, else the bare text, as in `unavailable` or `+230.1`."""
    if len(payload) > PAYLOAD_BYTES_MAX:
        raise PeerError(f"{len(payload)} bytes is over the limit of {PAYLOAD_BYTES_MAX}")
    try:
        return json.loads(payload)
    except (ValueError, RecursionError):
        return payload.decode(errors="replace").strip()


def _pick(document: Any, path: str | None) -> Any:
    if path and not isinstance(document, dict | list):
        return None
    for key in path.split(".") if path else ():
        if isinstance(document, dict) and key in document:
            document = document[key]
        elif isinstance(document, list) and key.isdecimal() and int(key) < len(document):
            document = document[int(key)]
        else:
            return _ABSENT
    return document


def _number(value: Any) -> float | None:
    if isinstance(value, bool):
        return None
    try:
        number = float(value)  # Home Assistant sends its numbers as strings.
    except (TypeError, ValueError, OverflowError):
        return None
    return number if math.isfinite(number) else None


def _encode(setpoint: MqttSetpoint, q_kvar: float, valid_for_s: float) -> bytes:
    value = round(q_kvar * setpoint.sign / setpoint.scale, setpoint.decimals)
    number = int(value) if value.is_integer() else value
    if setpoint.path is None:
        return json.dumps(number).encode()
    fields = {**setpoint.extra, setpoint.path: number}
    if setpoint.valid_for_path:
        fields[setpoint.valid_for_path] = math.ceil(valid_for_s)
    document: dict[str, Any] = {}
    for path, field in fields.items():
        *parents, key = path.split(".")
        table = document
        for parent in parents:
            table = table.setdefault(parent, {})
        table[key] = field
    return json.dumps(document).encode()

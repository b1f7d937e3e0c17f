"""Any inverter that another program has bridged to MQTT."""

import json
import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from edge_agent._base import PeerError
from edge_agent._core import Reading, Setpoint, VoltageSpan, misfit, voltage_span
from edge_agent._drivers.base import Bus
from edge_agent._settings import MqttAsleep, MqttDriverConfig, MqttSetpoint, MqttValue
from edge_agent._wire import PAYLOAD_BYTES_MAX

_ABSENT = object()


class _Sample(NamedTuple):
    value: float
    at_s: float


class MqttDriver:
    """Each new voltage makes a reading. While any value is stale, the inverter takes no set-points."""

    def __init__(
        self, config: MqttDriverConfig, bus: Bus, *, period_s: float, clock: Callable[[], float]
    ) -> None:
        self._config = config
        self._bus = bus
        self._clock = clock
        self._period_s = period_s
        self._stale_s = config.stale_s or 2 * period_s
        self._sources = [*config.voltage_v, config.p_kw, *filter(None, [config.q_kvar])]
        self._samples: dict[MqttValue, _Sample] = {}
        self._faults: dict[MqttValue, str] = {}
        self._setpoint = None if config.watch_only else config.setpoint
        self._new_voltage_s = -math.inf
        self._flagged_asleep = False
        self._held_until_s: float | None = None
        self._opened_s = clock()
        if config.asleep:
            # A state is sent when it changes, so unlike a measurement it counts even if it was retained.
            bus.watch(config.asleep.topic, partial(self._on_state, config.asleep))
        for topic in dict.fromkeys(source.topic for source in self._sources):
            bus.subscribe(topic, partial(self._on_message, topic))

    @property
    def asleep(self) -> bool:
        is_dark = all(self._fresh(source) == 0 for source in (*self._config.voltage_v, self._config.p_kw))
        return self._flagged_asleep or is_dark

    @property
    def problem(self) -> str | None:
        if self._setpoint and (self._setpoint.reverts_after_s or math.inf) <= self._period_s:
            return (
                "the bridge drops each set-point before the next comes: lengthen its timer to three periods"
            )
        if self.asleep:
            return None
        if (voltage := self._voltage()) and (doubt := misfit(voltage, self._config.nominal_v)):
            return f"the inverter {doubt}"
        if self._is_starting:
            return next(iter(self._faults.values()), None)
        for source in self._sources:
            if self._fresh(source) is None:
                silence = (
                    f"no live message on {source.topic} for {self._stale_s:g} s; retained ones do not count"
                )
                return self._faults.get(source, silence)
        return None

    def poll(self) -> Reading | None:
        if self._held_until_s is not None and self._clock() >= self._held_until_s:
            self._hand_back()  # The bridge's own timer may be longer, or missing.
        if self._clock() - self._new_voltage_s > self._period_s:
            return None
        is_whole = all(self._fresh(source) is not None for source in self._sources)
        if self._is_starting and not is_whole:
            return None
        self._new_voltage_s = -math.inf
        config, voltage = self._config, self._voltage()
        if voltage is None or misfit(voltage, config.nominal_v):
            return None
        v_pu, v_low_pu = voltage.per_unit(config.nominal_v)
        p_kw, q_kvar = self._fresh(config.p_kw), self._fresh(config.q_kvar)
        return Reading(
            v_pu,
            p_kw or 0.0,
            q_kvar or 0.0,
            enabled=is_whole and self._setpoint is not None and not self.asleep,
            v_low_pu=v_low_pu,
            v_phases_pu=voltage.phases_pu(config.nominal_v),
            takes_limit=False,
            knows_p=p_kw is not None,
            knows_q=q_kvar is not None,
        )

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

    @property
    def _is_starting(self) -> bool:
        """Values that have not come yet may still be on their way."""
        return self._clock() - self._opened_s <= self._stale_s

    def _fresh(self, source: MqttValue | None) -> float | None:
        sample = self._samples.get(source) if source else None
        return sample.value if sample and self._clock() - sample.at_s <= self._stale_s else None

    def _voltage(self) -> VoltageSpan | None:
        return voltage_span(map(self._fresh, self._config.voltage_v))

    def _on_state(self, flag: MqttAsleep, _topic: str, payload: bytes, _retained: bool) -> None:
        state = _pick(_parse(payload), flag.path)
        if state is _ABSENT:
            return
        was_asleep = self._flagged_asleep
        self._flagged_asleep = _meaning(state) in map(_meaning, flag.values)
        if self._flagged_asleep and not was_asleep:
            self._new_voltage_s = -math.inf

    def _on_message(self, topic: str, payload: bytes) -> None:
        document = _parse(payload)
        fault = None
        for source in self._sources:
            if source.topic != topic:
                continue
            found = _pick(document, source.path)
            if (number := _number(found)) is not None:
                self._take(source, number * source.scale * source.sign)
                continue
            text = f"messages on {topic} hold no number" + (f' at "{source.path}"' if source.path else "")
            # Some bridges send one value at a time on a shared topic, so absence alone spoils nothing.
            if found is not _ABSENT:
                self._samples.pop(source, None)
                fault = text
            if self._fresh(source) is None:
                self._faults[source] = text
        if fault and not self.asleep:
            raise PeerError(fault)

    def _take(self, source: MqttValue, value: float) -> None:
        # Bridges repeat a sleeping inverter's last values. Only a voltage that moves is then measured.
        has_moved = self._fresh(source) not in (None, value)
        if source in self._config.voltage_v and (has_moved or not self._flagged_asleep):
            self._new_voltage_s = self._clock()
        self._samples[source] = _Sample(value, self._clock())
        self._faults.pop(source, None)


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


def _meaning(state: Any) -> float | str:
    """One form for a state, however a bridge spells it: 0, "0", false and "False" are the same."""
    text = str(state).strip().casefold()
    number = _number({"true": 1, "false": 0}.get(text, text))
    return "null" if state is None else text if number is None else number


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

"""Gathers a device's values, from however many messages, into readings."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from edge_agent._base import PeerError
from edge_agent._core import ByPhase, Reading, VoltageSpan, misfit, vars_by_current, voltage_span
from edge_agent._drivers.base import Bus
from edge_agent._drivers.mqtt.payloads import ABSENT, meaning, number_in, parse, pick
from edge_agent._settings import MqttAsleep, MqttDriverConfig, MqttValue


class _Sample(NamedTuple):
    value: float
    at_s: float


class Readings:
    """Each new voltage makes a reading."""

    def __init__(
        self, config: MqttDriverConfig, bus: Bus, period_s: float, clock: Callable[[], float]
    ) -> None:
        self._config = config
        self._clock = clock
        self._period_s = period_s
        self._stale_s = config.stale_s or 2 * period_s
        self._sources = config.values
        self._samples: dict[MqttValue, _Sample] = {}
        self._faults: dict[MqttValue, str] = {}
        self._new_voltage_s = self._heard_s = -math.inf
        self._flagged_asleep = False
        self._opened_s = clock()
        self.limit: float | None = None  # As it reads back, in the unit of the command.
        self._readback = config.limit.readback if config.limit else None
        # A state is sent when it changes, so unlike a measurement it counts even if it was retained.
        for topic in {state.topic for state in (config.asleep, self._readback) if state}:
            bus.watch(topic, self._on_state)
        for topic in dict.fromkeys(source.topic for source in self._sources):
            bus.subscribe(topic, partial(self._on_message, topic))

    @property
    def is_heard(self) -> bool:
        """Whether values have come within a period, so that a command is likely to get through as well."""
        return self._clock() - self._heard_s <= self._period_s

    @property
    def asleep(self) -> bool:
        config = self._config
        signs_of_life = [*config.voltage_v, *filter(None, [config.p_kw])]
        return self._flagged_asleep or all(self._fresh(source) == 0 for source in signs_of_life)

    @property
    def problem(self) -> str | None:
        if self.asleep:
            return None
        if (voltage := self._voltage()) and (doubt := misfit(voltage, self._config.nominal_v)):
            return f"the inverter {doubt}"
        if self._is_starting:
            return next(iter(self._faults.values()), None)
        if (source := self._first_missing()) is None:
            return None
        silence = f"no live message on {source.topic} for {self._stale_s:g} s; retained ones do not count"
        return self._faults.get(source, silence)

    def take(self) -> Reading | None:
        """The newest, once. It is `enabled` while the device is awake and no value is stale."""
        if self._clock() - self._new_voltage_s > self._period_s:
            return None
        is_whole = self._first_missing() is None
        if self._is_starting and not is_whole:
            return None
        self._new_voltage_s = -math.inf
        config, voltage = self._config, self._voltage()
        if voltage is None or misfit(voltage, config.nominal_v):
            return None
        v_pu, v_low_pu = voltage.per_unit(config.nominal_v)
        p_sign = config.p_sign or 1
        p_kw, p_phases_kw = self._power(config.p_kw, config.p_phases_kw, p_sign)
        q_kvar, q_phases_kvar = self._power(
            config.q_kvar, config.q_phases_kvar, config.measured_q_sign or p_sign
        )
        knows_q = q_kvar is not None
        if p_phases_kw and not q_phases_kvar:
            q_phases_kvar = self._vars_by_current(p_phases_kw, q_kvar)
        if q_phases_kvar and not knows_q:
            q_kvar = sum(q_phases_kvar)
        return Reading(
            v_pu,
            p_kw or 0.0,
            q_kvar or 0.0,
            enabled=is_whole and not self.asleep,
            v_low_pu=v_low_pu,
            v_phases_pu=self._by_phase(config.voltage_v, 1 / config.nominal_v) if voltage.phases_v else None,
            p_phases_kw=p_phases_kw,
            q_phases_kvar=q_phases_kvar,
            knows_p=p_kw is not None,
            knows_q=knows_q,
        )

    def _power(
        self, total: MqttValue | None, phases: Sequence[MqttValue] | None, sign: int
    ) -> tuple[float | None, ByPhase | None]:
        by_phase = self._by_phase(phases, sign)
        if (value := self._fresh(total)) is not None:
            return sign * value, by_phase
        return sum(by_phase) if by_phase else None, by_phase

    def _vars_by_current(self, p_phases_kw: ByPhase, q_kvar: float | None) -> ByPhase | None:
        phases_kv = self._by_phase(self._config.voltage_v, 0.001)
        currents_a = self._by_phase(self._config.currents_a, 1)
        return phases_kv and currents_a and vars_by_current(phases_kv, currents_a, p_phases_kw, q_kvar)

    def _by_phase(self, sources: Sequence[MqttValue] | None, factor: float) -> ByPhase | None:
        """In the grid's order of phases, if all three are fresh."""
        values = [value for source in sources or () if (value := self._fresh(source)) is not None]
        if len(values) < 3:
            return None
        a, b, c = (factor * values[self._config.phase_order.index(phase)] for phase in "abc")
        return a, b, c

    @property
    def _is_starting(self) -> bool:
        """Values that have not come yet may still be on their way."""
        return self._clock() - self._opened_s <= self._stale_s

    def _first_missing(self) -> MqttValue | None:
        phases = self._config.voltage_v
        if all(self._fresh(phase) is None for phase in phases):
            return phases[0]
        needed = (source for source in self._sources if not source.optional)
        return next((source for source in needed if self._fresh(source) is None), None)

    def _fresh(self, source: MqttValue | None) -> float | None:
        sample = self._samples.get(source) if source else None
        return sample.value if sample and self._clock() - sample.at_s <= self._stale_s else None

    def _voltage(self) -> VoltageSpan | None:
        return voltage_span(map(self._fresh, self._config.voltage_v))

    def _on_state(self, topic: str, payload: bytes, _retained: bool) -> None:
        document, flag, readback = parse(payload), self._config.asleep, self._readback
        if flag and flag.topic == topic and (state := pick(document, flag.path)) is not ABSENT:
            self._note_sleep(flag, state)
        if readback and readback.topic == topic and (found := pick(document, readback.path)) is not ABSENT:
            number = number_in(found)
            self.limit = None if number is None else number * readback.scale * readback.sign

    def _note_sleep(self, flag: MqttAsleep, state: object) -> None:
        was_asleep = self._flagged_asleep
        self._flagged_asleep = meaning(state) in map(meaning, flag.values)
        if self._flagged_asleep and not was_asleep:
            self._new_voltage_s = -math.inf

    def _on_message(self, topic: str, payload: bytes) -> None:
        document = parse(payload)
        fault = None
        for source in self._sources:
            if source.topic != topic:
                continue
            found = pick(document, source.path)
            if (number := number_in(found)) is not None:
                self._keep(source, number * source.scale * source.sign)
                continue
            # Some bridges send one value at a time on a shared topic, so absence alone spoils nothing.
            if found is not ABSENT:
                self._samples.pop(source, None)
            if source.optional:
                continue
            text = f"messages on {topic} hold no number" + (f' at "{source.path}"' if source.path else "")
            if found is not ABSENT:
                fault = text
            if self._fresh(source) is None:
                self._faults[source] = text
        if fault and not self.asleep:
            raise PeerError(fault)

    def _keep(self, source: MqttValue, value: float) -> None:
        # Bridges repeat a sleeping inverter's last values. Only a voltage that moves is then measured.
        has_moved = self._fresh(source) not in (None, value)
        if source in self._config.voltage_v and (has_moved or not self._flagged_asleep):
            self._new_voltage_s = self._heard_s = self._clock()
        self._samples[source] = _Sample(value, self._clock())
        self._faults.pop(source, None)

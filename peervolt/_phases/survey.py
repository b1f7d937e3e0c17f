"""Decides, for each device, which phase its voltage moves with, and how sure that is."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from edge_agent._base import InputError
from peervolt._phases.changes import ROW_S, Changes, Traces
from peervolt._phases.kinship import Kinship
from peervolt._phases.recording import Recording
from peervolt._phases.search import Wiring, weigh
from plant_sim._input import some
from plant_sim._model import PHASES, Inverter, Meter, Scenario, is_even
from plant_sim._planning import Network, reduce_grid

SURE = 0.95

_AGENTS_MIN, _AGENTS_MAX = 4, 600
# A mean over a minute hides who sampled when. Longer ones hide more noise, but also short loads.
_WINDOWS_S = (60, 180, 420, 900)


@dataclass(frozen=True, slots=True)
class Finding:
    name: str
    recorded: str  # Such as "a", or "abc" for a device on three phases.
    found: str
    confidence: float  # That `found` beats the record, or if it is the record the next best, not by chance.
    ratio: float  # What that rival leaves unexplained, over what `found` does.
    alternative: str | None  # The record may be surely wrong, and yet the choice between the others open.

    @property
    def is_doubted(self) -> bool:
        return self.found != self.recorded and self.confidence >= SURE


@dataclass(frozen=True, slots=True)
class Survey:
    feeder: str
    hours: float
    findings: list[Finding]
    unheard: list[str]
    warnings: list[str]


def survey(scenario: Scenario, recording: Recording) -> Survey:
    source = str(recording.path)
    if recording.feeder != scenario.name:
        raise InputError(source, f'is of the feeder "{recording.feeder}", and not of "{scenario.name}"')
    phases = [*scenario.recorded_phases(), *(meter.phase for meter in scenario.meters)]
    single = {device.name: phase for device, phase in zip(scenario.agents, phases, strict=True) if phase}
    if not single:
        raise InputError(scenario.name, "no inverter has a phase, so there is no record to check")
    if len(phases) > _AGENTS_MAX:
        raise InputError(scenario.name, f"has over {_AGENTS_MAX} agents; check one feeder at a time")
    names = [device.name for device in scenario.agents]
    traces = Traces(recording.samples(), single, _on_three_phases(scenario))
    network = reduce_grid(scenario, believed=True, with_phases=True)
    recorded: dict[str, Wiring] = {
        name: (PHASES.index(single[name]),) if name in single else (0, 1, 2) for name in names
    }
    attempts = [
        _attempt(network, changes, recorded)
        for changes in map(traces.changes, _WINDOWS_S)
        if changes and len(changes.columns) >= _AGENTS_MIN
    ]
    if not attempts:
        needs = f"{_AGENTS_MIN} of the scenario's agents, with voltages that move, for half an hour"
        raise InputError(
            source, f"holds too little to compare: that takes at least {needs}. Record for a day"
        )
    # The clearest counts. One who was heard too briefly for its window is judged by the next.
    attempts.sort(key=lambda attempt: attempt.clarity)
    findings = {name: finding for attempt in attempts for name, finding in attempt.findings.items()}
    return Survey(
        scenario.name,
        max(attempt.hours for attempt in attempts),
        [findings[name] for name in names if name in findings],
        [name for name in names if name not in findings],
        _warnings(traces, recording, names),
    )


def _on_three_phases(scenario: Scenario) -> list[str]:
    """A device on two phases tells three voltages too, but one of them only stands in."""
    devices: list[Inverter | Meter] = [
        *filter(is_even, scenario.inverters),
        *(meter for meter in scenario.meters if not meter.phase),
    ]
    return [device.name for device in devices if len(scenario.grid.phases_at(device.bus)) == 3]


class _Attempt(NamedTuple):
    clarity: float  # Of all agents together, so that no single record chooses the window that suits it.
    hours: float
    findings: dict[str, Finding]


def _attempt(network: Network, changes: Changes, recorded: dict[str, Wiring]) -> _Attempt:
    names = list(changes.columns)
    evidence = weigh(Kinship(network, names), changes, [recorded[name] for name in names])
    findings, clarity = {}, 0.0
    for name, one in zip(names, evidence, strict=True):
        best, second, *_ = one.ranking
        lead = one.lead(best, second if best == recorded[name] else recorded[name])
        is_open = recorded[name] not in (best, second) and one.lead(best, second).confidence < SURE
        findings[name] = Finding(
            name,
            _letters(recorded[name]),
            _letters(best),
            lead.confidence,
            lead.ratio,
            _letters(second) if is_open else None,
        )
        clarity += math.asinh(lead.standard_errors)
    return _Attempt(clarity, len(changes.v_pu) * ROW_S / 3600, findings)


def _letters(wiring: Wiring) -> str:
    return "".join(PHASES[phase] for phase in wiring)


def _warnings(traces: Traces, recording: Recording, names: list[str]) -> list[str]:
    warnings = []
    if lines := recording.bad_lines:
        warnings.append(
            f"Left out, as no sample can be read: line {some([str(number) for number in lines])}."
        )
    if strangers := traces.others.difference(names):
        warnings.append(f"Recorded, but not in the scenario: {some(sorted(strangers))}.")
    if traces.in_control:
        warnings.append(f"In control while recorded, which can mislead: {some(sorted(traces.in_control))}.")
    return warnings

"""The gateways that need attention."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Literal

from edge_agent._wire import Cause
from peervolt._dashboard.feeder import Feeder
from peervolt._dashboard.gateway import Gateway
from peervolt._dashboard.words import duration

_STALLED_PERIODS = 15  # An agent that cannot end a step falls back to its local curve after ten.

Level = Literal["good", "unknown", "warning", "alarm"]


@dataclass(frozen=True, slots=True)
class Concern:
    level: Level
    text: str
    agents: list[str]


def silence_of(feeder: Feeder, gateways: list[Gateway]) -> str:
    quiet_s = min(gateway.quiet_s(feeder.now_s) for gateway in gateways) * feeder.speed
    if quiet_s < 1:
        return "silent"
    is_exact = len(gateways) == 1 and gateways[0].heard_s is not None
    return f"silent for {'' if is_exact else 'at least '}{duration(quiet_s)}"


def concerns(feeder: Feeder) -> list[Concern]:
    """The worst first. Agents with the same complaint share an entry."""
    if feeder.demo and feeder.demo.phase == "waiting":
        return []
    silent = [gateway for gateway in feeder.gateways.values() if gateway.presence == "silent"]
    found = []
    for has_left, how in ((True, "it stopped, or lost its connection"), (False, "it sends no status")):
        if group := [gateway for gateway in silent if gateway.has_left == has_left]:
            text = silence_of(feeder, group) + (f": {how}" if len(group) == 1 else "")
            found.append(Concern("alarm", text, [gateway.name for gateway in group]))
    silent_names = {gateway.name for gateway in silent}
    complaints = defaultdict(list)
    for name, gateway in feeder.gateways.items():
        if (status := gateway.live) is None or (gateway.heard_s or 0) < feeder.started_s:
            continue
        texts = [
            text
            for text in status.problems
            if not _is_echo(status.cause_of(text), silent_names)
            and not any(url in text for url in feeder.lost_brokers)  # That is no fault of this gateway.
        ]
        if (status.step_age_s or 0) > _STALLED_PERIODS * (status.period_s or feeder.period_s):
            texts.append("completes no control steps")
        if feeder.planned and name not in feeder.planned:
            texts.append("not in the scenario")
        for text in dict.fromkeys(texts):
            complaints[text].append(name)
    # What few complain of is more likely a cause than an effect.
    ranked = sorted(complaints.items(), key=lambda complaint: len(complaint[1]))
    return found + [Concern("warning", text, names) for text, names in ranked]


def _is_echo(cause: Cause | None, silent_names: set[str]) -> bool:
    """Whether the page already tells of it: in the feeder's sentence, or in a silent agent's entry."""
    return cause is not None and (cause.kind == "limits" or cause.peer in silent_names)

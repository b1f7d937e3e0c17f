"""What a demo may ask of the machine: how fast it plays, and how many agents fit."""

import os
from pathlib import Path

from edge_agent._base import RunError
from edge_agent._settings import SPEED_MAX, SPEED_MIN
from plant_sim._model import Scenario
from plant_sim._physics import READINGS_PER_PERIOD
from plant_sim._planning import Plan
from plant_sim._run.live import paper_messages

_DEMO_S = 60
_REAL_PERIOD_MIN_S = 0.25  # Below it, a hiccup of the machine looks like a dead neighbour.
# Real time to allow for one message from sender to receiver: what keeps one slow core two thirds busy.
_MESSAGE_S = {"mosquitto": 0.0015, "amqtt": 0.003}
_ROUND_MESSAGE_S = 0.001  # On either broker: rounds that do not fit are left out, and little is lost.
_OTHER_MESSAGES_PER_AGENT = READINGS_PER_PERIOD + 6  # Set-point, status, orders and a sweep.
_LAP_MESSAGES_PER_AGENT = 30  # Solving for watts too takes several laps, in a third of the period.
_SUNSPEC_REAL_PERIOD_MIN_S = 0.5
_AGENT_MB = 30  # Not counting pages that agents share.


def default_speed(scenario: Scenario, plan: Plan, *, on_amqtt: bool, sunspec: bool) -> float:
    """Fast enough to end in a minute, unless the agents could not keep up with that."""
    each = _OTHER_MESSAGES_PER_AGENT * (2 if sunspec else 1)
    if plan.kind.coordinates and plan.kind.limits_watts:
        each += _LAP_MESSAGES_PER_AGENT
    messages = len(plan.configs) * each
    rounds_s = paper_messages(plan) * _ROUND_MESSAGE_S if plan.kind.has_rounds else 0
    real_period_s = max(
        rounds_s + messages * _MESSAGE_S["amqtt" if on_amqtt else "mosquitto"],
        _SUNSPEC_REAL_PERIOD_MIN_S if sunspec else _REAL_PERIOD_MIN_S,
    )
    speed = min(max(1, scenario.duration_s / _DEMO_S), scenario.control.period_s / real_period_s)
    return min(max(float(f"{speed:.2g}"), SPEED_MIN), SPEED_MAX)


def check_memory(agents: int) -> None:
    needed_mb, available_mb = agents * _AGENT_MB, _available_mb()
    if needed_mb > available_mb:
        raise RunError(
            f"{agents} agent processes need about {needed_mb} MB, and {available_mb} MB is free; "
            "`peervolt simulate` runs the same agents in one process"
        )


def _available_mb() -> int:
    try:
        fields = dict(line.split()[:2] for line in Path("/proc/meminfo").read_text().splitlines())
        return int(fields["MemAvailable:"]) // 1024
    except (OSError, KeyError):
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // 2**20

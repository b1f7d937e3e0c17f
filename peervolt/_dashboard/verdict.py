"""The state of a feeder in one plain sentence, and the gateways that need attention."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import Literal

from edge_agent._wire import Cause
from peervolt._dashboard.feeder import Feeder
from peervolt._dashboard.gateway import Gateway
from peervolt._dashboard.watch import Watch
from peervolt._dashboard.words import duration, listing

_STALLED_PERIODS = 15  # An agent that cannot end a step falls back to its local curve after ten.
_IDLE_KVAR = 0.05

Level = Literal["good", "unknown", "warning", "alarm"]


@dataclass(frozen=True, slots=True)
class Verdict:
    level: Level
    sentence: str
    detail: str


@dataclass(frozen=True, slots=True)
class Concern:
    level: Level
    text: str
    agents: list[str]


def judge(watch: Watch, feeder: Feeder | None) -> Verdict:
    if not watch.connected:
        why = "".join(f"{problem[:1].upper()}{problem[1:]}. " for problem in watch.problems)
        if watch.lost_s is None:
            return Verdict("alarm" if why else "unknown", "No connection to the broker yet", why.strip())
        sentence = f"Broker lost for {duration(watch.now_s - watch.lost_s)}"
        return Verdict("alarm", sentence, f"{why}Nothing below is current.")
    if feeder and feeder.demo and feeder.demo.phase == "waiting":
        late = feeder.demo.waiting_for
        return Verdict("unknown", "The demo is starting", f"Waiting for {listing(late)}." if late else "")
    if feeder is None or not feeder.gateways:
        hint = f"No status has come on {watch.root}/status/+. Check that this account may read it."
        return Verdict("unknown", "Waiting for agents", " ".join(watch.problems) or hint)
    return _judge_feeder(feeder)


def _judge_feeder(feeder: Feeder) -> Verdict:
    gateways = list(feeder.gateways.values())
    silent = [gateway for gateway in gateways if gateway.presence == "silent"]
    awake = [gateway for gateway in gateways if not (gateway.live and gateway.live.asleep)]
    unmeasured = [gateway.name for gateway in awake if gateway.name not in feeder.points]
    silence = f"{listing([gateway.name for gateway in silent])} {_silence(feeder, silent)}" if silent else ""
    detail = _activity(feeder)
    if trouble := _voltage_trouble(feeder):
        return Verdict("alarm", f"{trouble}; {silence}" if silence else trouble, detail)
    if not feeder.points:
        if silent:
            return Verdict("alarm", silence, "No voltage is known.")
        if not awake:
            level: Level = "warning" if concerns(feeder) else "good"
            return Verdict(level, "Every inverter is asleep", "No voltage is known until they wake.")
        if any(gateway.live for gateway in gateways):
            return Verdict("warning", "No inverter gives a reading", "No voltage is known.")
        return Verdict("unknown", "Waiting for agents", "No fresh status has come yet.")
    if feeder.band_pu is None:
        return Verdict("warning", silence or "No agent states its voltage band", detail)
    if silent:
        band = "in band where measured" if unmeasured else "the voltage is in band"
        return Verdict("warning", f"{silence}; {band}", detail)
    if unmeasured:
        level = "warning" if concerns(feeder) else "unknown"
        return Verdict(level, f"In band where measured; no reading from {listing(unmeasured)}", detail)
    if names := list(dict.fromkeys(name for concern in concerns(feeder) for name in concern.agents)):
        verb = "needs" if len(names) == 1 else "need"
        return Verdict("warning", f"In band, but {listing(names)} {verb} attention", detail)
    is_whole = len(feeder.points) == len(gateways)
    return Verdict("good", "In band" if is_whole else "In band where inverters are awake", detail)


def _voltage_trouble(feeder: Feeder) -> str | None:
    statuses = [gateway.live for gateway in feeder.gateways.values() if gateway.live]
    if shortfalls := [status.shortfall for status in statuses if status.shortfall]:
        worst = max(shortfalls, key=lambda shortfall: shortfall.by_pu)
        return f"Limits cannot be met at {worst.place}, by {_per_unit(worst.by_pu)}"
    outside = {name: point for name, point in feeder.points.items() if point.excess_pu}
    if not outside:
        return None
    name = max(outside, key=lambda name: abs(outside[name].excess_pu))
    fault = "Overvoltage" if outside[name].excess_pu > 0 else "Undervoltage"
    more = f" and {len(outside) - 1} more" if len(outside) > 1 else ""
    phase = " on one phase" if outside[name].span_pu else ""
    return f"{fault} at {name} ({outside[name].v_pu:.3f} p.u.{phase}){more}"


def _per_unit(value: float) -> str:
    return f"{value:.3f} p.u." if value >= 0.001 else "under 0.001 p.u."


def _silence(feeder: Feeder, gateways: list[Gateway]) -> str:
    quiet_s = min(gateway.quiet_s(feeder.now_s) for gateway in gateways) * feeder.speed
    if quiet_s < 1:
        return "silent"
    is_exact = len(gateways) == 1 and gateways[0].heard_s is not None
    return f"silent for {'' if is_exact else 'at least '}{duration(quiet_s)}"


def _activity(feeder: Feeder) -> str:
    """What control is doing about the voltage."""
    if demo := feeder.demo:
        if demo.phase == "ended":
            return "The scenario has ended."
        if not demo.control:
            return "Control is off: the inverters do nothing about the voltage."
        if demo.time_s < demo.start_s:
            return f"No control yet. The agents start in {duration(demo.start_s - demo.time_s)}."
    modes = Counter(gateway.live.mode for gateway in feeder.gateways.values() if gateway.live)
    q_kvar = sum(point.q_kvar or 0 for point in feeder.points.values())
    verb, effect = ("absorb", "lower") if q_kvar < 0 else ("inject", "raise")
    effort = f"The inverters {verb} {abs(q_kvar):.1f} kvar to {effect} the voltage."
    if abs(q_kvar) < _IDLE_KVAR:
        effort = "Reactive power is zero in total."
    if demo and demo.controller == "central":
        return f"A central controller decides. {effort}"
    if together := modes["coordinated"] + modes["infeasible"]:
        who = "1 agent coordinates" if together == 1 else f"{together} agents coordinate"
        return f"{who}, {modes['local']} alone. {effort}" if modes["local"] else f"{who}. {effort}"
    if modes["local"]:
        return f"Each agent acts alone, on its own voltage. {effort}"
    return "No agent is controlling its inverter."


def concerns(feeder: Feeder) -> list[Concern]:
    """The worst first. Agents with the same complaint share an entry."""
    if feeder.demo and feeder.demo.phase == "waiting":
        return []
    silent = [gateway for gateway in feeder.gateways.values() if gateway.presence == "silent"]
    found = []
    for has_left, how in ((True, "it stopped, or lost its connection"), (False, "it sends no status")):
        if group := [gateway for gateway in silent if gateway.has_left == has_left]:
            text = _silence(feeder, group) + (f": {how}" if len(group) == 1 else "")
            found.append(Concern("alarm", text, [gateway.name for gateway in group]))
    silent_names = {gateway.name for gateway in silent}
    planned = set(feeder.planned)
    complaints = defaultdict(list)
    for name, gateway in feeder.gateways.items():
        if (status := gateway.live) is None:
            continue
        texts = [text for text in status.problems if not _is_echo(status.cause_of(text), silent_names)]
        if (status.step_age_s or 0) > _STALLED_PERIODS * (status.period_s or feeder.period_s):
            texts.append("completes no control steps")
        if planned and name not in planned:
            texts.append("not in the scenario")
        for text in dict.fromkeys(texts):
            complaints[text].append(name)
    # What few complain of is more likely a cause than an effect.
    ranked = sorted(complaints.items(), key=lambda complaint: len(complaint[1]))
    return found + [Concern("warning", text, names) for text, names in ranked]


def _is_echo(cause: Cause | None, silent_names: set[str]) -> bool:
    """Whether the page already tells of it: in the feeder's sentence, or in a silent agent's entry."""
    return cause is not None and (cause.kind == "limits" or cause.peer in silent_names)

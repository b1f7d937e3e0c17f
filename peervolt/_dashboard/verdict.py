"""The state of a feeder in one plain sentence."""

from collections import Counter
from dataclasses import dataclass, replace

from edge_agent._wire import Shortfall
from peervolt._dashboard.concerns import Level, concerns, silence_of
from peervolt._dashboard.feeder import Feeder
from peervolt._dashboard.watch import Watch
from peervolt._dashboard.words import Unit, as_sentence, duration, listing
from plant_sim._planning import CENTRAL

_IDLE_KVAR = 0.05


@dataclass(frozen=True, slots=True)
class Verdict:
    level: Level
    sentence: str
    detail: str


def judge(watch: Watch, feeder: Feeder | None, *, per_unit: bool = False) -> Verdict:
    if not watch.connected:
        why = "".join(f"{as_sentence(problem)} " for problem in watch.problems)
        if watch.lost_s is None:
            return Verdict("alarm" if why else "unknown", "No connection to the broker yet", why.strip())
        sentence = f"Broker lost for {duration(watch.now_s - watch.lost_s)}"
        return Verdict("alarm", sentence, f"{why}Nothing below is current.")
    if feeder and feeder.demo and feeder.demo.phase == "waiting":
        late = feeder.demo.waiting_for
        return Verdict("unknown", "The demo is starting", f"Waiting for {listing(late)}." if late else "")
    if feeder is None and watch.feeders:
        return Verdict("warning", "Nothing is heard from this feeder", "The others are listed above.")
    if feeder is None or not feeder.gateways:
        hint = f"No status has come on {watch.root}/status/+. Check that this account may read it."
        return Verdict("unknown", "Waiting for agents", " ".join(watch.problems) or hint)
    if any(gateway.presence == "unknown" for gateway in feeder.gateways.values()):
        sentence = f"No word from the broker for {duration(watch.now_s - watch.broker_s)}"
        return Verdict("warning", sentence, "It may be stuck, or the agents may have stopped. Asking it.")
    verdict = _judge_feeder(feeder, Unit(None if per_unit else feeder.nominal_v))
    return _with_lost_brokers(verdict, feeder.lost_brokers) if feeder.lost_brokers else verdict


def _with_lost_brokers(verdict: Verdict, urls: list[str]) -> Verdict:
    detail = f"No connection to {listing(urls)}; another broker carries on. {verdict.detail}"
    if verdict.level != "good":
        return replace(verdict, detail=detail)
    lost = "a broker is lost" if len(urls) == 1 else f"{len(urls)} brokers are lost"
    return Verdict("warning", f"{verdict.sentence}, but {lost}", detail)


def _judge_feeder(feeder: Feeder, unit: Unit) -> Verdict:
    retired = [name for name, gateway in feeder.gateways.items() if gateway.presence == "retired"]
    gateways = [gateway for gateway in feeder.gateways.values() if gateway.presence != "retired"]
    silent = [gateway for gateway in gateways if gateway.presence == "silent"]
    awake = [gateway for gateway in gateways if not (gateway.live and gateway.live.asleep)]
    unmeasured = [gateway.name for gateway in awake if gateway.name not in feeder.points]
    silence = (
        f"{listing([gateway.name for gateway in silent])} {silence_of(feeder, silent)}" if silent else ""
    )
    detail = f"{_activity(feeder)} {_held_back(feeder)}".strip()
    if retired:
        detail += f" Retired, and no longer watched: {listing(retired)}."
    if trouble := _trouble(feeder, unit):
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
    is_whole = all(gateway.name in feeder.points for gateway in gateways)
    return Verdict("good", "In band" if is_whole else "In band where inverters are awake", detail)


def _trouble(feeder: Feeder, unit: Unit) -> str | None:
    statuses = [gateway.live for gateway in feeder.gateways.values() if gateway.live]
    if shortfalls := [status.shortfall for status in statuses if status.shortfall]:
        return _shortfall(max(shortfalls, key=lambda each: (each.by_pu, each.over_rating or 0)), unit)
    return "; ".join(filter(None, (_out_of_band(feeder, unit), _overload(feeder)))) or None


def _shortfall(worst: Shortfall, unit: Unit) -> str:
    place = worst.place + (f" on phase {worst.phase}" if worst.phase else "")
    by = f"{100 * worst.over_rating:.0f} % of its rating" if worst.over_rating else unit.gap(worst.by_pu)
    return f"Limits cannot be met at {place}, by {by}"


def _out_of_band(feeder: Feeder, unit: Unit) -> str | None:
    outside = {name: point for name, point in feeder.points.items() if point.excess_pu}
    if not outside:
        return None
    name, point = max(outside.items(), key=lambda each: abs(each[1].excess_pu))
    fault = "Overvoltage" if point.excess_pu > 0 else "Undervoltage"
    phase = " on one phase" if point.span_pu[0] < point.span_pu[1] else ""
    phase = f" on phase {point.phase}" if point.phase else phase
    more = f" and {len(outside) - 1} more" if len(outside) > 1 else ""
    return f"{fault} at {name} ({unit.voltage(point.v_pu)}{phase}){more}"


def _overload(feeder: Feeder) -> str | None:
    loadings = {name: point.loading or 0 for name, point in feeder.points.items() if point.is_overloaded}
    if not loadings:
        return None
    name = max(loadings, key=loadings.__getitem__)
    more = f" and {len(loadings) - 1} more" if len(loadings) > 1 else ""
    return f"Overload at {name} ({100 * loadings[name]:.0f} % of its rating){more}"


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
    q_kvar = sum(point.q_kvar or 0 for name, point in feeder.points.items() if not feeder.is_meter(name))
    verb, effect = ("absorb", "lower") if q_kvar < 0 else ("inject", "raise")
    effort = f"The inverters {verb} {abs(q_kvar):.1f} kvar to {effect} the voltage."
    if abs(q_kvar) < _IDLE_KVAR:
        effort = "Reactive power is zero in total."
    if demo and demo.controller == CENTRAL:
        return f"A central controller decides. {effort}"
    if together := modes["coordinated"] + modes["infeasible"]:
        who = "1 agent coordinates" if together == 1 else f"{together} agents coordinate"
        return f"{who}, {modes['local']} alone. {effort}" if modes["local"] else f"{who}. {effort}"
    if modes["local"]:
        return f"Each agent acts alone, on its own voltage. {effort}"
    return "No agent is controlling its inverter."


def _held_back(feeder: Feeder) -> str:
    held = [point for point in feeder.points.values() if point.limited_for]
    if not held:
        return ""
    who = "1 inverter holds" if len(held) == 1 else f"{len(held)} inverters hold"
    if any(point.available_kw is None for point in held):
        return f"{who} back active power."
    return f"{who} back {sum((point.available_kw or 0) - (point.p_kw or 0) for point in held):.1f} kW."

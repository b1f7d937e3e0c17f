"""The updates that a page gets. The page is part of this package, so their form is not public."""

from dataclasses import asdict
from typing import Any

from edge_agent._controllers import CONTROLLERS
from edge_agent._demo import DemoState
from peervolt._dashboard.concerns import concerns
from peervolt._dashboard.diagram import Diagram
from peervolt._dashboard.feeder import Feeder
from peervolt._dashboard.gateway import Gateway
from peervolt._dashboard.history import SAMPLES_MAX, encode
from peervolt._dashboard.verdict import judge
from peervolt._dashboard.watch import Watch

_CONCERNS_MAX = 100
_STATUS_KEYS = {
    *("mode", "controller", "limit_kw", "peak_kw", "setpoint_kvar", "q_min_kvar", "q_max_kvar"),
    *("step", "dropped", "multipliers", "problems"),
}
# These reach the page with each agent, or in the history.
_DEMO_KEYS_LEFT_OUT = {
    "v_pu",
    "v_phases_pu",
    "p_kw",
    "q_kvar",
    "available_kw",
    "loading",
    "tripped",
    "events",
}


class Viewer:
    """Remembers what one page has, so that the drawing and the history are sent only once."""

    def __init__(
        self, watch: Watch, wanted: str | None, *, demo_controls: bool, per_unit: bool = False
    ) -> None:
        self._watch = watch
        self._wanted = wanted
        self._demo_controls = demo_controls
        self._per_unit = per_unit
        self._feeder: Feeder | None = None
        self._diagram: Diagram | None = None
        self._samples = 0

    def update(self) -> str:
        watch = self._watch
        feeder = watch.feeders.get(self._wanted or next(iter(watch.feeders), ""))
        view: dict[str, Any] = {
            "format": 1,
            "connected": watch.connected,
            "verdict": asdict(judge(watch, feeder, per_unit=self._per_unit)),
            "feeders": [
                {"name": name, **asdict(judge(watch, each, per_unit=self._per_unit))}
                for name, each in sorted(watch.feeders.items())
            ],
            "is_new": feeder is not self._feeder,
        }
        if feeder is not self._feeder:
            self._feeder, self._diagram, self._samples = feeder, None, 0
        if feeder is None:
            return encode(view)
        view["feeder"] = _feeder(feeder) | {"controls": self._demo_controls and feeder.is_simulated}
        if feeder.diagram is not self._diagram:
            self._diagram = feeder.diagram
            view["diagram"] = _diagram(feeder.diagram)
        samples, self._samples = feeder.history.since(self._samples), feeder.history.count
        return f'{encode(view)[:-1]},"samples":{samples}}}'


def _feeder(feeder: Feeder) -> dict[str, Any]:
    return {
        "name": feeder.name,
        "clock_s": feeder.clock_s,
        "period_s": feeder.period_s,
        "band_pu": feeder.band_pu,
        "samples_max": SAMPLES_MAX,
        "nominal_v": feeder.nominal_v,
        "is_simulated": feeder.is_simulated,
        "demo": _demo(feeder.demo) if feeder.demo else None,
        "agents": [_agent(feeder, gateway) for gateway in feeder.gateways.values()],
        "links": _links(feeder),
        "concerns": [asdict(concern) for concern in concerns(feeder)[:_CONCERNS_MAX]],
        "events": list(feeder.history.events),
    }


def _demo(demo: DemoState) -> dict[str, Any]:
    summaries: dict[str, str] = {name: kind.summary for name, kind in CONTROLLERS.items()}
    offered = [{"name": name, "summary": summaries.get(name, "")} for name in demo.controllers]
    return demo.model_dump(exclude=_DEMO_KEYS_LEFT_OUT) | {"controllers": offered}


def _state(feeder: Feeder, gateway: Gateway) -> str:
    status, point = gateway.live, feeder.points.get(gateway.name)
    if status is None:
        return gateway.presence
    if status.asleep:
        return "asleep"
    is_at_fault = point and (point.excess_pu or point.is_overloaded)
    if status.mode == "infeasible" and is_at_fault:
        return "infeasible"
    if feeder.is_meter(gateway.name):
        return "measuring"
    # The mode is the whole feeder's, and most of its agents have nothing wrong where they are.
    return "helping" if status.mode == "infeasible" else status.mode


def _agent(feeder: Feeder, gateway: Gateway) -> dict[str, Any]:
    """Stale values are left out, so that no page can show them as live."""
    point, status = feeder.points.get(gateway.name), gateway.live
    return {
        "name": gateway.name,
        "state": _state(feeder, gateway),
        **({"is_meter": True} if feeder.is_meter(gateway.name) else {}),
        "quiet_s": None
        if gateway.heard_s is None
        else round(gateway.quiet_s(feeder.now_s) * feeder.speed, 1),
        **(point._asdict() if point else {}),
        **({"is_overloaded": point.is_overloaded, "sample": feeder.sample(gateway.name)} if point else {}),
        **(status.model_dump(include=_STATUS_KEYS, exclude_none=True) if status else {}),
    }


def _links(feeder: Feeder) -> list[dict[str, Any]]:
    """Each link once, with both directions' traffic. A standby's link shows only while it is in use."""
    cut = {(min(ends), max(ends)) for ends in feeder.demo.cut} if feeder.demo else set()
    links: dict[tuple[str, str], dict[str, Any]] = {}
    for name, gateway in feeder.gateways.items():
        for peer, link in gateway.status.links.items() if gateway.status else ():
            ends = min(name, peer), max(name, peer)
            other = feeder.gateways.get(peer)
            is_up = link.up and bool(gateway.live and other and other.live)
            if other is None or "retired" in (gateway.presence, other.presence):
                continue
            if link.standby and not is_up and ends not in cut:
                continue
            entry = links.setdefault(ends, {"ends": ends, "state": "up", "messages": 0, "bytes": 0})
            if ends in cut:
                entry["state"] = "cut"
            elif not is_up:
                is_known = {gateway.presence, other.presence} <= {"live", "silent"}
                entry["state"] = "down" if is_known else "unknown"
            elif traffic := gateway.traffic.get(peer):
                entry["messages"] = round(entry["messages"] + traffic.messages, 2)
                entry["bytes"] = round(entry["bytes"] + traffic.size_bytes)
    return list(links.values())


def _diagram(diagram: Diagram) -> dict[str, Any]:
    sketch = diagram.sketch
    places = [
        asdict(place) | {"cell": cell, "before": diagram.before.get(place.name)}
        for place, cell in zip(sketch.places, diagram.cells, strict=True)
    ]
    return {"is_grid": sketch.is_grid, "places": places, "ties": sketch.ties}

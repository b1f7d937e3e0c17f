"""One feeder as its messages describe it. It does no I/O; `now_s` is real monotonic time."""

import logging
from collections import defaultdict
from statistics import median_low
from typing import NamedTuple

from edge_agent._demo import DemoState
from edge_agent._wire import Status
from peervolt._dashboard.diagram import Diagram, Sketch, sketch_agents, sketch_grid
from peervolt._dashboard.gateway import Gateway, Presence, silent_after_s
from peervolt._dashboard.history import Event, History
from peervolt._dashboard.layout import lay_out
from peervolt._dashboard.words import listing
from plant_sim._model import Control, Scenario
from plant_sim._results import BAND_TOLERANCE_PU

_LINKS_DRAWN_MAX = 20_000
_MODE_NEWS = {"local": "on the local curve", "infeasible": "out of reactive power", "off": "not controlling"}

_log = logging.getLogger(__name__)


class Point(NamedTuple):
    """The present values at one inverter."""

    v_pu: float  # The highest phase, unless the lowest is further out of the band.
    q_kvar: float | None
    excess_pu: float  # Positive above the band, negative below it, and 0 inside.
    span_pu: tuple[float, float] | None = None  # The lowest and the highest phase, where they differ.


class Feeder:
    def __init__(self, name: str, now_s: float, scenario: Scenario | None = None) -> None:
        self.name = name
        self.scenario = scenario
        self.planned = [inverter.name for inverter in scenario.inverters] if scenario else []
        self.gateways = {name: Gateway(name, now_s) for name in self.planned}
        self.points: dict[str, Point] = {}  # Only where the values are fresh.
        self.demo: DemoState | None = None  # Likewise.
        self.is_simulated = False
        self.history = History()
        self.now_s = now_s
        self.clock_s = 0.0  # The agents' time, which a demo runs faster than the real one.
        self.speed = 1.0
        self.period_s = (scenario.control if scenario else Control()).period_s
        self.band_pu = (scenario.v_min_pu, scenario.v_max_pu) if scenario else None
        self._grid: Sketch | None = sketch_grid(scenario) if scenario else None
        self._links: set[tuple[str, str]] = set()  # Every one seen, so that the drawing holds still.
        self._diagram: Diagram | None = None
        self._demo_s = now_s
        self._demo_event = ("", 0)  # The plant's boot, and the number of its last event.
        self._sample_due_s = 0.0
        self._before: dict[str, tuple[Presence, Status | None]] = {}

    @property
    def diagram(self) -> Diagram:
        """The same object for as long as the drawing stays the same."""
        if self._diagram is None:
            sketch = self._grid or sketch_agents(self._links)
            self._diagram = lay_out(sketch, list(self.gateways))
        return self._diagram

    def admit(self, name: str, now_s: float) -> None:
        self.gateways[name] = Gateway(name, now_s)
        self._diagram = None

    def forget(self, name: str, now_s: float) -> None:
        """An operator has cleared the retained status of a gateway that is gone for good."""
        if name in self.planned:
            self.admit(name, now_s)
        elif self.gateways.pop(name, None):
            self._links = {link for link in self._links if name not in link}
            self._diagram = None

    def hear(self, status: Status, now_s: float, *, retained: bool) -> None:
        self.gateways[status.agent].hear(status, now_s, retained=retained)
        if self._grid or len(self._links) >= _LINKS_DRAWN_MAX:
            return
        for peer, link in status.links.items():
            ends = min(status.agent, peer), max(status.agent, peer)
            if not link.standby and peer in self.gateways and ends not in self._links:
                self._links.add(ends)
                self._diagram = None

    def hear_plant(self, demo: DemoState, now_s: float) -> None:
        self.demo, self._demo_s, self.is_simulated = demo, now_s, True
        boot, number = self._demo_event
        for event in demo.events:
            if demo.boot != boot or event.number > number:
                self._demo_event = demo.boot, event.number
                self.note(event.text, ago_s=max(0, demo.time_s - event.time_s))

    def note(self, text: str, *, ago_s: float = 0) -> None:
        self.history.events.append(Event(round(self.clock_s - ago_s, 2), text))

    def advance(self, now_s: float, connected_s: float | None) -> None:
        """Let time pass: judge what is still fresh, and take a sample once a period."""
        self._learn_settings()
        self.clock_s += (now_s - self.now_s) * self.speed
        self.now_s = now_s
        wait_s = silent_after_s(self.period_s, self.speed)
        if connected_s is None or now_s - self._demo_s > wait_s:
            self.demo = None
        for gateway in self.gateways.values():
            gateway.judge(now_s, connected_s, wait_s)
        points = ((name, self._point(gateway)) for name, gateway in self.gateways.items())
        self.points = {name: point for name, point in points if point}
        self._note_changes()
        if self.clock_s >= self._sample_due_s and (self.points or self.history.count):
            self._sample_due_s = max(self._sample_due_s + self.period_s, self.clock_s + self.period_s / 2)
            self.history.add(self.clock_s, {name: self._sample(name) for name in self.points})

    def _learn_settings(self) -> None:
        """By the median, so that one odd gateway changes nothing."""
        statuses = [gateway.status for gateway in self.gateways.values() if gateway.status]
        if periods_s := [status.period_s for status in statuses if status.period_s]:
            self.period_s = median_low(periods_s)
        if bands_pu := [(s.v_min_pu, s.v_max_pu) for s in statuses if s.v_min_pu and s.v_max_pu]:
            self.band_pu = median_low(bands_pu)
        if self.demo:
            self.speed = self.demo.speed
        elif statuses:
            self.speed = median_low(status.speed or 1.0 for status in statuses)

    def _point(self, gateway: Gateway) -> Point | None:
        status, name = gateway.live, gateway.name
        low_pu, high_pu = self.band_pu or (None, None)
        if self.demo and name in self.demo.v_pu:  # A simulated plant also knows what silent agents do not.
            v_pu, q_kvar = self.demo.v_pu[name], self.demo.q_kvar.get(name)
        elif status and status.v_pu is not None:
            v_pu, q_kvar = status.v_pu, status.q_kvar
            low_pu, high_pu = status.v_min_pu or low_pu, status.v_max_pu or high_pu
        else:
            return None
        lowest_pu = min(v_pu, status.v_low_pu or v_pu) if status else v_pu
        over_pu, under_pu = max(0, v_pu - (high_pu or v_pu)), max(0, (low_pu or lowest_pu) - lowest_pu)
        span_pu = (lowest_pu, v_pu) if lowest_pu < v_pu else None
        if under_pu > max(over_pu, BAND_TOLERANCE_PU):
            return Point(lowest_pu, q_kvar, -under_pu, span_pu)
        return Point(v_pu, q_kvar, over_pu if over_pu > BAND_TOLERANCE_PU else 0, span_pu)

    def _sample(self, name: str) -> object:
        point, status = self.points[name], self.gateways[name].live
        multipliers = status.multipliers if status else None
        return (
            round(point.v_pu, 5),
            None if point.q_kvar is None else round(point.q_kvar, 3),
            {key: float(f"{value:.4g}") for key, value in multipliers.items() if value}
            if multipliers
            else None,
        )

    def _note_changes(self) -> None:
        names_by_news = defaultdict(list)
        for name, gateway in self.gateways.items():
            if news := _news(gateway, *self._before.get(name, ("unknown", None))):
                names_by_news[news].append(name)
        self._before = {name: (gateway.presence, gateway.status) for name, gateway in self.gateways.items()}
        if self.is_simulated:
            return  # The plant has told the causes, which say more than these effects.
        for news, names in names_by_news.items():
            who = "all agents" if len(names) == len(self.gateways) > 1 else listing(names)
            self.note(f"{who} {news}")
            _log.info(f"{self.name}: {who} {news}")


def _news(gateway: Gateway, presence: Presence, before: Status | None) -> str | None:
    status = gateway.live
    if gateway.presence == "silent" and presence != "silent":
        return "silent"
    if status and presence == "silent":
        return "back"
    if not (status and before and presence == "live"):
        return None
    if status.boot != before.boot:
        return "restarted"
    if status.asleep != before.asleep:
        return "asleep" if status.asleep else "awake"
    if status.asleep:
        return None
    return _MODE_NEWS.get(status.mode, status.mode) if status.mode != before.mode else None

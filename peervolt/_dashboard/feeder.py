"""One feeder as its messages describe it. It does no I/O; `now_s` is real monotonic time."""

import logging
from collections import defaultdict
from collections.abc import Mapping
from math import inf, sqrt
from statistics import median_low

from edge_agent._demo import DemoState
from edge_agent._wire import Status
from peervolt._dashboard.diagram import Diagram, Sketch, sketch_agents, sketch_grid
from peervolt._dashboard.gateway import Gateway, Presence, silent_after_s
from peervolt._dashboard.history import Event, History
from peervolt._dashboard.layout import lay_out
from peervolt._dashboard.point import Point, reported_point, simulated_point
from peervolt._dashboard.roll import Roll
from peervolt._dashboard.words import listing
from plant_sim._model import Control, Meter, Scenario

_VOLTS_MAX = 1000  # Above it people think in p.u., and between lines.
_START_PERIODS = 2  # For a demo's last agent to find its neighbours, and for them to say so.
_MODE_NEWS = {
    "local": "on the local curve",
    "infeasible": "unable to meet the limits",
    "off": "not controlling",
}

_log = logging.getLogger(__name__)


class Feeder:
    def __init__(self, name: str, now_s: float, scenario: Scenario | None = None) -> None:
        self.name = name
        self.scenario = scenario
        self.planned = {agent.name: agent for agent in scenario.agents} if scenario else {}
        self.roll = Roll(list(self.planned), now_s)
        self.gateways = self.roll.gateways
        self.points: dict[str, Point] = {}  # Only where the values are fresh.
        self.demo: DemoState | None = None  # Likewise.
        self.lost_brokers: list[str] = []  # Spares that the dashboard cannot reach, or that no agent can.
        self.is_simulated = False
        self.started_s = -inf  # Complaints from before this are of a demo's neighbours that were not up yet.
        self.history = History()
        self.now_s = now_s
        self.clock_s = 0.0  # The agents' time, which a demo runs faster than the real one.
        self.speed = 1.0
        self.period_s = (scenario.control if scenario else Control()).period_s
        self.band_pu = (scenario.v_min_pu, scenario.v_max_pu) if scenario else None
        self.nominal_v = _common_v(_planned_v(scenario)) if scenario else None  # Phase to neutral.
        self._grid: Sketch | None = sketch_grid(scenario) if scenario else None
        self._diagram: tuple[int, Diagram] | None = None  # With the roll's edition.
        self._demo_s = now_s
        self._demo_event = ("", 0)  # The plant's boot, and the number of its last event.
        self._sample_due_s = 0.0
        self._before: dict[str, tuple[Presence, Status | None]] = {}

    @property
    def diagram(self) -> Diagram:
        """The same object for as long as the drawing stays the same."""
        if self._diagram is None or self._diagram[0] != self.roll.edition:
            sketch = self._grid or sketch_agents(self.roll.links)
            self._diagram = self.roll.edition, lay_out(sketch, list(self.gateways))
        return self._diagram[1]

    def is_meter(self, name: str) -> bool:
        status = self.gateways[name].status
        planned = self.planned.get(name)
        return isinstance(planned, Meter) if planned else bool(status and status.meter)

    def hear_plant(self, demo: DemoState, now_s: float) -> None:
        self.demo, self._demo_s, self.is_simulated = demo, now_s, True
        boot, number = self._demo_event
        for event in demo.events:
            if demo.boot != boot or event.number > number:
                self._demo_event = demo.boot, event.number
                self.note(event.text, ago_s=max(0, demo.time_s - event.time_s))

    def review_brokers(self, own: Mapping[str, bool]) -> None:
        """`own` says for each of the dashboard's brokers whether it is connected."""
        seen = [one.live.brokers for one in self.gateways.values() if one.live and one.live.brokers]
        lost = {url for url, is_up in own.items() if not is_up}
        if len(seen) > 1:
            lost |= {url for url in seen[0] if all(brokers.get(url) is False for brokers in seen)}
        for url in sorted(lost.symmetric_difference(self.lost_brokers)):
            self.note(f"{url} {'lost' if url in lost else 'back'}")
        self.lost_brokers = sorted(lost)

    def note(self, text: str, *, ago_s: float = 0) -> None:
        self.history.events.append(Event(round(self.clock_s - ago_s, 2), text))

    def advance(self, now_s: float, connected_s: float | None, broker_s: float) -> None:
        """Let time pass: judge what is still fresh, and take a sample once a period.

        `broker_s` is when the broker last showed that it is alive.
        """
        was_simulated = self.is_simulated
        self._learn_settings()
        self.clock_s += (now_s - self.now_s) * self.speed
        self.now_s = now_s
        wait_s = silent_after_s(self.period_s, self.speed)
        if connected_s is None or now_s - self._demo_s > wait_s:
            self.demo = None
        # A demo's first agent speaks before its plant does, and its speed shortens the wait for the others.
        is_starting = self.demo.phase == "waiting" if self.demo else self.is_simulated and not was_simulated
        if self.demo and is_starting:
            self.started_s = now_s + _START_PERIODS * self.period_s / self.speed
        for gateway in self.gateways.values():
            if is_starting:
                gateway.wait_afresh(now_s)
            gateway.judge(now_s, connected_s, broker_s, wait_s)
        self.roll.expire(now_s)
        points = ((name, self._point(gateway)) for name, gateway in self.gateways.items())
        self.points = {name: point for name, point in points if point}
        self._note_changes()
        if self.clock_s >= self._sample_due_s and (self.points or self.history.count):
            self._sample_due_s = max(self._sample_due_s + self.period_s, self.clock_s + self.period_s / 2)
            self.history.add(self.clock_s, {name: self.sample(name) for name in self.points})

    def _learn_settings(self) -> None:
        """By the median, so that one odd gateway changes nothing."""
        statuses = [gateway.status for gateway in self.gateways.values() if gateway.status]
        if periods_s := [status.period_s for status in statuses if status.period_s]:
            self.period_s = median_low(periods_s)
        if bands_pu := [(s.v_min_pu, s.v_max_pu) for s in statuses if s.v_min_pu and s.v_max_pu]:
            self.band_pu = median_low(bands_pu)
        self.is_simulated |= any(status.speed for status in statuses)
        if self.scenario is None:
            self.nominal_v = _common_v([status.nominal_v for status in statuses])
        if self.demo:
            self.speed = self.demo.speed
        elif statuses:
            self.speed = median_low(status.speed or 1.0 for status in statuses)

    def _point(self, gateway: Gateway) -> Point | None:
        status, name, band_pu = gateway.live, gateway.name, self.band_pu or (None, None)
        if self.demo and name in self.demo.v_pu:
            return simulated_point(name, self.demo, status, band_pu)
        return reported_point(status, self.planned.get(name), band_pu) if status else None

    def sample(self, name: str) -> dict[str, object]:
        """What the charts show of one agent. The keys are short, as history is limited in bytes."""
        point, status = self.points[name], self.gateways[name].live
        (low_pu, high_pu), is_inverter = point.span_pu, not self.is_meter(name)
        values: dict[str, object] = {
            "v": round(high_pu, 5),
            "low": round(low_pu, 5) if low_pu < high_pu else None,
            "abc": point.phases_pu and [_rounded(v_pu, 4) for v_pu in point.phases_pu],
            "q": _rounded(point.q_kvar, 3) if is_inverter else None,
            "p": _rounded(point.p_kw, 2) if is_inverter else None,
            "sun": _rounded(point.available_kw, 2),
            "load": _rounded(point.loading, 3),
        }
        if status and status.multipliers:
            values["m"] = {key: float(f"{value:.4g}") for key, value in status.multipliers.items() if value}
        return {key: value for key, value in values.items() if value is not None}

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


def _rounded(value: float | None, digits: int) -> float | None:
    return None if value is None else round(value, digits)


def _planned_v(scenario: Scenario) -> list[float | None]:
    between_lines_v = scenario.grid.nominal_v
    return [between_lines_v[agent.bus] / sqrt(3) for agent in scenario.agents] if between_lines_v else []


def _common_v(nominals_v: list[float | None]) -> float | None:
    """The low voltage that is 1 p.u. for all who state one. Without it, volts cannot share an axis."""
    stated_v = sorted(filter(None, nominals_v))
    is_common = stated_v and stated_v[-1] <= min(1.01 * stated_v[0], _VOLTS_MAX)
    return median_low(stated_v) if is_common else None


def _news(gateway: Gateway, presence: Presence, before: Status | None) -> str | None:
    status = gateway.live
    if gateway.presence == "silent" and presence != "silent":
        return "silent"
    if gateway.presence == "retired" and presence != "retired":
        return "retired"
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

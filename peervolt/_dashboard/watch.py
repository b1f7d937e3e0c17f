"""Everything that the dashboard has heard from one broker. It does no I/O."""

from urllib.parse import unquote

from edge_agent._base import PeerError
from edge_agent._demo import DemoState
from edge_agent._wire import Topics
from peervolt._dashboard.feeder import Feeder
from peervolt._dashboard.gateway import check_name, decode_status
from plant_sim._model import INVERTERS_MAX, Scenario

FEEDERS_MAX = 50
AGENTS_MAX = INVERTERS_MAX  # Over all feeders.


class Watch:
    """With a scenario it watches that feeder, and without one every feeder that it hears of."""

    def __init__(self, now_s: float, scenario: Scenario | None = None) -> None:
        self.feeders = {scenario.name: Feeder(scenario.name, now_s, scenario)} if scenario else {}
        self.root = Topics(scenario.name).root if scenario else "peervolt/+"
        self.now_s = now_s
        self.connected_s: float | None = None  # When the present connection began.
        self.lost_s: float | None = None  # When the last one ended.
        self.problems: list[str] = []  # Those of the connection.
        self.dropped = 0

    @property
    def connected(self) -> bool:
        return self.connected_s is not None

    def on_broker(self, up: bool, now_s: float) -> None:
        if not up or self.lost_s is not None:
            for feeder in self.feeders.values():
                feeder.note("broker back" if up else "broker lost")
        self.connected_s = now_s if up else None
        if not up:
            self.lost_s = now_s

    def on_status(self, topic: str, payload: bytes, retained: bool, now_s: float) -> None:
        """Raises `PeerError` for a message that is to be dropped."""
        _, feeder_name, _, name = map(unquote, topic.split("/"))
        if topic != Topics(feeder_name).status(name):
            raise PeerError("its names are not percent-encoded as an agent would do it")
        if not payload:
            self._forget(feeder_name, name, now_s)
            return
        status = decode_status(payload)
        # The broker's ACL vouches for the topic, and for nothing in the payload.
        if status.agent != name:
            raise PeerError(f"it speaks for {status.agent!r}")
        feeder = self._feeder(feeder_name, now_s)
        # A neighbour that has never come up has no status, and is the one to look for.
        for member in (name, *([] if feeder.scenario else status.links)):
            if member not in feeder.gateways and self._has_room():
                feeder.admit(member, now_s)
        if name not in feeder.gateways:
            raise PeerError(f"one dashboard watches at most {AGENTS_MAX} agents")
        feeder.hear(status, now_s, retained=retained)

    def on_demo_state(self, topic: str, payload: bytes, retained: bool, now_s: float) -> None:
        if retained:
            raise PeerError("it was retained, so its age is unknown")
        demo = DemoState.decode(payload)
        numbers = (demo.time_s, *demo.v_pu.values(), *demo.q_kvar.values(), *(e.time_s for e in demo.events))
        if not 0.001 <= demo.speed <= 1e6 or any(abs(number) > 1e12 for number in numbers):
            raise PeerError("its numbers are not plausible")
        self._feeder(unquote(topic.split("/")[1]), now_s).hear_plant(demo, now_s)

    def advance(self, now_s: float) -> None:
        self.now_s = now_s
        for feeder in self.feeders.values():
            feeder.advance(now_s, self.connected_s)

    def _has_room(self) -> bool:
        return sum(len(feeder.gateways) for feeder in self.feeders.values()) < AGENTS_MAX

    def _feeder(self, name: str, now_s: float) -> Feeder:
        if name not in self.feeders:
            check_name(name)
            if len(self.feeders) >= FEEDERS_MAX:
                raise PeerError(f"one dashboard watches at most {FEEDERS_MAX} feeders")
            self.feeders[name] = Feeder(name, now_s)
        return self.feeders[name]

    def _forget(self, feeder_name: str, name: str, now_s: float) -> None:
        if feeder := self.feeders.get(feeder_name):
            feeder.forget(name, now_s)
            if not (feeder.gateways or feeder.scenario):
                del self.feeders[feeder_name]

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

_SPARES_WAIT_S = 2  # Connections to several brokers do not open in the same instant.


class Watch:
    """With a scenario it watches that feeder, and without one every feeder that it hears of."""

    def __init__(self, now_s: float, scenario: Scenario | None = None) -> None:
        self.feeders = {scenario.name: Feeder(scenario.name, now_s, scenario)} if scenario else {}
        self.root = Topics(scenario.name).root if scenario else "peervolt/+"
        self.now_s = self.broker_s = now_s
        self.brokers: dict[str, bool] = {}  # Whether each is connected, by its URL.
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
            # An operator has cleared the retained status of a gateway that is gone for good.
            if feeder := self.feeders.get(feeder_name):
                feeder.roll.forget(name, now_s)
            return
        status = decode_status(payload)
        # The broker's ACL vouches for the topic, and for nothing in the payload.
        if status.agent != name:
            raise PeerError(f"it speaks for {status.agent!r}")
        feeder = self._feeder(feeder_name, now_s)
        rolls = [each.roll for each in self.feeders.values()]
        # Hearsay takes no room from a gateway that speaks.
        if not feeder.roll.is_certain(name) and sum(roll.certain for roll in rolls) >= AGENTS_MAX:
            raise PeerError(f"one dashboard watches at most {AGENTS_MAX} agents")
        room = AGENTS_MAX - sum(len(roll.gateways) for roll in rolls)
        feeder.roll.hear(status, now_s, retained=retained, hearsay_room=room)

    def on_demo_state(self, topic: str, payload: bytes, retained: bool, now_s: float) -> None:
        if retained:
            raise PeerError("it was retained, so its age is unknown")
        demo = DemoState.decode(payload)
        if not 0.001 <= demo.speed <= 1e6 or not _is_moderate(demo.model_dump()):
            raise PeerError("its numbers are not plausible")
        self._feeder(unquote(topic.split("/")[1]), now_s).hear_plant(demo, now_s)

    def advance(self, now_s: float, broker_s: float) -> None:
        """`broker_s` is when anything last came from the broker, be it only the answer to a ping."""
        self.now_s, self.broker_s = now_s, broker_s
        for name, feeder in list(self.feeders.items()):
            feeder.advance(now_s, self.connected_s, broker_s)
            if self.connected_s is not None and now_s - self.connected_s >= _SPARES_WAIT_S:
                feeder.review_brokers(self.brokers)
            if not (feeder.gateways or feeder.scenario or feeder.demo):
                del self.feeders[name]

    def _feeder(self, name: str, now_s: float) -> Feeder:
        if name not in self.feeders:
            check_name(name)
            if len(self.feeders) >= FEEDERS_MAX:
                raise PeerError(f"one dashboard watches at most {FEEDERS_MAX} feeders")
            self.feeders[name] = Feeder(name, now_s)
        return self.feeders[name]


def _is_moderate(value: object) -> bool:
    """Whether no number in it is so large that a sum of them could overflow."""
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list | tuple):
        return all(map(_is_moderate, value))
    return not isinstance(value, int | float) or abs(value) <= 1e12

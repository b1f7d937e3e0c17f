"""The MQTT topics of one feeder."""

from dataclasses import dataclass
from urllib.parse import quote


def escape(name: str) -> str:
    """Percent-encode a name, so that it is one topic level and never a wildcard."""
    return quote(name, safe="")


@dataclass(frozen=True, slots=True)
class Topics:
    feeder: str

    @property
    def root(self) -> str:
        return f"peervolt/{escape(self.feeder)}"

    def client_id(self, *parts: str) -> str:
        """Brokers whose ACL has patterns shut out an id that holds a wildcard or a slash."""
        return ":".join(map(escape, ("peervolt", self.feeder, *parts)))

    def link(self, sender: str, receiver: str) -> str:
        return f"{self.root}/link/{escape(sender)}/{escape(receiver)}"

    def measurement(self, inverter: str) -> str:
        return f"{self.root}/plant/{escape(inverter)}/measurement"

    def setpoint(self, inverter: str) -> str:
        return f"{self.root}/plant/{escape(inverter)}/setpoint"

    def status(self, agent: str) -> str:
        return f"{self.root}/status/{escape(agent)}"

    def home(self, agent: str) -> str:
        """The root of what an agent tells its owner, on the home's broker."""
        return f"{self.root}/home/{escape(agent)}"

    @staticmethod
    def is_status(topic: str) -> bool:
        """Of any agent, on any feeder."""
        levels = topic.split("/")
        return len(levels) == 4 and (levels[0], levels[2]) == ("peervolt", "status")

    @property
    def demo_command(self) -> str:
        return f"{self.root}/demo/command"

    @property
    def demo_state(self) -> str:
        return f"{self.root}/demo/state"

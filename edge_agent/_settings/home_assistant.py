"""The `[home_assistant]` table."""

from edge_agent._base import Settings
from edge_agent._settings.broker import BrokerConfig
from edge_agent._settings.mqtt import Topic


class HomeAssistantConfig(Settings):
    broker: BrokerConfig | None = None  # Left out, the MQTT driver's own.
    discovery_prefix: Topic = "homeassistant"

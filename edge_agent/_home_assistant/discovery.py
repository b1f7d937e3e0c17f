"""The messages by which Home Assistant learns of an agent's entities."""

import hashlib
import json
import math

from edge_agent._agent import AgentConfig
from edge_agent._base import VERSION
from edge_agent._wire import Topics

_EXPIRY_PERIODS, _EXPIRY_MIN_S = 5, 30


def _measurement(name: str, device_class: str, unit: str) -> dict[str, str]:
    return {
        "name": name,
        "device_class": device_class,
        "unit_of_measurement": unit,
        "state_class": "measurement",
    }


# By platform, and by key in the state. Watts and vars are the units that every release takes.
_ENTITIES = {
    ("sensor", "voltage"): _measurement("Voltage", "voltage", "V"),
    ("sensor", "power"): _measurement("Power", "power", "W"),
    ("sensor", "reactive_power"): _measurement("Reactive power", "reactive_power", "var"),
    ("sensor", "limit"): _measurement("Power limit", "power", "W"),
    ("binary_sensor", "limited"): {"name": "Limited", "icon": "mdi:solar-power"},
    ("sensor", "mode"): {"name": "Mode", "icon": "mdi:transmission-tower"},
    ("sensor", "reason"): {"name": "Reason", "icon": "mdi:information-outline"},
    ("sensor", "problem"): {"name": "Problem", "icon": "mdi:alert-outline", "entity_category": "diagnostic"},
}


def state_topic(config: AgentConfig) -> str:
    return f"{Topics(config.feeder).home(config.name)}/state"


def availability_topic(config: AgentConfig) -> str:
    return f"{Topics(config.feeder).home(config.name)}/availability"


def discovery_messages(config: AgentConfig, prefix: str) -> dict[str, bytes]:
    """By topic."""
    # A discovery topic takes only ASCII letters, digits, _ and -. Names may hold anything.
    node = "peervolt_" + hashlib.sha256(state_topic(config).encode()).hexdigest()[:12]
    shared = {
        "state_topic": state_topic(config),
        "availability_topic": availability_topic(config),
        # A broker that restarts sends no will, and may bring an old "online" back from its disk.
        "expire_after": max(math.ceil(_EXPIRY_PERIODS * config.period_s / config.speed), _EXPIRY_MIN_S),
        "device": {
            "identifiers": [node],
            "name": f"peervolt {config.name}",
            "manufacturer": "peervolt",
            "model": "Edge agent",
            "sw_version": VERSION,
        },
        "origin": {"name": "peervolt", "sw_version": VERSION},
    }
    messages = {}
    for (platform, key), entity in _ENTITIES.items():
        # A null comes out of the template as "None", which Home Assistant shows as unknown.
        own = {"unique_id": f"{node}_{key}", "value_template": f"{{{{ value_json.{key} }}}}"}
        messages[f"{prefix}/{platform}/{node}/{key}/config"] = json.dumps(entity | own | shared).encode()
    return messages

"""The tables of an agent's configuration that concern I/O, as plain data, so that reading them loads none."""

from edge_agent._settings.broker import (
    SPARES_MAX,
    Address,
    BrokerConfig,
    Urls,
    broker_from_flags,
    check_distinct,
    parse_url,
)
from edge_agent._settings.demo import SPEED_MAX, SPEED_MIN, DemoConfig, check_speed
from edge_agent._settings.drivers import DriverConfig, PlantDriverConfig, SunSpecDriverConfig
from edge_agent._settings.home_assistant import HomeAssistantConfig
from edge_agent._settings.mqtt import (
    MqttAsleep,
    MqttCommand,
    MqttDriverConfig,
    MqttLimit,
    MqttSetpoint,
    MqttValue,
)

__all__ = [
    "SPARES_MAX",
    "SPEED_MAX",
    "SPEED_MIN",
    "Address",
    "BrokerConfig",
    "DemoConfig",
    "DriverConfig",
    "HomeAssistantConfig",
    "MqttAsleep",
    "MqttCommand",
    "MqttDriverConfig",
    "MqttLimit",
    "MqttSetpoint",
    "MqttValue",
    "PlantDriverConfig",
    "SunSpecDriverConfig",
    "Urls",
    "broker_from_flags",
    "check_distinct",
    "check_speed",
    "parse_url",
]

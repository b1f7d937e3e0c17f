"""The `[broker]`, `[inverter]` and `[demo]` tables as plain data, so that reading them loads no I/O."""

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
from edge_agent._settings.drivers import (
    DriverConfig,
    MqttAsleep,
    MqttDriverConfig,
    MqttSetpoint,
    MqttValue,
    PlantDriverConfig,
    SunSpecDriverConfig,
)

__all__ = [
    "SPARES_MAX",
    "SPEED_MAX",
    "SPEED_MIN",
    "Address",
    "BrokerConfig",
    "DemoConfig",
    "DriverConfig",
    "MqttAsleep",
    "MqttDriverConfig",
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

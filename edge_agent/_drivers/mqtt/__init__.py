"""Any inverter or meter that speaks MQTT, or that another program has bridged to it."""

from edge_agent._drivers.mqtt.driver import MqttDriver, limit_scale
from edge_agent._drivers.mqtt.home_broker import open_mqtt

__all__ = ["MqttDriver", "limit_scale", "open_mqtt"]

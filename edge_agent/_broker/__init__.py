"""The connection to the MQTT broker."""

from edge_agent._broker.connection import PROBE, PROBE_ANSWER, Connection

__all__ = ["PROBE", "PROBE_ANSWER", "Connection"]

"""The web page and the metrics. They only watch the broker: control never depends on them."""

from peervolt._dashboard.gate import open_gate
from peervolt._dashboard.server import serve

__all__ = ["open_gate", "serve"]

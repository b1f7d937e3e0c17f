"""`peervolt demo`: real agent processes, a broker and the plant on one machine."""

from peervolt._demo.broker import DemoBroker, find_mosquitto
from peervolt._demo.budget import default_speed
from peervolt._demo.children import Children, free_port, python_module
from peervolt._demo.dashboard import DashboardSettings, choose_port
from peervolt._demo.launcher import DemoSettings, run_demo

__all__ = [
    "Children",
    "DashboardSettings",
    "DemoBroker",
    "DemoSettings",
    "choose_port",
    "default_speed",
    "find_mosquitto",
    "free_port",
    "python_module",
    "run_demo",
]

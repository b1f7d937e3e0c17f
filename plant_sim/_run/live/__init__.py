"""The plant against a real clock and a real broker."""

from plant_sim._run.live.casting import demo_configs, paper_messages, plan_demo
from plant_sim._run.live.frame import Frame
from plant_sim._run.live.live_plant import LivePlant
from plant_sim._run.live.narrator import Narrator

__all__ = ["Frame", "LivePlant", "Narrator", "demo_configs", "paper_messages", "plan_demo"]

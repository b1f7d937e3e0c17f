"""The `[inverter]` table: which driver, and its settings."""

from typing import Literal

from edge_agent._schema import Settings


class PlantDriverConfig(Settings):
    """An inverter of the simulated plant."""

    driver: Literal["plant"] = "plant"


DriverConfig = PlantDriverConfig

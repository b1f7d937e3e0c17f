"""The `[inverter]` table: which driver, and its settings."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from edge_agent._base import Settings
from edge_agent._settings.device import DriverTopics, RealDevice, Sign
from edge_agent._settings.mqtt import MqttDriverConfig
from edge_agent._wire import Topics


def _check_host(host: str) -> str:
    host = host.strip()
    label = r"[\w-]{1,63}"
    if not re.fullmatch(rf"{label}(\.{label})*\.?|[\da-fA-F.]*(:[\da-fA-F.]*){{2,}}(%[\w.-]+)?", host):
        raise ValueError(
            "give a host name or an address alone, such as 192.168.1.20; the port has its own key"
        )
    return host


class PlantDriverConfig(Settings):
    """An inverter of the simulated plant."""

    driver: Literal["plant"] = "plant"

    def topics(self, feeder: Topics, name: str) -> DriverTopics:
        return DriverTopics((feeder.measurement(name),), (feeder.setpoint(name),))


class SunSpecDriverConfig(RealDevice):
    """An inverter or a meter that speaks SunSpec over Modbus TCP."""

    driver: Literal["sunspec"]
    host: Annotated[str, Field(max_length=253), AfterValidator(_check_host)]
    port: int = Field(default=502, ge=1, le=65535)
    unit: int = Field(default=1, ge=0, le=255)
    timeout_s: float = Field(default=3, ge=0.05, le=30)
    take_turns: bool = False  # Hang up between samples, where two agents share a device's one connection.
    q_sign: Sign = 1  # -1 where a positive set-point absorbs.
    measured_q_sign: Sign | None = None  # Only where it differs from `q_sign`.
    write_function: Literal[6, 16] = 16
    reenable: bool = False  # Write "enable" again after each new value.
    toggle_enable: bool = False  # Enable by writing 1, 0, 1.
    whole_percent: bool = False
    control_model: Literal[123, 704] | None = None
    rated_kvar: float | None = Field(default=None, gt=0, le=1e6)
    meter: int | None = Field(default=None, ge=1)  # Read this meter of the chain, and no inverter.
    p_sign: Sign | None = None  # A meter's: 1 where positive power flows towards the source.

    @model_validator(mode="after")
    def _check_meter(self) -> Self:
        if self.p_sign and not self.meter:
            raise ValueError("p_sign is for meters: give meter = 1 for the first meter in the chain")
        return self

    def topics(self, feeder: Topics, name: str) -> DriverTopics:
        return DriverTopics()


_TABLES: dict[str, type[Settings]] = {
    "plant": PlantDriverConfig,
    "sunspec": SunSpecDriverConfig,
    "mqtt": MqttDriverConfig,
}


class _Choice(Settings):
    driver: Literal["plant", "sunspec", "mqtt"]


def _validate_as_chosen(table: Any) -> Any:
    """Left to itself, pydantic would put the driver's name into each fault's place."""
    if isinstance(table, Settings):
        return table
    if not isinstance(table, dict):
        raise ValueError('it should be a table, such as { driver = "sunspec", host = "192.168.1.20" }')
    if not table:
        return PlantDriverConfig()
    choice = _Choice.model_validate({key: value for key, value in table.items() if key == "driver"})
    return _TABLES[choice.driver].model_validate(table)


DriverConfig = Annotated[
    PlantDriverConfig | SunSpecDriverConfig | MqttDriverConfig,
    Field(discriminator="driver"),
    BeforeValidator(_validate_as_chosen),
]

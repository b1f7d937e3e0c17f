"""The `[inverter]` table: which driver, and its settings."""

import re
from itertools import pairwise
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from edge_agent._base import Settings
from edge_agent._wire import Topics

Sign = Literal[1, -1]

_SAME_GRID = 0.06  # 220, 230 and 240 V are all said of the same grids.


class DriverTopics(NamedTuple):
    """What the broker must let an agent do, for its driver's sake."""

    reads: tuple[str, ...] = ()
    writes: tuple[str, ...] = ()


def _check_host(host: str) -> str:
    host = host.strip()
    label = r"[\w-]{1,63}"
    if not re.fullmatch(rf"{label}(\.{label})*\.?|[\da-fA-F.]*(:[\da-fA-F.]*){{2,}}(%[\w.-]+)?", host):
        raise ValueError(
            "give a host name or an address alone, such as 192.168.1.20; the port has its own key"
        )
    return host


def _check_topic(topic: str) -> str:
    if not 0 < len(topic) <= 500 or topic != topic.strip() or not topic.isprintable():
        raise ValueError("a topic has 1 to 500 printable characters, and no space at either end")
    if "+" in topic or "#" in topic or topic.startswith("$"):
        raise ValueError("name one device's topic: no + or # in it, and no $ at its start")
    if topic.startswith("peervolt/"):
        raise ValueError("topics under peervolt/ belong to the agents")
    return topic


def _check_path(path: str) -> str:
    if not all(path.split(".")) or path.startswith("$.") or "[" in path:
        raise ValueError('join keys and list positions with dots, such as "ac.phases.0.voltage"')
    return path


Topic = Annotated[str, AfterValidator(_check_topic)]
JsonPath = Annotated[str, Field(max_length=200), AfterValidator(_check_path)]


class PlantDriverConfig(Settings):
    """An inverter of the simulated plant."""

    driver: Literal["plant"] = "plant"

    def topics(self, feeder: Topics, name: str) -> DriverTopics:
        return DriverTopics((feeder.measurement(name),), (feeder.setpoint(name),))


class _RealInverter(Settings):
    driver: str
    nominal_v: float = Field(default=230, ge=50, le=100_000)  # Phase to neutral; this is 1 p.u.
    grid_nominal_v: float | None = Field(default=None, gt=0)  # The grid's, by the scenario.
    watch_only: bool = True
    accept_no_revert: bool = False  # Control a device that keeps its set-point when the gateway dies.

    @model_validator(mode="after")
    def _check_nominal(self) -> Self:
        if self.grid_nominal_v and abs(self.nominal_v / self.grid_nominal_v - 1) > _SAME_GRID:
            raise ValueError(
                f"nominal_v is {self.nominal_v:g}, but the grid has {self.grid_nominal_v:g} V from phase to "
                "neutral, so the agent would drive the voltage the wrong way. Mend nominal_v; only for a "
                "device behind a transformer of its own, give grid_nominal_v the same value"
            )
        return self


class SunSpecDriverConfig(_RealInverter):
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
    rated_kw: float | None = Field(default=None, gt=0, le=1e6)  # What 100 % is, if the device does not say.
    rated_kvar: float | None = Field(default=None, gt=0, le=1e6)
    phase_order: Literal["abc", "acb", "bac", "bca", "cab", "cba"] = "abc"  # The grid's, on L1 to L3.
    meter: int | None = Field(default=None, ge=1)  # Read this meter of the chain, and no inverter.
    p_sign: Sign | None = None  # A meter's: 1 where positive power flows towards the source.

    @model_validator(mode="after")
    def _check_meter(self) -> Self:
        if self.p_sign and not self.meter:
            raise ValueError("p_sign is for meters: give meter = 1 for the first meter in the chain")
        return self

    def topics(self, feeder: Topics, name: str) -> DriverTopics:
        return DriverTopics()


class MqttValue(Settings):
    """A number in a message. Ours is the device's times `scale` times `sign`."""

    topic: Topic
    path: JsonPath | None = None  # Left out, the whole payload is the number.
    scale: float = Field(default=1, ge=1e-9, le=1e9)
    sign: Sign = 1


class MqttAsleep(Settings):
    """A value which says that the inverter takes no set-points."""

    topic: Topic
    path: JsonPath | None = None
    values: list[bool | float | str] = Field(min_length=1)


class MqttSetpoint(MqttValue):
    decimals: int = Field(default=3, ge=0, le=9)
    extra: dict[JsonPath, bool | int | float | str] = {}  # Constants that the bridge needs in each message.
    valid_for_path: JsonPath | None = None  # Where the bridge reads for how many seconds the value holds.
    reverts_after_s: float | None = Field(default=None, gt=0)  # Or: the bridge's own fixed timer.

    @model_validator(mode="after")
    def _check_paths(self) -> Self:
        others = [*self.extra, *filter(None, [self.valid_for_path])]
        if self.path is None:
            if others:
                raise ValueError("a plain number has no room for extra or valid_for_path; give a path")
            return self
        paths = sorted(f"{path}." for path in [self.path, *others])
        for outer, inner in pairwise(paths):
            if inner.startswith(outer):
                raise ValueError(f'"{outer[:-1]}" and "{inner[:-1]}" would overwrite each other')
        return self


class MqttDriverConfig(_RealInverter):
    """An inverter that some other program has bridged to the agent's broker."""

    driver: Literal["mqtt"]
    voltage_v: list[MqttValue] = Field(min_length=1, max_length=3)
    p_kw: MqttValue
    q_kvar: MqttValue | None = None
    asleep: MqttAsleep | None = None
    setpoint: MqttSetpoint | None = None
    stale_s: float | None = Field(default=None, gt=0)  # Left out, two periods.

    @field_validator("voltage_v", mode="before")
    @classmethod
    def _allow_one_phase(cls, phases: Any) -> Any:
        return [MqttValue.model_validate(phases)] if isinstance(phases, dict | MqttValue) else phases

    @model_validator(mode="after")
    def _check_writing(self) -> Self:
        if self.setpoint and self.setpoint.topic in self.reads:
            raise ValueError("setpoint.topic is also read; the agent would take its own word for a reading")
        if self.watch_only:
            return self
        if self.setpoint is None:
            raise ValueError("watch_only = false needs a setpoint table")
        if self.q_kvar is None:
            raise ValueError("a setpoint needs q_kvar, by which the agent sees whether it is followed")
        if not (self.setpoint.valid_for_path or self.setpoint.reverts_after_s or self.accept_no_revert):
            raise ValueError(
                "nothing would drop the set-point if the gateway died; give setpoint.valid_for_path or "
                "setpoint.reverts_after_s, or set accept_no_revert = true"
            )
        return self

    @property
    def reads(self) -> tuple[str, ...]:
        sources = [*self.voltage_v, self.p_kw, self.q_kvar, self.asleep]
        return tuple(dict.fromkeys(source.topic for source in sources if source))

    def topics(self, feeder: Topics, name: str) -> DriverTopics:
        # Also while only watching, so that the step test needs no new ACL.
        return DriverTopics(self.reads, (self.setpoint.topic,) if self.setpoint else ())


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

"""The `[inverter]` table of a device that speaks MQTT, or that another program has bridged to it."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from edge_agent._base import Settings
from edge_agent._settings.broker import BrokerConfig
from edge_agent._settings.device import DriverTopics, RealDevice, Sign
from edge_agent._settings.recipes import follow_recipe
from edge_agent._wire import Topics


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


class MqttValue(Settings):
    """A number in a message. Ours is the device's times `scale` times `sign`."""

    topic: Topic
    path: JsonPath | None = None  # Left out, the whole payload is the number.
    scale: float = Field(default=1, ge=1e-9, le=1e9)
    sign: Sign = 1
    optional: bool = False  # For a phase that the device may not have.


class MqttAsleep(Settings):
    """A value which says that the inverter takes no set-points."""

    topic: Topic
    path: JsonPath | None = None
    values: list[bool | float | str] = Field(min_length=1)


class MqttRequest(Settings):
    """A message for a device that tells its values only when it is asked."""

    topic: Topic
    payload: str = Field(default="", max_length=2000)


class MqttCommand(Settings):
    """A message that carries one number to the device."""

    topic: Topic
    path: JsonPath | None = None  # Left out, the whole payload is the number.
    decimals: int = Field(default=3, ge=0, le=9)
    extra: dict[JsonPath, bool | int | float | str] = {}  # Constants that the bridge needs in each message.
    valid_for_path: JsonPath | None = None  # Where the bridge reads for how many seconds the value holds.
    reverts_after_s: float | None = Field(default=None, gt=0)  # Or: the bridge's own fixed timer.

    @property
    def has_timer(self) -> bool:
        return bool(self.valid_for_path or self.reverts_after_s)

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


class MqttSetpoint(MqttCommand):
    """Reactive power. The device's number is ours, divided by `scale` and `sign`."""

    scale: float = Field(default=1, ge=1e-9, le=1e9)
    sign: Sign = 1


class MqttLimit(MqttCommand):
    """The limit on active power."""

    unit: Literal["W", "kW", "%"]
    # Some inverters stall under a limit near zero, and then need a restart.
    lowest_kw: float = Field(default=0, ge=0, le=1e6)
    lowest_percent: float = Field(default=0, ge=0, le=100)
    ceiling_kw: float | None = Field(default=None, gt=0, le=1e6)  # A standing limit, to hand back to.
    readback: MqttValue | None = None  # Where the device tells its present limit, in the same unit.

    @field_validator("topic")
    @classmethod
    def _spare_the_flash(cls, topic: str) -> str:
        if "limit_persistent_" in topic:
            raise ValueError("this command wears out the inverter's flash memory; use the nonpersistent one")
        return topic


ThreeValues = Annotated[list[MqttValue], Field(min_length=3, max_length=3)]


class MqttDriverConfig(RealDevice):
    driver: Literal["mqtt"]
    # These two fill in the keys below, which then say it all.
    recipe: str | None = Field(default=None, exclude=True)
    device: dict[str, str | int] = Field(default={}, exclude=True)
    broker: BrokerConfig | None = None  # Left out, the feeder's.
    voltage_v: list[MqttValue] = Field(min_length=1, max_length=3)
    p_kw: MqttValue | None = None
    q_kvar: MqttValue | None = None
    p_phases_kw: ThreeValues | None = None
    q_phases_kvar: ThreeValues | None = None
    currents_a: ThreeValues | None = None  # For a meter that tells no vars.
    p_sign: Sign | None = None  # A meter's: -1 where positive power flows away from the source.
    measured_q_sign: Sign | None = None  # A meter's, only where it differs from `p_sign`.
    asleep: MqttAsleep | None = None
    requests: list[MqttRequest] = Field(default=[], max_length=10)
    setpoint: MqttSetpoint | None = None
    limit: MqttLimit | None = None
    stale_s: float | None = Field(default=None, gt=0)  # Left out, two periods.

    @model_validator(mode="before")
    @classmethod
    def _follow_recipe(cls, table: Any) -> Any:
        return follow_recipe(table) if isinstance(table, dict) else table

    @field_validator("voltage_v", mode="before")
    @classmethod
    def _allow_one_phase(cls, phases: Any) -> Any:
        return [MqttValue.model_validate(phases)] if isinstance(phases, dict | MqttValue) else phases

    @model_validator(mode="after")
    def _check_meter(self) -> Self:
        if (self.p_phases_kw or self.q_phases_kvar or self.currents_a) and len(self.voltage_v) < 3:
            raise ValueError("values by phase need three phases in voltage_v")
        if self.currents_a and not self.p_phases_kw:
            raise ValueError("currents_a needs p_phases_kw, which tells the direction")
        if (self.p_sign or self.measured_q_sign) and self.commands:
            raise ValueError("p_sign and measured_q_sign are for meters; give each value its own sign")
        return self

    @model_validator(mode="after")
    def _check_writing(self) -> Self:
        if echoed := [topic for topic in self.writes if topic in self.reads]:
            raise ValueError(f"{echoed[0]} is also read; the agent would take its own word for a reading")
        if self.watch_only:
            return self
        if not self.commands:
            raise ValueError("watch_only = false needs a setpoint or a limit table")
        if not (self.p_kw or self.p_phases_kw):
            raise ValueError("watch_only = false needs p_kw")
        if self.setpoint and not (self.q_kvar or self.q_phases_kvar):
            raise ValueError("a setpoint needs q_kvar, by which the agent sees whether it is followed")
        for key, command in self.commands.items():
            if not (command.has_timer or self.accept_no_revert):
                advice = "" if self.recipe else f"give {key}.valid_for_path or {key}.reverts_after_s, or "
                raise ValueError(
                    f"the device has no revert timer, so its {key} could stay if the gateway died; "
                    f"{advice}set accept_no_revert = true if its owner agrees"
                )
        return self

    @property
    def commands(self) -> dict[str, MqttCommand]:
        tables = {"setpoint": self.setpoint, "limit": self.limit}
        return {key: command for key, command in tables.items() if command}

    @property
    def values(self) -> list[MqttValue]:
        by_phase = [*(self.p_phases_kw or ()), *(self.q_phases_kvar or ()), *(self.currents_a or ())]
        return [*self.voltage_v, *filter(None, [self.p_kw, self.q_kvar]), *by_phase]

    @property
    def reads(self) -> tuple[str, ...]:
        sources = [*self.values, self.asleep, self.limit.readback if self.limit else None]
        return tuple(dict.fromkeys(source.topic for source in sources if source))

    @property
    def writes(self) -> tuple[str, ...]:
        """Also while only watching, so that the step test needs no new ACL."""
        commands = (command.topic for command in self.commands.values())
        return tuple(dict.fromkeys([*commands, *(request.topic for request in self.requests)]))

    def topics(self, feeder: Topics, name: str) -> DriverTopics:
        return DriverTopics() if self.broker else DriverTopics(self.reads, self.writes)

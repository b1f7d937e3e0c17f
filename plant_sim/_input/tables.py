"""The tables of a scenario file, format 1.

Every key is optional here, so that a file with its faulty values taken out still fits, and can be
searched for further faults. What must be present is checked where it is used.
"""

import datetime
import zoneinfo
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, Strict, StrictBool

from edge_agent._base import Name, PerUnit, Settings
from edge_agent._core import POWER_MAX
from edge_agent._settings import DriverConfig, HomeAssistantConfig
from plant_sim._model import PHASES, BrokerSettings, Control, Imperfections, Phase


def _number_as_text(value: Any) -> Any:
    return str(value) if type(value) is int else value


def _phase_letter(value: Any) -> Any:
    """Wiring diagrams call the phases L1 to L3, and OpenDSS 1 to 3."""
    spellings = {name: phase for n, phase in enumerate(PHASES, 1) for name in (phase, f"{n}", f"l{n}")}
    return spellings.get(str(value).lower(), value)


def as_tables(value: Any) -> Any:
    """One profile file needs no list, and one without options no table."""
    items = value if isinstance(value, list | tuple) else [value]
    return [{"file": item} if isinstance(item, str) else item for item in items]


def _check_encoding(name: str) -> str:
    try:
        b"\0\0\0\0".decode(name)
    except (LookupError, ValueError):
        raise ValueError('give a text encoding, such as "utf-8" or "cp1250"') from None
    return name


def zone_named(name: str) -> datetime.tzinfo:
    if name.startswith(("+", "-")):
        return datetime.datetime.strptime(name, "%z").tzinfo or datetime.UTC
    return zoneinfo.ZoneInfo(name)


def _check_zone(name: str) -> str:
    try:
        zone_named(name)
    except (LookupError, ValueError, OSError):
        raise ValueError('give a zone, such as "Europe/Berlin", "UTC" or "+01:00"') from None
    return name


def _with_a_year(day: Any) -> Any:
    """A typical year's days go by "06-21". Any leap year before the first meters will do."""
    return f"1904-{day}" if isinstance(day, str) and len(day) == len("06-21") else day


ProfileUnit = Literal["W", "kW", "MW", "Wh", "kWh", "MWh", "W/kWp", "Wh/kWp", "kWh/kWp", "%", "factor"]
FileName = Annotated[str, Field(min_length=1, max_length=4000, pattern=r"^[^\x00]*$")]
Label = Annotated[Name, BeforeValidator(_number_as_text)]  # Buses often go by number.
Number = Annotated[float, Strict()]
Power = Annotated[Number, Field(ge=-POWER_MAX, le=POWER_MAX)]
Positive = Annotated[Number, Field(gt=0, le=1e7)]
Resistance = Annotated[Number, Field(ge=0, le=1e7)]
Scale = Annotated[Number, Field(ge=0, le=1000)]
PhaseName = Annotated[Phase, BeforeValidator(_phase_letter)]


class CableTable(Settings):
    name: Label | None = None
    from_bus: Label | None = Field(default=None, alias="from")
    to_bus: Label | None = Field(default=None, alias="to")
    r_ohm: Resistance | None = None
    x_ohm: Positive | None = None
    length_km: Positive | None = None
    length_m: Positive | None = None
    r_ohm_per_km: Resistance | None = None
    x_ohm_per_km: Positive | None = None
    r0_ohm: Resistance | None = None
    x0_ohm: Positive | None = None
    r0_ohm_per_km: Resistance | None = None
    x0_ohm_per_km: Positive | None = None
    rating_a: Positive | None = None


class CsvOptions(Settings):
    """For what a spreadsheet's file leaves open."""

    encoding: Annotated[str, AfterValidator(_check_encoding)] | None = None
    decimal: Literal[".", ","] | None = None


class GridTable(CsvOptions):
    file: FileName | None = None
    cables: tuple[CableTable, ...] | None = None
    voltage_v: Annotated[Number, Field(le=1e6)] | None = None
    source_bus: Label | None = None
    source_pu: PerUnit | None = None
    v_min_pu: PerUnit = 0.95
    v_max_pu: PerUnit = 1.05
    trip_pu: PerUnit | None = None
    pv_scale: Scale = 1
    load_scale: Scale = 1
    add_pv_kw: Positive | None = None
    add_pv_share: Annotated[Number, Field(gt=0, le=1)] = 1
    add_pv_seed: Annotated[int, Strict(), Field(ge=0)] = 0
    line_codes: FileName | None = None
    case: str | None = None
    day: datetime.date | None = None


class ProfileTable(CsvOptions):
    file: FileName | None = None
    name: Annotated[str, Field(min_length=1, max_length=255)] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    between: Literal["line", "hold"] | None = None
    unit: ProfileUnit | None = None
    energy: Literal["interval", "meter"] | None = None
    stamps: Literal["start", "end"] | None = None
    zone: Annotated[str, AfterValidator(_check_zone)] | None = None
    day: Annotated[datetime.date, BeforeValidator(_with_a_year)] | None = None
    days: Annotated[int, Strict(), Field(ge=1, le=4000)] | None = None
    gaps: Literal["bridge", "zero"] | None = None


class DeviceTable(Settings):
    name: Label | None = None
    bus: Label | None = None
    phase: PhaseName | None = None
    p_kw: Power | None = None
    profile: Label | None = None


class InverterTable(DeviceTable):
    q_min_kvar: Annotated[Power, Field(le=0)] | None = None
    q_max_kvar: Annotated[Power, Field(ge=0)] | None = None
    rating_kva: Positive | None = None
    peak_kw: Positive | None = None
    curtail: StrictBool | None = None
    floor_kw: Annotated[Power, Field(ge=0)] | None = None
    driver: DriverConfig | None = None
    home_assistant: HomeAssistantConfig | None = None


class LoadTable(DeviceTable):
    q_kvar: Power | None = None


class MeterTable(Settings):
    name: Label | None = None
    bus: Label | None = None
    cable: Label | None = None
    phase: PhaseName | None = None
    rating_a: Positive | None = None
    driver: DriverConfig | None = None


class EventTable(Settings):
    at_s: Annotated[Number, Field(ge=0)] | None = None
    device: Label | None = None
    p_kw: Power | None = None
    q_kvar: Power | None = None
    asleep: StrictBool | None = None
    obeys: StrictBool | None = None
    source_pu: PerUnit | None = None
    kill: Label | None = None
    restart: Label | None = None
    cut: tuple[Label, Label] | None = None
    heal: tuple[Label, Label] | None = None
    broker: Literal["down", "up"] | None = None


class ScenarioFile(Settings):
    format: Literal[1] | None = None
    name: Label | None = None
    duration_s: Annotated[Number, Field(gt=0)] | None = None
    inverters: tuple[InverterTable, ...] = ()
    loads: tuple[LoadTable, ...] = ()
    meters: tuple[MeterTable, ...] = ()
    events: tuple[EventTable, ...] = ()
    profiles: Annotated[tuple[ProfileTable, ...], BeforeValidator(as_tables)] = ()
    grid: GridTable = GridTable()
    control: Control = Control()
    imperfections: Imperfections = Imperfections()
    broker: BrokerSettings = BrokerSettings()

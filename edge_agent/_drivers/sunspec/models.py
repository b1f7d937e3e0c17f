"""The SunSpec points that we use, as data. Offsets count from a model's id register."""

from typing import Literal, NamedTuple

MARKER = (0x5375, 0x6E53)  # "SunS"
BASE_ADDRESSES = (40000, 0, 50000)
END_ID = 0xFFFF

Kind = Literal["uint16", "int16", "enum16", "sunssf", "uint32", "int32", "float32", "string"]


class Point(NamedTuple):
    offset: int
    kind: Kind
    scale: str | None = None  # The point that holds this one's power of ten.
    size: int = 1  # In registers.


def _run(first: int, kind: Kind, scale: str | None, names: str) -> dict[str, Point]:
    """Points of one kind that follow each other without a gap."""
    size = 2 if kind.endswith("32") else 1
    return {name: Point(first + size * i, kind, scale, size) for i, name in enumerate(names.split())}


_COMMON = {
    "Mn": Point(2, "string", size=16),
    "Md": Point(18, "string", size=16),
    "Vr": Point(42, "string", size=8),
    "SN": Point(50, "string", size=16),
}

_INVERTER_INTEGERS = {
    **_run(7, "uint16", "V_SF", "PPVphAB PPVphBC PPVphCA PhVphA PhVphB PhVphC"),
    "V_SF": Point(13, "sunssf"),
    "W": Point(14, "int16", "W_SF"),
    "W_SF": Point(15, "sunssf"),
    "VAr": Point(20, "int16", "VAr_SF"),
    "VAr_SF": Point(21, "sunssf"),
    "St": Point(38, "enum16"),
}

_INVERTER_FLOATS = {
    **_run(10, "float32", None, "PPVphAB PPVphBC PPVphCA PhVphA PhVphB PhVphC W"),
    "VAr": Point(28, "float32", size=2),
    "St": Point(48, "enum16"),
}

_NAMEPLATE = {
    "WRtg": Point(3, "uint16", "WRtg_SF"),
    "WRtg_SF": Point(4, "sunssf"),
    "VARtg": Point(5, "uint16", "VARtg_SF"),
    "VARtg_SF": Point(6, "sunssf"),
    **_run(7, "int16", "VArRtg_SF", "VArRtgQ1 VArRtgQ2 VArRtgQ3 VArRtgQ4"),
    "VArRtg_SF": Point(11, "sunssf"),
}

_BASIC_SETTINGS = {
    "WMax": Point(2, "uint16", "WMax_SF"),
    "VRef": Point(3, "uint16", "VRef_SF"),
    "VAMax": Point(7, "uint16", "VAMax_SF"),
    **_run(8, "int16", "VArMax_SF", "VArMaxQ1 VArMaxQ2 VArMaxQ3 VArMaxQ4"),
    **_run(22, "sunssf", None, "WMax_SF VRef_SF"),
    **_run(26, "sunssf", None, "VAMax_SF VArMax_SF"),
}

_EXTENDED_STATUS = {
    "VArAval": Point(29, "int16", "VArAval_SF"),
    "VArAval_SF": Point(30, "sunssf"),
}

_IMMEDIATE_CONTROLS = {
    "WMaxLimPct": Point(5, "uint16", "WMaxLimPct_SF"),
    **_run(6, "uint16", None, "WMaxLimPct_WinTms WMaxLimPct_RvrtTms WMaxLimPct_RmpTms"),
    "WMaxLim_Ena": Point(9, "enum16"),
    **_run(15, "int16", "VArPct_SF", "VArWMaxPct VArMaxPct VArAvalPct"),
    **_run(18, "uint16", None, "VArPct_WinTms VArPct_RvrtTms VArPct_RmpTms"),
    **_run(21, "enum16", None, "VArPct_Mod VArPct_Ena"),
    "WMaxLimPct_SF": Point(23, "sunssf"),
    "VArPct_SF": Point(25, "sunssf"),
}

_DER_MEASUREMENTS = {
    **_run(2, "enum16", None, "ACType St InvSt ConnSt"),
    "W": Point(10, "int16", "W_SF"),
    "Var": Point(12, "int16", "Var_SF"),
    **_run(15, "uint16", "V_SF", "LLV LNV"),
    **{f"WL{n + 1}": Point(41 + 23 * n, "int16", "W_SF") for n in range(3)},
    **{f"VarL{n + 1}": Point(43 + 23 * n, "int16", "Var_SF") for n in range(3)},
    **{f"VL{n + 1}": Point(47 + 23 * n, "uint16", "V_SF") for n in range(3)},
    "V_SF": Point(114, "sunssf"),
    "W_SF": Point(116, "sunssf"),
    "Var_SF": Point(119, "sunssf"),
}

_DER_CAPACITY = {
    "WMaxRtg": Point(2, "uint16", "W_SF"),
    "VAMaxRtg": Point(7, "uint16", "VA_SF"),
    **_run(8, "uint16", "Var_SF", "VarMaxInjRtg VarMaxAbsRtg"),
    "VNomRtg": Point(14, "uint16", "V_SF"),
    "WMax": Point(26, "uint16", "W_SF"),
    "VAMax": Point(31, "uint16", "VA_SF"),
    **_run(32, "uint16", "Var_SF", "VarMaxInj VarMaxAbs"),
    "VNom": Point(38, "uint16", "V_SF"),
    "W_SF": Point(45, "sunssf"),
    **_run(47, "sunssf", None, "VA_SF Var_SF V_SF"),
}

_DER_CONTROLS = {
    "WMaxLimPctEna": Point(14, "enum16"),
    **_run(15, "uint16", "WMaxLimPct_SF", "WMaxLimPct WMaxLimPctRvrt"),
    "WMaxLimPctEnaRvrt": Point(17, "enum16"),
    **_run(18, "uint32", None, "WMaxLimPctRvrtTms WMaxLimPctRvrtRem"),
    **_run(35, "enum16", None, "VarSetEna VarSetMod"),
    **_run(38, "int32", "VarSet_SF", "VarSet VarSetRvrt"),
    "VarSetPct": Point(42, "int16", "VarSetPct_SF"),
    "VarSetEnaRvrt": Point(44, "enum16"),
    **_run(45, "uint32", None, "VarSetRvrtTms VarSetRvrtRem"),
    "WRmp": Point(49, "uint16"),
    "VarRmp": Point(51, "uint16"),
    "WMaxLimPct_SF": Point(54, "sunssf"),
    **_run(57, "sunssf", None, "VarSet_SF VarSetPct_SF"),
}


def _meter_integers(between_lines: str) -> dict[str, Point]:
    return {
        **_run(3, "int16", "A_SF", "AphA AphB AphC"),
        "A_SF": Point(6, "sunssf"),
        **_run(7, "int16", "V_SF", "PhV PhVphA PhVphB PhVphC"),
        **_run(12, "int16", "V_SF", " ".join(between_lines + pair for pair in ("AB", "BC", "CA"))),
        "V_SF": Point(15, "sunssf"),
        **_run(18, "int16", "W_SF", "W WphA WphB WphC"),
        "W_SF": Point(22, "sunssf"),
        **_run(28, "int16", "VAR_SF", "VAR VARphA VARphB VARphC"),
        "VAR_SF": Point(32, "sunssf"),
    }


_METER_FLOATS = {
    **_run(4, "float32", None, "AphA AphB AphC PhV PhVphA PhVphB PhVphC"),
    **_run(20, "float32", None, "PPVphAB PPVphBC PPVphCA"),
    **_run(28, "float32", None, "W WphA WphB WphC"),
    **_run(44, "float32", None, "VAR VARphA VARphB VARphC"),
}

MODELS: dict[int, dict[str, Point]] = {
    1: _COMMON,
    **dict.fromkeys((101, 102, 103), _INVERTER_INTEGERS),
    **dict.fromkeys((111, 112, 113), _INVERTER_FLOATS),
    120: _NAMEPLATE,
    121: _BASIC_SETTINGS,
    122: _EXTENDED_STATUS,
    123: _IMMEDIATE_CONTROLS,
    201: _meter_integers("PPVph"),
    **dict.fromkeys((202, 203, 204), _meter_integers("PhVph")),
    **dict.fromkeys((211, 212, 213, 214), _METER_FLOATS),
    701: _DER_MEASUREMENTS,
    702: _DER_CAPACITY,
    704: _DER_CONTROLS,
}

METER_MODELS = (203, 204, 202, 201, 213, 214, 212, 211)


class Layout(NamedTuple):
    """A measuring model's names for what we read. Active power is `W` in all."""

    voltages: tuple[str, ...]
    line_voltages: tuple[str, ...]
    q: str
    mean_voltage: tuple[str, ...] = ()
    p_phases: tuple[str, ...] = ()
    q_phases: tuple[str, ...] = ()
    currents: tuple[str, ...] = ()


def _named(prefix: str, endings: str = "A B C") -> tuple[str, ...]:
    return tuple(prefix + ending for ending in endings.split())


def _meter_layout(model_id: int) -> Layout:
    lines = tuple(name for name in MODELS[model_id] if name.endswith(("AB", "BC", "CA")))
    return Layout(_named("PhVph"), lines, "VAR", ("PhV",), _named("Wph"), _named("VARph"), _named("Aph"))


# In order of preference. Integers come before floats, whose words some devices swap.
LAYOUTS = {
    701: Layout(
        _named("VL", "1 2 3"), ("LLV",), "Var", ("LNV",), _named("WL", "1 2 3"), _named("VarL", "1 2 3")
    ),
    **dict.fromkeys(
        (103, 102, 101, 113, 112, 111), Layout(_named("PhVph"), _named("PPVph", "AB BC CA"), "VAr")
    ),
    **{model_id: _meter_layout(model_id) for model_id in METER_MODELS},
}

# The states in which an inverter makes no reactive power, by measuring model and point.
_IDLE_100 = {1: "off", 2: "sleeping", 3: "starting", 6: "shutting down", 7: "fault", 8: "standby"}
IDLE_STATES: dict[int, dict[str, dict[int, str]]] = {
    701: {
        "InvSt": {0: "off", 1: "sleeping", 2: "starting", 5: "shutting down", 6: "fault", 7: "standby"},
        "St": {0: "off"},
        "ConnSt": {0: "disconnected"},
    },
    **{model_id: {"St": _IDLE_100} for model_id in (113, 112, 111, 103, 102, 101)},
}

WORKING_STATES = {
    model_id: ("InvSt", (3, 4)) if model_id == 701 else ("St", (4, 5)) for model_id in IDLE_STATES
}

# What a set-point is a percentage of, unless it is in plain vars.
Basis = Literal["vars", "var_max", "w_max", "va_max", "var_available"]


class Method(NamedTuple):
    """One way to give a set-point."""

    point: str
    mode: int | None
    basis: Basis


class Control(NamedTuple):
    """A control model's points for one quantity, and its methods with the most direct first."""

    methods: tuple[Method, ...]
    neutral: float  # The value that holds nothing back.
    enable: str
    timer: str
    mode: str | None = None
    enable_after_revert: str | None = None
    after_revert: str | None = None  # The value once the timer has run out.
    window: str | None = None  # Seconds within which the device may begin, at random.
    ramp_time: str | None = None
    ramp_rate: str | None = None  # Percent a second.


VAR_CONTROLS = {
    704: Control(
        (
            Method("VarSet", 4, "vars"),
            Method("VarSetPct", 1, "var_max"),
            Method("VarSetPct", 0, "w_max"),
            Method("VarSetPct", 3, "va_max"),
        ),
        neutral=0,
        enable="VarSetEna",
        timer="VarSetRvrtTms",
        mode="VarSetMod",
        enable_after_revert="VarSetEnaRvrt",
        ramp_rate="VarRmp",
    ),
    123: Control(
        (
            Method("VArMaxPct", 2, "var_max"),
            Method("VArWMaxPct", 1, "w_max"),
            Method("VArAvalPct", 3, "var_available"),
        ),
        neutral=0,
        enable="VArPct_Ena",
        timer="VArPct_RvrtTms",
        mode="VArPct_Mod",
        window="VArPct_WinTms",
        ramp_time="VArPct_RmpTms",
    ),
}

LIMIT_CONTROLS = {
    704: Control(
        (Method("WMaxLimPct", None, "w_max"),),
        neutral=100,
        enable="WMaxLimPctEna",
        timer="WMaxLimPctRvrtTms",
        enable_after_revert="WMaxLimPctEnaRvrt",
        after_revert="WMaxLimPctRvrt",
        ramp_rate="WRmp",
    ),
    123: Control(
        (Method("WMaxLimPct", None, "w_max"),),
        neutral=100,
        enable="WMaxLim_Ena",
        timer="WMaxLimPct_RvrtTms",
        window="WMaxLimPct_WinTms",
        ramp_time="WMaxLimPct_RmpTms",
    ),
}

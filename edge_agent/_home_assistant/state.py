"""An agent's status in an owner's units and words."""

from edge_agent._agent import AgentConfig
from edge_agent._settings import MqttDriverConfig
from edge_agent._wire import Status

_TEXT_LENGTH_MAX = 255  # Home Assistant refuses a longer state.
_PLANT_NOMINAL_V = 230  # The simulated plant tells only per-unit.
_VARS_IN_USE = 0.02  # Of the range.


def state_of(status: Status, config: AgentConfig) -> dict[str, float | str | None]:
    return {
        "voltage": None
        if status.v_pu is None
        else round(status.v_pu * (status.nominal_v or _PLANT_NOMINAL_V), 1),
        "power": _thousands(status.p_kw),
        "reactive_power": _thousands(status.q_kvar),
        "limit": _thousands(_limit_kw(status, config)),
        "limited": "ON" if status.limited_for else "OFF",
        "mode": "asleep" if status.asleep else status.mode,
        "reason": _reason(status, config),
        "problem": "; ".join(status.problems)[:_TEXT_LENGTH_MAX] or "No problem",
    }


def _limit_kw(status: Status, config: AgentConfig) -> float | None:
    """With none, the most that the inverter may give, which draws a better graph than a gap."""
    command = config.inverter.limit if isinstance(config.inverter, MqttDriverConfig) else None
    bounds_kw = (status.limit_kw, config.limits.size_kw or None, command.ceiling_kw if command else None)
    return min((bound_kw for bound_kw in bounds_kw if bound_kw is not None), default=None)


def _thousands(kilo: float | None) -> int | None:
    return None if kilo is None else round(1000 * kilo)


def _reason(status: Status, config: AgentConfig) -> str:
    """It holds no number, so that the logbook gets a line only when the cause changes."""
    if status.limited_for == "rating":
        return "Limited: the street's transformer or cable is fully loaded"
    if status.limited_for and status.mode == "local":
        return "Limited: the voltage at this house is high"
    if status.limited_for:
        return "Limited: the street's voltage is at its limit"
    if status.asleep:
        return "The inverter is asleep"
    if status.v_pu is None:
        return "No readings"
    if status.mode == "off":
        return "Not limited: only watching"
    q_kvar, limits = status.setpoint_kvar or 0, config.limits
    if abs(q_kvar) > _VARS_IN_USE * (limits.q_max_kvar - limits.q_min_kvar):
        return f"Not limited: {'lowering' if q_kvar < 0 else 'raising'} the voltage with reactive power"
    return "Not limited"

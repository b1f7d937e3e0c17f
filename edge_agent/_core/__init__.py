"""What every controller works with: readings, limits, the guard, effects and links. Free of I/O."""

from edge_agent._core.currents import vars_by_current
from edge_agent._core.effects import Apply, Effect, Notice, Send
from edge_agent._core.following import Following
from edge_agent._core.guard import HOLD_PERIODS, capability, guard
from edge_agent._core.limits import POWER_MAX, Limits
from edge_agent._core.link.channel import Role
from edge_agent._core.link.envelope import Body, Envelope, Setup
from edge_agent._core.link.links import Links
from edge_agent._core.nominal import could_mislead, is_usual_nominal, misfit, rival_nominal_v
from edge_agent._core.obedience import Obedience
from edge_agent._core.phases import VoltageSpan, voltage_span
from edge_agent._core.reading import ByPhase, Reading
from edge_agent._core.setpoint import Setpoint, is_limited
from edge_agent._core.terminal import READINGS_KEPT, Terminal

__all__ = [
    "HOLD_PERIODS",
    "POWER_MAX",
    "READINGS_KEPT",
    "Apply",
    "Body",
    "ByPhase",
    "Effect",
    "Envelope",
    "Following",
    "Limits",
    "Links",
    "Notice",
    "Obedience",
    "Reading",
    "Role",
    "Send",
    "Setpoint",
    "Setup",
    "Terminal",
    "VoltageSpan",
    "capability",
    "could_mislead",
    "guard",
    "is_limited",
    "is_usual_nominal",
    "misfit",
    "rival_nominal_v",
    "vars_by_current",
    "voltage_span",
]

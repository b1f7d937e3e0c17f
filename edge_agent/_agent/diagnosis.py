"""What is wrong at present, in sentences that stay the same while it lasts, so each is logged once."""

from typing import Any

from edge_agent._controllers import Controller
from edge_agent._core import Links, Role, Terminal
from edge_agent._wire import Cause, Mode, Shortfall

_DAY_S = 86_400

# Each sentence, with its cause if that lies outside this gateway.
Problems = dict[str, Cause | None]


def diagnose(
    terminal: Terminal, links: Links, controller: Controller[Any] | None, mode: Mode, now_s: float
) -> Problems:
    problems: Problems = {}
    if terminal.asleep_since_s is not None:
        if now_s - terminal.asleep_since_s > _DAY_S:
            problems["the inverter has been asleep for over a day"] = None
    elif terminal.implausible:
        problems["the inverter's readings are not plausible and are ignored"] = None
    elif terminal.latest(now_s) is None:
        problems["no fresh reading from the inverter"] = None
    elif terminal.obedience.ignores_limit:
        problems["the inverter's active power stays above its limit"] = None
    elif terminal.following.stuck:
        problems["the inverter's reactive power does not follow the set-point"] = None
    for peer, channel in links.channels.items():
        if channel.mismatch:
            problems[f"neighbour {peer} is configured differently: {channel.mismatch}"] = None
        elif links.connected and channel.lost and channel.role is Role.CALL:
            problems[f"neighbour {peer} is silent"] = Cause(kind="silent_peer", peer=peer)
    if controller and mode == "local":
        problems["not coordinating, so following the local curve"] = None
    if controller and controller.shortfall and mode == "infeasible":
        problems[_unmet(controller.shortfall, curtails=terminal.limits.curtail)] = Cause(kind="limits")
    if controller and controller.misfit:
        problems[controller.misfit] = Cause(kind="model")
    return problems


def _unmet(shortfall: Shortfall, *, curtails: bool) -> str:
    if shortfall.over_rating is not None:
        return "the inverters cannot hold a metered current within its rating"
    return f"{'the inverters' if curtails else 'reactive power'} cannot hold the voltage in its band"

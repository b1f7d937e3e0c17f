"""What is wrong at present, in sentences that stay the same while it lasts, so each is logged once."""

from typing import Any

from edge_agent._controllers import Controller
from edge_agent._core import Links, Role, Terminal
from edge_agent._wire import Mode


def diagnose(
    terminal: Terminal, links: Links, controller: Controller[Any] | None, mode: Mode, now_s: float
) -> list[str]:
    problems = []
    if terminal.implausible:
        problems.append("the inverter's readings are not plausible and are ignored")
    elif terminal.latest(now_s) is None:
        problems.append("no fresh reading from the inverter")
    elif terminal.following.stuck:
        problems.append("the inverter's reactive power does not follow the set-point")
    for peer, channel in links.channels.items():
        if channel.mismatch:
            problems.append(f"neighbour {peer} is configured differently: {channel.mismatch}")
        elif links.connected and channel.lost and channel.role is Role.CALL:
            problems.append(f"neighbour {peer} is silent")
    if controller and mode == "local":
        problems.append("not coordinating, so following the local curve")
    if mode == "infeasible":
        problems.append("reactive power cannot hold the voltage in its band")
    return problems

"""The `edge-agent` command."""

import argparse
import logging
from pathlib import Path

from edge_agent._agent import load_config
from edge_agent._base import (
    VERSION,
    Heartbeat,
    add_service_options,
    exit_after,
    seconds,
    start_logging,
    stop_on_signals,
)
from edge_agent._commissioning import add_commands
from edge_agent._gateway import Runtime, check, run_agent

_log = logging.getLogger(__name__)


def _run(arguments: argparse.Namespace) -> None:
    with stop_on_signals() as stop:
        config = load_config(arguments.config)
        start_logging(config.name, arguments.log_format)
        kind = Runtime
        if config.demo:
            from edge_agent._demo import DemoRuntime

            kind = DemoRuntime
        run_agent(config, stop, Heartbeat(arguments.health_file), kind)
        _log.info("stopped")


def _check(arguments: argparse.Namespace) -> int:
    return 0 if check(load_config(arguments.config), arguments.wait) else 1


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="edge-agent", description="Keeps one inverter's voltage in range, together with its neighbours."
    )
    parser.add_argument("--version", action="version", version=f"edge-agent {VERSION}")
    commands = parser.add_subparsers(title="commands", required=True)

    about = "run the agent until it is stopped"
    run = commands.add_parser("run", help=about, description=about)
    run.add_argument("config", type=Path, metavar="CONFIG", help="the agent's TOML file")
    add_service_options(run)
    run.set_defaults(handler=_run)

    about = "try the configuration, broker, ACL, neighbours and inverter, and say what to mend"
    check = commands.add_parser("check", help=about, description=about)
    check.add_argument("config", type=Path, metavar="CONFIG", help="the agent's TOML file")
    check.add_argument(
        "--wait", type=seconds, default=10, metavar="SECONDS", help="for each kind of answer; default: 10"
    )
    check.set_defaults(handler=_check)

    add_commands(commands)
    return parser


def main() -> None:
    arguments = _parser().parse_args()
    exit_after(lambda: arguments.handler(arguments))

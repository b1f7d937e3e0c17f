"""The `edge-agent` command."""

import argparse
import logging
from pathlib import Path

from edge_agent._commissioning import add_commands
from edge_agent._exit import exit_after
from edge_agent._log import LOG_FORMATS, start_logging
from edge_agent._version import VERSION

_log = logging.getLogger(__name__)


def add_service_options(parser: argparse.ArgumentParser) -> None:
    """Options of the commands that run until stopped."""
    parser.add_argument("--log-format", choices=LOG_FORMATS, default="text", help="default: text")
    parser.add_argument(
        "--health-file",
        type=Path,
        metavar="PATH",
        help="touch this file each second while steps are being completed; put it on a tmpfs",
    )


def _run(arguments: argparse.Namespace) -> None:
    from edge_agent._config import load_config
    from edge_agent._runtime import run_agent
    from edge_agent._supervision import Heartbeat, stop_on_signals

    with stop_on_signals() as stop:
        config = load_config(arguments.config)
        start_logging(config.name, arguments.log_format)
        run_agent(config, stop, Heartbeat(arguments.health_file))
        _log.info("stopped")


def _check(arguments: argparse.Namespace) -> int:
    from edge_agent._check import check
    from edge_agent._config import load_config

    return 0 if check(load_config(arguments.config), arguments.wait) else 1


def seconds(text: str) -> float:
    if not 0 < (seconds := float(text)) <= 3600:
        raise argparse.ArgumentTypeError(f"{text} is not allowed: give more than 0 and at most 3600 seconds")
    return seconds


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="edge-agent", description="Keeps one inverter's voltage in range, together with its neighbours."
    )
    parser.add_argument("--version", action="version", version=f"edge-agent {VERSION}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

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

"""The `plant-sim` command."""

import argparse
import logging
from contextlib import ExitStack, closing
from pathlib import Path

from edge_agent._base import (
    VERSION,
    Heartbeat,
    InputError,
    add_service_options,
    exit_after,
    seconds,
    start_logging,
    stop_on_signals,
)
from edge_agent._settings import broker_from_flags, check_speed
from plant_sim._startup import OPTIONS_HELP, parse_options, use_one_blas_thread

_CREDENTIAL_FILES = {
    "password_file": "holds that user's password",
    "ca_file": "the authority that signed the broker",
    "cert_file": "log in with this client certificate",
    "key_file": "the key of that certificate",
}

_log = logging.getLogger(__name__)


def _run(arguments: argparse.Namespace) -> None:
    with stop_on_signals() as stop, ExitStack() as stack:
        from plant_sim._input import load_scenario
        from plant_sim._results import write_results
        from plant_sim._run.live import LivePlant, Narrator, plan_demo
        from plant_sim._run.sunspec import SunSpecFleet

        flags = {key: getattr(arguments, key) for key in ("username", "allow_plaintext", *_CREDENTIAL_FILES)}
        broker, speed = broker_from_flags(*arguments.broker, **flags), check_speed(arguments.speed)
        scenario = load_scenario(arguments.scenario, arguments.set)
        start_logging("plant", arguments.log_format)
        for text in scenario.profile_notes:
            _log.info("Profile %s", text)
        for warning in scenario.warnings:
            _log.warning(warning)
        if arguments.out:
            arguments.out.mkdir(parents=True, exist_ok=True)
        fleet = None
        if arguments.sunspec:
            options, (host, port) = (
                parse_options(arguments.sunspec),
                _listen_address(arguments.sunspec_listen),
            )
            fleet = stack.enter_context(
                SunSpecFleet(scenario.inverters, options, host, port, scenario.meters)
            )
            _log.info(f"serving SunSpec on {host}, ports {fleet.ports[0]} to {fleet.ports[-1]}")

        heartbeat = Heartbeat(arguments.health_file)
        plan = plan_demo(scenario)
        plant = LivePlant(
            scenario, plan, broker, speed=speed, stop=stop, tend=heartbeat.beat, terminals=fleet
        )
        stack.enter_context(closing(plant))
        heartbeat.ready()
        plant.connect(arguments.wait)
        _log.info(f"waiting up to {arguments.wait:g} s for {len(scenario.agents)} agents")
        if missing := plant.gather(arguments.wait):
            _log.warning(f"starting without {', '.join(missing):.300}, which may join later")
        narrator = Narrator(scenario, _log.info)
        while not stop.asked:
            _log.info(f"playing {scenario.name}: {scenario.duration_s:g} s at {speed:g} times real speed")
            for frame in plant.play():
                narrator.show(frame)
            # An unfinished replay must not replace a whole one.
            if arguments.out and not (stop.asked and plant.replay) and (run := plant.result()):
                write_results(run, arguments.out)
            if not arguments.repeat:
                break


def _listen_address(text: str) -> tuple[str, int]:
    host, _, port = text.rpartition(":")
    if not (host and port.isascii() and port.isdigit() and len(port) <= 5 and int(port) <= 65535):
        raise InputError("--sunspec-listen", f"{text!r} is not allowed: write HOST:PORT, as 127.0.0.1:5020")
    return host.strip("[]"), int(port)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="plant-sim", description="A simulated feeder for real agents.")
    parser.add_argument("--version", action="version", version=f"plant-sim {VERSION}")
    commands = parser.add_subparsers(title="commands", required=True)
    about = "play a scenario against the clock, once its agents are online"
    run = commands.add_parser("run", help=about, description=about)
    add = run.add_argument
    add("scenario", metavar="SCENARIO", help="a built-in name such as syslab, a scenario file or a grid file")
    add("--broker", required=True, action="append", metavar="URL", help="mqtt[s]://HOST[:PORT]; repeats")
    add("--set", action="append", default=[], metavar="KEY=VALUE", help="change a scenario's key; repeats")
    add("--speed", type=float, default=1, metavar="FACTOR", help="as the agents' demo.speed; default: 1")
    add("--repeat", action="store_true", help="replay the scenario until stopped")
    add(
        "--wait",
        type=seconds,
        default=120,
        metavar="SECONDS",
        help="for the broker, then the agents; default: 120",
    )
    add("--out", type=Path, metavar="DIR", help="write trace.csv and summary.json here")
    add("--username", metavar="NAME", help="log in to the broker as this user")
    for key, text in _CREDENTIAL_FILES.items():
        add(f"--{key.replace('_', '-')}", type=Path, metavar="FILE", help=text)
    add("--allow-plaintext", action="store_true", help="accept mqtt:// to a broker on another machine")
    add("--sunspec", metavar="FAMILY[,QUIRK...]", help=OPTIONS_HELP)
    add(
        "--sunspec-listen",
        default="127.0.0.1:5020",
        metavar="HOST:PORT",
        help="the first inverter's address, and the others count up from it; default: 127.0.0.1:5020",
    )
    add_service_options(run)
    return parser


def main() -> None:
    use_one_blas_thread()
    arguments = _parser().parse_args()
    exit_after(lambda: _run(arguments))

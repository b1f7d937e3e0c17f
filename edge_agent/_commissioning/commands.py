"""The arguments of `probe` and `step-test`. A running agent loads no more of them than this."""

import argparse
from pathlib import Path


def add_commands(commands: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    about = "show a SunSpec device, what it can control, and a configuration to paste; only reads"
    probe = commands.add_parser("probe", help=about, description=about)
    probe.add_argument("address", metavar="HOST:PORT", help="the port defaults to 502")
    probe.add_argument("--unit", type=int, default=1, metavar="N", help="Modbus unit id; default: 1")
    probe.add_argument(
        "--timeout", type=float, default=3, metavar="SECONDS", help="for each reply; default: 3"
    )
    probe.add_argument("--json", action="store_true", help="print one JSON object")
    probe.set_defaults(handler=_probe)

    about = "step the inverter's vars to find their sign, and its limit to prove it; then hand it back"
    step = commands.add_parser("step-test", help=about, description=about)
    step.add_argument("config", type=Path, metavar="CONFIG", help="the agent's TOML file")
    step.add_argument("--write", action="store_true", help="allow this test although watch_only is true")
    step.add_argument("--kvar", type=float, help="step to plus and minus this; default: half the limit")
    step.add_argument("--hold", type=float, metavar="SECONDS", help="for each step; default: two periods")
    step.add_argument(
        "--meter", type=Path, metavar="CONFIG", help="also find the signs of a meter that it feeds"
    )
    step.set_defaults(handler=_step_test)


def _probe(arguments: argparse.Namespace) -> None:
    from edge_agent._commissioning.probe import probe

    probe(arguments.address, arguments.unit, arguments.timeout, as_json=arguments.json)


def _step_test(arguments: argparse.Namespace) -> None:
    from edge_agent._commissioning.step_test import step_test

    step_test(
        arguments.config,
        write=arguments.write,
        step_kvar=arguments.kvar,
        hold_s=arguments.hold,
        meter_path=arguments.meter,
    )

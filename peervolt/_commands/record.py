"""`peervolt record`"""

import math
from pathlib import Path
from typing import Annotated

import typer

from edge_agent._base import InputError, printable, start_logging, stop_on_signals
from peervolt._commands import options


def run(
    scenario: options.ScenarioArgument,
    broker: options.BrokersOption,
    out: Annotated[Path, typer.Option(metavar="FILE", help="Write this new file.")],
    hours: Annotated[float, typer.Option(metavar="N", help="Stop after this long.")] = 24,
    overrides: options.SetOption = None,
    username: options.UsernameOption = None,
    password_file: options.PasswordFileOption = None,
    ca_file: options.CaFileOption = None,
    cert_file: options.CertFileOption = None,
    key_file: options.KeyFileOption = None,
    allow_plaintext: options.AllowPlaintextOption = False,
) -> None:
    """Record the statuses of a feeder that only watches, for `peervolt phases`."""
    from edge_agent._settings import broker_from_flags
    from peervolt._phases import record

    if not 0 < hours < math.inf:
        raise InputError("--hours", f"{hours} is not allowed: it should be above 0")
    config = broker_from_flags(
        *broker,
        username=username,
        password_file=password_file,
        ca_file=ca_file,
        cert_file=cert_file,
        key_file=key_file,
        allow_plaintext=allow_plaintext,
    )
    feeder = options.load(scenario, None, overrides)
    start_logging("record")
    with stop_on_signals() as stop:
        counts = record(feeder.name, config, out, 3600 * hours, stop)
    print(f"{counts.total():,} samples of {len(counts)} agents are in {out}.")
    if silent := [device.name for device in feeder.agents if device.name not in counts]:
        print(printable(f"No voltage came from: {', '.join(silent)}."))

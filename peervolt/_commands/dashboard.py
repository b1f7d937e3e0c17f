"""`peervolt dashboard`"""

from pathlib import Path
from typing import Annotated

import typer

from edge_agent._base import InputError
from peervolt._commands import options
from peervolt._commands.completion import scenario_names


def run(
    broker: options.BrokersOption,
    scenario: Annotated[
        str | None,
        typer.Argument(
            metavar="SCENARIO",
            help="Draw this feeder's cables. Left out: every feeder on the broker.",
            autocompletion=scenario_names,
        ),
    ] = None,
    overrides: options.SetOption = None,
    username: options.UsernameOption = None,
    password_file: options.PasswordFileOption = None,
    ca_file: options.CaFileOption = None,
    cert_file: options.CertFileOption = None,
    key_file: options.KeyFileOption = None,
    allow_plaintext: options.AllowPlaintextOption = False,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Listen here. Beyond loopback it needs --token-file.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, metavar="N", help="0 picks a free port.")] = 8080,
    token_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Holds the token that browsers and Prometheus give.")
    ] = None,
    allow_host: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Also answer to this host name. Repeats.")
    ] = None,
    published_on_loopback: Annotated[
        bool,
        typer.Option(
            "--published-on-loopback",
            help="Need no token, in a container whose port is published on 127.0.0.1 only.",
        ),
    ] = False,
    published_port: Annotated[
        int | None,
        typer.Option(
            min=0, max=65535, metavar="N", help="The port to name in the log, if a container's differs."
        ),
    ] = None,
    demo_controls: Annotated[
        bool, typer.Option("--demo-controls", help="Let visitors command a simulated plant.")
    ] = False,
    log_format: Annotated[str, typer.Option(metavar="FORMAT", help="text or json.")] = "text",
) -> None:
    """Watch running feeders in a browser, and serve their metrics to Prometheus."""
    import asyncio

    from edge_agent._base import LOG_FORMATS, start_logging, stop_on_signals
    from edge_agent._settings import broker_from_flags
    from peervolt._dashboard import open_gate, serve

    if log_format not in LOG_FORMATS:
        raise InputError(
            "--log-format", f"{log_format!r} is not allowed: choose from {', '.join(LOG_FORMATS)}"
        )
    if overrides and scenario is None:
        raise InputError("--set", "there is no SCENARIO to change")
    gate = open_gate(host, token_file, allow_host or (), on_loopback=published_on_loopback)
    config = broker_from_flags(
        *broker,
        username=username,
        password_file=password_file,
        ca_file=ca_file,
        cert_file=cert_file,
        key_file=key_file,
        allow_plaintext=allow_plaintext,
    )
    feeder = None if scenario is None else options.load(scenario, None, overrides)
    start_logging("dashboard", log_format)
    with stop_on_signals() as stop:
        asyncio.run(
            serve(
                feeder,
                config,
                gate,
                host=host,
                port=port,
                published_port=published_port,
                demo_controls=demo_controls,
                stop=stop,
            )
        )

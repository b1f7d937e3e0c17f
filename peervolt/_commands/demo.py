"""`peervolt demo`."""

from typing import Annotated

import typer

from edge_agent._base import InputError, stop_on_signals
from edge_agent._settings import broker_from_flags, check_speed
from peervolt._commands import options
from plant_sim._startup import OPTIONS_HELP, parse_options


def run(
    reference: options.ScenarioArgument = "syslab",
    controller: options.ControllerOption = None,
    overrides: options.SetOption = None,
    out: options.OutOption = None,
    speed: Annotated[
        float | None,
        typer.Option(
            metavar="FACTOR", help="Times real speed. Left out: a minute in all, if agents can keep up."
        ),
    ] = None,
    port: Annotated[
        int | None,
        typer.Option(metavar="N", min=0, max=65535, help="The dashboard's port: 8080, or any that is free."),
    ] = None,
    no_dashboard: Annotated[bool, typer.Option("--no-dashboard", help="Start no dashboard.")] = False,
    sunspec: Annotated[str | None, typer.Option(metavar="FAMILY[,QUIRK...]", help=OPTIONS_HELP)] = None,
    broker: Annotated[
        list[str] | None,
        typer.Option(metavar="URL", help="Use this broker, such as mqtt://127.0.0.1:1883. Repeats."),
    ] = None,
    username: options.UsernameOption = None,
    password_file: options.PasswordFileOption = None,
    ca_file: options.CaFileOption = None,
    cert_file: options.CertFileOption = None,
    key_file: options.KeyFileOption = None,
    allow_plaintext: options.AllowPlaintextOption = False,
) -> None:
    """Watch real agent processes hold a simulated feeder's voltage, over MQTT."""
    from peervolt._demo import DashboardSettings, DemoSettings, choose_port, run_demo
    from peervolt._study import claim_results_dir, conclude

    login = {
        "username": username,
        "password_file": password_file,
        "ca_file": ca_file,
        "cert_file": cert_file,
        "key_file": key_file,
        "allow_plaintext": allow_plaintext,
    }
    if not broker and (given := [key for key, value in login.items() if value]):
        raise InputError(f"--{given[0].replace('_', '-')}", "only goes with --broker")
    scenario = options.load(reference, controller, overrides)
    settings = DemoSettings(
        speed=None if speed is None else check_speed(speed),
        broker=broker_from_flags(*broker, **login) if broker else None,
        sunspec=None if sunspec is None else parse_options(sunspec),
        dashboard=None
        if no_dashboard
        else DashboardSettings(choose_port(port), reference, options.overrides_of(controller, overrides)),
    )
    out_dir = claim_results_dir(out, f"{scenario.name}-demo")
    with stop_on_signals() as stop:
        try:
            if result := run_demo(scenario, settings, stop):
                conclude(result, out_dir, given=options.as_typed("demo", reference, [controller], overrides))
        finally:
            if out is None and not any(out_dir.iterdir()):
                out_dir.rmdir()
    if stop.signal_number:
        raise typer.Exit(128 + stop.signal_number)

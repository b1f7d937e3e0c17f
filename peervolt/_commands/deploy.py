"""`peervolt deploy`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from peervolt._commands.options import ControllerOption, ScenarioArgument, SetOption, load, overrides_of


def run(
    scenario: ScenarioArgument,
    out: Annotated[
        Path,
        typer.Option("--out", metavar="DIR", help="Keep the bundles here. Give the same one each time."),
    ],
    controller: ControllerOption = None,
    overrides: SetOption = None,
    renew: Annotated[bool, typer.Option("--renew", help="Issue every certificate anew.")] = False,
    retire: Annotated[
        list[str] | None,
        typer.Option("--retire", metavar="NAME", help="Revoke this gateway, and plan without it. Repeats."),
    ] = None,
    replace: Annotated[
        list[str] | None,
        typer.Option(
            "--replace",
            metavar="NAME",
            help="Revoke this gateway's or client's credentials and make new ones; undoes --retire. Repeats.",
        ),
    ] = None,
) -> None:
    """Write a bundle for each gateway and one for the broker, and a Compose file for a laptop."""
    from peervolt._deploy import deploy, laptop_files, report

    loaded = load(scenario, controller, overrides)
    changes = overrides_of(controller, overrides)
    laptop = laptop_files(loaded, scenario, changes)
    outcome = deploy(loaded, out, laptop, renew=renew, retire=retire or (), replace=replace or ())
    arguments = shlex.join([scenario, *(f"--set={change}" for change in changes)])
    for line in report(loaded, arguments, out, outcome):
        print(line)

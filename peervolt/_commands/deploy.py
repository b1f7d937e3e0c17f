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
    unset: Annotated[
        list[str] | None,
        typer.Option("--unset", metavar="KEY", help="Forget an earlier run's --set of this key. Repeats."),
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show what would change, and write nothing.")
    ] = False,
) -> None:
    """Write a bundle for each gateway and each broker, and a Compose file for a laptop.

    The directory remembers --set and --controller for later runs.
    """
    from peervolt._deploy import deploy, laptop_files, remembered_overrides, report
    from plant_sim._input import combine_overrides, read_tables

    earlier, given = remembered_overrides(out), overrides_of(controller, overrides)
    changes = combine_overrides(earlier, given, unset or ())
    # Said first, so that a fault which one of them causes can be traced to it.
    if remembered := [change for change in changes if change in earlier and change not in given]:
        print(f"Remembered, until --unset KEY: {_flags(remembered)}")
    loaded = load(scenario, None, changes)
    outcome = deploy(
        loaded,
        out,
        laptop_files(loaded, scenario, changes),
        overrides=changes,
        tables=read_tables(scenario, changes)[0],
        dry_run=dry_run,
        renew=renew,
        retire=retire or (),
        replace=replace or (),
    )
    arguments = f"{shlex.quote(scenario)} {_flags(changes)}".rstrip()
    for line in report(loaded, arguments, out, outcome, dry_run=dry_run):
        print(line)


def _flags(overrides: list[str]) -> str:
    return shlex.join(f"--set={override}" for override in overrides)

"""`peervolt compare`."""

from typing import Annotated

import typer

from peervolt._commands.completion import controller_names
from peervolt._commands.options import FastOption, OutOption, ScenarioArgument, SetOption, as_typed, load

_ControllersOption = Annotated[
    list[str] | None,
    typer.Option(
        "--controller",
        metavar="NAME",
        help="Compare only these controllers. Repeats.",
        autocompletion=controller_names,
    ),
]


def run(
    scenario: ScenarioArgument = "syslab",
    controllers: _ControllersOption = None,
    overrides: SetOption = None,
    out: OutOption = None,
    fast: FastOption = False,
) -> None:
    """Simulate every controller on one scenario, and set them side by side.

    Without --out, the results go into a new directory under out/.
    """
    from peervolt._study import compare

    given = as_typed("compare", scenario, controllers or (), overrides, fast=fast)
    compare(load(scenario, None, overrides), controllers or (), out, given, fast=fast)

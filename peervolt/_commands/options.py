"""Arguments and options that several commands share."""

import shlex
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, get_args

import typer

from edge_agent._base import InputError, printable
from peervolt._commands.completion import controller_names, scenario_names

if TYPE_CHECKING:
    from plant_sim._model import Scenario

ScenarioArgument = Annotated[
    str,
    typer.Argument(
        metavar="SCENARIO",
        help="A built-in name such as syslab, a scenario file or a grid file.",
        autocompletion=scenario_names,
    ),
]
ControllerOption = Annotated[
    str | None,
    typer.Option(
        "--controller",
        metavar="NAME",
        help="newton, sweep, paper, droop, central or none, in place of the scenario's.",
        autocompletion=controller_names,
    ),
]
SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change one key of the scenario, such as control.paper.alpha=50. Repeats.",
    ),
]
OutOption = Annotated[
    Path | None, typer.Option("--out", metavar="DIR", help="Write the results into this directory.")
]
FastOption = Annotated[
    bool,
    typer.Option("--fast", help="Work out what the agents would do on perfect links, with no messages."),
]
BrokersOption = Annotated[
    list[str],
    typer.Option("--broker", metavar="URL", help="mqtts://HOST:PORT, or mqtt:// without TLS. Repeats."),
]
UsernameOption = Annotated[
    str | None, typer.Option("--username", metavar="NAME", help="Log in to the broker as this user.")
]
PasswordFileOption = Annotated[
    Path | None, typer.Option("--password-file", metavar="FILE", help="Holds that user's password.")
]
CaFileOption = Annotated[
    Path | None, typer.Option("--ca-file", metavar="FILE", help="The authority that signed the broker.")
]
CertFileOption = Annotated[
    Path | None, typer.Option("--cert-file", metavar="FILE", help="Log in with this client certificate.")
]
KeyFileOption = Annotated[
    Path | None, typer.Option("--key-file", metavar="FILE", help="The key of that certificate.")
]
AllowPlaintextOption = Annotated[
    bool, typer.Option("--allow-plaintext", help="Accept mqtt:// to a broker on another machine.")
]

_PROFILES_SHOWN_MAX = 20


def overrides_of(controller: str | None, overrides: Sequence[str] | None) -> list[str]:
    """--set, and then --controller as one more of them."""
    from plant_sim._model import ControllerName

    if controller is None:
        return list(overrides or ())
    names = get_args(ControllerName)
    if controller not in names:
        raise InputError("--controller", f"{controller!r} is not allowed: choose from {', '.join(names)}")
    return [*(overrides or ()), f'control.controller="{controller}"']


def as_typed(
    command: str,
    reference: str,
    controllers: Sequence[str | None],
    overrides: Sequence[str] | None,
    *,
    fast: bool = False,
) -> str:
    """The command that gives the same results again."""
    words = ["peervolt", command, reference, *["--fast"] * fast]
    for flag, values in (("--controller", controllers), ("--set", overrides or ())):
        words += [word for value in values if value for word in (flag, value)]
    return shlex.join(words)


def load(reference: str, controller: str | None = None, overrides: Sequence[str] | None = None) -> "Scenario":
    """The scenario that SCENARIO, --controller and --set describe. Its warnings go to standard error."""
    from plant_sim._input import built_in_scenarios, load_scenario

    scenario = load_scenario(reference, overrides_of(controller, overrides))
    if reference not in built_in_scenarios() or any("profile" in text for text in overrides or ()):
        for text in scenario.profile_notes[:_PROFILES_SHOWN_MAX]:
            print(f"profile: {printable(text)}", file=sys.stderr)
        if (more := len(scenario.profile_notes) - _PROFILES_SHOWN_MAX) > 0:
            print(f"profile: and {more:,} more, which a run's report lists", file=sys.stderr)
    for warning in scenario.warnings:
        print(f"warning: {printable(warning)}", file=sys.stderr)
    return scenario

"""`peervolt hosting`."""

from typing import Annotated

import typer

from edge_agent._base import InputError
from peervolt._commands.completion import controller_names, scenario_names
from peervolt._commands.options import OutOption, SetOption

_ScenariosArgument = Annotated[
    list[str],
    typer.Argument(
        metavar="SCENARIO",
        help="Built-in names, scenario files or grid files.",
        autocompletion=scenario_names,
    ),
]
_ControllersOption = Annotated[
    list[str] | None,
    typer.Option(
        "--controller",
        metavar="NAME",
        help="A controller, or a curve such as droop:vde4105. Repeats. By default, all that suit.",
        autocompletion=controller_names,
    ),
]
_CurtailMaxOption = Annotated[
    float, typer.Option("--curtail-max", metavar="SHARE", help="The most of the energy that may be lost.")
]
_JobsOption = Annotated[
    int | None, typer.Option("--jobs", metavar="N", min=1, help="Local processes. By default, one a core.")
]
_SchedulerOption = Annotated[
    str | None,
    typer.Option(
        "--scheduler", metavar="ADDRESS", help="Search on this Dask cluster, such as tcp://HOST:8786."
    ),
]


def run(
    scenarios: _ScenariosArgument,
    controllers: _ControllersOption = None,
    overrides: SetOption = None,
    curtail_max: _CurtailMaxOption = 0.03,
    out: OutOption = None,
    jobs: _JobsOption = None,
    scheduler: _SchedulerOption = None,
) -> None:
    """Find the most PV that each feeder takes under each controller, and what stops it.

    Without --out, the results go into a directory under out/. Run again, an interrupted study goes on.
    """
    if not 0 <= curtail_max < 1:
        raise InputError(
            "--curtail-max", f"{curtail_max:g} is not allowed: give a share, such as 0.03 for 3 %"
        )
    from peervolt._study import Question, find_hosting

    question = Question(scenarios, controllers or (), overrides or (), curtail_max)
    raise typer.Exit(find_hosting(question, out, jobs, scheduler))

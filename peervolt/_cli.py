"""The `peervolt` command."""

from typing import Annotated

import typer

from edge_agent._base import VERSION, exit_after
from peervolt._commands import (
    check,
    compare,
    dashboard,
    demo,
    deploy,
    hosting,
    phases,
    record,
    reproduce,
    simulate,
)
from plant_sim._startup import use_one_blas_thread

app = typer.Typer(
    help="Solar inverters that keep a street's voltage in range by talking to their neighbours.",
    no_args_is_help=True,
    rich_markup_mode=None,  # Typer's boxed help prints <bool> beside every flag.
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"peervolt {VERSION}")
        raise typer.Exit


@app.callback()
def _common(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


app.command("demo", short_help="Watch real agents hold a simulated feeder's voltage.")(demo.run)
app.command("check", short_help="List a scenario's faults, and see if its limits can be met.")(check.run)
app.command("simulate", short_help="Run one controller in virtual time.")(simulate.run)
app.command("compare", short_help="Set the controllers side by side, with a report.")(compare.run)
app.command("hosting", short_help="Find the most PV that a feeder takes.")(hosting.run)
app.command("deploy", short_help="Write a bundle for each gateway and broker.")(deploy.run)
app.command("dashboard", short_help="Watch running feeders in a browser, and serve metrics.")(dashboard.run)
app.command("record", short_help="Record a feeder's statuses, for `phases`.")(record.run)
app.command("phases", short_help="Name the houses recorded on the wrong phase.")(phases.run)
app.command("reproduce", short_help="Run the paper's experiments again.")(reproduce.run)


def main() -> None:
    use_one_blas_thread()
    exit_after(lambda: app(prog_name="peervolt"))

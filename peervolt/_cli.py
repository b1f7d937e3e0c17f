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
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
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


app.command("demo")(demo.run)
app.command("dashboard")(dashboard.run)
app.command("simulate")(simulate.run)
app.command("compare")(compare.run)
app.command("hosting")(hosting.run)
app.command("check")(check.run)
app.command("reproduce")(reproduce.run)
app.command("deploy")(deploy.run)
app.command("record")(record.run)
app.command("phases")(phases.run)


def main() -> None:
    use_one_blas_thread()
    exit_after(lambda: app(prog_name="peervolt"))

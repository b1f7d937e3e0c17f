"""`peervolt reproduce`."""

from typing import Annotated

import typer

from peervolt._commands.options import OutOption


def run(
    out: OutOption = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="Leave out the feeders of 10 nodes and more.")
    ] = False,
) -> None:
    """Run every experiment of Ortmann et al. (2020) again, and set our figures beside the paper's.

    It takes a few minutes. Without --out, the results go into a new directory under out/.
    """
    from peervolt._reproduce import reproduce

    reproduce(out, quick=quick)

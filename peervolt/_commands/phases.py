"""`peervolt phases`"""

from pathlib import Path
from typing import Annotated

import typer

from peervolt._commands import options


def run(
    scenario: options.ScenarioArgument,
    recording: Annotated[Path, typer.Argument(metavar="RECORDING", help="From `peervolt record`.")],
    overrides: options.SetOption = None,
    json: Annotated[bool, typer.Option("--json", help="Print one JSON object, with every device.")] = False,
) -> None:
    """Name the houses whose voltage moves with another phase than the recorded one. It changes nothing."""
    from peervolt._phases import as_json, as_text, read_recording, survey

    found = survey(options.load(scenario, None, overrides), read_recording(recording))
    print(as_json(found) if json else as_text(found))

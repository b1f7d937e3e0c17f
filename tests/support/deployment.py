"""Runs `peervolt deploy`, and edits scenarios as an operator would."""

import contextlib
import io
from pathlib import Path

from peervolt._commands import deploy as command

ROOT = Path(__file__).parents[2]


def deploy(out, *overrides, scenario="syslab", **flags):
    """Returns what it printed."""
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        command.run(str(scenario), out, overrides=list(overrides), **flags)
    return printed.getvalue()


def street_file(path, houses, extra=""):
    """Houses in a row. Each is a name, or a name and the text of its driver table."""
    inverters, cables = [], []
    for number, house in enumerate(houses, 1):
        name, driver = (house, None) if isinstance(house, str) else house
        more = f", driver = {driver}" if driver else ""
        inverters.append(f'{{ name = "{name}", bus = "b{number}", p_kw = 10{more} }}')
        cables.append(f'{{ from = "b{number - 1}", to = "b{number}", r_ohm = 0.05, x_ohm = 0.02 }}')
    path.write_text(
        f'format = 1\nname = "street"\ninverters = [{", ".join(inverters)}]\n'
        f'[grid]\nvoltage_v = 400\nsource_bus = "b0"\ncables = [{", ".join(cables)}]\n{extra}\n',
        encoding="utf-8",
    )
    return path


def contents(folder):
    """Every file's bytes, by its path below `folder`."""
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()
    }

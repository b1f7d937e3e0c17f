"""The demo in the terminal: a table that redraws, or plain lines where that cannot be."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from time import monotonic
from typing import Protocol

from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from edge_agent._base import printable
from plant_sim._model import Scenario
from plant_sim._results import BAND_TOLERANCE_PU
from plant_sim._run.live import Frame, Narrator

_ROWS_MAX = 12
_OTHER_LINES = 7
_BAR_HALF = 8
_PROGRESS_GAP_S = 15


class View(Protocol):
    def say(self, text: str) -> None: ...

    def show_gathering(self, ready: int) -> None: ...

    def show(self, frame: Frame) -> None: ...


@contextmanager
def open_view(scenario: Scenario) -> Iterator[View]:
    """While it is open, it also shows the warnings that this process logs."""
    console = Console()
    live = (
        Live(console=console, auto_refresh=False) if console.is_terminal and console.is_interactive else None
    )
    view = _TableView(scenario, live) if live else _LineView(scenario)
    handler = _Warnings(view)
    logging.getLogger().addHandler(handler)
    try:
        if live:
            live.start()
        yield view
    finally:
        logging.getLogger().removeHandler(handler)
        if live:
            live.stop()


class _Warnings(logging.Handler):
    def __init__(self, view: View) -> None:
        super().__init__(logging.WARNING)
        self._view = view

    def emit(self, record: logging.LogRecord) -> None:
        self._view.say(f"warning: {record.getMessage()}")


class _LineView:
    def __init__(self, scenario: Scenario) -> None:
        self._count = len(scenario.agents)
        self._progress_s = monotonic() + _PROGRESS_GAP_S
        self._narrator = Narrator(scenario, self.say)

    def say(self, text: str) -> None:
        print(printable(text), flush=True)

    def show_gathering(self, ready: int) -> None:
        if ready == self._count:
            self.say("All agents are ready.")
        elif monotonic() >= self._progress_s:
            self._progress_s = monotonic() + _PROGRESS_GAP_S
            self.say(f"{ready} of {self._count} agents are ready.")

    def show(self, frame: Frame) -> None:
        self._narrator.show(frame)


class _TableView:
    """All that comes from a scenario goes in as `Text`, which rich does not read as markup."""

    def __init__(self, scenario: Scenario, live: Live) -> None:
        self._scenario = scenario
        self._live = live
        self._event_number = 0
        self._block, self._axis = ("#", "|") if live.console.options.ascii_only else ("█", "│")

    def say(self, text: str) -> None:
        self._live.console.print(Text(printable(text)), soft_wrap=True)

    def show_gathering(self, ready: int) -> None:
        count = len(self._scenario.agents)
        self._live.update(_progress(ready, count, f"{ready} of {count} agents ready"), refresh=True)

    def show(self, frame: Frame) -> None:
        scenario = self._scenario
        for event in frame.events:
            if event.number > self._event_number:
                self._event_number = event.number
                self.say(f"{event.time_s:5.0f} s  {event.text}")
        clock = f"{frame.time_s:.0f} of {scenario.duration_s:g} s, {frame.controller}"
        verdict = Text(frame.verdict(scenario), "bold green" if frame.in_band(scenario) else "bold red")
        parts = Group(
            Text(), self._table(frame), verdict, _progress(frame.time_s, scenario.duration_s, clock)
        )
        self._live.update(parts, refresh=True)

    def _table(self, frame: Frame) -> Table:
        inverters, state = self._scenario.inverters, frame.state
        excess_pu = frame.excess_pu(self._scenario)
        room = max(3, min(_ROWS_MAX, self._live.console.height - _OTHER_LINES))
        worst = sorted(range(len(inverters)), key=lambda index: -excess_pu[index])[:room]
        table = Table(box=None, pad_edge=False, caption_justify="left")
        table.add_column("inverter", max_width=20, no_wrap=True)
        for heading in ("p.u.", "kW", "kvar"):
            table.add_column(heading, justify="right", min_width=6, no_wrap=True)
        table.add_column(f"absorbs {self._axis} injects".center(2 * _BAR_HALF + 1), no_wrap=True)
        table.add_column("mode", min_width=len("coordinated"), no_wrap=True)
        for index in sorted(worst):
            status, q_kvar = frame.statuses[index], state.q_kvar[index]
            limit_kvar = abs((state.q_min_kvar if q_kvar < 0 else state.q_max_kvar)[index])
            table.add_row(
                Text(printable(inverters[index].name)),
                Text(f"{state.v_pu[index]:.4f}", "red" if excess_pu[index] > BAND_TOLERANCE_PU else ""),
                f"{state.p_kw[index]:z.1f}",
                f"{q_kvar:z.2f}",
                Text(self._bar(q_kvar / limit_kvar if limit_kvar else 0), "cyan"),
                frame.modes[index] if status else Text("silent", "yellow"),
            )
        if len(inverters) > room:
            silent = frame.statuses.count(None)
            table.caption = f"the {room} worst of {len(inverters)}; {state.q_kvar.sum():z.1f} kvar in all"
            table.caption += f"; {silent} silent" if silent else ""
        return table

    def _bar(self, share: float) -> str:
        blocks = self._block * round(min(1, abs(share)) * _BAR_HALF)
        left, right = (blocks, "") if share < 0 else ("", blocks)
        return f"{left:>{_BAR_HALF}}{self._axis}{right:<{_BAR_HALF}}"


def _progress(done: float, total: float, text: str) -> Table:
    line = Table.grid(padding=(0, 1))
    line.add_row(ProgressBar(total=total, completed=done, width=24), Text(text))
    return line

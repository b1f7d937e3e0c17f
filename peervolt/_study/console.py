"""Tables, sentences and progress in the terminal. Users' text is never read as markup."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn
from rich.table import Table as RichTable
from rich.text import Text

from edge_agent._base import printable
from peervolt._study.report.page import Table

_PATIENCE_S = 1.0  # Shorter work gets no bar.
_LOG_EVERY_S = 15.0
_PIPE_COLUMNS = 200


def say(text: str) -> None:
    print(printable(text))


def note(text: str) -> None:
    print(f"note: {printable(text)}", file=sys.stderr)


def complain(text: str) -> None:
    print("\n".join(map(printable, text.splitlines())), file=sys.stderr)


def print_table(table: Table) -> None:
    shown = RichTable(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for column, title in enumerate(table.header):
        is_text = column == 0 or (table.ends_in_text and column == len(table.header) - 1)
        shown.add_column(Text(printable(title)), justify="left" if is_text else "right", overflow="fold")
    for row in table.rows:
        cells = (Text(printable(cell.text), style="red" if cell.bad else "") for cell in row.cells)
        shown.add_row(Text(printable(row.label), style="" if row.cells else "bold"), *cells)
        if any(cell.aside for cell in row.cells):
            shown.add_row("", *(Text(printable(cell.aside), style="dim") for cell in row.cells))
    Console(width=None if sys.stdout.isatty() else _PIPE_COLUMNS).print(shown)


@contextmanager
def progress(label: str, total: int) -> Iterator[Callable[..., None]]:
    """Yields what to call as work is done. Without a terminal it logs a line now and then."""
    console = Console(stderr=True)
    columns = (TextColumn(label, markup=False), BarColumn(), MofNCompleteColumn(), TimeRemainingColumn())
    bar = Progress(*columns, console=console, transient=True)
    task = bar.add_task(label, total=total)
    due_s = time.monotonic() + (_PATIENCE_S if console.is_terminal else _LOG_EVERY_S)

    def advance(count: int = 1) -> None:
        nonlocal due_s
        bar.advance(task, count)
        if time.monotonic() >= due_s:
            due_s = time.monotonic() + _LOG_EVERY_S
            if console.is_terminal:
                bar.start()
            else:
                print(f"{label}: {bar.tasks[0].completed:,.0f} of {total:,}", file=sys.stderr)

    try:
        yield advance
    finally:
        if bar.live.is_started:
            bar.stop()

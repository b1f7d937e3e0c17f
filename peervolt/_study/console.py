"""Tables, sentences and progress in the terminal. Users' text is never read as markup."""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn
from rich.table import Table as RichTable
from rich.text import Text

from edge_agent._base import printable
from peervolt._study.report.page import Table

_PATIENCE_S = 1.0  # Shorter work gets no bar.
_LOG_EVERY_S = 15.0
_PIPE_COLUMNS = 200
_LABEL_WIDTH_MIN, _ASIDE_WIDTH_MAX, _GAP = 16, 14, 2


def say(text: str) -> None:
    print(printable(text))


def note(text: str) -> None:
    print(f"note: {printable(text)}", file=sys.stderr)


def complain(text: str) -> None:
    print("\n".join(map(printable, text.splitlines())), file=sys.stderr)


def print_table(table: Table) -> None:
    """One that is too wide for the terminal comes in parts, since a figure must not break."""
    console = Console(width=None if sys.stdout.isatty() else _PIPE_COLUMNS)
    for number, columns in enumerate(_parts(table, console.width - _LABEL_WIDTH_MIN)):
        if number:
            print()
        console.print(_as_rich(table, columns))


def _width(table: Table, column: int) -> int:
    """That a column of cells needs. A name beside a figure may break."""
    cells = [row.cells[column] for row in table.rows if row.cells]
    asides = (min(cell_len(cell.aside), _ASIDE_WIDTH_MAX) for cell in cells)
    return max([cell_len(table.header[1 + column]), *(cell_len(cell.text) for cell in cells), *asides])


def _parts(table: Table, room: int) -> list[list[int]]:
    parts: list[list[int]] = [[]]
    left = room
    for column in range(len(table.header) - 1):
        needed = 0 if table.ends_in_text else _width(table, column) + _GAP
        if needed > left and parts[-1]:
            parts.append([])
            left = room
        parts[-1].append(column)
        left -= needed
    return parts


def _as_rich(table: Table, columns: Sequence[int]) -> RichTable:
    shown = RichTable(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    shown.add_column(Text(printable(table.header[0])), overflow="fold")
    for column in columns:
        title = Text(printable(table.header[1 + column]))
        if table.ends_in_text and column == columns[-1]:
            shown.add_column(title, overflow="fold")
        else:
            shown.add_column(title, justify="right", overflow="fold", width=_width(table, column))
    for row in table.rows:
        cells = [row.cells[column] for column in columns if row.cells]
        figures = (Text(printable(cell.text), style="red" if cell.bad else "") for cell in cells)
        shown.add_row(Text(printable(row.label), style="" if cells else "bold"), *figures)
        if any(cell.aside for cell in cells):
            shown.add_row("", *(Text(printable(cell.aside), style="dim") for cell in cells))
    return shown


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

"""A page of sections, tables, charts and maps, as one HTML file that needs no network and runs no script."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined

from edge_agent._base import VERSION
from peervolt._study.report import chart as chart_module
from peervolt._study.report.chart import Chart
from peervolt._study.report.feeder_map import FeederMap, MapKey
from plant_sim._results import replacing


class Cell(NamedTuple):
    text: str
    bad: bool = False
    aside: str = ""  # The same in another unit, or whose figure it is.


class Row(NamedTuple):
    label: str
    cells: Sequence[Cell] = ()  # A row without any is a heading.


class Table(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Row]
    folded: bool = False
    ends_in_text: bool = False  # In the terminal, its last column stands to the left.


class Link(NamedTuple):
    text: str
    path: str  # From the page's own folder.


class Answer(NamedTuple):
    topic: str
    lines: Sequence[str] = ()
    links: Sequence[Link] = ()


@dataclass(frozen=True, slots=True)
class Section:
    title: str
    paragraphs: Sequence[str] = ()
    tables: Sequence[Table] = ()
    charts: Sequence[Chart] = ()
    answers: Sequence[Answer] = ()
    maps: Sequence[Sequence[FeederMap]] = ()  # In rows.
    map_key: Sequence[MapKey] = ()


def write_page(path: Path, title: str, subtitle: str, sections: Sequence[Section]) -> None:
    _render(path, "page.html.j2", title=title, subtitle=subtitle, sections=sections, standalone=False)


def write_chart(path: Path, chart: Chart) -> None:
    """One chart as an SVG file of its own."""
    _render(path, "chart.svg.j2", chart=chart, standalone=True)


def _render(path: Path, template: str, **context: object) -> None:
    environment = Environment(
        loader=PackageLoader("peervolt._study.report"),
        autoescape=True,
        trim_blocks=True,
        keep_trailing_newline=True,
        undefined=StrictUndefined,
    )
    with replacing(path) as file:
        file.write(environment.get_template(template).render(context, version=VERSION, frame=chart_module))

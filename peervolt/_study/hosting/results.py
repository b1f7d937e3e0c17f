"""What a hosting study found: as hosting.json, as hosting.csv and as tables for the terminal."""

import csv
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from edge_agent._base import InputError, RunError, printable
from peervolt._study.hosting.choices import in_order
from peervolt._study.report.page import Cell, Row, Table
from plant_sim._results import replacing, spreadsheet_text, write_json

FILES = ("hosting.json", "hosting.csv")
_ANSWER_COLUMNS = ("pv_scale", "hosted_kw", "limited_by", "curtailed_share", "settled", "curve")


@dataclass(slots=True)
class Finding:
    """Of one feeder."""

    source: str  # As it was typed.
    name: str
    installed_kw: float | None = None
    notes: Sequence[str] = ()
    choices: Sequence[str] = ()
    answers: dict[str, dict[str, Any]] = field(default_factory=dict)
    failures: dict[str, Exception] = field(default_factory=dict)  # By choice, or "" for the whole feeder.

    @property
    def most_kw(self) -> float:
        return float(max((answer["hosted_kw"] for answer in self.answers.values()), default=-1))

    def sorted_answers(self) -> dict[str, dict[str, Any]]:
        return {choice: self.answers[choice] for choice in self.choices if choice in self.answers}


def explain(error: Exception) -> str:
    is_ours = isinstance(error, InputError | RunError)
    return str(error) if is_ours else f"{type(error).__name__}: {error}"


def ranked(findings: Sequence[Finding]) -> list[tuple[int | None, Finding]]:
    """By what the best controller hosts, the most first. One without any answer has no rank."""
    order = sorted(findings, key=lambda finding: -finding.most_kw)
    return [(rank if finding.answers else None, finding) for rank, finding in enumerate(order, start=1)]


def write_findings(findings: Sequence[Finding], curtail_max: float, folder: Path) -> None:
    ranks = {finding.source: rank for rank, finding in ranked(findings)}
    feeders = [_entry(finding, ranks[finding.source]) for finding in findings]
    write_json(folder / "hosting.json", {"format": 1, "feeders": feeders, "curtail_max": curtail_max})
    with replacing(folder / "hosting.csv") as file:
        csv.writer(file).writerows(map(_as_cell, row) for row in _csv_rows(findings))


def _entry(finding: Finding, rank: int | None) -> dict[str, Any]:
    entry = {
        "scenario": finding.name,
        "source": finding.source,
        "rank": rank,
        "installed_kw": finding.installed_kw,
        "controllers": finding.sorted_answers(),
        "notes": list(finding.notes),
    }
    errors = [
        ": ".join(filter(None, [who, explain(error)])) for who, error in sorted(finding.failures.items())
    ]
    return entry | {"error": "\n".join(errors)} if errors else entry


def _csv_rows(findings: Sequence[Finding]) -> Iterator[Sequence[object]]:
    yield ["rank", "scenario", "source", "installed_kw", "controller", *_ANSWER_COLUMNS, "error"]
    for rank, finding in ranked(findings):
        feeder = rank, finding.name, finding.source, finding.installed_kw
        for choice, answer in finding.sorted_answers().items():
            yield [*feeder, choice, *map(answer.get, _ANSWER_COLUMNS), None]
        for choice, error in sorted(finding.failures.items()):
            yield [*feeder, choice, *[None] * len(_ANSWER_COLUMNS), explain(error)]


def _as_cell(value: object) -> object:
    return spreadsheet_text(printable(" ".join(value.split()))) if isinstance(value, str) else value


def detail_table(finding: Finding) -> Table:
    rows = [
        Row(
            f"{choice}:{answer['curve']}" if "curve" in answer and ":" not in choice else choice,
            [Cell(f"{answer['pv_scale']:g}"), Cell(_kw(answer)), Cell(answer["limited_by"])],
        )
        for choice, answer in finding.sorted_answers().items()
    ]
    return Table(["", "pv_scale", "Hosts, kW", "Limited by"], rows, ends_in_text=True)


def ranking_table(findings: Sequence[Finding]) -> Table:
    """Hosted kW, with the kind of limit below each."""
    choices = in_order({choice for finding in findings for choice in finding.choices})
    names = Counter(finding.name for finding in findings)
    rows = []
    for rank, finding in ranked(findings):
        cells = [
            Cell(_kw(answer), aside=answer["limit"]["kind"])
            if (answer := finding.answers.get(choice))
            else Cell("failed", bad=True)
            if finding.failures.keys() & {choice, ""}
            else Cell("-")
            for choice in choices
        ]
        installed = Cell("-" if finding.installed_kw is None else f"{finding.installed_kw:,.1f}")
        name = finding.source if names[finding.name] > 1 or not rank else finding.name
        rows.append(Row(f"{rank}. {name}" if rank else name, [installed, *cells]))
    return Table(["Hosts, kW", "at scale 1", *(choice.removeprefix("droop:") for choice in choices)], rows)


def _kw(answer: dict[str, Any]) -> str:
    return f"{answer['hosted_kw']:,.1f}"

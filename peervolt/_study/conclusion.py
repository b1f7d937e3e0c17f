"""How `simulate`, `demo` and `compare` end: a summary in the terminal, and results on disk."""

from collections.abc import Sequence
from pathlib import Path

from peervolt._study.console import print_table, say
from peervolt._study.report.figures import figures_table
from peervolt._study.report.study import write_report
from peervolt._study.report.verdict import verdict
from peervolt._study.results_dir import RUN_FILES
from plant_sim._optimum import Assessment, assess
from plant_sim._results import Run, write_json, write_results


def conclude(run: Run, out_dir: Path | None, notes: Sequence[str] = (), given: str = "") -> None:
    """`notes`, and the command that was `given`, go into the report."""
    assessments = assess([run])
    # Files first: a reader that has left, as `head` does, must not cost the results.
    if out_dir:
        _write_run(assessments[0], out_dir, notes, given)
    _print_summary(assessments, out_dir)


def comparison_files(controllers: Sequence[str]) -> list[str]:
    return ["summary.json", "report.html", *(f"{name}/{file}" for name in controllers for file in RUN_FILES)]


def conclude_comparison(runs: Sequence[Run], out_dir: Path, notes: Sequence[str], given: str) -> None:
    assessments = assess(runs)
    for item in assessments:
        _write_run(item, out_dir / item.run.controller, notes, given)
    summaries = {item.run.controller: item.summary() for item in assessments}
    write_json(
        out_dir / "summary.json",
        {"format": 1, "scenario": runs[0].scenario.name, "controllers": summaries, "notes": list(notes)},
    )
    write_report(out_dir / "report.html", assessments, notes, given, in_folders=True)
    _print_summary(assessments, out_dir)


def _write_run(assessment: Assessment, out_dir: Path, notes: Sequence[str], given: str) -> None:
    write_results(assessment.run, out_dir, assessment.summary())
    write_report(out_dir / "report.html", [assessment], notes, given)


def _print_summary(assessments: Sequence[Assessment], out_dir: Path | None) -> None:
    print()
    print_table(figures_table(assessments))
    for answer in verdict(assessments):
        print()
        say(answer.topic)
        for line in answer.lines:
            say(f"  {line}")
    if out_dir:
        print()
        say(f"Report: {out_dir / 'report.html'}")

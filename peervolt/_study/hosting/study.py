"""`peervolt hosting`: every feeder with every choice, on the processes or the cluster that there are."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from edge_agent._base import VERSION, InputError, RunError
from peervolt._study.console import complain, note, print_table, progress, say
from peervolt._study.hosting import choices, journal, results
from peervolt._study.hosting.capacity import capacity
from peervolt._study.hosting.cluster import connected, on_cluster
from peervolt._study.hosting.feeders import Feeder, installed_kw, read_feeder
from peervolt._study.hosting.results import Finding
from peervolt._study.report.words import counted
from peervolt._study.results_dir import DEFAULT_PARENT, claim_results_dir
from peervolt._study.workers import Task, cores, in_processes

_NOTHING_HOSTED = (
    "0 kW means that a limit is broken even without PV; "
    "check grid.v_min_pu, grid.v_max_pu, grid.source_pu and grid.load_scale"
)


class Question(NamedTuple):
    references: Sequence[str]
    controllers: Sequence[str]  # With none, those that suit each feeder.
    overrides: Sequence[str]
    curtail_max: float


class _Search(NamedTuple):
    finding: Finding
    choice: str
    key: str  # In the journal.


def find_hosting(question: Question, out: Path | None, jobs: int | None, scheduler: str | None) -> int:
    """Returns the exit status: 2 if any input was bad, and 1 if anything else failed."""
    question = question._replace(controllers=choices.checked(question.controllers))
    # Without --out, the same command finds the same directory, and so its earlier answers.
    out = out or DEFAULT_PARENT / f"hosting-{_digest(question)[:8]}"
    with ExitStack() as stack:
        client = None if scheduler is None else stack.enter_context(connected(scheduler))
        out_dir = claim_results_dir(out, "hosting", [*results.FILES, journal.FILE])
        study = _Study(question, journal.Journal(out_dir))
        try:
            study.run(jobs or cores(), client)
        except (KeyboardInterrupt, RunError):
            note(f"the answers so far are kept in {out_dir}; the same command goes on from them")
            raise
    findings = list(study.findings.values())
    results.write_findings(findings, question.curtail_max, out_dir)
    if study.reused:
        note(f"resumed: {counted(study.reused, 'answer')} from an earlier run on the same inputs")
    _print(findings, out_dir)
    failures = [error for finding in findings for error in finding.failures.values()]
    return max((2 if isinstance(error, InputError) else 1 for error in failures), default=0)


class _Study:
    def __init__(self, question: Question, answers: journal.Journal) -> None:
        self._question, self._journal = question, answers
        self._choices_each = len(question.controllers) or choices.USUAL_COUNT
        self.findings = {source: Finding(source, Path(source).stem) for source in question.references}
        self.reused = 0

    def run(self, jobs: int, client: Any) -> None:
        """Files are read here, a few ahead of the searches, so that only a few are in memory."""
        _, asked, overrides, _ = self._question
        readings = [
            (own, partial(read_feeder, own.source, overrides, asked)) for own in self.findings.values()
        ]
        total = len(readings) * self._choices_each
        with (
            progress("searches", total) as advance,
            closing(in_processes(readings, min(jobs, len(readings)))) as feeders,
        ):
            searches = self._searches(feeders, advance)
            keep_moving = partial(advance, 0)
            work = (
                on_cluster(client, searches)
                if client
                else in_processes(searches, min(jobs, total), keep_moving)
            )
            with closing(work):
                for search, outcome in work:
                    self._take(search, outcome)
                    advance(1)

    def _searches(
        self, feeders: Iterator[tuple[Finding, Feeder | Exception]], advance: Callable[[int], None]
    ) -> Iterator[tuple[_Search, Task[dict[str, Any]]]]:
        curtail_max = self._question.curtail_max
        for finding, feeder in feeders:
            if isinstance(feeder, Exception):
                _fail(finding, "", feeder)
                advance(self._choices_each)
                continue
            finding.name, finding.notes, finding.choices = feeder.scenario.name, feeder.notes, feeder.choices
            finding.installed_kw = round(installed_kw(feeder.scenario), 3)
            for text in feeder.notes:
                note(f"{finding.source}: {text}")
            advance(self._choices_each - len(feeder.choices))
            for choice in reversed(feeder.choices):  # The slowest first.
                key = _digest((VERSION, feeder.fingerprint, choice, curtail_max))
                if answer := self._journal.answers.get(key):
                    finding.answers[choice] = answer
                    self.reused += 1
                    advance(1)
                else:
                    task = partial(capacity, choices.with_choice(feeder.scenario, choice), curtail_max)
                    yield _Search(finding, choice, key), task

    def _take(self, search: _Search, outcome: dict[str, Any] | Exception) -> None:
        if isinstance(outcome, Exception):
            _fail(search.finding, search.choice, outcome)
        else:
            self._journal.add(search.key, outcome)
            search.finding.answers[search.choice] = outcome


def _fail(finding: Finding, choice: str, error: Exception) -> None:
    finding.failures[choice] = error
    text = results.explain(error)
    who = f"{finding.source} with {choice}" if choice else finding.source
    complain(text if text.startswith(who) else f"{who}: {text}")


def _digest(inputs: tuple[object, ...]) -> str:
    return hashlib.sha256(ascii(inputs).encode()).hexdigest()


def _print(findings: Sequence[Finding], out_dir: Path) -> None:
    for finding in findings:
        for choice, answer in finding.sorted_answers().items():
            if not answer["settled"]:
                note(
                    f"{finding.source}: {choice} does not come to rest, so the worst of its last steps counts"
                )
        if any(not answer["pv_scale"] for answer in finding.answers.values()):
            note(f"{finding.source}: {_NOTHING_HOSTED}")
    if len(findings) > 1:
        print_table(results.ranking_table(findings))
    elif (only := findings[0]).answers:
        say(f"{only.name}: {only.installed_kw:,.1f} kW of PV at a pv_scale of 1")
        print()
        print_table(results.detail_table(only))
    print()
    if failed := sum(bool(finding.failures) for finding in findings):
        say(f"{failed:,} of {counted(len(findings), 'feeder')} failed, in whole or in part.")
    say(f"Results: {out_dir / 'hosting.csv'} and hosting.json")

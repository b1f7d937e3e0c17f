"""A survey of phases, for people and for programs."""

import json
from collections.abc import Iterator
from dataclasses import asdict

from edge_agent._base import printable
from peervolt._phases.survey import SURE, Finding, Survey

_SHOWN_MAX = 0.999  # Beyond this, what the model leaves out matters more than chance.


def as_json(survey: Survey) -> str:
    findings = [asdict(finding) | {"doubted": finding.is_doubted} for finding in survey.findings]
    return json.dumps({"format": 1} | asdict(survey) | {"findings": findings}, indent=2, ensure_ascii=False)


def as_text(survey: Survey) -> str:
    return "\n".join(map(printable, _lines(survey)))


def _lines(survey: Survey) -> Iterator[str]:
    doubted = sorted((one for one in survey.findings if one.is_doubted), key=lambda one: -one.ratio)
    unclear = [one for one in survey.findings if one.confidence < SURE]
    confirmed = len(survey.findings) - len(doubted) - len(unclear)
    yield (
        f"{survey.feeder}, over {survey.hours:.1f} h: {confirmed} records confirmed, "
        f"{len(doubted)} in doubt, {len(unclear)} unclear."
    )
    yield from _table("These move with another phase:", doubted)
    yield from _table("Unclear; a longer recording may tell:", unclear)
    yield ""
    if survey.unheard:
        why = "silent, frozen, on two phases, or on another number than recorded"
        yield f"Not judged, as {why}: {', '.join(survey.unheard)}."
    yield from survey.warnings
    if any(len(finding.found) > 1 for finding in doubted):
        yield "Three letters are the phases that its a, b and c move with: see phase_order in its driver."
    yield "Nothing was changed." + " Check on site, mend the scenario, and deploy again." * bool(doubted)


def _table(title: str, findings: list[Finding]) -> Iterator[str]:
    if not findings:
        return
    width = max(len("name"), *(len(finding.name) for finding in findings))
    yield from ("", title, f"  {'name':<{width}}  recorded  moves with  confidence  fits better")
    for one in findings:
        confidence = f"{100 * min(one.confidence, _SHOWN_MAX):.1f} %"
        found = f"{one.found} or {one.alternative}" if one.alternative else one.found
        phases = f"{one.recorded:<8}  {found:<10}"
        yield f"  {one.name:<{width}}  {phases}  {confidence:>10}  {one.ratio:>5.1f} times"

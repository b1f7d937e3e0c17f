"""Runs the experiments in turn, and writes what they found."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from peervolt._reproduce import laboratory, scalability
from peervolt._reproduce.experiment import Experiment
from peervolt._study import Section, claim_results_dir, print_table, say, write_chart, write_page
from plant_sim._results import write_json

DOI = "10.1016/j.epsr.2020.106717"

_SIZES = (3, 7, 10, 30, 100)
_QUICK_SIZES = (3, 7)


def experiments(*, quick: bool) -> dict[str, Callable[[], Experiment]]:
    sizes = _QUICK_SIZES if quick else _SIZES
    chosen: dict[str, Callable[[], Experiment]] = {
        "droop": laboratory.droop,
        "closed_loop": laboratory.closed_loop,
        "multipliers": laboratory.multipliers,
        "inner_loop": laboratory.inner_loop,
        "windup": laboratory.windup,
        "fairness": laboratory.fairness,
        "tuning": scalability.tuning,
        "many_rounds": partial(scalability.many_rounds, sizes),
        "one_round": partial(scalability.one_round, sizes),
    }
    return chosen if quick else chosen | {"truncated": scalability.truncated}


def reproduce(out: Path | None, *, quick: bool) -> None:
    plots = [f"plots/{path.name}" for path in (out / "plots").glob("*.svg")] if out else []
    out_dir = claim_results_dir(out, "paper", ["summary.json", "report.html", *plots])
    (out_dir / "plots").mkdir(exist_ok=True)
    chosen = experiments(quick=quick)
    sections, figures = [], {}
    for number, (key, run) in enumerate(chosen.items(), start=1):
        found = run()
        say(f"{number} of {len(chosen)}: {found.title}")
        print_table(found.table())
        print(flush=True)
        for name, chart in found.charts.items():
            write_chart(out_dir / "plots" / f"{name}.svg", chart)
        sections.append(Section(found.title, [found.method], [found.table()], list(found.charts.values())))
        figures[key] = {
            item.label: {"here": item.ours, "paper": item.paper or None} for item in found.figures
        }
    write_json(out_dir / "summary.json", {"format": 1, "paper": DOI, "experiments": figures})
    source = f"Ortmann, Prostejovsky, Heussen and Bolognani (2020), doi:{DOI}, in simulation."
    write_page(out_dir / "report.html", "The paper, reproduced", source, sections)
    say(f"Report: {out_dir / 'report.html'}")

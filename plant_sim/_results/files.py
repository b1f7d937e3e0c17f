"""A run on disk: trace.csv, meters.csv and summary.json."""

import csv
import json
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

from plant_sim._model import PHASES
from plant_sim._results.run import MeterTrace, Run, Values


def write_results(run: Run, out_dir: Path, more: Mapping[str, Any] | None = None) -> None:
    """Write trace.csv, meters.csv if there are meters, and summary.json with `more` keys added."""
    out_dir.mkdir(parents=True, exist_ok=True)
    with replacing(out_dir / "trace.csv") as file:
        csv.writer(file).writerows(_trace_rows(run))
    if run.meters:
        with replacing(out_dir / "meters.csv") as file:
            csv.writer(file).writerows(_meter_rows(run, run.meters))
    write_json(out_dir / "summary.json", {**run.summary(), **(more or {})})


def write_json(path: Path, data: Mapping[str, Any]) -> None:
    with replacing(path) as file:
        file.write(json.dumps(data, indent=2) + "\n")


@contextmanager
def replacing(path: Path) -> Iterator[TextIO]:
    """Write beside `path` and rename, so that an interrupted write leaves the old file whole."""
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        with draft.open("w", encoding="utf-8", newline="") as file:
            yield file
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def spreadsheet_text(text: str) -> str:
    """A leading apostrophe keeps a spreadsheet from running a name as a formula."""
    return f"'{text}" if text.startswith(("=", "+", "-", "@")) else text


def _trace_rows(run: Run) -> Iterator[Sequence[object]]:
    first, last = ("v_pu", "p_kw", "q_kvar"), ("v_low_pu", "available_kw", "limit_kw")
    yield ["step", "time_s", "inverter", *first, "mode", *run.multipliers, *last]
    names = [spreadsheet_text(inverter.name) for inverter in run.scenario.inverters]
    for step, time in enumerate(_times(run)):
        columns = [names, *(_cells(getattr(run, key)[step]) for key in first), run.modes[step]]
        columns += [values[step].tolist() for values in run.multipliers.values()]
        columns += [_cells(getattr(run, key)[step]) for key in last]
        for row in zip(*columns, strict=True):
            yield (step, time, *row)


def _meter_rows(run: Run, trace: MeterTrace) -> Iterator[Sequence[object]]:
    """A row for each phase. On a balanced grid, one for all three."""
    yield ["step", "time_s", "meter", "phase", "v_pu", "p_kw", "q_kvar", "loading"]
    phases = PHASES if trace.v_pu.shape[-1] > 1 else ("".join(PHASES),)
    for step, time in enumerate(_times(run)):
        for index, meter in enumerate(run.scenario.meters):
            flow_kva = trace.flow_kva[step, index] * (math.nan if meter.branch is None else 1)
            columns = trace.v_pu[step, index], flow_kva.real, flow_kva.imag, trace.loading[step, index]
            for phase, *cells in zip(phases, *map(_cells, columns), strict=True):
                if cells.count(None) < len(cells):
                    yield (step, time, spreadsheet_text(meter.name), phase, *cells)


def _times(run: Run) -> list[str]:
    return [f"{time_s:.12g}" for time_s in run.time_s.round(6).tolist()]


def _cells(values: Values) -> list[float | None]:
    """Blank where there is no value. Adding zero turns -0.0 into 0.0."""
    return [value if math.isfinite(value) else None for value in (values.round(7) + 0.0).tolist()]

"""From samples, which each agent takes when it likes, to all voltages' changes over the same minutes."""

from array import array
from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from peervolt._phases.recording import Sample

Floats = NDArray[np.float64]

ROW_S = 60
STRETCHES = 24  # The recording is judged in so many parts. Each must hold a window, to be nearly independent.

_PLAUSIBLE_PU = (0.8, 1.2)
_COVERED_MIN = 0.6  # Of the samples that a window usually has.
_FILL_ROUNDS = 3


@dataclass(frozen=True, slots=True)
class Changes:
    """A row for each minute, and a column for each voltage: one or three of an agent."""

    v_pu: Floats
    is_measured: NDArray[np.bool_]  # Elsewhere the change is a guess from the other columns.
    columns: dict[str, list[int]]  # By agent.


class Traces:
    """The samples of those agents that are wanted, packed."""

    def __init__(
        self, samples: Iterable[Sample], single_phase: Collection[str], three_phase: Collection[str]
    ) -> None:
        self.others: set[str] = set()
        self.in_control: set[str] = set()
        self._rows: dict[str, array[float]] = defaultdict(lambda: array("d"))
        self._widths = dict.fromkeys(single_phase, 1) | dict.fromkeys(three_phase, 3)
        for sample in samples:
            width = self._widths.get(sample.agent)
            v_pu = sample.v_phases_pu or (sample.v_pu,)
            if width is None:
                self.others.add(sample.agent)
            elif len(v_pu) == width and _PLAUSIBLE_PU[0] < min(v_pu) <= max(v_pu) < _PLAUSIBLE_PU[1]:
                self._rows[sample.agent].extend((sample.at_s, sample.p_kw or 0, *v_pu))
            if sample.mode != "off":
                self.in_control.add(sample.agent)

    def changes(self, window_s: float) -> Changes | None:
        """Between the means over such a window before and after each minute. None if there are too few."""
        tables = {
            name: np.frombuffer(rows).reshape(-1, 2 + self._widths[name]) for name, rows in self._rows.items()
        }
        if not tables:
            return None
        times_s = np.unique(np.concatenate([table[:, 0] // ROW_S for table in tables.values()])) * ROW_S
        steps = {name: _steps(table, times_s, window_s) for name, table in tables.items()}
        is_heard = np.array([np.isfinite(step[:, 0]) for step in steps.values()])
        is_busy = is_heard.sum(axis=0) >= is_heard.sum(axis=0).max(initial=0) / 2
        # One that never moves is frozen, and would seem to belong to the calmest phase.
        kept = {
            name: step[is_busy]
            for (name, step), heard in zip(steps.items(), is_heard, strict=True)
            if heard[is_busy].sum() * ROW_S >= STRETCHES * window_s and np.nanmax(np.abs(step[:, 1:])) > 1e-9
        }
        if not kept:
            return None
        ends = np.cumsum([self._widths[name] for name in kept]).tolist()
        columns = {
            name: list(range(end - self._widths[name], end)) for name, end in zip(kept, ends, strict=True)
        }
        v_pu = np.hstack([step[:, 1:] for step in kept.values()])
        sun_kw = np.nansum([step[:, 0] for step in kept.values()], axis=0)
        return Changes(_filled(_without(sun_kw, v_pu)), np.isfinite(v_pu), columns)


def _steps(table: Floats, times_s: Floats, window_s: float) -> Floats:
    """Of each column but the first: the mean after each time less that before. NaN where samples lack."""
    table = table[np.argsort(table[:, 0])]
    sums = np.vstack([np.zeros(table.shape[1] - 1), np.cumsum(table[:, 1:] - table[0, 1:], axis=0)])
    edges = np.searchsorted(table[:, 0], times_s + np.array([[-window_s], [0], [window_s]]))
    counts = np.diff(edges, axis=0)
    before, after = np.diff(sums[edges], axis=0) / np.maximum(counts, 1)[:, :, None]
    is_covered = counts.min(axis=0) > _COVERED_MIN * np.median(counts[counts > 0])
    return np.where(is_covered[:, None], after - before, np.nan)


def _without(sun_kw: Floats, v_pu: Floats) -> Floats:
    """A cloud moves every roof at once, and so tells little of who shares a phase."""
    squares = sun_kw**2 @ np.isfinite(v_pu)
    slopes = sun_kw @ np.nan_to_num(v_pu) / np.where(squares > 0, squares, 1)
    rest: Floats = v_pu - np.outer(sun_kw, slopes)
    return rest


def _filled(v_pu: Floats) -> Floats:
    """Each gap gets what the other columns suggest, by how they move with it at other times."""
    is_missing, filled = np.isnan(v_pu), np.nan_to_num(v_pu)
    gappy = np.flatnonzero(is_missing.any(axis=1))
    for _ in range(_FILL_ROUNDS if len(gappy) else 0):
        covariance = filled.T @ filled
        precision = np.linalg.inv(
            covariance + (1e-3 * covariance.diagonal().mean() + 1e-20) * np.eye(len(covariance))
        )
        for row in gappy:
            gaps = is_missing[row]
            pull = precision[np.ix_(gaps, ~gaps)] @ filled[row, ~gaps]
            filled[row, gaps] = -np.linalg.solve(precision[np.ix_(gaps, gaps)], pull)
    return filled

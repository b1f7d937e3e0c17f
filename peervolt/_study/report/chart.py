"""Line charts as SVG geometry. The template `chart.svg.j2` turns it into markup and escapes all text."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from plant_sim._physics import Floats

COLOURS = 8  # The style sheet has the classes c0 to c7, and `muted`.
WIDTH, LEFT, RIGHT, TOP, BOTTOM = 540, 56, 526, 32, 232

_BUCKETS = (RIGHT - LEFT) // 2
_LETTERS_MAX = 30
_LETTER_WIDTH = 6.7
_LEGEND_ROW = 18
_VOLTS_WIDTH = 34

# A line runs through points in order of x; an area lies between two rows of y; pairs are separate strokes.
Kind = Literal["line", "dashed", "dots", "rings", "area", "pairs"]


@dataclass(frozen=True, slots=True)
class Series:
    label: str  # Empty for one that stays out of the legend.
    x: ArrayLike
    y: ArrayLike
    colour: int | None = 0  # None is grey.
    kind: Kind = "line"
    names: Sequence[str] = ()  # Written beside the points.

    @property
    def style(self) -> str:
        return f"{self.kind} {'muted' if self.colour is None else f'c{self.colour % COLOURS}'}"


class Scale(NamedTuple):
    """Maps values to pixels."""

    low: float
    high: float
    start: float
    end: float
    log: bool

    def place(self, values: ArrayLike) -> Floats:
        given = np.append([self.low, self.high], values).astype(float)
        warped = np.log10(given) if self.log else given
        shares = (warped[2:] - warped[0]) / (warped[1] - warped[0])
        pixels: Floats = self.start + shares.reshape(np.shape(values)) * (self.end - self.start)
        return pixels

    def ticks(self) -> list[tuple[float, str]]:
        if self.log:
            powers = range(math.ceil(math.log10(self.low)), math.floor(math.log10(self.high)) + 1)
            return [(self.place(10.0**power).item(), f"{10.0**power:,g}") for power in powers]
        rough = (self.high - self.low) / 7
        power = math.floor(math.log10(rough))
        step = next(digit * 10.0**power for digit in (1, 2, 5, 10) if digit * 10.0**power >= rough)
        decimals = max(0, -math.floor(math.log10(step) + 1e-9))
        values = np.arange(math.ceil(self.low / step - 1e-9), math.floor(self.high / step + 1e-9) + 1) * step
        spelling = f",.{decimals}f" if step < 1e5 else ".3g"
        return [(self.place(value).item(), f"{value:{spelling}}".replace("-", "\u2212")) for value in values]


class LegendEntry(NamedTuple):
    x: float
    y: float
    text: str
    series: Series


@dataclass(slots=True)
class Chart:
    title: str
    x_label: str
    series: Sequence[Series]
    limits: Sequence[float] = ()  # Levels of y, drawn where they are near the data.
    y_reach: Sequence[float] = ()  # Values that the y axis must take in, so that charts can share it.
    log_x: bool = False
    log_y: bool = False
    base_v: float | None = None  # With it, the y axis is in p.u., and has volts on its other side.
    x_scale: Scale = field(init=False)
    y_scale: Scale = field(init=False)

    def __post_init__(self) -> None:
        self.series = [series for series in self.series if np.size(series.x)]
        xs = np.concatenate([np.ravel(series.x) for series in self.series])
        ys = np.concatenate([self.y_reach, *(np.ravel(series.y) for series in self.series)])
        if len(self.limits):
            # The limit that matters is in view; a far one would only flatten the curves.
            nearest = min(self.limits, key=lambda limit: np.nanmin(np.abs(ys - limit)))
            ys = np.append(ys, nearest)
        spotted = any(series.kind in ("dots", "rings") for series in self.series)
        self.x_scale = Scale(*_span(xs, 0.02 if spotted else 0, self.log_x), LEFT, self.right, self.log_x)
        self.y_scale = Scale(*_span(ys, 0.06, self.log_y), BOTTOM, TOP, self.log_y)

    @property
    def right(self) -> int:
        return RIGHT - _VOLTS_WIDTH if self.base_v else RIGHT

    def volt_ticks(self) -> list[tuple[float, str]]:
        if not self.base_v:
            return []
        scale = self.y_scale
        return scale._replace(low=scale.low * self.base_v, high=scale.high * self.base_v).ticks()

    def limit_levels(self) -> list[float]:
        scale = self.y_scale
        return [scale.place(limit).item() for limit in self.limits if scale.low <= limit <= scale.high]

    def legend(self) -> list[LegendEntry]:
        entries, x, y = [], float(LEFT), BOTTOM + 54
        for series in self.series:
            if text := shortened(series.label):
                width = 36 + _LETTER_WIDTH * len(text)
                if x + width > WIDTH + 12:
                    x, y = LEFT, y + _LEGEND_ROW
                entries.append(LegendEntry(x, y, text, series))
                x += width
        return entries

    def point_names(self) -> list[tuple[float, float, str, str]]:
        """Place, anchor and text of each name. One that would cover another point is left out."""
        placed = []
        for series in (series for series in self.series if series.names):
            xs, ys = self.x_scale.place(series.x), self.y_scale.place(series.y)
            for x, y, text in zip(xs, ys, map(shortened, series.names), strict=True):
                side, anchor = (1, "start") if x < (LEFT + RIGHT) / 2 else (-1, "end")
                ahead = side * (xs - x)
                covered = (ahead >= 0) & (ahead < 12 + _LETTER_WIDTH * len(text)) & (np.abs(ys - y) < 11)
                if covered.sum() == 1:  # Its own.
                    placed.append((x + 8 * side, y + 4, anchor, text))
        return placed

    def height(self) -> float:
        return max((entry.y for entry in self.legend()), default=BOTTOM + 34) + 10

    def path(self, series: Series) -> str:
        """The `d` attribute. However long the series is, this stays a few kilobytes."""
        x, y = self.x_scale.place(series.x), self.y_scale.place(series.y)
        if series.kind == "area":
            upper, lower = _points(*decimate(x, y[1])), _points(*decimate(x, y[0]))
            return f"M{' '.join(upper + lower[::-1])}Z"
        if series.kind == "pairs":
            ends = zip(_points(x[:, 0], y[:, 0]), _points(x[:, 1], y[:, 1]), strict=True)
            return "".join(dict.fromkeys(f"M{start} {end}" for start, end in ends if start != end))
        if series.kind in ("dots", "rings"):
            shape = "h0" if series.kind == "dots" else "m-3.5 0a3.5 3.5 0 1 0 7 0a3.5 3.5 0 1 0-7 0"
            return "".join(f"M{point}{shape}" for point in dict.fromkeys(_points(x, y)))
        return f"M{' '.join(_points(*decimate(x, y)))}"


def decimate(x: Floats, y: Floats, buckets: int = _BUCKETS) -> tuple[Floats, Floats]:
    """Keep both ends, and the lowest and highest point of each bucket, so that no spike is lost."""
    if len(x) <= 2 * buckets:
        return x, y
    kept = [0, len(x) - 1]
    for bucket in np.array_split(np.arange(len(x)), buckets):
        kept += [bucket[y[bucket].argmin()], bucket[y[bucket].argmax()]]
    indices = np.unique(kept)
    return x[indices], y[indices]


def shortened(text: str, letters_max: int = _LETTERS_MAX) -> str:
    """Names often differ only at their ends, so the middle goes."""
    return text if len(text) <= letters_max else f"{text[: letters_max - 10]}\u2026{text[-9:]}"


def _points(x: Floats, y: Floats) -> list[str]:
    return [f"{across:.1f},{down:.1f}" for across, down in zip(x, y, strict=True) if math.isfinite(down)]


def _span(values: Floats, margin: float, log: bool) -> tuple[float, float]:
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    if log:
        room = max(high / low, 10) ** max(margin, 0.01)
        return low / room, high * room
    flat = high - low <= 1e-6 * max(1, abs(high))
    room = (0.01 * abs(high) if abs(high) > 1e-3 else 1) if flat else margin * (high - low)
    return low - room, high + room

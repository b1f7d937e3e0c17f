"""Load shapes and curves, read as OpenDSS reads them. A run's time 0 is OpenDSS's hour 0."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from plant_sim._input.grids.opendss.model import Shape
from plant_sim._input.grids.opendss.script import Script

Floats = NDArray[np.float64]

# By the start of the mode's name: the properties that may name a device's shape. The first one set counts.
_KEYS_BY_MODE = {"da": ("daily",), "y": ("yearly", "daily"), "du": ("duty", "daily")}
_KEYS_WITHOUT_MODE = ("daily", "yearly", "duty")


class LoadShape(NamedTuple):
    p: Shape
    q: Shape | None
    is_actual: bool  # It holds kW and kvar, and not factors.


class Shapes:
    def __init__(self, script: Script) -> None:
        self._engine, self._circuit = script.engine, script.engine.ActiveCircuit
        self._note = script.note
        keys = (keys for start, keys in _KEYS_BY_MODE.items() if script.mode.startswith(start))
        self.keys = next(keys, _KEYS_WITHOUT_MODE)
        self._read: dict[str, LoadShape | None] = {}

    def load_shape(self, name: str) -> LoadShape | None:
        if name and name not in self._read:
            shapes = self._circuit.LoadShapes
            shapes.Name = name
            count, interval_s = shapes.Npts, shapes.sInterval
            hours = np.zeros(0) if interval_s else shapes.TimeArray
            self._read[name] = None
            if not count or len(shapes.Pmult) != count:
                self._note("These shapes have no points, and are left out", name)
            else:
                has_q = len(shapes.Qmult) == count and (count > 1 or shapes.Qmult.any())
                q = _shape(shapes.Qmult, interval_s, hours) if has_q else None
                self._read[name] = LoadShape(_shape(shapes.Pmult, interval_s, hours), q, shapes.UseActual)
        return self._read.get(name)

    def temperatures(self, name: str) -> Shape:
        self._engine.SetActiveClass("TShape")
        self._engine.ActiveClass.Name = name
        shape = self._circuit.ActiveDSSElement
        values, interval_s, hours = (
            numbers(shape.Properties(key).Val) for key in ("temp", "sinterval", "hour")
        )
        return _shape(values, interval_s.item(), hours)

    def curve(self, name: str, x: Floats) -> Floats:
        """An XY curve, which runs straight on beyond its ends. 1 without a name."""
        if not name:
            return np.ones_like(x)
        curves = self._circuit.XYCurves
        curves.Name = name
        xs, ys = curves.Xarray, curves.Yarray
        if len(xs) < 2:
            return np.full_like(x, ys[0])
        left = np.clip(xs.searchsorted(x) - 1, 0, len(xs) - 2)
        y: Floats = ys[left] + (x - xs[left]) * np.diff(ys)[left] / np.diff(xs)[left]
        return y


def numbers(text: str) -> Floats:
    """Of a property that holds an array."""
    return np.array(text.strip("[] ").replace(",", " ").split(), dtype=float)


def _shape(values: Floats, interval_s: float, hours: Floats) -> Shape:
    """The first value belongs to the end of the first interval, so hour 0 has the last value."""
    if interval_s:  # OpenDSS takes the nearest point.
        times_s = np.concatenate([[0], np.arange(len(values)) + 0.5, [len(values)]]) * interval_s
        return Shape(times_s, np.concatenate([values[-1:], values, values[-1:]]), hold=True)
    if hours[0] > 0:
        hours, values = np.concatenate([[0], hours]), np.concatenate([[0], values])
    return Shape(hours * 3600, values, hold=False)

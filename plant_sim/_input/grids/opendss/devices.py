"""Takes loads, PV systems, generators and storage out of a solved circuit."""

import json
import math
from dataclasses import replace

import numpy as np

from plant_sim._input.grids.opendss.model import Device, Shape
from plant_sim._input.grids.opendss.script import Script
from plant_sim._input.grids.opendss.shapes import Floats, LoadShape, Shapes

DEVICE_KINDS = ("Load", "PVSystem", "Generator", "Storage")

_Terms = tuple[tuple[float, float, float, float], ...]

_POWER: _Terms = ((1, 1, 0, 0),)
_IMPEDANCE: _Terms = ((1, 1, 2, 2),)
# By OpenDSS's number of the load model. Models 4 and 8 take their terms from the load.
_LOAD_TERMS: dict[int, _Terms] = {
    1: _POWER,
    2: _IMPEDANCE,
    3: ((1, 0, 0, 0), (0, 1, 2, 0)),
    5: ((1, 1, 1, 1),),
    6: ((1, 0, 0, 0), (0, 1, 0, 2)),
    7: ((1, 0, 0, 0), (0, 1, 2, 2)),
}
_MODELS_WITH_FIXED_VARS = (6, 7)
_GENERATOR_MODELS_NOT_FOLLOWED = (3, 6)  # One holds its voltage, and the other is a user's library.
_CURRENT_LIMITED_MODEL = 7  # Of a generator that stands for an inverter.


class Devices:
    def __init__(self, script: Script) -> None:
        self._script, self._circuit = script, script.engine.ActiveCircuit
        self._shapes = Shapes(script)
        self._full_name = ""

    def read(self, kind: str, name: str) -> Device:
        """The active element, which is of this kind and name."""
        self._full_name = f"{kind}.{name}"
        element = self._circuit.ActiveCktElement
        nodes, phases = element.NodeRef.tolist(), element.NumPhases
        is_delta = self._text("conn").lower() in ("delta", "ll")
        backs = [nodes[(phase + 1) % len(nodes)] if is_delta else nodes[-1] for phase in range(phases)]
        device = Device(
            kind,
            name,
            bus=element.BusNames[0].partition(".")[0].lower(),
            ports=tuple(zip(nodes, backs, strict=False)),
            rated_v=self._number("kv") * 1e3 / (1 if is_delta or phases == 1 else math.sqrt(3)),
            terms=_POWER,
            window=(0, self._number("vminpu"), self._number("vmaxpu")),
            snapshot_kva=0,
            fed_kva=0,
        )
        if kind == "Load":
            return self._load(device)
        if kind == "PVSystem":
            return self._pv_system(device)
        if kind == "Generator" and self._number("model") not in _GENERATOR_MODELS_NOT_FOLLOWED:
            return self._generator(device)
        self._script.note("These keep the power that they have in OpenDSS's snapshot", self._full_name)
        fed_kva = -complex(element.Powers.view(complex).sum())
        # Its stated voltage no longer matters, and is often OpenDSS's default of 12.47 kV.
        seen_v = float(np.abs(element.Voltages.view(complex)).max()) or device.rated_v
        return replace(device, rated_v=seen_v, window=(0, 0, math.inf), snapshot_kva=fed_kva, fed_kva=fed_kva)

    def _load(self, device: Device) -> Device:
        loads = self._circuit.Loads
        loads.Name = device.name
        model, status = int(loads.Model), self._text("status").lower()
        terms = _LOAD_TERMS.get(model)
        if model == 4:
            terms = ((1, 0, loads.CVRwatts, 0), (0, 1, loads.CVRvars, 0))
        elif terms is None:
            shares = loads.ZIPV.tolist()
            terms = tuple((shares[n], shares[n + 3], 2 - n, 2 - n) for n in range(3))
        stated_kva = -complex(loads.kW, loads.kvar)
        fed_kva = stated_kva * (self._circuit.Solution.LoadMult if status == "variable" else 1)
        window = (self._number("vlowpu"), *device.window[1:])
        device = replace(device, terms=terms, window=window, snapshot_kva=fed_kva, fed_kva=fed_kva)
        if status != "fixed" and (shape := self._shape()):
            device = _following(device, shape, -1)
        if model not in _MODELS_WITH_FIXED_VARS:
            return device
        return replace(
            device,
            snapshot_kva=complex(device.snapshot_kva.real, stated_kva.imag),
            fed_kva=complex(device.fed_kva.real, stated_kva.imag),
            q_shape=None,
        )

    def _generator(self, device: Device) -> Device:
        generators = self._circuit.Generators
        generators.Name = device.name
        fed_kva = complex(generators.kW, generators.kvar)
        device = replace(device, snapshot_kva=fed_kva, fed_kva=fed_kva)
        if self._number("model") == _CURRENT_LIMITED_MODEL:
            device = _current_limited(device)
        else:
            device = replace(device, terms=self._inverter_terms())
        if self._text("status").lower() != "fixed" and (shape := self._shape()):
            device = _following(device, shape, 1)
        return replace(device, size_kva=abs(device.fed_kva.real) or generators.kVArated)

    def _pv_system(self, device: Device) -> Device:
        systems = self._circuit.PVSystems
        systems.Name = device.name
        fed_kva, size_kva = complex(systems.kW, systems.kvar), systems.kVArated
        # OpenDSS's default is the whole rating, which no real inverter offers.
        absorbed, injected = (self._number(key) for key in ("kvarmaxabs", "kvarmax"))
        device = replace(
            device,
            terms=self._inverter_terms(),
            snapshot_kva=fed_kva,
            fed_kva=fed_kva,
            size_kva=size_kva,
            q_range_kvar=(
                -absorbed if absorbed < size_kva else None,
                injected if injected < size_kva else None,
            ),
        )
        if self._is_set("limitcurrent"):
            device = _current_limited(device)
        if (shape := self._shape()) is None:
            return device
        p_kw, q_kvar = self._output(self._offered_kw(shape.p, size_kva), size_kva)
        actual = LoadShape(replace(shape.p, factors=p_kw), replace(shape.p, factors=q_kvar), is_actual=True)
        return _following(device, actual, 1)

    def _output(self, p_kw: Floats, size_kva: float) -> tuple[Floats, Floats]:
        """With its power factor or its fixed vars, within its rating."""
        factor = self._number("pf")
        if "kvar" in json.loads(self._circuit.ActiveDSSElement.ToJSON()):  # It lists what is in force.
            q_kvar = self._number("kvar") * ((p_kw > 0) | (not self._is_set("varfollowinverter")))
        else:
            q_kvar = p_kw * math.tan(math.acos(factor))
        q_kvar = np.clip(q_kvar, -self._number("kvarmaxabs"), self._number("kvarmax"))
        if self._is_set("pfpriority"):
            share = size_kva / np.maximum(np.hypot(p_kw, q_kvar), size_kva)
            return p_kw * share, q_kvar * share
        if self._is_set("wattpriority"):
            p_kw = np.minimum(p_kw, size_kva)
        room_kvar = np.sqrt(size_kva**2 - p_kw**2) if self._is_set("wattpriority") else size_kva
        q_kvar = np.clip(q_kvar, -room_kvar, room_kvar)
        return np.minimum(p_kw, np.sqrt(size_kva**2 - q_kvar**2)), q_kvar

    def _offered_kw(self, sun: Shape, size_kva: float) -> Floats:
        peak_kw = self._number("pmpp")
        celsius = np.full(len(sun.times_s), self._number("temperature"))
        if temperatures := next(filter(None, (self._text(f"t{key}") for key in self._shapes.keys)), None):
            shape = self._shapes.temperatures(temperatures)
            celsius = np.interp(sun.times_s % shape.times_s[-1], shape.times_s, shape.factors)
        self._circuit.SetActiveElement(self._full_name)
        heat_curve, efficiency_curve = self._text("p-tcurve"), self._text("effcurve")
        irradiance, on, off, most = map(self._number, ("irradiance", "%cutin", "%cutout", "%pmpp"))
        panel_kw = peak_kw * irradiance * sun.factors * self._shapes.curve(heat_curve, celsius)
        # Between its two thresholds, the inverter stays as the last point beyond them left it.
        starts, stops = panel_kw >= on / 100 * size_kva, panel_kw < off / 100 * size_kva
        decided = np.maximum.accumulate(np.where(starts | stops, np.arange(len(starts)), 0))
        offered_kw = panel_kw * self._shapes.curve(efficiency_curve, panel_kw / size_kva) * starts[decided]
        self._circuit.SetActiveElement(self._full_name)
        return np.minimum(offered_kw, most / 100 * peak_kw)

    def _inverter_terms(self) -> _Terms:
        model = self._number("model")
        if model > 2:
            self._script.note("These are taken for constant power, whatever their model", self._full_name)
        return _IMPEDANCE if model == 2 else _POWER

    def _shape(self) -> LoadShape | None:
        name = next(filter(None, map(self._text, self._shapes.keys)), "")
        shape = self._shapes.load_shape(name)
        self._circuit.SetActiveElement(self._full_name)
        return shape

    def _text(self, key: str) -> str:
        return str(self._circuit.ActiveCktElement.Properties(key).Val)

    def _is_set(self, key: str) -> bool:
        return self._text(key).lower() in ("yes", "true")

    def _number(self, key: str) -> float:
        return float(self._text(key))


def _current_limited(device: Device) -> Device:
    """It keeps its power above `Vmaxpu`, where any other becomes an impedance."""
    low_pu, min_pu, _ = device.window
    return replace(device, window=(low_pu, min_pu, math.inf))


def _following(device: Device, shape: LoadShape, sign: int) -> Device:
    """`sign` is that of the power which a shape of actual kW feeds in."""
    if not shape.is_actual:
        return replace(device, p_shape=shape.p, q_shape=shape.q or shape.p)
    p_kw, p_shape = _by_peak(shape.p)
    if shape.q is not None:
        q_kvar, q_shape = _by_peak(shape.q)
    else:  # It keeps its power factor.
        stated_kva = device.fed_kva
        q_kvar, q_shape = p_kw * stated_kva.imag / stated_kva.real if stated_kva.real else 0, p_shape
    return replace(device, fed_kva=sign * complex(p_kw, q_kvar), p_shape=p_shape, q_shape=q_shape)


def _by_peak(shape: Shape) -> tuple[float, Shape]:
    peak = shape.factors.item(np.abs(shape.factors).argmax())
    return peak, replace(shape, factors=shape.factors / (peak or 1))

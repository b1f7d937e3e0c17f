"""The process in which OpenDSS runs. Faulty models can crash it, and its settings are global.

It is given the master file and a temporary working folder. Its standard output is the pickled answer.
"""

import math
import os
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from dss import DSSException

from edge_agent._base import InputError
from plant_sim._input.findings import some
from plant_sim._input.grids.opendss.devices import DEVICE_KINDS, Devices
from plant_sim._input.grids.opendss.model import PLACE_MARK, Answer, Element, Model, Supply
from plant_sim._input.grids.opendss.script import LateFrequencyError, Script
from plant_sim._input.grids.opendss.shapes import numbers

_PASSIVE = ("Line", "Transformer", "AutoTrans", "Reactor", "Capacitor", "Fault", "GICTransformer")
_OBSERVERS = ("Monitor", "EnergyMeter", "Sensor", "InvControl", "ExpControl")
_CONTROLS = (
    *("RegControl", "CapControl", "SwtControl", "Relay", "Recloser", "Fuse", "StorageController"),
    *("GenDispatcher", "UPFCControl", "ESPVLControl"),
)
_DEFAULT_RATING_A = 400  # OpenDSS gives it to every line that states none.
_DEAD_V = 1


def answer(master: Path, on_line: Callable[[str], None]) -> Answer:
    script = Script(master, on_line)
    try:
        script.run()
    except LateFrequencyError as late:
        script = Script(master, on_line, late.hertz)
        script.run()
        script.note(
            "DefaultBaseFrequency is set after New Circuit, which would give 0 V. It is set first",
            f"{late.hertz:g} Hz",
        )
    on_line("")
    if not script.engine.NumCircuits:
        raise InputError(str(master), "has no New Circuit; name the model's master file")
    try:
        model = _solved(script, master)
        _take_elements(script, model)
    except DSSException as error:
        raise InputError(
            str(master), f"OpenDSS cannot solve it: {' '.join(error.args[-1].split())}"
        ) from None
    model.warnings = [f"{text}: {some(names)}." for text, names in script.notes.items()]
    return Answer(model, "\n".join([*script.sent, ""]), {name: file for file, name in script.copies.items()})


def _solved(script: Script, master: Path) -> Model:
    circuit = script.engine.ActiveCircuit
    script.solve()
    # As close as it gets, but judged by its usual tolerance: rounding keeps large models from a finer one.
    for tolerance in (1e-8, 1e-4):
        with suppress(DSSException):
            script.engine.Text.Command = f"solve controlmode=off tolerance={tolerance} maxiterations=50"
    if not (has_converged := circuit.Solution.Converged):
        # With loads as impedances there is always a solution, which tells phases from neutrals.
        script.engine.Text.Command = "_SolveDirect"
    node_v = np.concatenate([[0], circuit.YNodeVarray.view(complex)])
    if np.abs(node_v).max() < _DEAD_V:
        raise InputError(
            str(master),
            "solves to zero volts. Check the source's basekV and pu, and that its frequency is the "
            f"circuit's ({circuit.Solution.Frequency:g} Hz)",
        )
    names = (name.rpartition(".") for name in circuit.YNodeOrder)
    buses = circuit.AllBusNames
    spelled = {bus.upper(): bus for bus in buses}  # The nodes are listed in upper case.
    nodes = [("", 0), *((spelled.get(bus, bus.lower()), int(number)) for bus, _, number in names)]
    if unsolved := {bus: None for (bus, _), v in zip(nodes, node_v, strict=True) if not np.isfinite(v)}:
        raise InputError(
            str(master),
            f"has no solution in OpenDSS at {some(unsolved)}. Look there for lines that are joined to "
            "nothing, or a rating or impedance of zero",
        )
    base_v = {bus: circuit.Buses(index).kVBase * 1e3 * math.sqrt(3) for index, bus in enumerate(buses)}
    return Model(nodes, node_v, has_converged, base_v, fixed_a=np.zeros_like(node_v))


def _take_elements(script: Script, model: Model) -> None:
    circuit, devices = script.engine.ActiveCircuit, Devices(script)
    states_default = any(amps.partition(".")[0] == str(_DEFAULT_RATING_A) for amps in script.stated_amps)
    for index, full_name in enumerate(circuit.AllElementNames):
        kind, _, name = full_name.partition(".")
        name = script.spelling.get(full_name.lower(), name)
        active = circuit.CktElements(index)
        if not active.Enabled or kind in _OBSERVERS:
            continue
        if kind in _CONTROLS:
            text = "These controls act once, in OpenDSS's snapshot, and what they set then stays"
            script.note(text, f"{kind}.{name}")
        elif kind in DEVICE_KINDS:
            if not active.IsOpen(1, 0):
                model.devices.append(devices.read(kind, name))
        elif kind == "Vsource":
            model.supplies.append(_supply(script, _element(active, kind, name), model))
        elif kind in ("Transformer", "AutoTrans"):
            model.elements.append(_with_windings(_element(active, kind, name), active))
        elif kind in _PASSIVE:
            amps = active.NormalAmps if kind == "Line" else 0
            is_rated = amps > 0 and (amps != _DEFAULT_RATING_A or states_default)
            model.elements.append(replace(_element(active, kind, name), ratings_a=(amps, amps) * is_rated))
        else:
            script.note("These keep the current that they have in OpenDSS's snapshot", f"{kind}.{name}")
            np.subtract.at(model.fixed_a, active.NodeRef, active.Currents.view(complex))


def _element(active: Any, kind: str, name: str) -> Element:
    buses = tuple(bus.partition(".")[0].lower() for bus in active.BusNames)
    nodes = active.NodeRef.astype(int).reshape(len(buses), -1)
    return Element(kind, name, buses, nodes, active.Yprim.view(complex).reshape(nodes.size, -1).T)


def _with_windings(element: Element, active: Any) -> Element:
    kvs, kvas = (numbers(active.Properties(key).Val) for key in ("kvs", "kvas"))
    root = 1 if active.NumPhases == 1 else math.sqrt(3)
    # Each half of a centre-tapped winding is stated with the power of the whole.
    halves = np.array([element.buses.count(bus) for bus in element.buses])
    ratings_a, rated_v = kvas / kvs / root / halves, kvs * 1e3 * math.sqrt(3) / root
    return replace(element, ratings_a=tuple(ratings_a.tolist()), rated_v=tuple(rated_v.tolist()))


def _supply(script: Script, element: Element, model: Model) -> Supply:
    active = script.engine.ActiveCircuit.ActiveCktElement
    if any(active.Properties(key).Val for key in ("daily", "yearly", "duty")):
        script.note("The voltage of these does not follow their shape", f"Vsource.{element.name}")
    fed_a = element.admittance_s @ model.node_v[element.nodes.ravel()] - active.Currents.view(complex)
    rated_v = float(active.Properties("basekv").Val) * 1e3 * (math.sqrt(3) if active.NumPhases == 1 else 1)
    return Supply(replace(element, rated_v=(rated_v,)), float(active.Properties("pu").Val), fed_a)


def _main(master: str) -> None:
    result: Answer | InputError
    with os.fdopen(os.dup(1), "wb") as output:
        os.dup2(2, 1)  # Whatever OpenDSS prints stays out of the answer.
        try:
            result = answer(Path(master), lambda place: print(PLACE_MARK + place, flush=True))
        except InputError as error:
            result = error
        pickle.dump(result, output)


if __name__ == "__main__":
    _main(sys.argv[1])

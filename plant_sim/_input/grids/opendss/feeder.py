"""From what OpenDSS hands over to a `Feeder`, whose grid brings the whole circuit as its own flow."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.sparse import coo_array, csr_array

from plant_sim._circuit import EARTH, Circuit, CircuitFlow, Term, Window, Wiring
from plant_sim._input.findings import Findings, some
from plant_sim._input.grids.feeder import Feeder, FeederBuilder, Label, file_inverter, refuse_too_large
from plant_sim._input.grids.opendss.branches import Span, branch_of, impedance_pu, intake_s, spans_of
from plant_sim._input.grids.opendss.buses import Bus, buses_of
from plant_sim._input.grids.opendss.model import Device, Model, Shape, Supply
from plant_sim._input.grids.opendss.profiles import profiles_of
from plant_sim._input.tables import GridTable
from plant_sim._model import PHASES, Grid, Inverter, Load, Source, sequences

_DAY_S = 86_400
_AGREEMENT_PU = 5e-4


def feeder_of(model: Model, table: GridTable, findings: Findings) -> Feeder:
    refuse_too_large(len(model.base_v), len(model.elements) // 2, findings)
    findings.warnings += model.warnings
    every_bus = buses_of(model, table.voltage_v, findings)
    buses = {name: bus for name, bus in every_bus.items() if bus.live_nodes}
    supplies = [supply for supply in model.supplies if supply.v_pu and supply.element.buses[0] in buses]
    devices = [device for device in model.devices if _is_fed(device, buses)]
    if len(buses) == len(supplies) < len(every_bus):
        findings.fault("", "solves to zero volts beyond its source; check the bus names and switches there")
    if dead := [name for name, bus in every_bus.items() if bus.hops is None]:
        findings.warnings.append(f"Left out as an island that no source feeds: {some(dead)}.")
    if unfed := [f"{item.kind}.{item.name}" for item in model.devices if not _is_fed(item, buses)]:
        findings.warnings.append(f"Left out, since they have no voltage: {some(unfed)}.")

    builder = FeederBuilder(findings)
    number = {name: builder.add_bus(Label("bus", name, name), bus.nominal_v) for name, bus in buses.items()}
    builder.sources += [_source(supply, buses, number, model) for supply in supplies]
    spans = spans_of(model, buses)
    for span, name in zip(spans, _names(spans), strict=True):
        builder.add_branch(branch_of(span, name, number, model.node_v))
    devices = [device if device.fed_kva.imag else replace(device, q_shape=None) for device in devices]
    shapes = [shape for device in devices for shape in (device.p_shape, device.q_shape) if shape]
    profiles, columns = profiles_of(shapes, _start_s(shapes, table, findings))
    devices.sort(key=lambda device: device.size_kva is None)  # A feeder lists its inverters first.
    shared = Counter(device.name for device in devices)
    for device in devices:
        name = device.name if shared[device.name] == 1 else f"{device.kind}.{device.name}"
        placed = _placed(_device(device, number[device.bus], columns), device, buses[device.bus])
        builder.add_device(Label(device.kind, device.name, name), placed)
    feeder = builder.finish(profiles)
    if len(feeder.grid.buses) < len(buses):
        cut_off = [name for name in buses if name not in feeder.bus_numbers]
        findings.fault("", f"feeds these buses through no line or transformer: {some(cut_off)}")
        findings.raise_if_any()

    named: list[Inverter | Load] = [*feeder.inverters, *feeder.loads]
    circuit = Circuit(
        _admittance_s(model),
        np.array([_source_a(*pair, model) for pair in zip(supplies, builder.sources, strict=True)]),
        model.fixed_a,
        np.array([bus.phases for bus in buses.values()]),
        np.array([bus.neutral for bus in buses.values()]),
        frozenset(number[name] for name, bus in buses.items() if bus.is_three_wire),
        intake_s(spans, len(model.nodes)),
        {
            (item.name, item.bus, item.phase): _wiring(device, buses[device.bus])
            for item, device in zip(named, devices, strict=True)
        },
    )
    phases = tuple(bus.letters for bus in buses.values())
    grid = replace(feeder.grid, bus_phases=phases, own_flow=partial(CircuitFlow, circuit))
    _compare(model, circuit, grid, named, [device.snapshot_kva for device in devices], findings)
    aliases = {
        name: index
        for index, span in reversed(list(enumerate(spans)))
        for element in span.elements
        for name in (f"{element.kind}.{element.name}".casefold(), element.name.casefold())
    }
    is_long = any(table.times_s[-1] > _DAY_S for table in profiles)
    return replace(feeder, grid=grid, branch_aliases=aliases, duration_s=_DAY_S if is_long else None)


def _is_fed(device: Device, buses: Mapping[str, Bus]) -> bool:
    return device.bus in buses and any(
        node in buses[device.bus].phases for port in device.ports for node in port
    )


def _names(spans: Sequence[Span]) -> list[str]:
    """With the kind in front where a line and a transformer share a name."""
    firsts = [span.elements[0] for span in spans]
    shared = Counter(element.name.casefold() for element in dict.fromkeys(firsts))
    names, seen = [], set()
    for span, element in zip(spans, firsts, strict=True):
        name = element.name if shared[element.name.casefold()] == 1 else f"{element.kind}.{element.name}"
        names.append(str(Label("", "", f"{name} to {span.far.name}" if element in seen else name)))
        seen.add(element)
    return names


def _start_s(shapes: Sequence[Shape], table: GridTable, findings: Findings) -> float:
    days = math.ceil(max((shape.times_s[-1] for shape in shapes), default=0) / _DAY_S)
    if table.day is None:
        if days > 1:
            findings.warnings.append(
                f"The shapes last {days} days. The run starts on the first, and lasts one unless duration_s "
                "is set. grid.day picks another by its date."
            )
        return 0
    day = table.day.timetuple().tm_yday
    if day > days:
        findings.fault("grid.day", f"is day {day} of its year, but the model's shapes last {days} days")
        findings.raise_if_any()
    return (day - 1) * _DAY_S


def _source(supply: Supply, buses: Mapping[str, Bus], number: Mapping[str, int], model: Model) -> Source:
    element, bus = supply.element, buses[supply.element.buses[0]]
    z, z0 = sequences(impedance_pu([element], bus, None, model.node_v))
    v_pu = supply.v_pu * element.rated_v[0] / bus.nominal_v
    return Source(number[bus.name], round(v_pu, 9), z_pu_per_kva=z, z0_pu_per_kva=z0)


def _source_a(supply: Supply, source: Source, model: Model) -> np.ndarray:
    fed_a = np.zeros_like(model.node_v)
    np.add.at(fed_a, supply.element.nodes.ravel(), supply.fed_a / source.v_pu)
    return fed_a


def _admittance_s(model: Model) -> csr_array:
    elements = [*model.elements, *(supply.element for supply in model.supplies)]
    rows = np.concatenate([element.nodes.repeat(element.nodes.size) for element in elements])
    columns = np.concatenate([np.tile(element.nodes.ravel(), element.nodes.size) for element in elements])
    values = np.concatenate([element.admittance_s.ravel() for element in elements])
    return coo_array((values, (rows, columns)), shape=(len(model.nodes),) * 2).tocsr()


def _device(device: Device, bus: int, columns: Mapping[Shape, int]) -> Inverter | Load:
    p_kw, q_kvar = device.fed_kva.real, device.fed_kva.imag
    p_profile, q_profile = (columns[shape] if shape else None for shape in (device.p_shape, device.q_shape))
    if device.size_kva is None:
        return Load("", bus, 0 - p_kw, 0 - q_kvar, p_profile, q_profile, is_demand=device.kind == "Load")
    inverter = file_inverter(bus, p_kw, q_kvar, device.size_kva, *device.q_range_kvar)
    # Only a PV system's kVA is known to be that of its inverter.
    rating_kva = device.size_kva if device.kind == "PVSystem" else None
    return replace(inverter, p_profile=p_profile, q_idle_profile=q_profile, rating_kva=rating_kva)


def _placed(item: Inverter | Load, device: Device, bus: Bus) -> Inverter | Load:
    """On its phase. One between two phases has half of its power on each."""
    a, b, c = (any(node in port for port in device.ports) for node in bus.phases)
    if (count := a + b + c) == 1:
        return replace(item, phase=PHASES[(a, b, c).index(True)])
    split = (a / count, b / count, c / count)
    return item if count == len(PHASES) else replace(item, p_split=split, q_split=split)


def _wiring(device: Device, bus: Bus) -> Wiring:
    terms = tuple(Term(*term) for term in device.terms if any(term[:2]))
    ports, rated_v = device.ports, device.rated_v
    is_star = [back for _, back in ports] == [EARTH] * len(PHASES)
    if is_star and bus.is_three_wire and any(term.exponent != 2 for term in terms):
        # With no way back through the earth, only impedances settle a star point. Others act as a delta.
        (a, _), (b, _), (c, _) = ports
        ports, rated_v = ((a, b), (b, c), (c, a)), rated_v * math.sqrt(3)
    return Wiring(ports, rated_v, terms, Window(*device.window))


def _compare(
    model: Model,
    circuit: Circuit,
    grid: Grid,
    devices: Sequence[Inverter | Load],
    snapshot_kva: Sequence[complex],
    findings: Findings,
) -> None:
    """Solves OpenDSS's snapshot again, which shows whatever in the model we have failed to follow."""
    if not model.has_converged:
        findings.warnings.append("OpenDSS finds no solution with the model's loads as they are stated.")
        return
    solution = CircuitFlow(circuit, grid, devices).solve(np.array(snapshot_kva, dtype=complex))
    if solution is None:
        findings.warnings.append("OpenDSS solves the model's snapshot, but the plant does not.")
        return
    theirs_v = model.node_v[circuit.phase_nodes] - model.node_v[circuit.neutral_nodes, None]
    apart = solution.voltages - theirs_v * math.sqrt(3) / np.array(grid.nominal_v)[:, None]
    floating = sorted(circuit.three_wire)  # Only the voltages between their lines are settled.
    apart[floating] -= np.nanmean(apart[floating], axis=1, keepdims=True)
    worst_pu = np.nanmax(np.abs(apart), axis=1)
    if worst_pu.max() > _AGREEMENT_PU:
        findings.warnings.append(
            f"The plant differs from OpenDSS's snapshot by {worst_pu.max():.4f} p.u. at bus "
            f"{grid.buses[worst_pu.argmax()]}: the model holds something that it does not follow."
        )

"""A scenario's events: each has a time and one action, on something that exists."""

from collections.abc import Collection, Sequence

from plant_sim._input.findings import Findings
from plant_sim._input.tables import EventTable
from plant_sim._model import Event

_ACTIONS = ("device", "source_pu", "kill", "restart", "cut", "heal", "broker")
_CHANGES = ("p_kw", "q_kvar", "asleep", "obeys")


def events_of(tables: Sequence[EventTable], findings: Findings) -> list[Event]:
    """In order of time, and of the file where times are equal."""
    for index, table in enumerate(tables):
        place = f"events[{index}]"
        if table.at_s is None:
            findings.fault(f"{place}.at_s", "is missing")
        actions, changes = _given(table, _ACTIONS, place, findings), _given(table, _CHANGES, place, findings)
        if changes and "device" not in actions:
            findings.fault(f"{place}.device", f"is missing: {changes[0]} needs the name of a device")
        elif len(actions) > 1:
            findings.fault(f"{place}.{actions[1]}", f"cannot go with {actions[0]}: an event has one action")
        elif not actions:
            findings.fault(place, f"has no action; give one of {', '.join(_ACTIONS)}")
        elif actions == ["device"] and not changes:
            findings.fault(f"{place}.p_kw", f"is missing: a device needs one of {', '.join(_CHANGES)}")
    events = (Event(**{**dict(table), "at_s": table.at_s or 0}) for table in tables)
    return sorted(events, key=lambda event: event.at_s)


def check_event_names(
    tables: Sequence[EventTable],
    inverters: Collection[str],
    loads: Collection[str],
    meters: Collection[str],
    findings: Findings,
) -> None:
    devices = dict.fromkeys([*inverters, *loads])
    agents = dict.fromkeys([*inverters, *meters])
    for index, table in enumerate(tables):
        place = f"events[{index}]"
        if table.device is not None and table.device not in devices:
            findings.unknown(f"{place}.device", "inverter or load", table.device, devices)
        elif table.device in inverters and table.q_kvar is not None:
            findings.fault(f"{place}.q_kvar", f'is for loads; the agent of "{table.device}" sets its own')
        elif table.device in loads:
            for key in _given(table, ("asleep", "obeys"), place, findings):
                findings.fault(f"{place}.{key}", f'is for inverters, and "{table.device}" is a load')
        named = {"kill": [table.kill], "restart": [table.restart], "cut": table.cut, "heal": table.heal}
        for key, names in named.items():
            for name in names or ():
                if name is not None and name not in agents:
                    kind = "inverter or meter" if meters else "inverter"
                    findings.unknown(f"{place}.{key}", kind, name, agents)
            if names and len(set(names)) < len(names):
                findings.fault(f"{place}.{key}", f'names "{names[0]}" twice; a link joins two inverters')


def _given(table: EventTable, keys: Sequence[str], place: str, findings: Findings) -> list[str]:
    """The keys that the file has, even where the value was refused."""
    return [
        key
        for key in keys
        if getattr(table, key) is not None or (findings.problems and findings.is_faulty(f"{place}.{key}"))
    ]

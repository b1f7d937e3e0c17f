"""A demo's state: what the scenario's faults and the visitor have done to it. It does no I/O itself."""

from collections import deque
from collections.abc import Callable, Sequence

from edge_agent._base import PeerError
from edge_agent._controllers import AgentController
from edge_agent._demo import Command, DemoEvent, Orders
from plant_sim._model import Event
from plant_sim._physics import Plant
from plant_sim._run.live.stints import Stints
from plant_sim._run.live.sun import Sun

_EVENTS_KEPT = 20
_CUTS_MAX = 200

# Kills or restarts an agent or the broker for real. False where it cannot, and the agents act it out.
Stagehand = Callable[[Event], bool]


class Director:
    def __init__(
        self, plant: Plant, controller: str, controllers: Sequence[str], stagehand: Stagehand | None = None
    ) -> None:
        self.plant = plant
        self.controllers = list(controllers)
        self.events: deque[DemoEvent] = deque(maxlen=_EVENTS_KEPT)
        self.broker_down = False
        self.paused = False
        self.seek_s: float | None = None  # Where a visitor wants to go. Whoever goes there clears it.
        self.stints = Stints(plant.scenario)
        self.sun = Sun(plant.scenario)
        self.held_sun_kw: float | None = None
        self._names = {agent.name for agent in plant.scenario.agents}
        self._first_controller = controller
        self._stagehand = stagehand or (lambda _: False)
        self._chosen: AgentController | None = None
        self._own_source_pu = plant.source_pu  # The scenario's, to which a reset returns.
        self._killed: set[str] = set()
        # Each fault, and whether a visitor caused it.
        self._silenced: dict[str, bool] = {}
        self._cut: dict[tuple[str, str], bool] = {}
        self._acts_broker_down = False

    @property
    def controller(self) -> str:
        return self._chosen or self._first_controller

    @property
    def gone(self) -> list[str]:
        return sorted({*self._killed, *self._silenced})

    @property
    def orders(self) -> Orders:
        return Orders(
            controller=self._chosen,
            silenced=sorted(self._silenced),
            cut=sorted(self._cut),
            broker_down=self._acts_broker_down,
        )

    def note(self, text: str) -> None:
        number = self.events[-1].number + 1 if self.events else 1
        self.events.append(DemoEvent(number=number, time_s=self.plant.time_s, text=text))

    def start_over(self, plant: Plant) -> None:
        """The scenario's faults end with it. What a visitor chose stays."""
        old, self.plant = self.plant, plant
        plant.control_on, plant.sun_scale, plant.load_scale = old.control_on, old.sun_scale, old.load_scale
        self._hold_sun(self.held_sun_kw)
        chosen_pu = None if old.source_pu == self._own_source_pu else old.source_pu
        self._own_source_pu = plant.source_pu
        plant.source_pu = chosen_pu or plant.source_pu
        self._lift_faults(by_visitor=False)
        for name in sorted(self._killed):
            self._revive(name)
        self._acts_broker_down = self.broker_down = False
        self.stints.end()
        self.note("the scenario starts over")

    def play(self, event: Event) -> None:
        """Take note of one of the scenario's events, and cause it if it is a fault."""
        if event.source_pu is not None:
            self._own_source_pu = event.source_pu
        if event.kill:
            if self._stagehand(event):
                self._killed.add(event.kill)
            else:
                self._silenced[event.kill] = False
        elif event.restart:
            self._revive(event.restart, even_if_running=True)
        elif event.cut:
            self._cut[_ordered(event.cut)] = False
        elif event.heal:
            self._cut.pop(_ordered(event.heal), None)
        elif event.broker:
            self.broker_down = event.broker == "down"
            self._acts_broker_down = not self._stagehand(event) and self.broker_down
        self.note(describe(event))

    def obey(self, command: Command) -> None:
        """Carry out a visitor's command, or none of it and raise `PeerError`."""
        self._check(command)
        plant = self.plant
        self.stints.end()
        if command.pause is not None:
            self.paused = command.pause
            self.note("paused" if command.pause else "resumed")
        if command.seek_s is not None:
            self.seek_s = command.seek_s
        if command.seek_s is not None or command.sun is not None or command.reset:
            self._hold_sun(None)
        if command.reset:
            plant.control_on, plant.sun_scale, plant.load_scale = True, 1.0, 1.0
            plant.source_pu, self._chosen = self._own_source_pu, None
            self._lift_faults(by_visitor=True)
            self.note("back to the scenario's settings")
        if command.control is not None:
            plant.control_on = command.control
            self.note(f"control {'on' if command.control else 'off'}")
        if command.controller:
            self._chosen = None if command.controller == self._first_controller else command.controller
            self.note(f"controller {command.controller}")
        if command.sun is not None:
            plant.sun_scale = command.sun
            self.note(f"{self.sun.name} at {command.sun * 100:.0f} %")
        if command.sun_kw is not None:
            plant.sun_scale = 1.0
            self._hold_sun(held_kw := min(command.sun_kw, self.sun.max_kw))
            self.note(f"{self.sun.name} held at {round(held_kw, 1):g} kW")
        if command.load is not None:
            plant.load_scale = command.load
            self.note(f"load at {command.load * 100:.0f} %")
        if command.source_pu is not None:
            plant.source_pu = command.source_pu
            self.note(describe(Event(plant.time_s, source_pu=command.source_pu)))
        if command.silence:
            self._silenced[command.silence] = True
            self.note(f"agent {command.silence} silenced")
        if command.wake:
            self._revive(command.wake)
            self.note(describe(Event(plant.time_s, restart=command.wake)))
        if command.cut:
            self._cut[_ordered(command.cut)] = True
            self.note(describe(Event(plant.time_s, cut=command.cut)))
        if command.heal:
            self._cut.pop(_ordered(command.heal), None)
            self.note(describe(Event(plant.time_s, heal=command.heal)))

    def undo_visitors_powers(self) -> bool:
        """For when the power flow has no solution. False if no visitor had a part in that."""
        plant, own = self.plant, (1.0, 1.0, self._own_source_pu)
        if (plant.sun_scale, plant.load_scale, plant.source_pu) == own and self.held_sun_kw is None:
            return False
        self._hold_sun(None)
        plant.sun_scale, plant.load_scale, plant.source_pu = own
        self.note("the feeder cannot carry that: sun, load and source voltage are set back")
        return True

    def _check(self, command: Command) -> None:
        named = (command.silence, command.wake, *(command.cut or ()), *(command.heal or ()))
        for name in named:
            if name is not None and name not in self._names:
                raise PeerError(f"no agent is called {name!r}")
        if command.controller and command.controller not in self.controllers:
            raise PeerError(f"this feeder's agents cannot run {command.controller}")
        if (command.seek_s or 0) > self.plant.scenario.duration_s:
            raise PeerError(f"the scenario ends at {self.plant.scenario.duration_s:g} s")
        if command.cut and len(self._cut) >= _CUTS_MAX:
            raise PeerError(f"at most {_CUTS_MAX} links can be cut")

    def _hold_sun(self, total_kw: float | None) -> None:
        self.held_sun_kw = total_kw
        self.plant.hold_powers(None if total_kw is None else self.sun.spread(total_kw))

    def _revive(self, name: str, *, even_if_running: bool = False) -> None:
        self._silenced.pop(name, None)
        if name in self._killed or even_if_running:
            self._killed.discard(name)
            self._stagehand(Event(self.plant.time_s, restart=name))

    def _lift_faults(self, *, by_visitor: bool) -> None:
        self._silenced = {name: who for name, who in self._silenced.items() if who != by_visitor}
        self._cut = {link: who for link, who in self._cut.items() if who != by_visitor}


def _ordered(link: tuple[str, str]) -> tuple[str, str]:
    return min(link), max(link)


def describe(event: Event) -> str:
    parts = [
        (event.p_kw is not None, f"{event.device} at {event.p_kw or 0:g} kW"),
        (event.q_kvar is not None, f"{event.device} at {event.q_kvar or 0:g} kvar"),
        (event.asleep is not None, f"{event.device} {'sleeps' if event.asleep else 'wakes'}"),
        (event.obeys is not None, f"{event.device} {'follows' if event.obeys else 'ignores'} set-points"),
        (event.source_pu is not None, f"source at {event.source_pu or 0:g} p.u."),
        (event.kill, f"agent {event.kill} killed"),
        (event.restart, f"agent {event.restart} restarted"),
        (event.cut, f"link {' - '.join(event.cut or ())} cut"),
        (event.heal, f"link {' - '.join(event.heal or ())} healed"),
        (event.broker, f"broker {event.broker}"),
    ]
    return ", ".join(text for applies, text in parts if applies)

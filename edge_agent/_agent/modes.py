"""Who chooses the inverter's set-point: the agent's states, and the events that move it between them."""

from enum import Enum, auto

from edge_agent._wire import Mode


class State(Enum):
    IDLE = auto()  # There is no fresh reading of an inverter that takes set-points.
    READY = auto()  # There is, and nobody has chosen a set-point yet.
    COORDINATED = auto()
    LOCAL = auto()


class Event(Enum):
    INVERTER_USABLE = auto()
    INVERTER_UNUSABLE = auto()
    STEP_ENDED = auto()  # With neighbours, or with a broker and no neighbour to miss.
    NO_STEP_COMING = auto()  # Patience has run out, or the controller never coordinates.


# A pair that is not listed changes nothing. In particular, steps end and patience runs out while the
# inverter sleeps, since the agent still relays for its neighbours.
NEXT_STATE = {
    (State.IDLE, Event.INVERTER_USABLE): State.READY,
    (State.READY, Event.STEP_ENDED): State.COORDINATED,
    (State.READY, Event.NO_STEP_COMING): State.LOCAL,
    (State.COORDINATED, Event.NO_STEP_COMING): State.LOCAL,
    # Hearing a neighbour again is not enough: the local curve holds the voltage until there is a plan.
    (State.LOCAL, Event.STEP_ENDED): State.COORDINATED,
    # Nothing is sent without a reading, so the inverter drops its set-point by itself.
    (State.READY, Event.INVERTER_UNUSABLE): State.IDLE,
    (State.COORDINATED, Event.INVERTER_UNUSABLE): State.IDLE,
    (State.LOCAL, Event.INVERTER_UNUSABLE): State.IDLE,
}

# The two laws want different set-points, and a jump from one to the other would kick the whole street.
RAMPED = {(State.COORDINATED, State.LOCAL), (State.LOCAL, State.COORDINATED)}

# What observers are told. A coordinated agent whose limits cannot be met says "infeasible".
MODE_OF: dict[State, Mode] = {
    State.IDLE: "off",
    State.READY: "off",
    State.COORDINATED: "coordinated",
    State.LOCAL: "local",
}

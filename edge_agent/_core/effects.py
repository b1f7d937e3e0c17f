"""What an agent asks of the world. The gateway's loop and the simulator both carry these out."""

from typing import NamedTuple


class Send(NamedTuple):
    """Publish on the link to a neighbour. It may be lost; the agent repeats what matters."""

    to: str
    payload: bytes


class Apply(NamedTuple):
    """Give the inverter a set-point that has passed the guard."""

    q_kvar: float
    valid_for_s: float


class Notice(NamedTuple):
    """Tell the operator. Each is given once, when something changes."""

    text: str


Effect = Send | Apply | Notice

"""The recent past of one feeder, within fixed limits. Nothing is written to disk."""

import json
from collections import deque
from itertools import islice
from typing import NamedTuple

SAMPLES_MAX = 720  # Two hours, at the usual period.
BYTES_MAX = 4 * 2**20  # From about 100 agents on, this is the tighter limit.
EVENTS_MAX = 100


class Event(NamedTuple):
    time_s: float
    text: str


def encode(value: object) -> str:
    return json.dumps(value, separators=(",", ":"), allow_nan=False)


class History:
    """Samples are kept as the JSON that pages get: that is compact, and its size is known."""

    def __init__(self) -> None:
        self.events: deque[Event] = deque(maxlen=EVENTS_MAX)
        self.count = 0  # Of all samples ever added.
        self._samples: deque[str] = deque()
        self._bytes = 0

    def add(self, time_s: float, values: dict[str, object]) -> None:
        sample = encode([round(time_s, 2), values])
        self._samples.append(sample)
        self._bytes += len(sample)
        self.count += 1
        while len(self._samples) > SAMPLES_MAX or self._bytes > BYTES_MAX:
            self._bytes -= len(self._samples.popleft())

    def since(self, count: int) -> str:
        """The samples added since `self.count` was `count`, as far as they are kept, as a JSON array."""
        skipped = max(0, len(self._samples) - (self.count - count))
        return f"[{','.join(islice(self._samples, skipped, None))}]"

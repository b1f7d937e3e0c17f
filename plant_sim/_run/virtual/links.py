"""What happens to a link message between two simulated agents."""

import random

from plant_sim._model import Imperfections


class VirtualLinks:
    def __init__(self, flaws: Imperfections) -> None:
        self.flaws = flaws
        self.cuts: set[frozenset[str]] = set()
        self.messages = self.bytes = 0
        self._random = random.Random(f"links {flaws.seed}")

    def carry(self, sender: str, receiver: str, payload: bytes) -> list[tuple[float, bytes]]:
        """What arrives, and after how many seconds."""
        self.messages += 1
        self.bytes += len(payload)
        flaws = self.flaws
        if self.cuts and frozenset((sender, receiver)) in self.cuts:
            return []
        if flaws.loss and self._random.random() < flaws.loss:
            return []
        if not flaws.jitter_ms:
            return [(flaws.delay_ms / 1000, payload)]
        jitter_ms = self._random.uniform(-flaws.jitter_ms, flaws.jitter_ms)
        return [(max(0.0, flaws.delay_ms + jitter_ms) / 1000, payload)]

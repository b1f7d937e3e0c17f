"""Reads and writes one device's points, and steps around the registers and models that it will not serve."""

from typing import NamedTuple

from edge_agent._drivers.sunspec.block import Block
from edge_agent._drivers.sunspec.chain import HEADER_SIZE, Chain, Header, Headers
from edge_agent._drivers.sunspec.connection import Connection, DeviceError, RefusalError
from edge_agent._drivers.sunspec.models import MARKER, MODELS


class _Span(NamedTuple):
    """Registers that one request reads, by their offsets in a model."""

    start: int
    end: int


class Device:
    """A device's register map as it was at discovery. After a fault, discover it again."""

    def __init__(self, connection: Connection, chain: Chain, headers: Headers) -> None:
        self._connection = connection
        self._base_address = chain.base_address
        self.headers = headers
        self.unserved: dict[int, str] = {}  # Why, for each model that is listed but cannot be read.
        self._spans: dict[int, list[_Span]] = {}  # Only of models that cannot be read whole.

    @property
    def has_gaps(self) -> bool:
        return bool(self.unserved or self._spans)

    def read(self, model_id: int) -> Block:
        """Read a model so that its values and scale factors belong together."""
        header = self.headers[model_id]
        if model_id not in self._spans:
            points = _point_spans(header)
            try:
                return self._gather(header, [_Span(0, points[-1].end)])
            except RefusalError:
                self._connection.read(header.address, HEADER_SIZE)  # If it refuses this too, it refuses all.
                self._spans[model_id] = self._readable(header, points)
        first, second = (self._gather(header, self._spans[model_id]) for _ in range(2))
        if any(first.exponent(name) != second.exponent(name) for name in first.points):
            raise DeviceError("changed a scale factor while it was being read")
        return second

    def read_if_served(self, model_id: int) -> Block | None:
        """None if the device lacks this model, or answers for all but this one."""
        if model_id not in self.headers or model_id in self.unserved:
            return None
        for _ in range(2):  # One lost reply must not cost a model.
            try:
                return self.read(model_id)
            except MapChangedError:
                raise
            except DeviceError as fault:
                if tuple(self._connection.read(self._base_address, len(MARKER))) != MARKER:
                    raise
                why = str(fault) if isinstance(fault, RefusalError) else "gives no usable answer"
        self.unserved[model_id] = why
        return None

    def write(self, block: Block, name: str, value: float, function: int) -> None:
        address = self.headers[block.model_id].address + block.points[name].offset
        try:
            self._connection.write(address, block.encode(name, value), function)
        except RefusalError as refusal:
            raise RefusalError(f"{refusal} ({name})", refusal.code) from None

    def _gather(self, header: Header, spans: list[_Span]) -> Block:
        words = [0] * _point_spans(header)[-1].end
        unread = set(range(len(words)))
        for start, end in spans:
            words[start:end] = self._connection.read(header.address + start, end - start)
            unread -= set(range(start, end))
        if words[:HEADER_SIZE] != [header.model_id, header.length]:
            raise MapChangedError("has changed its register map")
        return Block(words, frozenset(unread))

    def _readable(self, header: Header, points: list[_Span]) -> list[_Span]:
        """By halving, the longest runs of these points that the device serves."""
        whole = _Span(points[0].start, points[-1].end)
        try:
            self._connection.read(header.address + whole.start, whole.end - whole.start)
        except RefusalError:
            if len(points) == 1:
                return []
            half = len(points) // 2
            left, right = self._readable(header, points[:half]), self._readable(header, points[half:])
            return left + right
        return [whole]


class MapChangedError(DeviceError):
    """The models are no longer where discovery found them."""


def _point_spans(header: Header) -> list[_Span]:
    """The header and each point that we use and the model's length has room for, in order."""
    spans = (_Span(point.offset, point.offset + point.size) for point in MODELS[header.model_id].values())
    return sorted(
        [_Span(0, HEADER_SIZE), *(span for span in spans if span.end <= HEADER_SIZE + header.length)]
    )

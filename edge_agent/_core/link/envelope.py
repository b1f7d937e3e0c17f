"""The keys that every link message shares. A controller's own keys stand beside them."""

from typing import Annotated

from pydantic import Field

from edge_agent._wire import Payload, Wire

NONCE_DIGITS = 8

_Nonce = Annotated[str, Field(pattern=f"^[0-9a-f]{{{NONCE_DIGITS}}}$")]
_Word = Annotated[str, Field(max_length=100)]

# What both ends of a link must agree on, by the name of the setting.
Setup = dict[_Word, _Word | float]


class Hello(Wire):
    nonce: _Nonce
    echo: _Nonce | None = None
    setup: Setup = Field(max_length=16)


class Envelope(Payload):
    hello: Hello | None = None
    session: str | None = Field(default=None, max_length=2 * NONCE_DIGITS)
    seq: int | None = Field(default=None, ge=1, le=2**53)  # With a body, or with `ping`.
    ack: int | None = Field(default=None, ge=0, le=2**53)
    ping: bool | None = None
    resend: bool | None = None
    bye: bool | None = None


class Body(Wire):
    """A controller's message."""

    def encode(self) -> bytes:
        return self.__pydantic_serializer__.to_json(self, exclude_defaults=True)

"""A house's parameter files as events: cut into parts, which take effect together when the last arrives."""

import base64
import binascii
import zlib
from collections.abc import Iterator, Sequence
from datetime import datetime
from hashlib import sha256
from typing import Literal, Self

from pydantic import Field, model_validator

from schemas.errors import InvalidEvent
from schemas.events import Event
from schemas.fields import Name

PART_BYTES = 180_000  # in base64 that is just inside the limit on an event
MAX_PARTS = 5_000
MAX_SET_BYTES = 1 << 30
#: Unpacked bytes for each packed one. It applies from `RATIO_FROM` bytes on.
HIGHEST_RATIO = 200
RATIO_FROM = 64 << 20


class ParameterSetPart(Event):
    """One part of a parameter set. `margin send` writes these from the house's files."""

    type: Literal["parameter_set"] = "parameter_set"
    house: Name
    set_id: Name
    part: int = Field(ge=1, le=MAX_PARTS, strict=True)
    parts: int = Field(ge=1, le=MAX_PARTS, strict=True)
    sha256: str = Field(max_length=64, description="Of all the parts' data, decoded and joined.")
    data: str = Field(description="Base64.")

    @model_validator(mode="after")
    def _within_the_set(self) -> Self:
        if self.part > self.parts:
            raise ValueError(f"part: lies beyond the set's {self.parts} parts")
        return self


def split(house: str, content: bytes, time: datetime) -> Iterator[ParameterSetPart]:
    """The events that carry `content`. The same content at the same time gives the same events."""
    packed = zlib.compress(content, 1)
    checksum, starts = sha256(packed).hexdigest(), range(0, len(packed), PART_BYTES)
    set_id = f"{house}-{checksum[:16]}-{time.isoformat()}"
    for number, start in enumerate(starts, 1):
        yield ParameterSetPart(
            id=f"{set_id}/{number}",
            time=time,
            house=house,
            set_id=set_id,
            part=number,
            parts=len(starts),
            sha256=checksum,
            data=base64.b64encode(packed[start : start + PART_BYTES]).decode(),
        )


def join(parts: Sequence[ParameterSetPart]) -> bytes:
    """The content that was split. Raises `InvalidEvent` unless it is whole."""
    ordered, unpacker = sorted(parts, key=lambda part: part.part), zlib.decompressobj()
    if len({(part.house, part.parts, part.sha256) for part in parts}) != 1:
        raise InvalidEvent("set_id", "the parts belong to different sets; send the whole set again")
    if [part.part for part in ordered] != list(range(1, ordered[0].parts + 1)):
        raise InvalidEvent("part", "a part is repeated or missing; send the whole set again")
    try:
        packed = b"".join(base64.b64decode(part.data, validate=True) for part in ordered)
        if sha256(packed).hexdigest() != ordered[0].sha256:
            raise InvalidEvent("data", "the parts do not match their checksum; send the whole set again")
        limit = min(MAX_SET_BYTES, max(RATIO_FROM, HIGHEST_RATIO * len(packed)))
        content = unpacker.decompress(packed, limit)
    except (binascii.Error, ValueError, zlib.error) as error:
        if isinstance(error, InvalidEvent):
            raise
        raise InvalidEvent("data", f"the set is damaged ({error}); send it again") from None
    if not unpacker.eof:
        raise InvalidEvent("data", f"the set is cut short, or unpacks to more than {limit:,} bytes")
    return content

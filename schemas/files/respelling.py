"""JSON lines that somebody typed, respelt in the wire format where they can mean only one thing."""

from contextlib import suppress
from decimal import Decimal
from typing import Annotated, Any, Literal

import msgspec

from schemas.codec import MAX_EVENT_BYTES, decode_event, encode, to_event
from schemas.errors import InvalidEvent
from schemas.files.times import placed, read_times
from schemas.files.values import BadValue, read_dates, read_decimals

NUMBERS = ("quantity", "price", "balance", "rate", "high", "low", "volatility")
LOWER_CASE = ("type", "side", "kind", "house")
UPPER_CASE = ("currency", "base", "quote")

_JSON = msgspec.json.Decoder(dict[str, Any], float_hook=Decimal)
_Plain = Annotated[str, msgspec.Meta(pattern=r"^[-.0-9]*$")] | float


class _Usual(msgspec.Struct, forbid_unknown_fields=True):
    """Most lines are trades and prices with nothing to respell. This tells so quickly."""

    type: Literal["trade", "price"]
    id: str
    time: Annotated[str, msgspec.Meta(pattern=r"^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d[.\d]*(Z|[-+]\d\d:\d\d)$")]
    instrument: str
    price: _Plain
    quantity: _Plain = ""
    account: str = ""
    side: Literal["buy", "sell"] = "buy"
    kind: Literal["intraday"] = "intraday"
    version: int = 1
    business_date: None = None
    confirmed: bool = False


_USUAL = msgspec.json.Decoder(_Usual)


def respelt(raw: bytes) -> bytes:
    """The line itself, unless it is no valid event and respelling makes it one.

    Raises `InvalidEvent` for an ambiguous date or number.
    """
    if len(raw) > MAX_EVENT_BYTES:
        return raw
    try:
        _USUAL.decode(raw)
    except (ValueError, RecursionError, msgspec.DecodeError):
        try:
            decode_event(raw)
        except InvalidEvent:
            return _mended(raw)
    return raw


def _mended(raw: bytes) -> bytes:
    try:
        written = _JSON.decode(raw)
    except (ValueError, ArithmeticError, RecursionError, msgspec.DecodeError):
        return raw
    fields = {name.lower(): _value(name.lower(), value) for name, value in written.items()}
    if len(fields) == len(written):
        with suppress(InvalidEvent):
            return encode(to_event(fields))
    return raw


def _value(name: str, value: object) -> object:
    if not isinstance(value, str):
        return value
    text = value.strip()
    try:
        if name == "time":
            return placed(read_times([text])[text], None)
        if name == "business_date":
            return read_dates([text])[text]
        if name in NUMBERS and "," in text:
            return read_decimals([text])[text]
    except BadValue as error:
        if error.problem.startswith("is ambiguous"):
            raise InvalidEvent(name, str(error)) from None
    return text.lower() if name in LOWER_CASE else text.upper() if name in UPPER_CASE else value

"""Trades, ticks and opening positions in their usual spelling, decoded without pydantic's per-field calls.

This accepts only what the models accept, and gives the same events; a property test holds it to that.
Whatever it does not recognise, valid or not, is left to the models.
"""

import re
from datetime import datetime
from typing import Literal, TypeVar

import msgspec
from pydantic import BaseModel

from schemas.events import Event, OpeningPosition, Price, Trade
from schemas.fields import FIRST_YEAR, LAST_YEAR, MAX_DECIMAL_PLACES, MAX_WHOLE_DIGITS, shared_decimal

Model = TypeVar("Model", bound=Event)

_NAME = r"[^\x00-\x1f\x7f-\x9f]{1,200}"
_TIME = r"[0-9]{4}-[0-9]{2}-[0-9]{2}T[0-9]{2}:[0-9]{2}:[0-9]{2}(?:\.[0-9]+)?(?:Z|[+-][0-9]{2}:[0-9]{2})"
_SIZE = rf"[0-9]{{1,{MAX_WHOLE_DIGITS}}}(?:\.[0-9]{{1,{MAX_DECIMAL_PLACES}}})?"
# The fields are joined by a character that none may hold, so that one match checks them all.
_is_trade = re.compile("\n".join([_NAME, _TIME, _NAME, _NAME, _SIZE, f"-?{_SIZE}"])).fullmatch
_is_tick = re.compile("\n".join([_NAME, _TIME, _NAME, f"-?{_SIZE}"])).fullmatch
_is_position = re.compile("\n".join([_NAME, _TIME, _NAME, _NAME, f"-?{_SIZE}", f"-?{_SIZE}"])).fullmatch


class _Trade(msgspec.Struct, tag="trade", forbid_unknown_fields=True, gc=False):
    id: str
    time: str
    account: str
    instrument: str
    side: Literal["buy", "sell"]
    quantity: str
    price: str
    version: Literal[1] = 1


class _Tick(msgspec.Struct, tag="price", forbid_unknown_fields=True, gc=False):
    id: str
    time: str
    instrument: str
    kind: Literal["intraday"]
    price: str
    version: Literal[1] = 1
    business_date: None = None
    confirmed: bool = False


class _Position(msgspec.Struct, tag="opening_position", forbid_unknown_fields=True, gc=False):
    id: str
    time: str
    account: str
    instrument: str
    quantity: str
    price: str
    version: Literal[1] = 1


_decode = msgspec.json.Decoder(_Trade | _Tick | _Position).decode
_FIELDS = {model: set(model.model_fields) for model in (Trade, Price, OpeningPosition)}
# The slots' own setters, which are quicker than finding them by name for each event.
_set_fields, _set_given, _set_extra, _set_private = (
    vars(BaseModel)[name].__set__
    for name in ("__dict__", "__pydantic_fields_set__", "__pydantic_extra__", "__pydantic_private__")
)


def _built(model: type[Model], fields: dict[str, object]) -> Model:
    event = model.__new__(model)
    _set_fields(event, fields)
    _set_given(event, _FIELDS[model])  # type: ignore[index]
    _set_extra(event, None)
    _set_private(event, None)
    return event


def _position(found: _Position, time: datetime) -> OpeningPosition:
    return _built(
        OpeningPosition,
        {
            "type": "opening_position",
            "version": 1,
            "id": found.id,
            "time": time,
            "account": found.account,
            "instrument": found.instrument,
            "quantity": shared_decimal(found.quantity),
            "price": shared_decimal(found.price),
        },
    )


def decode_usual(raw: bytes) -> Trade | Price | OpeningPosition | None:
    try:
        found: _Trade | _Tick | _Position = _decode(raw)
        time = datetime.fromisoformat(found.time)
    except (ValueError, RecursionError, msgspec.DecodeError):
        return None
    if not FIRST_YEAR <= time.year <= LAST_YEAR:
        return None
    if isinstance(found, _Tick):
        if not _is_tick(f"{found.id}\n{found.time}\n{found.instrument}\n{found.price}"):
            return None
        return _built(
            Price,
            {
                "type": "price",
                "version": 1,
                "id": found.id,
                "time": time,
                "instrument": found.instrument,
                "kind": "intraday",
                "price": shared_decimal(found.price),
                "business_date": None,
                "confirmed": found.confirmed,
            },
        )
    text = f"{found.id}\n{found.time}\n{found.account}\n{found.instrument}\n{found.quantity}\n{found.price}"
    if isinstance(found, _Position):
        return _position(found, time) if _is_position(text) else None
    if not _is_trade(text) or not (quantity := shared_decimal(found.quantity)):
        return None
    return _built(
        Trade,
        {
            "type": "trade",
            "version": 1,
            "id": found.id,
            "time": time,
            "account": found.account,
            "instrument": found.instrument,
            "side": found.side,
            "quantity": quantity,
            "price": shared_decimal(found.price),
        },
    )

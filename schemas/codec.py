"""Events and outputs to and from JSON."""

from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from decimal import Context, Decimal
from functools import lru_cache
from hashlib import blake2b
from typing import Annotated, Any

import msgspec
from pydantic import BaseModel, Field, TypeAdapter, ValidationError

from schemas.catalog import EVENT_MODELS, SELECTORS
from schemas.errors import InvalidEvent
from schemas.events import Event, OpeningPosition, Price, Trade
from schemas.fast_path import decode_usual
from schemas.outputs import Margin, Output

__all__ = ["MAX_EVENT_BYTES", "InvalidEvent", "decode_event", "decode_output", "digest", "encode", "to_event"]

MAX_EVENT_BYTES = 256 * 1024

# pydantic's own JSON parser takes unquoted decimals through a float, which changes them.
_JSON = msgspec.json.Decoder(float_hook=Decimal)
_OUTPUT: TypeAdapter[Output] = TypeAdapter(Annotated[Output, Field(discriminator="type")])
_UNROUNDED = Context(prec=100)
_EPOCH, _MICROSECOND = datetime(2000, 1, 1, tzinfo=UTC), timedelta(microseconds=1)


def decode_event(raw: bytes) -> Event:
    """The event in one JSON object. Anything else raises `InvalidEvent`."""
    if len(raw) > MAX_EVENT_BYTES:
        raise InvalidEvent(None, f"the event has {len(raw):,} bytes; the limit is {MAX_EVENT_BYTES:,}")
    if (usual := decode_usual(raw)) is not None:
        return usual
    try:
        fields = _JSON.decode(raw)
    except (ValueError, ArithmeticError, msgspec.DecodeError) as error:
        raise InvalidEvent(None, f"not valid JSON: {error}") from None
    except RecursionError:
        raise InvalidEvent(None, "the JSON is nested too deeply") from None
    if not isinstance(fields, dict):
        raise InvalidEvent(None, "an event must be a JSON object")
    return to_event(fields)


def to_event(fields: Mapping[str, Any]) -> Event:
    """The event with these fields. Anything else raises `InvalidEvent`."""
    try:
        return _model_for(fields).model_validate(fields)
    except ValidationError as error:
        raise _first_fault(error) from None


def _model_for(fields: Mapping[str, Any]) -> type[Event]:
    kind = fields.get("type")
    if kind == "refused" and isinstance(cause := fields.get("cause"), str):
        # What a file reader could not make an event of: it travels on, to end as a dead letter.
        raise InvalidEvent(field if isinstance(field := fields.get("field"), str) else None, cause)
    if isinstance(kind, str):
        selector = SELECTORS.get(kind)
        variant = fields.get(selector) if selector else None
        if isinstance(variant, str | None) and (model := EVENT_MODELS.get((kind, variant))):
            return model
        if selector:
            raise _not_one_of(selector, variant, {key[1] or "" for key in EVENT_MODELS if key[0] == kind})
    raise _not_one_of("type", kind, {key[0] for key in EVENT_MODELS})


def _not_one_of(field: str, value: object, choices: set[str]) -> InvalidEvent:
    problem = f"{value[:60]!r} is unknown" if isinstance(value, str) else "is required, as a string"
    return InvalidEvent(field, f"{problem}; use one of {', '.join(sorted(choices))}")


def _first_fault(error: ValidationError) -> InvalidEvent:
    fault = error.errors(include_url=False, include_input=False)[0]
    path = [str(step)[:60] for step in fault["loc"]]
    cause = fault["msg"].removeprefix("Value error, ")
    # A check across fields begins its message with the field that it blames.
    blamed, separator, rest = cause.partition(": ")
    if separator and blamed.isidentifier():
        path.append(blamed)
        cause = rest
    plain = {"missing": "is required", "extra_forbidden": "is not a field of this event; check its spelling"}
    return InvalidEvent(".".join(path) or None, plain.get(fault["type"], cause))


def encode(model: BaseModel | Margin) -> bytes:
    """Compact JSON, with decimals as strings."""
    if type(model) is Margin:
        return model.json
    assert isinstance(model, BaseModel)
    return model.__pydantic_serializer__.to_json(model)


def decode_output(raw: bytes) -> Output:
    return _OUTPUT.validate_json(raw)


def _canonical(value: Any) -> Any:
    if isinstance(value, Decimal):
        return value.normalize(_UNROUNDED) if value else Decimal(0)
    if isinstance(value, datetime):
        return value.astimezone(UTC)
    if isinstance(value, BaseModel):
        # Defaults are left out, so that a digest outlives the addition of an optional field.
        fields = type(value).__pydantic_fields__
        return {
            name: item if type(item) is str else _canonical(item)
            for name, item in value.__dict__.items()
            if item != fields[name].default or name in ("type", "name", "house")
        }
    if isinstance(value, dict):
        return {str(_canonical(key)): _canonical(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [_canonical(item) for item in value]
    return value


@lru_cache(maxsize=1 << 16)
def _ratio(number: Decimal | None) -> str:
    return "" if number is None else str(number.as_integer_ratio())


def _priced_text(event: Trade | Price | OpeningPosition, terms: str) -> bytes:
    """The frequent events are spelt out, which is much faster. A new field must be added here.

    `engine.digests` spells trades and ticks in the same way.
    """
    microseconds = (event.time - _EPOCH) // _MICROSECOND
    return f"{event.id}\n{microseconds}\n{event.instrument}\n{_ratio(event.price)}\n{terms}".encode()


def digest(event: Event) -> int:
    """63 bits that stand for the content, whatever the key order, spelling of numbers or time offset."""
    if type(event) is Trade:
        terms = f"{event.account}\n{event.side}\n{_ratio(event.quantity)}"
        text = _priced_text(event, terms)
    elif type(event) is Price:
        text = _priced_text(event, f"{event.kind}\n{event.business_date}\n{event.confirmed}")
    elif type(event) is OpeningPosition:
        text = _priced_text(event, f"{event.account}\nopening\n{_ratio(event.quantity)}")
    else:
        text = msgspec.json.encode(_canonical(event), order="sorted")
    return int.from_bytes(blake2b(text, digest_size=8).digest()) >> 1

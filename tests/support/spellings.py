"""Trades and ticks in many spellings, sound and not, and the check of `read_columns` against the models."""

import json
import re
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import numpy as np

from engine import columns
from engine.digests import NO_DIGEST, digests_of
from schemas.codec import decode_event, digest
from schemas.events import Price, Trade
from tests.fuzz.mutations import damaged

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
ODD = [
    *("", "0", "0.0", "-0", "-1", "+1", "1e3", "1.", ".5", "NaN", "1_0", "\u0661", "1\n", "9" * 15, "9" * 16),
    *("0." + "0" * 17 + "1", "0." + "1" * 19, "a\nb", "\x7f", "\x85", "é", "a" * 200, "a" * 201, 'a"', "a\\"),
    *("sell", "buys", "settlement", "intraday", "trade", "price", 1, 10, 2, 1.0, True, False, None, []),
    *("2024-02-06T08:00:00", "2024-02-06 08:00:00Z", "2024-02-06T08:00:00.Z", "2024-02-06T08:00:60Z"),
    *("1999-12-31T23:59:59Z", "2100-01-01T00:00:00Z", "2023-02-29T08:00:00Z", "2024-02-06T24:00:00Z"),
    *("2000-01-01T00:00:00+23:59", "2099-12-31T23:59:59-23:59", "2024-02-06T08:00:00+24:00", "2024-02-06"),
]


def _digits(random, most):
    return "".join(random.choices("0001234567895", k=random.randint(1, most)))


def _size(random):
    most = random.choice((2, 2, 15))
    return _digits(random, most) + random.choice(("", "", ".0", f".{_digits(random, most + 3)}"))


def _time(random):
    moment = datetime(2000, 1, 1, tzinfo=UTC) + timedelta(seconds=random.randrange(36525 * 86400))
    offset = f"{random.choice('+-')}{random.randrange(24):02}:{random.randrange(60):02}"
    return (
        moment.isoformat()[:19] + random.choice(("", f".{_digits(random, 9)}")) + random.choice(("Z", offset))
    )


def usual_fields(random):
    name = "".join(random.choices("ab{}:, ~/", k=random.choice((1, 8, 30, 200))))
    price = random.choice(("", "-")) + _size(random)
    fields = {"id": name, "time": _time(random), "instrument": _digits(random, 20), "price": price}
    if random.random() < 0.6:
        quantity = next(size for size in iter(lambda: _size(random), None) if Decimal(size))
        side, defaults = random.choice(("buy", "sell")), {"version": 1}
        fields |= {"type": "trade", "account": _digits(random, 9), "side": side, "quantity": quantity}
    else:
        defaults = {"version": 1, "business_date": None, "confirmed": False}
        fields |= {"type": "price", "kind": "intraday"}
    return fields | {name: value for name, value in defaults.items() if random.random() < 0.5}


def spelt(random, fields):
    items = random.sample(list(fields.items()), len(fields))
    separators = random.choice(((",", ":"), (", ", ": "), ("\r\n,\t", " : ")))
    text = json.dumps(dict(items), separators=separators, indent=random.choice((None, None, 1)))
    if random.random() < 0.3:  # as JSON numbers
        text = re.sub(r'((?:quantity|price)"\s*:\s*)"((?:0|-?[1-9]\d*)(?:\.\d+)?|-0\.\d+)"', r"\1\2", text)
    return (random.choice(("", " ")) + text + random.choice(("", "\n"))).encode()


def doubtful(random):
    """An event with an odd field, a wrong character, or worse damage."""
    fields, chance = usual_fields(random), random.random()
    if chance < 0.4:
        name = random.choice([*fields, "version", "business_date", "confirmed", "kind", "side", "other"])
        fields[name] = random.choice(ODD)
        if random.random() < 0.1:
            del fields[name]
        return spelt(random, fields)
    raw = spelt(random, fields)
    if chance < 0.8:
        at = random.randrange(len(raw))
        return (
            raw[:at] + bytes([random.choice(b'0123456789-+.:,"{} TZe\\\0')]) + raw[at + random.randrange(2) :]
        )
    return damaged(random, raw)


def check_columns(raws):
    """Whatever is recognised must be what the models make of it. Gives how many were."""
    found = columns.read_columns(raws)
    places, digests = np.flatnonzero(found.kinds), digests_of(found)
    assert (digests[found.kinds == columns.OTHER] == NO_DIGEST).all()
    lines = str(found.lines(range(7), places), "utf-8").split("\0")[:-1]
    for place, line in zip(places, lines, strict=True):
        event, (name, time, account, instrument, side, quantity, price) = (
            decode_event(raws[place]),
            line.split("\t"),
        )
        common = {"id": name, "time": time, "instrument": instrument, "price": price}
        if found.kinds[place] == columns.TRADE:
            assert event == Trade(**common, account=account, side=side, quantity=quantity)
            assert found.lots[place] == (0 if event.quantity % 1 else event.signed_quantity)
        else:
            assert (event, found.lots[place]) == (Price(**common, kind="intraday"), 0)
        assert found.times[place] == (event.time - EPOCH) // timedelta(microseconds=1)
        assert found.times[place] / 1e6 == event.time.timestamp()
        assert digests[place] == (digest(event) if max(len(quantity), len(price)) <= 18 else NO_DIGEST)
    return len(places)

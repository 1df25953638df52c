"""Streams of events that are each valid, but odd in their values, order and timing."""

import json
import re
from datetime import datetime, timedelta
from functools import cache
from pathlib import Path

from engine.admission import Admission
from engine.batch import Batch, Entry
from engine.machine import Engine
from schemas.codec import InvalidEvent, encode, to_event

EXAMPLES = Path(__file__).parents[2] / "examples"
NUMBERS = ("0", "1", "-1", "0.5", "0.000000000000000001", "9999999", "-9999999", "999999999", "9" * 15)
STEPS = [timedelta(minutes=minutes) for minutes in (0, 0, 0, 0, 0, 0, 10, 600, 1440, 6000)]


@cache
def example_days():
    return [path.read_bytes().splitlines() for path in sorted(EXAMPLES.glob("*.jsonl"))]


def _odd(random, value, others):
    if isinstance(value, list) and value:
        at = random.randrange(len(value))
        return [*value[:at], *random.choice(([], [_odd(random, value[at], others)])), *value[at + 1 :]]
    if isinstance(value, dict) and value:
        key = random.choice(list(value))
        return value | {key: _odd(random, value[key], others)}
    if isinstance(value, str) and re.fullmatch(r"-?[\d.]+", value):
        return random.choice(NUMBERS)
    if isinstance(value, str) and re.fullmatch(r"\d{4}-\d\d-\d\d", value):
        near = datetime.fromisoformat(value) + timedelta(days=random.choice((-400, -31, -1, 1, 2, 31, 400)))
        return random.choice(("2000-01-01", "2099-12-31", f"{near:%Y-%m-%d}", f"{near:%Y-%m-%d}"))
    if type(value) is int:
        return random.choice((0, 1, 2, 1000, 10**9))
    return random.choice(others)


def odd_events(random):
    """An example's day, with events changed, dropped, repeated, cancelled and moved."""
    day = [json.loads(line) for line in random.choice(example_days())]
    for _ in range(random.randint(1, 6)):
        fields = dict(day[at := random.randrange(len(day))])
        name = random.choice(sorted(fields.keys() - {"type", "id", "time"}))
        fields[name] = _odd(random, fields[name], [each[name] for each in day if name in each])
        if random.random() < 0.5:
            day[at] = fields
            continue
        if fields["type"] == "trade" and random.random() < 0.5:
            fields |= {"type": "trade_correction", "trade_id": fields["id"]}
            if random.random() < 0.5:
                fields = {key: fields[key] for key in ("time", "account", "trade_id")} | {
                    "type": "trade_cancel"
                }
        day.insert(random.randrange(len(day) + 1), fields | {"id": f"odd-{len(day)}"})
    if random.random() < 0.3:
        day.insert(random.randrange(len(day)), day.pop(random.randrange(len(day))))
    for fields in day:
        try:
            yield to_event(fields)
        except InvalidEvent:
            continue


def odd_stream(random, _path):
    """Nothing may be raised, and an engine restored on the way must give the same outputs."""
    events, admission = list(odd_events(random)), Admission(window=None)
    engines, clock, restored_at = [Engine()], events[0].time, random.randrange(len(events))
    for number, event in enumerate(events):
        clock = max(clock, event.time) + (random.choice(STEPS) if random.random() < 0.2 else timedelta())
        if number == restored_at:
            engines.append(Engine.restore(engines[0].snapshot()))
        if isinstance(entry := admission.admit(Entry(event, "fuzz"), clock), Entry):
            outputs = [[encode(each) for each in engine.apply(Batch(clock, [entry]))] for engine in engines]
            assert outputs[0] == outputs[-1], "a restored engine gave other outputs"
    for account in engines[0].accounts():
        engines[0].explain(account)

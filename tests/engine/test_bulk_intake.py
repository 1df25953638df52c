"""Events taken straight from their JSON have the effect that they have one by one."""

import json
from collections import Counter
from datetime import timedelta
from decimal import Decimal
from random import Random

import pytest

from engine import Batch, Engine, Entry, bulk_intake
from engine.batch import RawEntries
from engine.columns import join
from engine.ledger import MAX_GROSS_LOTS, Ledger
from schemas.codec import decode_event, encode
from tests.support.ecc_streams import random_ecc_stream
from tests.support.nasdaq_streams import random_nasdaq_stream
from tests.support.power_streams import random_irgit_stream, random_mmel_stream
from tests.support.script import EccScript, assert_explained

STREAMS = [random_ecc_stream, random_nasdaq_stream, random_mmel_stream, random_irgit_stream]
ODD_PRICES = ["0", "-0.0", "-3", "1.0000001", "0.000001", "10000000", "10000000.01", "999999999999999"]
ODD_SIZES = ["2.0", "1.5", str(MAX_GROSS_LOTS // 2), str(MAX_GROSS_LOTS), "999999999999999"]


@pytest.fixture
def in_bulk(monkeypatch):
    """Counts the trades that are booked together, which even a lone one now is."""
    count, add_trades = Counter(), Ledger.add_trades

    def counting(ledger, lots):
        count["trades"] += len(lots)
        return add_trades(ledger, lots)

    monkeypatch.setattr(bulk_intake, "FEWEST", 1)
    monkeypatch.setattr(Ledger, "add_trades", counting)
    return count


def busier(events, random):
    """Each trade and tick is followed by others like it, a few of them odd, and by amendments of those."""
    made, earlier = [], []
    for event in events:
        made.append(event)
        if event["type"] == "trade" or event.get("kind") == "intraday":
            earlier.append(event)
            for _ in range(random.randint(0, 6)):
                made.append(varied(random.choice(earlier), f"v{len(made)}", event["time"], random))
            if event["type"] == "trade" and random.random() < 0.3:
                undone = random.choice([each for each in made[-20:] if each["type"] == "trade"])
                cancel = {"type": "trade_cancel", "id": f"c{len(made)}", "time": event["time"]}
                place = len(made) - random.choice([0, 0, 5])  # it may come before its trade
                made.insert(max(0, place), cancel | {"account": undone["account"], "trade_id": undone["id"]})
    return made


def varied(event, event_id, time, random):
    event = event | {"id": event_id, "time": time if random.random() < 0.95 else event["time"]}
    price = str(Decimal(event["price"]) + random.choice([0, Decimal("0.00"), Decimal("0.25")]))
    event["price"] = random.choice(ODD_PRICES) if random.random() < 0.04 else price
    if event["type"] == "trade":
        event["side"] = random.choice(["buy", "sell"])
        event["quantity"] = random.choice(ODD_SIZES) if random.random() < 0.02 else event["quantity"]
        event["account"] = "NOBODY" if random.random() < 0.01 else event["account"]
    return event


def batches(events, random):
    clock = None
    while events:
        size = random.choice([1, 10, 40])
        raws, events = [json.dumps(event).encode() for event in events[:size]], events[size:]
        entries = [Entry(decode_event(raw), f"line {number}") for number, raw in enumerate(raws)]
        clock = max(clock or entries[0].event.time, *(entry.event.time for entry in entries))
        yield Batch(clock, entries), Batch(clock, RawEntries(*join(raws), "line {}".format))


def assert_same_effect(events, random, restoring=0.1):
    single, bulk, shown = Engine(), Engine(), {}
    for decoded, raw in batches(events, random):
        assert list(map(encode, bulk.apply(raw))) == list(map(encode, single.apply(decoded)))
        is_restored = random.random() < restoring
        if is_restored or random.random() < 0.7:
            for account, changes in bulk.take_position_changes().items():
                shown.setdefault(account, {}).update(changes)
            for account in single.accounts():
                held = {name: net for name, net in shown.get(account, {}).items() if net}
                assert held == single.positions(account)
        bulk = Engine.restore(bulk.snapshot()) if is_restored else bulk
    assert bulk.parked() == single.parked()
    for account in single.accounts():
        assert bulk.explain(account) == single.explain(account)
        assert_explained(bulk, account)
    return bulk


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("stream", STREAMS)
def test_outputs_positions_and_explanations_are_the_same(stream, seed, in_bulk):
    random = Random(seed)
    script = stream(random)
    if seed == 1:
        names = [each["instrument"] for each in script.events if each["type"] == "instrument"]
        script.parameters("price_band", house=script.house, relative="0.3")
        script.parameters(
            "stress_scenario",
            scenario="S",
            shocks=[{"instrument": name, "relative": "0.1"} for name in names],
        )
        for _ in range(2):
            script.events.insert(1, script.events.pop() | {"time": script.events[0]["time"]})
    assert_same_effect(busier(script.events, random), random)
    assert in_bulk["trades"] > 10


def market():
    script = EccScript().account("A").account("B").future("F", 720).price("F", 30)
    return script.parameters("ecc.scan_range", instrument="F", price_scan_range="1000")


def applied(script):
    machine, raws = Engine(), [json.dumps(event).encode() for event in script.events]
    return machine, machine.apply(Batch(script.now, RawEntries(*join(raws), str)))


def test_the_lot_limit_refuses_the_trade_that_passes_it_and_no_other(in_bulk):
    script = market().trade("F", MAX_GROSS_LOTS - 1, 30).trade("F", 2, 30).trade("F", 1, 30)
    machine, outputs = applied(script.trade("F", 7, 30, "B"))
    assert [each.source for each in outputs if each.topic == "dead-letters"] == [str(len(script.events) - 3)]
    assert (machine.positions("A"), machine.positions("B")) == ({"F": MAX_GROSS_LOTS}, {"F": 7})
    assert in_bulk["trades"] == 1


def test_a_trade_booked_in_bulk_can_be_cancelled_once_even_after_a_restore(in_bulk):
    script = market().trade("F", 5, 30).trade("F", -2, "30.5")
    machine, _ = applied(script)
    sold, later = script.events[-1]["id"], script.now + timedelta(seconds=1)
    for expected in ([], ["dead-letters"]):
        machine, cancel = Engine.restore(machine.snapshot()), script.cancel(sold).events[-1]
        outputs = machine.apply(Batch(later, [Entry(decode_event(json.dumps(cancel).encode()), "cancel")]))
        assert [each.topic for each in outputs if each.topic != "margins"] == expected
        assert machine.positions("A") == {"F": 5}
    assert in_bulk["trades"] == 2

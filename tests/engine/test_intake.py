from datetime import timedelta
from decimal import Decimal, localcontext
from fractions import Fraction
from random import Random

import pytest

import engine
from engine import Admission, Engine, Entry, UnreadableState, parking
from engine.house import OUT_OF_RANGE
from engine.kernels import scale
from schemas.codec import to_event
from schemas.outputs import DeadLetter
from tests.support.script import EccScript, moment


def market():
    return EccScript().account().future("F", scan_range=100, price=40)


def test_an_exact_repeat_is_counted_however_it_is_spelt():
    script = market().trade("F", 1, "40.00", id="t")
    script.events.append({**script.events[-1], "price": 40, "time": "2024-02-06T06:00:00Z"})
    result = script.replay()
    assert (result.repeats, result.rejected, result.engine.positions("A")) == (1, [], {"F": 1})


def test_an_id_with_other_content_is_rejected():
    result = market().trade("F", 1, 40, id="t").trade("F", 2, 40, id="t").replay()
    assert [(letter.source, letter.field) for letter in result.rejected] == [("line 6", "id")]
    assert result.engine.positions("A") == {"F": 1}


def test_a_repeat_after_the_window_is_refused_and_not_counted_again():
    admission, copy = Admission(timedelta(days=1)), Admission(timedelta(days=1))
    old, new = (
        Entry(to_event(each), "s") for each in market().at("2024-02-09T07:00").price("F", 1).events[-2:]
    )
    for entry in (old, new):
        assert admission.admit(entry, entry.event.time) is entry
        copy.apply_changes(admission.take_changes())
    for each in (admission, copy, Admission.restore(admission.snapshot(), timedelta(days=1))):
        assert each.admit(new, new.event.time) is None
        letter = each.admit(old, new.event.time)
        assert isinstance(letter, DeadLetter)
        assert letter.field == "time"


def test_invalid_input_does_not_stop_the_stream():
    *reference, trade = market().trade("F", 1, 40).lines()
    result = engine.replay([*reference, ("bad", b"\xff{"), trade])
    assert [letter.source for letter in result.rejected] == ["bad"]
    assert result.engine.positions("A") == {"F": 1}


def test_events_wait_for_account_then_instrument_and_apply_in_order():
    script = EccScript().correct("t", "F", 3, 40).trade("F", 1, 40, id="t").price("F", 39).collateral(5)
    assert [each.reason for each in script.replay().parked].count("waits for account 'A'") == 3
    assert {each.reason for each in script.account().replay().parked} == {
        "waits for instrument 'F'",
        "waits for trade 't of A'",
    }
    margin = script.at("08:00").future("F", scan_range=100).margin()
    assert (margin.requirement, margin.collateral) == (3 * 720 + 300, 5)


def test_parking_has_a_limit(monkeypatch):
    monkeypatch.setattr(parking, "MAX_PARKED", 2)
    result = EccScript().price("X", 1).price("X", 2).price("X", 3).replay()
    assert (len(result.parked), [letter.source for letter in result.rejected]) == (2, ["line 3"])


@pytest.mark.parametrize(
    ("fault", "field"),
    [
        (lambda s: s.account(currency="GBP"), "currency"),
        (lambda s: s.add("account", account="B", member="M", house="nowhere", currency="EUR"), "house"),
        (lambda s: s.future("F", 744), "contract_size"),
        (lambda s: s.future("G", currency="GBP", combined_commodity="F"), "currency"),
        (lambda s: s.cancel("t").cancel("t"), "trade_id"),
        (lambda s: s.correct("t", "F", "0.5", 40), "quantity"),
        (lambda s: s.settlement("F", 1, "2024-02-07"), "business_date"),
        (lambda s: s.close("2024-02-07"), "business_date"),
        (lambda s: s.fx("EUR", "GBP", 10**7), "rate"),
    ],
)
def test_a_refused_event_changes_nothing(fault, field):
    script = fault(market().trade("F", 1, 41, id="t"))
    refused = script.replay()
    script.events.pop()
    assert [letter.field for letter in refused.rejected] == [field]
    assert refused.accounts == script.replay().accounts


def test_streams_are_merged_by_time():
    script = (
        market()
        .collateral(1000)
        .at("09:00")
        .trade("F", 1, 40)
        .at("10:00")
        .price("F", 38)
        .at("11:00")
        .price("F", 40)
    )
    lines = script.lines()
    result = engine.replay(lines[-2:], lines[:-2])
    assert [(call.status, call.time) for call in result.calls] == [
        ("issued", moment("10:00")),
        ("withdrawn", moment("11:00")),
    ]


def test_a_callers_decimal_context_changes_nothing():
    script = market().trade("F", 12345, "41.234")
    with localcontext(prec=3):
        margin = engine.replay(script.lines()).accounts[0]
    assert margin.components["variation_margin"] == Decimal("888.48") * 12345


@pytest.mark.parametrize("damage", [lambda b: b[:-9], lambda b: b.replace(b"engine/", b"engine/9", 1)])
def test_a_damaged_or_newer_snapshot_is_refused(damage):
    with pytest.raises(UnreadableState):
        Engine.restore(damage(market().replay().engine.snapshot()))


def test_wide_multiplication_is_exact():
    random = Random(1)
    for _ in range(20_000):
        amount, numerator = (random.choice([-1, 1]) * random.getrandbits(random.randint(1, 62)) for _ in "ab")
        denominator = random.getrandbits(random.randint(1, 55)) + 1
        exact = Fraction(abs(amount * numerator), denominator)
        expected = min(int(exact + Fraction(1, 2)), OUT_OF_RANGE)
        assert scale(amount, numerator, denominator) == (expected if amount * numerator >= 0 else -expected)

"""The ledger's arrays, held to a plain dictionary of lots."""

from collections import Counter
from datetime import date
from decimal import Decimal
from random import Random

import numpy as np
import pytest

from engine import UnreadableState, storage
from engine.house import OUT_OF_RANGE
from engine.ledger import CARRIED, MAX_GROSS_LOTS, Ledger, Lot
from schemas.errors import InvalidEvent

ACCOUNTS, INSTRUMENTS = [f"A{n}" for n in range(7)], [f"F{n}" for n in range(9)]
DAYS = [CARRIED, date(2024, 2, 6), date(2099, 12, 31)]


def random_lot(random, book):
    if book and random.random() < 0.5:
        key = random.choice(list(book))
        return Lot(*key[:3], key[3] + Decimal("0.000"), -book[key])
    price, quantity = Decimal(random.randint(-50, 500)) / 100, random.choice([-3, -1, 1, 2])
    return Lot(random.choice(ACCOUNTS), random.choice(INSTRUMENTS), random.choice(DAYS), price, quantity)


def add_as_trade(ledger, lot):
    ledger.reserve(1)
    owner = ledger.accounts[lot.account], ledger.instruments[lot.instrument]
    row = *owner, lot.day.toordinal(), ledger.prices[str(lot.price)], lot.quantity
    return bool(list(ledger.add_trades(np.array([row]))))


def assert_holds(ledger, book):
    for account in ACCOUNTS:
        own = {key: quantity for key, quantity in sorted(book.items()) if key[0] == account}
        assert ledger.held(account) == sorted({key[1] for key in own})
        assert [lot for name in INSTRUMENTS for lot in ledger.lots(account, name)] == [
            Lot(*key, quantity) for key, quantity in own.items()
        ]
        nets = {name: sum(size for key, size in own.items() if key[1] == name) for name in INSTRUMENTS}
        assert {name: ledger.net(account, name) for name in INSTRUMENTS} == nets
        assert ledger.nets(account) == {name: net for name, net in nets.items() if net}
        room = MAX_GROSS_LOTS - sum(map(abs, own.values()))
        ledger.check_room(account, room)
        with pytest.raises(InvalidEvent, match="open lots"):
            ledger.check_room(account, room + 1)
    for name in INSTRUMENTS:
        assert ledger.holders(name) == sorted({key[0] for key in book if key[1] == name})


def totals(book, pair):
    lots = [(key[3], quantity) for key, quantity in book.items() if key[:2] == pair]
    return [sum(size for _, size in lots), sum(price * size for price, size in lots) * 10**6]


@pytest.mark.parametrize("seed", range(3))
def test_it_holds_what_was_added_and_reports_each_change_once(seed):
    random, ledger, book, changed = Random(seed), Ledger(), Counter(), set()
    for _ in range(3000):
        lot, is_trade = random_lot(random, book), random.random() < 0.5
        pair, key = (lot.account, lot.instrument), (lot.account, lot.instrument, lot.day, lot.price)
        was_held = any(each[:2] == pair for each in book)
        book[key] += lot.quantity
        if not book[key]:
            del book[key]
        is_turned = add_as_trade(ledger, lot) if is_trade else ledger.add(lot)
        assert is_turned == (was_held != any(each[:2] == pair for each in book))
        changed.add(pair)
        if random.random() < 0.02:
            rows = ledger.take_changed()
            assert sorted(zip(ledger.names(rows), rows[:, 2:].tolist(), strict=True)) == [
                (each, totals(book, each)) for each in sorted(changed)
            ]
            told = [
                ((account, name), int(net))
                for account, parts in ledger.take_moved()
                for name, net in zip(parts[::2], parts[1::2], strict=True)
            ]
            assert sorted(told) == [(each, totals(book, each)[0]) for each in sorted(changed)]
            changed = set()
            assert_holds(ledger, book)
    assert_holds(storage.load("ledger", Ledger, storage.dump("ledger", ledger)), book)
    assert_holds(ledger.of({"A1"}), {key: size for key, size in book.items() if key[0] == "A1"})


def test_closed_lots_and_their_prices_are_dropped():
    ledger = Ledger()
    for price in range(5000):
        for quantity in (1, -1):
            ledger.add(Lot("A", f"F{price % 50}", CARRIED, Decimal(price), quantity))
        ledger.take_changed(), ledger.take_moved()
    assert len(ledger.prices) <= 64


@pytest.mark.parametrize("sign", [1, -1])
def test_a_cost_past_64_bits_is_out_of_range_and_comes_back_exact(sign):
    ledger, dear = Ledger(), Decimal(sign * 9_223_372)
    ledger.add(Lot("A", "F", CARRIED, dear, 2_000_000))  # it wraps to a small number
    assert ledger.take_changed()[0, -1] == sign * OUT_OF_RANGE
    ledger.add(Lot("A", "F", CARRIED, dear - Decimal("0.000001"), -2_000_000))
    assert ledger.take_changed()[0, -1] == 2_000_000


@pytest.mark.parametrize("keys", [(1, 0, 1, 0), (0, -1, 1, 0), (0, 0, 0, 0), (0, 0, 1, 1), (0, 0, 1)])
def test_stored_lots_that_point_nowhere_are_refused(keys):
    stored = [["A"], ["F"], ["1"], np.array(keys, "<i4").tobytes(), np.array([1], "<i8").tobytes()]
    with pytest.raises(UnreadableState, match="damaged"):
        storage.load("ledger", Ledger, storage.dump("ledger", stored))

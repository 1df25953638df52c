from random import Random

import numpy as np
import pytest

from engine.columns import ACCOUNT, ID, OTHER, PRICE, TICK, TRADE, read_columns
from schemas.codec import MAX_EVENT_BYTES, decode_event, encode
from tests.support.spellings import check_columns, doubtful, spelt, usual_fields

SALE = (
    b'{"type":"trade","id":"t","time":"2024-02-06T08:00:00.5+01:00","account":"A","instrument":"F",'
    b'"side":"sell","quantity":"5.0","price":"-1.50"}'
)
QUOTE = (
    b'{"type":"price","id":"p","time":"2024-02-06T07:00:00Z","instrument":"F","kind":"intraday","price":"2"}'
)


def test_every_usual_spelling_is_recognised():
    random = Random(1)
    raws = [spelt(random, usual_fields(random)) for _ in range(2_000)]
    raws += [encode(decode_event(raw)) for raw in raws]
    assert check_columns(raws) == len(raws)


def test_it_accepts_only_what_the_models_accept_with_the_same_meaning():
    random = Random(2)
    assert 1_000 < check_columns([doubtful(random) for _ in range(20_000)]) < 10_000


def test_no_part_of_an_event_is_completed_by_its_neighbour():
    for cut in range(1, len(SALE)):
        found = read_columns([SALE[:cut], SALE[cut:], b"", SALE, SALE[:cut]])
        assert found.kinds.tolist() == [OTHER, OTHER, OTHER, TRADE, OTHER]


@pytest.mark.parametrize(
    "raw",
    [SALE + b"\0", SALE + SALE, SALE.ljust(MAX_EVENT_BYTES + 1), SALE[:-1] + b',"id":"u"}', b"{}", b"}"],
    ids=["zero", "two", "too-long", "repeated-key", "empty", "only-an-end"],
)
def test_what_is_left_to_the_models(raw):
    assert read_columns([SALE, raw]).kinds.tolist() == [TRADE, OTHER]


def test_texts_are_given_as_spelt():
    found = read_columns([SALE, SALE[:-1], QUOTE])
    assert (found.kinds.tolist(), found.lots.tolist()) == ([TRADE, OTHER, TICK], [-5, 0, 0])
    assert found.times.tolist() == [1_707_202_800_500_000, 0, 1_707_202_800_000_000]
    assert found.texts(ACCOUNT, np.arange(3)) == ["A", "", ""]
    assert found.lines([ID, PRICE], np.array([2, 0]), "\n") == b"p\t2\n\0t\t-1.50\n\0"
    assert read_columns([]).texts(ID, np.arange(0)) == []
    with pytest.raises(IndexError):
        found.texts(ID, np.array([3]))


@pytest.mark.parametrize(
    "price", [b"02", b"-02", b"-0", b"00.5", b"2.", b"2e1", b"+2", b"-", b"", b'2"', b"true"]
)
def test_an_odd_number_without_quotes_is_left_to_the_models(price):
    raws = [QUOTE.replace(b'"2"', each) for each in (b"0", b"-0.50", price)]
    assert read_columns(raws).kinds.tolist() == [TICK, TICK, OTHER]

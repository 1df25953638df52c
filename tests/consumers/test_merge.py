"""The order in which input is released."""

import subprocess
import sys
from contextlib import closing
from datetime import timedelta
from itertools import groupby

import numpy as np
import pytest
from confluent_kafka import Producer

from consumers.backend import Backend
from consumers.client import Client
from consumers.merger import Merger
from consumers.topics import all_topics
from tests.consumers.support import FUTURE, OPENING, event, trade, wait_for


def price(identity, at):
    return event("price", identity, at, instrument=FUTURE, kind="intraday", price="40")


def merger_of(log, limit=100, monotonic=lambda: 0):
    merger = Merger(log, {}, limit=limit, patience_seconds=5, monotonic=monotonic)
    merger.discover()
    return closing(merger)


def take(merger, count):
    """The polls that release the next `count` events."""
    polls = []
    wait_for(lambda: polls.append(merger.poll(0.05)) or sum(map(len, polls)) >= count)
    return polls


def ids(polls):
    return [each for poll in polls for each in poll.ids(np.arange(len(poll)))]


def test_a_backlog_larger_than_the_buffers_is_merged_in_order_and_by_whole_instants(settings, backend):
    events = []
    for second in range(150):
        at = OPENING + timedelta(seconds=second)
        events += [price(f"p-{second}", at)] if second % 3 == 0 or second > 100 else []
        events += [trade(f"t-{second}-{number}", at) for number in range(2)] if second > 60 else []
    with Client(settings) as client:
        client.send(events)
    with merger_of(backend.log, limit=7) as merger:
        polls = take(merger, len(events))
    assert [poll.columns.raw(place) for poll in polls for place in range(len(poll))] == events
    instants = [time for poll in polls for time, _ in groupby(poll.timestamps)]
    assert len(instants) == len(set(instants))


@pytest.fixture
def undecided_price(on_kafka):
    """A committed trade, and an earlier price whose transaction is still open."""
    with closing(Backend(on_kafka)) as backend, Client(on_kafka) as client:
        backend.log.prepare(all_topics(2))
        producer = Producer(
            {"bootstrap.servers": on_kafka.kafka.bootstrap, "transactional.id": on_kafka.prefix}
        )
        producer.init_transactions(30)
        producer.begin_transaction()
        producer.produce(f"{on_kafka.prefix}.prices", price("early", OPENING))
        assert producer.flush(30) == 0
        client.send([trade("late", OPENING + timedelta(seconds=1))])
        yield backend.log, producer


def poll_until_the_trade_is_held(merger):
    released = []
    wait_for(lambda: released.extend(ids([merger.poll(0.05)])) or merger.backlog())
    assert released + ids([merger.poll(0.05)]) == []


@pytest.mark.parametrize(("outcome", "expected"), [("commit", ["early", "late"]), ("abort", ["late"])])
def test_an_undecided_transaction_is_waited_for(undecided_price, outcome, expected):
    log, producer = undecided_price
    with merger_of(log) as merger:
        poll_until_the_trade_is_held(merger)
        getattr(producer, f"{outcome}_transaction")(30)
        assert ids(take(merger, len(expected))) == expected


def test_a_stuck_producer_is_passed_over_and_loses_nothing(undecided_price):
    log, producer = undecided_price
    seconds = [0]
    with merger_of(log, monotonic=lambda: seconds[0]) as merger:
        poll_until_the_trade_is_held(merger)
        seconds[0] = 5
        assert ids(take(merger, 1)) == ["late"]
        producer.commit_transaction(30)
        assert ids(take(merger, 1)) == ["early"]


def test_a_sender_loads_no_kernels():
    subprocess.run(
        [sys.executable, "-c", "import sys, consumers.client; assert 'numba' not in sys.modules"], check=True
    )

"""What is sent through a pipeline: a backlog in one transaction, or a stream on a fixed schedule."""

import re
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing
from datetime import UTC, datetime, timedelta
from itertools import count, cycle
from typing import NamedTuple

import msgspec
from confluent_kafka import Consumer, Producer

from benchmarks.book import Book
from benchmarks.pipeline_peers import open_producer
from engine import Batch, Engine, Entry
from schemas.codec import decode_event
from schemas.outputs import MarginUpdate

PATIENCE_SECONDS = 240
_AMPLE = "100000000000"
_ACCOUNT = re.compile(rb'"account":"([^"]+)"')
_TOPICS = {b"trade": "trades", b"opening_position": "trades", b"price": "prices", b"collateral": "collateral"}
_TYPE = re.compile(rb'"type":"([^"]+)"')


class Sending(NamedTuple):
    """`probe` names the account that this event puts in shortfall, if it is one that is timed."""

    topic: str
    raw: bytes
    probe: str | None = None


class Workload:
    """The standard book and stream, dated for the wall clock. It keeps what a sample of accounts is sent."""

    def __init__(self, accounts: int) -> None:
        self._start = datetime.now(UTC).replace(microsecond=0) - timedelta(minutes=1)
        self._book, self._numbers = Book(accounts, start=self._start), count(1)
        self.sample = {f"A{number}" for number in (*range(20), *range(199, accounts, accounts // 20 + 1))}
        self._sampled = {name.encode() for name in self.sample}
        self._kept: list[bytes] = []
        # Of the quieter half, in EUR, and amply covered.
        quiet = (number for number in range(accounts // 2, accounts) if number % 20 < 17)
        self._probes = cycle(name for number in quiet if (name := f"A{number}") not in self.sample)

    def market(self) -> list[Sending]:
        return [Sending("reference", each.raw) for each in self._addressed(self._book.reference)]

    def accounts(self) -> list[Sending]:
        return self._addressed(self._book.accounts())

    def stream(self, events: int, probes: int = 0) -> list[Sending]:
        """Each event has a time of its own, so that the merge interleaves trades and ticks as drawn.

        Spread among them are `probes` withdrawals of all an account's collateral.
        """
        start, sendings = msgspec.json.encode(self._start), []
        for place, raw in enumerate(self._book.stream(events)):
            sendings += self._addressed([raw.replace(start, self._next_time())])
            if place * probes // events != (place + 1) * probes // events:
                sendings.append(self._withdrawal(next(self._probes)))
        return sendings

    def payment(self, withdrawal: Sending) -> Sending:
        """Puts the collateral back. It has the withdrawal's time, so it holds up nothing in the merge."""
        fields = msgspec.json.decode(withdrawal.raw)
        return Sending(
            "collateral", msgspec.json.encode(fields | {"id": f"{fields['id']}+", "balance": _AMPLE})
        )

    def _withdrawal(self, account: str) -> Sending:
        fields = {
            "type": "collateral",
            "id": f"p{next(self._numbers)}",
            "time": msgspec.Raw(self._next_time()),
        }
        terms = {"account": account, "currency": "EUR", "balance": "0"}
        return Sending("collateral", msgspec.json.encode(fields | terms), account)

    def _next_time(self) -> bytes:
        return msgspec.json.encode(self._start + timedelta(microseconds=next(self._numbers)))

    def _addressed(self, events: Iterable[bytes]) -> list[Sending]:
        sendings = []
        for raw in events:
            if (account := _ACCOUNT.search(raw)) is None or account[1] in self._sampled:
                self._kept.append(raw)
            sendings.append(Sending(_TOPICS.get(_TYPE.findall(raw)[0], "reference"), raw))
        return sendings

    def check(self, margins: Mapping[str, MarginUpdate]) -> None:
        """The sample's requirements must be those of the readable form, in an engine of its own."""
        engine = Engine()
        engine.apply_raw(Batch(datetime.now(UTC), [Entry(decode_event(raw), "") for raw in self._kept]))
        for account in sorted(self.sample):
            expected, found = engine.explain(account).amount, margins[account].requirement
            if found != expected or not expected:
                raise AssertionError(f"{account}: the service gives {found}, the readable form {expected}")


def send_backlog(producer: Producer, topics: Mapping[str, str], sendings: Sequence[Sending]) -> float:
    """All of it becomes readable at once. Returns the `perf_counter` from just before that."""
    producer.begin_transaction()
    for topic, raw, _ in sendings:
        producer.produce(topics[topic], raw, None, 0)
    producer.flush()
    started = time.perf_counter()
    producer.commit_transaction()
    return started


class Schedule:
    """Sends at a fixed rate, whatever comes back. A delay counts from when the event was due to be sent."""

    def __init__(self, bootstrap: str, topics: Mapping[str, str], rate: float) -> None:
        self._producer = open_producer(bootstrap, is_transactional=False)
        self._topics, self._rate = topics, rate
        self.replies: deque[Sending] = deque()
        for topic in set(topics.values()):
            self._producer.list_topics(topic, 30)

    def delays(
        self, sendings: Sequence[Sending], answers: Consumer, answered: Callable[[bytes], str | None]
    ) -> list[float]:
        """Seconds from each probe to the record in `answers` for which `answered` gives its account."""
        (topic, opener, _), *sendings = sendings  # untimed, so that no client is still connecting
        self._producer.produce(self._topics[topic], opener, None, 0)
        self._producer.flush()
        answers.consume(10_000, 1)
        started, seen = time.perf_counter(), dict[str, float]()
        due = {each.probe: started + place / self._rate for place, each in enumerate(sendings) if each.probe}
        sender = threading.Thread(target=self._send, args=(sendings, started))
        sender.start()
        with closing(answers):
            while len(seen) < len(due):
                if time.perf_counter() > started + PATIENCE_SECONDS:
                    raise TimeoutError(f"only {len(seen)} of {len(due)} probes were answered")
                first = answers.poll(0.1)
                for message in [] if first is None else [first, *answers.consume(10_000, 0)]:
                    if (account := answered(message.value() or b"")) and account in due:
                        seen.setdefault(account, time.perf_counter())
        sender.join()
        self._send_replies()
        self._producer.flush()
        return [seen[account] - due[account] for account in due]

    def _send(self, sendings: Sequence[Sending], started: float) -> None:
        sent = 0
        while sent < len(sendings):
            until = max(0, int((time.perf_counter() - started) * self._rate))
            for topic, raw, _ in sendings[sent:until]:
                self._producer.produce(self._topics[topic], raw, None, 0)
            sent = until
            self._send_replies()
            self._producer.poll(0)
            time.sleep(0.002)

    def _send_replies(self) -> None:
        while self.replies:
            topic, raw, _ = self.replies.popleft()
            self._producer.produce(self._topics[topic], raw, None, 0)

"""A seeded market that is sent without pause, and that remembers what was acknowledged."""

import json
import random
import threading
import time
from contextlib import contextmanager
from datetime import timedelta
from itertools import count

from consumers.client import Client
from consumers.errors import ServiceError
from tests.consumers.support import FUTURE, OPENING, event, opening_events, trade, wait_for

ACCOUNTS = [f"ACCOUNT-{number}" for number in range(24)]
TRADES_PER_ROUND = 20
ROUNDS_PER_DAY = 60
PAUSE_SECONDS = 0.05


def rounds(chance):
    """Lists of valid events. Each reaches every shard, and every trading day ends with a close."""
    yield opening_events(ACCOUNTS)
    days = (OPENING + timedelta(days=number) for number in count())
    for opening in (day for day in days if day.weekday() < 5):
        for number in range(1, ROUNDS_PER_DAY + 1):
            yield _trading(chance, opening + timedelta(minutes=10 * number))
        yield _close(chance, opening + timedelta(hours=12))


def _trading(chance, at):
    name, price = f"{at:%Y%m%d-%H%M}", str(chance.randint(36, 44))
    funds = {"account": chance.choice(ACCOUNTS), "balance": str(chance.randint(0, 900_000))}
    events = [
        event("price", f"price-{name}", at, instrument=FUTURE, kind="intraday", price=price),
        event("collateral", f"funds-{name}", at, currency="EUR", **funds),
    ]
    for number in range(TRADES_PER_ROUND):
        terms = chance.choice(ACCOUNTS), chance.choice(["buy", "sell"]), chance.randint(1, 3)
        events.append(trade(f"trade-{name}-{number}", at, *terms))
    return events


def _close(chance, at):
    day = at.date().isoformat()
    price = {"instrument": FUTURE, "kind": "settlement", "price": str(chance.randint(36, 44))}
    return [
        event("price", f"settlement-{day}", at, business_date=day, **price),
        event("end_of_day", f"close-{day}", at + timedelta(minutes=1), house="ecc", business_date=day),
    ]


class Load(threading.Thread):
    """Sends each round until it is acknowledged, as a producer should, and now and then once more."""

    def __init__(self, settings, seed):
        super().__init__(name="load", daemon=True)
        self._settings = settings
        self._chance = random.Random(seed)
        self._sending = threading.Lock()
        self._stopping = threading.Event()
        self.acknowledged = []
        self.net = dict.fromkeys(ACCOUNTS, 0)
        self.rounds = 0
        self.failed_sends = 0

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self._stopping.set()
        self.join(60)

    def run(self):
        with Client(self._settings) as client:
            for events in rounds(self._chance):
                with self._sending:
                    copies = 2 if self._chance.random() < 0.1 else 1
                    if not all(self._send(client, events) for _ in range(copies)):
                        return
                    self._record(events)
                if self._stopping.wait(PAUSE_SECONDS):
                    return

    def wait_for_fresh_round(self, seconds):
        """Wait until a round that was begun after this call is acknowledged."""
        target = self.rounds + 2
        wait_for(lambda: self.rounds >= target or not self.is_alive(), seconds)
        assert self.is_alive(), "the load has stopped"

    @contextmanager
    def held(self, seconds):
        """Nothing is sent, or half sent, inside the block."""
        assert self._sending.acquire(timeout=seconds), "a send was not acknowledged in time"
        try:
            yield
        finally:
            self._sending.release()

    def _send(self, client, events):
        while not self._stopping.is_set():
            try:
                return client.send(events)
            except ServiceError:
                self.failed_sends += 1
                time.sleep(0.2)
        return 0

    def _record(self, events):
        for fields in map(json.loads, events):
            if fields["type"] == "trade":
                self.net[fields["account"]] += int(fields["quantity"]) * (
                    1 if fields["side"] == "buy" else -1
                )
        self.acknowledged += events
        self.rounds += 1

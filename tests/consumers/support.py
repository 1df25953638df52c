"""Input, service processes and the plain engine run that the service's tests compare with."""

import csv
import json
import os
import random
import subprocess
import sys
import time
import urllib.error
import urllib.request
from contextlib import closing, suppress
from datetime import datetime, timedelta
from decimal import Decimal
from pathlib import Path

from consumers.backend import Backend
from consumers.journal import read_record
from consumers.log import Partition
from consumers.scanner import Scanner
from engine import Engine

ROOT = Path(__file__).resolve().parents[2]
DAY = (ROOT / "examples/ecc-day.jsonl").read_bytes().splitlines()
OPENING = datetime.fromisoformat("2024-02-06T07:00:00+01:00")
FUTURE = "DEBM-2024-09"

RUN = """
import json, sys
from consumers.service import run
from consumers.settings import load_settings
run(load_settings(**json.loads(sys.argv[1])), sys.argv[2:])
"""


def event(kind, identity, at, /, **fields):
    return json.dumps({"type": kind, "id": identity, "time": at.isoformat(), **fields}).encode()


def trade(identity, at, account="FUT-1", side="buy", quantity=1):
    fields = {"account": account, "instrument": FUTURE, "side": side, "quantity": str(quantity)}
    return event("trade", identity, at, price="40.00", **fields)


def opening_events(accounts=()):
    """The example day's reference data, and further accounts with 20,000 of collateral each."""
    events = [line for line in DAY if json.loads(line)["time"] == OPENING.isoformat()]
    for name in accounts:
        fields = {"account": name, "currency": "EUR"}
        events.append(event("account", f"account-{name}", OPENING, member=f"M-{name}", house="ecc", **fields))
        events.append(event("collateral", f"collateral-{name}", OPENING, balance="20000", **fields))
    return events


def market(accounts, count):
    """Seeded trades and prices, a second apart, and the net quantity that they leave in each account."""
    chance = random.Random(2)
    events, net = [], dict.fromkeys(accounts, 0)
    for number in range(count):
        at = OPENING + timedelta(seconds=number + 1)
        if number % 10 == 9:
            price = str(chance.randint(36, 44))
            events.append(event("price", f"p-{number}", at, instrument=FUTURE, kind="intraday", price=price))
            continue
        account, side, quantity = (
            chance.choice(accounts),
            chance.choice(["buy", "sell"]),
            chance.randint(1, 3),
        )
        events.append(trade(f"t-{number}", at, account, side, quantity))
        net[account] += quantity if side == "buy" else -quantity
    return events, net


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition was not met in time"
        time.sleep(0.02)
    return result


def fetch(port, path):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with opener.open(f"http://127.0.0.1:{port}{path}", timeout=10) as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()


class ServiceProcess:
    """The service in a process of its own, with its log lines in a file."""

    def __init__(self, settings, roles, log_path):
        self.log_path = log_path
        values = settings.model_dump_json(exclude_defaults=True)
        with log_path.open("wb") as log:
            self.process = subprocess.Popen(
                [sys.executable, "-c", RUN, values, *roles],
                stderr=log,
                env={**os.environ, "PYTHONPATH": str(ROOT)},
            )

    def lines(self):
        found = []
        for line in self.log_path.read_text().splitlines():
            with suppress(json.JSONDecodeError):
                found.append(json.loads(line))
        return found

    def port(self):
        return next((line["http_port"] for line in self.lines() if line["event"] == "started"), None)

    def shards(self):
        """The shards that it is working on."""
        assert self.process.poll() is None, self.log_path.read_text()
        return json.loads(fetch(self.port(), "/readyz")[1])["roles"]["worker"] if self.port() else []

    def kill(self):
        self.process.kill()
        self.process.wait()


def journal_batches(settings, shard):
    with closing(Backend(settings)) as backend, closing(Scanner(backend.log)) as scanner:
        records = list(scanner.records(Partition("journal", shard), 0))
    return [batch for index, record in enumerate(records) for batch in read_record(record, index).batches]


def by_account(outputs):
    grouped = {}
    for output in outputs:
        grouped.setdefault(output.account, []).append(output)
    return grouped


def assert_outputs_are_those_of_the_journal(client, settings):
    """Every account's published outputs equal, in order, those of an engine that never stopped."""
    expected = []
    for shard in range(settings.shards):
        engine = Engine(shard, settings.shards)
        expected += [output for batch in journal_batches(settings, shard) for output in engine.apply(batch)]
    for topic in ("margins", "margin-calls", "settlements"):
        assert by_account(client.read(topic)) == by_account(each for each in expected if each.topic == topic)
    latest = by_account(client.read("margins"))
    assert client.margins() == [latest[account][-1] for account in sorted(latest)]
    calls = by_account(client.read("margin-calls"))
    assert client.open_calls() == [calls[account][-1] for account in sorted(calls) if calls[account][-1].open]


def figures(margin):
    amounts = {name: margin.components[name] for name in ("cesm", "variation_margin", "initial_margin")}
    return {**amounts, "requirement": margin.requirement, "shortfall": margin.shortfall}


def assert_example_day(client):
    """The figures of examples/ecc-day.expected.csv, from the output topics and from Redis."""
    published = by_account(client.read("margins"))
    final = {}
    with (ROOT / "examples/ecc-day.expected.csv").open() as file:
        for row in csv.DictReader(file):
            at, account = datetime.fromisoformat(row.pop("at")), row.pop("account")
            final[account] = {name: Decimal(amount) for name, amount in row.items()}
            in_force = [margin for margin in published[account] if margin.time <= at][-1]
            assert figures(in_force) == final[account], (at, account)
    cached = {margin.account: figures(margin) for margin in client.margins()}
    assert {account: cached[account] for account in final} == final
    assert client.positions("FUT-1") == {FUTURE: 5, "G3BM-2024-09": -5}

    calls = client.read("margin-calls")
    assert [(call.account, call.status, call.amount, call.time) for call in calls] == [
        ("FUT-1", "issued", Decimal("3393.52"), OPENING.replace(hour=11)),
        ("FUT-1", "met", Decimal("3393.52"), OPENING.replace(hour=11, minute=40)),
    ]
    assert calls[0].call_id == calls[1].call_id
    assert client.open_calls() == []
    assert client.read("dead-letters") == []


def stored_entries(batch):
    """A journalled batch's events as pairs of source and JSON."""
    return [(batch.entries.source(place), batch.entries.raw(place)) for place in range(len(batch.entries))]

"""Updates and summaries that come from arrays equal those worked out from models."""

from collections import Counter
from datetime import datetime
from decimal import Decimal, localcontext
from random import Random
from types import SimpleNamespace

import numpy as np
import pytest

from engine import Batch, Engine, Entry
from engine.margins import UpdateWriter
from engine.money import EXACT, from_cents
from engine.summary import HouseSummary, Totals, band, summarise, warning_kind
from schemas.codec import decode_event, encode
from schemas.outputs import MarginUpdate
from tests.consumers.support import OPENING, event, opening_events, trade
from tests.support.ecc_streams import random_ecc_stream
from tests.support.nasdaq_streams import random_nasdaq_stream
from tests.support.properties import batches_of


def random_cents(random):
    power = 10 ** random.randint(0, 18)
    return random.choice([-1, 1]) * random.choice([0, power - 1, power, random.randrange(power)])


@pytest.mark.parametrize("live", [(), ("cesm",)])
def test_the_kernel_writes_what_the_model_would(live):
    random, now = Random(1), datetime.fromisoformat("2024-02-06T11:00:00.000250+01:00")
    writer = UpdateWriter(SimpleNamespace(components=("initial_margin", "cesm"), live=live))
    rows, texts = np.arange(300), ["A", '"@\\/', "żółć \u2028😀", "x" * 200]
    names = [{}] * len(rows)
    for described in (rows, *(random.sample(range(len(rows)), 200) for _ in range(5))):
        for row in described:
            warnings = tuple(random.choices(texts, k=random.choice([0, 0, 1, 40])))
            account, member = random.choices(texts, k=2)
            names[row] = {"account": account, "member": member, "house": "ecc", "currency": "EUR"}
            names[row]["warnings"] = warnings
            writer.describe(row, SimpleNamespace(**names[row]))
        cents = [[random_cents(random) for _ in range(4 + len(live))] for _ in rows]
        written = writer.write(now, rows, np.array(cents), rows % 2)
        for row, text in zip(rows, written, strict=True):
            requirement, collateral, initial_margin, cesm, *rest = map(from_cents, cents[row])
            expected = MarginUpdate(
                time=now,
                **names[row],
                requirement=requirement,
                collateral=collateral,
                shortfall=Decimal("0.00"),
                components={"initial_margin": initial_margin, "cesm": cesm},
                live=dict(zip(live, rest, strict=True)),
                level="warning" if row % 2 else "ok",
            )
            assert text == encode(expected)


def summary_of_models(machine):
    houses = {}
    for margin in map(machine.margin, machine.accounts()):
        summary = houses.setdefault(margin.house, HouseSummary())
        totals = summary.totals_by_currency.setdefault(margin.currency, Totals())
        with localcontext(EXACT):
            summary.accounts_by_band[band(margin.requirement, margin.collateral)] += 1
            totals.add(margin.requirement, margin.collateral, margin.shortfall)
        summary.accounts_by_warning += Counter(set(map(warning_kind, margin.warnings)))
    for call in machine.open_calls():
        houses[call.house].open_calls += 1
        houses[call.house].overdue_calls += call.overdue
    return houses


@pytest.mark.parametrize("stream", [random_ecc_stream, random_nasdaq_stream], ids=lambda each: each.__name__)
def test_a_summary_equals_that_of_the_models(stream):
    machine, random = Engine(), Random(3)
    for batch in batches_of(stream(random)):
        if random.random() < 0.05:
            machine = Engine.restore(machine.snapshot())
        machine.apply_raw(batch)
        assert summarise(machine) == summary_of_models(machine)


def test_a_summary_is_exact_at_the_edges_of_bands_and_of_the_arrays():
    machine, names = Engine(), [f"A{number}" for number in range(120)]

    def apply(events):
        machine.apply_raw(Batch(OPENING, [Entry(decode_event(raw), "test") for raw in events]))
        assert summarise(machine) == summary_of_models(machine)

    def collateral(name, balance, currency="EUR"):
        return event("collateral", "c", OPENING, account=name, currency=currency, balance=f"{balance:.2f}")

    apply([*opening_events(names), *(trade(name, OPENING, name) for name in names)])
    requirement, largest = machine.margin("A0").requirement, Decimal("999999999999999.99")
    for percent in (50, 75, 90, 100):
        apply(
            collateral(names[cents], requirement * 100 / percent + from_cents(cents - 1))
            for cents in range(3)
        )
    apply(collateral(name, largest) for name in names)
    rate = event("fx_rate", "fx", OPENING, base="USD", quote="EUR", rate="900")
    apply([rate, collateral("A0", largest, "USD")])
    assert machine.margin("A0").collateral > 900 * largest

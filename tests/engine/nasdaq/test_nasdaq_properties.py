from random import Random

import pytest

from engine import Batch, Engine
from engine.nasdaq.readable import COMPONENTS
from tests.support import properties
from tests.support.nasdaq_streams import random_nasdaq_stream
from tests.support.script import Script, assert_explained

seeds = pytest.mark.parametrize("seed", range(3))


def batches(seed):
    return properties.batches_of(random_nasdaq_stream(Random(seed)))


def test_arrays_equal_the_readable_form_over_many_days():
    outputs = []
    for seed in range(5):
        outputs += properties.check_arrays_equal_readable_form(batches(seed), every=3)
    assert properties.nonzero_components(outputs) == set(COMPONENTS)
    kinds = {output.kind for output in outputs if output.type == "settlement"}
    assert kinds >= {"variation_margin", "premium", "instalment", "spot", "delivery"}


@seeds
def test_batching_changes_no_margin(seed):
    properties.check_batching_changes_no_margin(batches(seed), Random(seed))


@seeds
def test_restoring_changes_no_output(seed):
    properties.check_restoring_changes_no_output(batches(seed), Random(seed))


@seeds
def test_sharding_changes_no_output(seed):
    properties.check_sharding_changes_no_output(batches(seed))


@seeds
def test_the_order_of_a_days_trades_changes_nothing(seed):
    """Every trade is moved to one instant, where they are applied one by one in two different orders."""
    entries = [entry for batch in batches(seed) for entry in batch.entries]
    start, later = entries[0].event.time, entries[-1].event.time
    market = [entry for entry in entries if entry.event.time == start and entry.event.type != "trade"]
    trades = [
        entry._replace(event=entry.event.model_copy(update={"time": start}))
        for entry in entries
        if entry.event.type == "trade"
    ]
    results = []
    for order in (trades, Random(seed).sample(trades, len(trades))):
        machine = Engine()
        machine.apply(Batch(start, market))
        for trade in order:
            machine.apply(Batch(start, [trade]))
        today = properties.figures(machine)
        paid = [
            (o.account, o.instrument, o.amount) for o in machine.apply(Batch(later)) if o.type == "settlement"
        ]
        results.append((today, paid, properties.figures(machine)))
    assert results[0] == results[1]
    assert any(figures["components"]["initial_margin"] for figures in results[0][0].values())


def test_amounts_beyond_the_arrays_are_exact():
    script = Script(house="nasdaq").account()
    script.instrument("Y", "dsf", risk_group="G", delivery_start="2025-01-01", delivery_end="2025-12-31")
    script.parameters("nasdaq.volatility_curve", risk_group="G", points=[[1, "0.5"]])
    machine = script.price("Y", 10**7).trade("Y", -(10**7), -(10**7)).replay().engine
    assert_explained(machine, "A")
    components = machine.margin("A").components
    assert components["contingent_variation_margin"] == 2 * 10**14 * 8760
    assert components["initial_margin"] == 5 * 10**13 * 8760

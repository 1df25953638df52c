from random import Random

import pytest

from engine.ecc.house import Ecc
from tests.support import properties
from tests.support.ecc_streams import option, random_ecc_stream
from tests.support.script import EccScript

SEEDS = range(6)
seeded = pytest.mark.parametrize("seed", SEEDS)


def batches(seed):
    return properties.batches_of(random_ecc_stream(Random(seed)))


def test_arrays_equal_the_readable_form_after_every_batch():
    outputs = [each for seed in SEEDS for each in properties.check_arrays_equal_readable_form(batches(seed))]
    assert properties.nonzero_components(outputs) == set(Ecc.components)
    kinds = {output.kind for output in outputs if output.type == "settlement"}
    assert kinds == {"variation_margin", "premium", "trade_reversal", "vm_correction"}
    assert {output.type for output in outputs} >= {"settlement", "margin_call"}


@seeded
def test_batching_changes_no_margin(seed):
    properties.check_batching_changes_no_margin(batches(seed), Random(seed))


@seeded
def test_restoring_changes_no_output(seed):
    properties.check_restoring_changes_no_output(batches(seed), Random(seed))


@seeded
def test_sharding_changes_no_output(seed):
    properties.check_sharding_changes_no_output(batches(seed))


@seeded
def test_a_dense_spread_table_gives_the_readable_credits(seed):
    random, script = Random(seed), EccScript().account()
    names = [f"F{n}" for n in range(40)]
    for name in names:
        script.future(name, scan_range=random.randint(1, 5000), price=1)
    for one in names:
        for other in names[: names.index(one)]:
            script.spread(one, other, f"0.{random.randint(10, 99)}", random.randint(1, 50))
    for index, name in enumerate(random.sample(names, 6)):
        script.trade(name, random.randint(1, 9) * (-1) ** index, 1)
    initial = script.replay().engine.explain("A").parts[3]
    assert any(part.amount < 0 for part in initial.parts)


@seeded
def test_many_accounts_scanned_together_give_the_readable_margins(seed):
    """Enough positions for lone ones to be scanned from summaries, beside some that share a commodity."""
    random, script = Random(seed), EccScript().fx("EUR", "GBP", "0.857")
    names = [f"F{n}" for n in range(10)]
    for number, name in enumerate(names):
        terms = {"combined_commodity": f"C{min(number, 7)}", "currency": "GBP" if number < 2 else "EUR"}
        script.future(
            name, scan_range=random.choice([0, "0.005", random.randint(1, 5000)]), price=30, **terms
        )
    for name, kind in (("O2", "call"), ("O3", "put"), ("O9", "call")):
        option(script, name, f"F{name[1]}", 720, "EUR", kind, "2024-06-20")
        script.add("volatility", instrument=name, volatility="0.4")
    for _ in range(12):
        script.spread(*(f"C{n}" for n in random.sample(range(8), 2)), "0.37", random.randint(1, 3))
    for account in map(str, range(20)):
        script.account(account, random.choice(["EUR", "GBP"]))
        for name in random.sample([*names, "O2", "O3", "O9"], 7):
            script.opening(name, random.choice([-1, 1]) * random.randint(1, 9), account, price="30")
    machine = script.replay().engine
    assert all(machine.margin(each).components["initial_margin"] for each in machine.accounts())

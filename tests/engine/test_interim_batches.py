"""An interim batch leaves some updates for later, and changes no call and no figure."""

from datetime import timedelta
from random import Random

import pytest

from engine import Batch, Engine, stress, what_if
from engine.batch import InterimBatch
from tests.support import properties
from tests.support.ecc_streams import random_ecc_stream
from tests.support.nasdaq_streams import random_nasdaq_stream
from tests.support.power_streams import random_irgit_stream, random_mmel_stream
from tests.support.script import EccScript

streams = pytest.mark.parametrize(
    "stream", [random_ecc_stream, random_nasdaq_stream, random_mmel_stream, random_irgit_stream]
)


def marked(batch, is_interim):
    return InterimBatch(*batch) if is_interim else batch


def mostly_interim(stream, random):
    """Most balances cover their account, which these streams' own seldom do."""
    script = stream(random)
    for event in script.events:
        if event["type"] == "collateral" and random.random() < 0.7:
            event["balance"] = random.choice(["1000000000", "3000000", "300000"])
    return [marked(batch, random.random() < 0.8) for batch in properties.batches_of(script)]


def standing(machine):
    return {
        name: figures
        if figures["shortfall"]
        else figures | {"requirement": None, "live": None, "components": figures["components"].get("cesm")}
        for name, figures in properties.figures(machine).items()
    }


def without_updates(outputs):
    return [each for each in outputs if each.topic != "margins"]


@streams
def test_only_the_amounts_of_covered_accounts_wait(stream):
    prompt, patient, waited = Engine(), Engine(), 0
    for batch in mostly_interim(stream, Random(1)):
        expected = prompt.apply(Batch(*batch))
        assert without_updates(patient.apply(batch)) == without_updates(expected)
        assert standing(patient) == standing(prompt)
        is_behind = properties.figures(patient) != properties.figures(prompt)
        assert isinstance(batch, InterimBatch) or not is_behind
        waited += is_behind
    assert waited > 5


@streams
@pytest.mark.parametrize("seed", range(2))
def test_restoring_changes_no_output(stream, seed):
    properties.check_restoring_changes_no_output(mostly_interim(stream, Random(seed)), Random(seed))


def covered(*later):
    """An engine whose account has 10,000 against 1,000, and each later step's events as a batch."""
    script = EccScript().account().collateral(10_000).future("F", 100).price("F", 50)
    script.parameters("call_policy", house="ecc", warning_level="0.8")
    script.parameters("stress_scenario", scenario="S", shocks=[{"absolute": "-1"}])
    script.parameters("ecc.scan_range", instrument="F", price_scan_range="1000").trade("F", 1, 50)
    for minute, step in enumerate(later, 1):
        step(script.at(f"07:0{minute}"))
    first, *batches = properties.batches_of(script)
    machine = Engine()
    machine.apply(first)
    return machine, batches


def tick(price):
    return lambda script: script.price("F", price)


def test_a_level_and_a_call_go_out_at_once_and_the_rest_with_the_next_whole_batch():
    machine, ticks = covered(*map(tick, [40, 30, -25, -30, -45]))

    def shown(batch, is_interim=True):
        outputs = machine.apply(marked(batch, is_interim))
        return [(each.type, each.requirement) for each in outputs if each.topic != "risk"]

    assert shown(ticks[0]) == shown(ticks[1]) == []
    assert shown(Batch(machine.time + timedelta(seconds=1)), is_interim=False) == [("margin_update", 3000)]
    assert shown(ticks[2]) == [("margin_update", 8500)]
    assert shown(ticks[3]) == []
    assert shown(ticks[4]) == [("margin_update", 10_500), ("margin_call", 10_500)]
    assert machine.open_calls()[0].causes["variation_margin"] == 1500  # from -30 to -45


def test_trials_start_from_the_figures_that_wait():
    machine, (fall,) = covered(tick(0))
    machine.apply(InterimBatch(*fall))
    assert machine.margin("A").requirement == 1000
    assert what_if(machine, "A", [], []).before.requirement == 6000
    (stressed,) = stress(machine, "S")
    assert (stressed.before.requirement, stressed.after.requirement) == (6000, 6100)


def test_a_level_follows_a_policy_that_came_in_an_interim_batch():
    def looser(script):
        script.parameters("call_policy", house="ecc", warning_level="0.9").price("F", -35)

    machine, batches = covered(tick(-25), looser, tick(-25))
    levels = []
    for batch, is_interim in zip(batches, (False, True, False), strict=True):
        machine.apply(marked(batch, is_interim))
        levels.append(machine.margin("A").level)
    assert levels == ["warning", "warning", "ok"]  # 8,500, 9,500 and 8,500 of 10,000

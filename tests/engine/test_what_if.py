from decimal import Decimal
from random import Random

import pytest

import engine
from engine import Engine
from schemas.errors import InvalidEvent
from schemas.trials import Shock, TrialTrade
from tests.support.ecc_streams import random_ecc_stream
from tests.support.nasdaq_streams import random_nasdaq_stream
from tests.support.power_streams import random_irgit_stream, random_mmel_stream
from tests.support.properties import batches_of
from tests.support.script import EccScript, moment

STREAMS = [random_ecc_stream, random_nasdaq_stream, random_mmel_stream, random_irgit_stream]


def spread():
    """The guide's spread: 14,256.00 + 6,876.00 - 6,738.48."""
    script = EccScript().account().collateral(20_000).account("B").spot("P")
    script.future("POWER", scan_range="2851.20", price=40).future("GAS", scan_range="1375.20", price=14)
    return (
        script.spread("POWER", "GAS", "0.49")
        .trade("POWER", 5, 40)
        .trade("GAS", -5, 14)
        .trade("GAS", 9, 1, "B")
    )


def test_a_trial_shows_before_after_and_the_call_and_changes_nothing():
    machine = spread().replay().engine
    stored = machine.snapshot()
    trade = TrialTrade(instrument="POWER", side="buy", quantity=1)
    result = engine.what_if(machine, "A", [trade], [Shock(instrument="POWER", relative="-0.05")])
    assert (result.before.requirement, result.before.headroom) == (Decimal("14393.52"), Decimal("5606.48"))
    assert result.after.requirement == Decimal("14393.52") + Decimal("2851.20") + 6 * 720 * 2
    assert [(call.status, call.amount) for call in result.calls] == [("issued", -result.after.headroom)]
    assert machine.snapshot() == stored


def test_closings_count_the_credit_that_is_lost():
    closings = engine.what_if(spread().replay().engine, "A").closings
    assert [(each.instrument, str(each.freed)) for each in closings] == [
        ("POWER", "7517.52"),
        ("GAS", "137.52"),
    ]


def test_a_shock_on_everything_and_a_spot_trial_between_marks():
    machine = spread().replay("07:03").engine
    trade = TrialTrade(instrument="P", side="buy", quantity=2, price=50)
    after = engine.what_if(
        machine, "A", [trade], [Shock(absolute=1), Shock(instrument="GAS", price=16)]
    ).after
    assert (after.components["cesm"], after.components["variation_margin"]) == (100, 5 * 720 * (2 - 1))


@pytest.mark.parametrize(
    ("name", "lots", "field"), [("X", 1, "instrument"), ("GAS", "0.5", "quantity"), ("P", 1, "price")]
)
def test_a_trial_that_cannot_be_made_is_refused(name, lots, field):
    with pytest.raises(InvalidEvent) as fault:
        engine.what_if(
            spread().replay().engine, "A", [TrialTrade(instrument=name, side="buy", quantity=lots)]
        )
    assert fault.value.field == field


def test_a_move_is_split_by_its_causes():
    script = spread()
    extract, known = script.replay().engine.extract("A", with_trades=True), len(batches_of(script))
    script.at("08:03").trade("P", 1, 100).at("09:00").price("POWER", 39).trade("GAS", 1, 1, "B")
    script.at("10:00").spread("POWER", "GAS", 0).at("11:00").trade("POWER", 1, 39).at("19:00").price(
        "POWER", 1
    )
    result = engine.attribute(extract, "A", batches_of(script)[known:], moment("08:00"), moment("18:30"))
    assert result.requirement == {
        "trades": 100 + Decimal("2851.20"),
        "prices": 5 * 720,
        "parameters": Decimal("6738.48"),
        "time": -100,
    }
    assert result.components["time"]["cesm"] == -100


@pytest.mark.parametrize("stream", STREAMS, ids=lambda stream: stream.__name__)
def test_an_extract_follows_the_whole_engine_and_causes_add_up(stream):
    batches, machine, margins = batches_of(stream(Random(1))), Engine(), []
    third = len(batches) // 3
    for number, batch in enumerate(batches):
        machine.apply(batch)
        if number == third:
            extract = machine.extract("A", with_trades=True)
            assert (
                engine.what_if(machine, "A").after.components
                == machine.margin("A").components | machine.margin("A").live
            )
        if number in (third + 10, len(batches) - 10):
            margins.append((batch.time, machine.margin("A")))
    (start, before), (end, after) = margins
    result = engine.attribute(extract, "A", batches[third + 1 :], start, end)
    assert (result.before.components, result.after.components) == (before.components, after.components)
    assert sum(result.requirement.values()) == after.requirement - before.requirement
    for name, amount in after.components.items():
        assert sum(shares[name] for shares in result.components.values()) == amount - before.components[name]

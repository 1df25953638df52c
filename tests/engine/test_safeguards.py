"""Wrong dates, jumping prices, and time that passes with the engine down."""

from random import Random

import pytest

import engine
from engine import Batch, Engine
from schemas.codec import encode
from tests.support import properties
from tests.support.ecc_streams import random_ecc_stream
from tests.support.script import EccScript, moment


def long_one(**band):
    script = (
        EccScript().account().collateral(10**6).future("F", 1, scan_range=0, price=100).trade("F", 1, 100)
    )
    return script.parameters("price_band", house="ecc", **band) if band else script


@pytest.mark.parametrize("place", [0, 4, 7])
def test_one_event_far_ahead_does_not_move_the_clock(place):
    script = long_one().at("08:00").price("F", 90)
    stray = {**script.events[-1], "id": "stray", "time": "2025-02-06T08:00:00+01:00", "price": "1"}
    script.events.insert(place, stray)
    result = script.replay()
    assert [(letter.source, letter.field) for letter in result.rejected] == [(f"line {place + 1}", "time")]
    assert (result.time, result.accounts[0].requirement) == (moment("08:00"), 10)


def test_nor_does_one_in_a_file_of_its_own():
    stray = EccScript("2030-01-01T00:00").price("F", 1, id="stray")
    result = engine.replay(long_one().lines(), stray.lines())
    assert (result.time, len(result.rejected)) == (moment("07:00"), 1)


def test_a_gap_that_later_events_bear_out_passes():
    assert long_one().at("2025-02-06T08:00").price("F", 90).price("F", 80).margin().requirement == 20


@pytest.mark.parametrize(("price", "flagged"), [("80", False), ("79.99", True), ("120.01", True)])
def test_a_jump_is_used_and_flagged(price, flagged):
    margin = long_one(relative="0.2", absolute="5").price("F", price).margin()
    assert float(margin.components["variation_margin"]) == pytest.approx(100 - float(price))
    assert margin.warnings == (f"the price of F jumped from 100 to {price}, beyond its band",) * flagged


def test_the_absolute_limit_serves_near_zero_and_a_calm_price_clears_the_flag():
    assert long_one(relative="0.2", absolute="5").price("F", 0).price("F", -5).margin().warnings == ()


@pytest.mark.parametrize(("accept", "requirement", "rejected"), [(True, 70, 0), (False, 1, 2)])
def test_a_held_jump_waits_for_its_confirmation(accept, requirement, rejected):
    script = long_one(relative="0.2", hold=True).price("F", 99).at("08:00").price("F", 40).price("F", 30)
    held = script.replay()
    assert (held.accounts[0].requirement, len(held.parked)) == (1, 2)
    assert held.accounts[0].warnings[0].endswith("it is held for confirmation")
    decided = script.add("price_confirmation", instrument="F", accept=accept, by="desk").replay()
    margin = decided.accounts[0]
    assert (margin.requirement, margin.warnings, decided.parked) == (requirement, (), [])
    assert len(decided.rejected) == rejected


@pytest.mark.parametrize("hold", [False, True])
def test_bands_survive_restoring_and_sharding(hold):
    script = random_ecc_stream(Random(3))
    band = EccScript(script.events[0]["time"]).parameters(
        "price_band", house="ecc", relative="0.5", hold=hold
    )
    script.events.insert(0, {**band.events[0], "id": "band"})
    batches = properties.batches_of(script)
    properties.check_restoring_changes_no_output(batches, Random(1))
    properties.check_sharding_changes_no_output(batches)
    assert any("band" in warning for margin in script.replay().accounts for warning in margin.warnings)


def test_downtime_over_marks_the_release_and_a_close_is_caught_up_in_order():
    script = EccScript("17:00").account().collateral(50).spot("P").at("17:03").trade("P", 1, 100)
    script.house = "mmel"
    script.account("B").instrument("M", "future", delivery_start="2024-03-01", delivery_end="2024-03-31")
    script.trade("M", 1, 80, "B").settlement("M", 81)
    down, awake = (Engine.restore(script.replay().engine.snapshot()) for _ in range(2))
    caught_up = down.apply(Batch(moment("19:00")))
    steady = [
        out
        for minute in range(4, 121)
        for out in awake.apply(Batch(moment(f"{17 + minute // 60}:{minute % 60:02}")))
    ]
    assert list(map(encode, caught_up)) == list(map(encode, steady))
    steps = [
        (f"{out.time:%H:%M}", getattr(out, "status", out.type))
        for out in caught_up
        if out.type != "margin_update"
    ]
    assert steps == [("17:10", "issued"), ("18:00", "settlement"), ("18:00", "withdrawn")]

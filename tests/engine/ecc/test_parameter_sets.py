from array import array
from decimal import Decimal
from itertools import permutations

import pytest

from engine import Engine
from schemas import parameter_sets
from schemas.range_table import Range, RangeTable
from tests.support import properties
from tests.support.ecc_streams import set_events
from tests.support.script import EccScript

BEFORE, AFTER = 1000, Decimal("14393.52")  # the guide's spread example


def table(price="2851.20", names=("DEBM", "G3BM"), spread=(0, 1, 490_000_000, 1)):
    content = RangeTable({"DEBM": Range("EUR", Decimal(price)), "G3BM": Range("EUR", Decimal("1375.20"))})
    content.set_spreads(list(names), array("q", spread))
    return content.to_bytes()


@pytest.fixture
def script(monkeypatch):
    monkeypatch.setattr(parameter_sets, "PART_BYTES", 40)
    script = EccScript().account().future("DEBM", 720, 100, 40).future("G3BM", 720, 100, 40)
    return script.trade("DEBM", 5, 40).trade("G3BM", -5, 40).at("08:00")


def outcome(script, parts):
    script.events += parts
    result = script.replay()
    return result.engine.margin("A").requirement, len(result.rejected), len(result.parked)


@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_a_set_takes_effect_whole_with_its_last_part(script, order):
    parts = set_events(script, table())
    first, second, last = (parts[place] for place in order)
    assert outcome(script, [*parts[3:], first, second, first]) == (BEFORE, 0, len(parts) - 1)
    assert outcome(script, [last]) == (AFTER, 0, 0)


def test_a_set_survives_a_restart_between_its_parts_and_reaches_every_shard(script):
    *early, last = set_events(script, table())
    script.events += [*early, {**last, "time": script.at("08:01").now.isoformat()}]
    machine, batches = Engine(), properties.batches_of(script)
    for batch in batches:
        machine.apply(batch)
        machine = Engine.restore(machine.snapshot())
    assert machine.margin("A").requirement == AFTER
    properties.check_sharding_changes_no_output(batches)


@pytest.mark.parametrize(
    "damage", [{"data": "AAAA"}, {"data": "not base64 é"}, {"sha256": "0"}, {"part": 1}, {"parts": 9}]
)
def test_a_damaged_set_changes_nothing_and_can_be_sent_again(script, damage):
    parts = set_events(script, table())
    parts[1] |= damage
    assert outcome(script, parts) == (BEFORE, 1, 0)
    assert outcome(script, set_events(script.at("08:05"), table())) == (AFTER, 1, 0)


@pytest.mark.parametrize(
    "content",
    [
        table("-1"),
        table("NaN"),
        table("1e30"),
        table("1e999999"),
        table(spread=(0, 2, 1, 1)),
        table(spread=(0, 1, 10**9 + 1, 1)),
        table(spread=(0, 1, 1)),
        table(names=("DEBM", "DEBM")),
        table()[:-5],
    ],
    ids=range(9),
)
def test_a_set_that_makes_no_sense_changes_nothing(script, content):
    assert outcome(script, set_events(script, content)) == (BEFORE, 1, 0)


def test_a_later_event_stands_over_the_set(script):
    script.events += set_events(script, table())
    assert script.spread("DEBM", "G3BM", 0).margin().requirement == 14_256 + 6876
    script.parameters("ecc.scan_range", instrument="DEBM", price_scan_range=1)
    assert script.margin().requirement == 5 + 6876


def test_a_contract_that_the_set_lacks_warns(script):
    script.events += set_events(script, RangeTable({"DEBM": Range("EUR", Decimal(1))}).to_bytes())
    assert script.margin().warnings == ("missing scan range for G3BM: its initial margin is left out",)

"""An interim batch leaves some updates for later, and changes no call and no figure."""

from datetime import timedelta
from decimal import Decimal
from random import Random

import pytest

from engine import Batch, Engine, what_if
from tests.support import properties
from tests.support.ecc_streams import random_ecc_stream
from tests.support.nasdaq_streams import random_nasdaq_stream
from tests.support.power_streams import random_irgit_stream, random_mmel_stream
from tests.support.script import EccScript

streams = pytest.mark.parametrize(
    "stream", [random_ecc_stream, random_nasdaq_stream, random_mmel_stream, random_irgit_stream]
)


def mostly_interim(stream, random):
    """Every other balance covers its account, which these streams' own seldom do."""
    script = stream(random)
    for event in script.events:
        if event["type"] == "collateral" and random.random() < 0.7:
            event["balance"] = random.choice(["1000000000", "3000000", "300000"])
    return [batch._replace(is_interim=random.random() < 0.8) for batch in properties.batches_of(script)]


def standing(machine):
    return {
        name: figures
        if figures["shortfall"]
        else figures | {"requirement": None, "live": None, "components": figures["components"].get("cesm")}
        for name, figures in properties.figures(machine).items()
    }


def without_updates(outputs):
    """A call's causes count from the last update that showed no shortfall, which may be an earlier one."""
    return [each.model_dump(exclude={"causes"}) for each in outputs if each.topic != "margins"]


@streams
def test_only_the_amounts_of_covered_accounts_wait(stream):
    prompt, patient, waited = Engine(), Engine(), 0
    for batch in mostly_interim(stream, Random(1)):
        expected = prompt.apply(batch._replace(is_interim=False))
        assert without_updates(patient.apply(batch)) == without_updates(expected)
        assert standing(patient) == standing(prompt)
        is_behind = properties.figures(patient) != properties.figures(prompt)
        assert batch.is_interim or not is_behind
        waited += is_behind
    assert waited > 5


@streams
@pytest.mark.parametrize("seed", range(2))
def test_restoring_changes_no_output(stream, seed):
    properties.check_restoring_changes_no_output(mostly_interim(stream, Random(seed)), Random(seed))


def test_a_level_and_a_call_go_out_at_once_and_the_rest_with_the_next_whole_batch():
    script = EccScript().account().collateral(10_000).future("F", 100).price("F", 50)
    script.parameters("call_policy", house="ecc", warning_level="0.8")
    script.parameters("ecc.scan_range", instrument="F", price_scan_range="1000").trade("F", 1, 50)
    for minute, price in enumerate([40, 30, -25, -30, -45], 1):
        script.at(f"07:0{minute}").price("F", price)
    first, *ticks = properties.batches_of(script)
    machine = Engine()
    machine.apply(first)

    def shown(batch):
        return [(each.type, each.requirement) for each in machine.apply(batch)]

    interim = [tick._replace(is_interim=True) for tick in ticks]
    assert shown(interim[0]) == shown(interim[1]) == []
    assert what_if(machine, "A", [], []).before.requirement == Decimal(3000)
    assert shown(Batch(machine.time + timedelta(seconds=1))) == [("margin_update", 3000)]
    assert shown(interim[2]) == [("margin_update", 8500)]
    assert shown(interim[3]) == []
    assert shown(interim[4]) == [("margin_update", 10_500), ("margin_call", 10_500)]

"""The kernel's tables beside the readable curve."""

from decimal import localcontext
from random import Random

import pytest

from engine import Engine
from engine.irgit import kernels
from engine.irgit.curve import Curve
from engine.money import EXACT, MICRO, nearest
from tests.support.power_streams import random_irgit_stream
from tests.support.properties import batches_of


@pytest.mark.parametrize("seed", range(3))
def test_margins_values_and_overlaps_are_the_curves(seed):
    random, machine, checked = Random(seed), Engine(), 0
    for batch in batches_of(random_irgit_stream(random)):
        machine.apply(batch)
        house = machine._shard.houses.get("irgit")
        if house is None or not house._state.instruments or random.random() < 0.6:
            continue
        state, tables, checked = house._state, house._tables, checked + 1
        curve = Curve(state)
        with localcontext(EXACT):
            margins = [-1 if each is None else each for each in map(curve.lot_margin, curve.slots)]
            values = map(curve.valuation, state.instruments.values())
            values = [[hours, nearest(value, MICRO)] for hours, value in values]
        assert tables.slots[:, kernels.LOT_MARGIN].tolist() == margins
        assert tables.contracts[:, : kernels.FIRST_SLOT].tolist() == values
        names = random.sample(list(state.instruments), min(len(state.instruments), random.randint(0, 2)))
        slots = [slot for name in names for each in curve.slots_of[name] for slot in curve.netted_with(each)]
        assert tables.overlapping(names) == {*names, *(name for slot in slots for name in slot.covering)}
    assert checked > 10

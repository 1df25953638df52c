from decimal import Decimal

import pytest

from engine import Engine
from tests.support.script import Script


@pytest.mark.parametrize("last", [7, -1, -20], ids=["long", "flat", "short"])
def test_lots_of_closed_days_fold_without_changing_a_figure(last):
    script = Script(house="irgit").account(currency="PLN")
    delivery = {"delivery_start": "2024-06-01", "delivery_end": "2024-06-30"}
    script.instrument("F", "forward", "PLN", contract_type="BASE", **delivery).price("F", 500)
    trades = [(3, "483.16"), (-4, "491.000001"), (2, "-0.07"), (last, "502.5")]
    for lots, price in trades:
        script.trade("F", lots, price)
    machine = Engine.restore(script.replay("2024-02-07T09:00").engine.snapshot())
    owed = sum((Decimal(price) - 500) * lots * 720 for lots, price in trades)
    assert machine.margin("A").components["variation_margin"] == round(owed, 2)
    assert machine.positions("A").get("F", 0) == 1 + last
    assert len(machine._shard.houses["irgit"].ledger.lots("A", "F")) <= 2

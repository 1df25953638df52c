"""Input that arrives after something which it would wrongly undo."""

from decimal import Decimal

import pytest

from schemas.catalog import EVENT_MODELS
from tests.support.script import EccScript, Script, moment


def spread():
    script = (
        EccScript("09:00").account().future("X", scan_range=100, price=1).future("Y", scan_range=100, price=1)
    )
    return script.spread("X", "Y", "0.5").spot("P").trade("X", 1, 1).trade("Y", -1, 1).trade("P", 1, 100)


@pytest.mark.parametrize(
    ("name", "fields"),
    [
        ("ecc.scan_range", {"instrument": "X", "price_scan_range": "1"}),
        ("ecc.spread", {"legs": ["Y", "X"], "credit": "0.9", "priority": 1}),
        ("ecc.product_group", {"product_group": "P", "buy": "0.1"}),
    ],
)
def test_older_parameters_do_not_replace_newer_ones(name, fields):
    result = spread().at("08:00").parameters(name, **fields).replay()
    assert [letter.field for letter in result.rejected] == ["time"]
    assert result.accounts[0].requirement == 100 + 200 - 100


def test_older_parameters_of_another_subject_are_taken():
    assert (
        spread().at("08:00").future("Z", scan_range=7, price=1).trade("Z", 1, 1).margin().requirement == 207
    )


def test_every_kind_of_parameters_names_its_subject():
    models = {name: model for (kind, name), model in EVENT_MODELS.items() if kind == "parameters"}
    assert [name for name, model in models.items() if model.subject_fields is None] == [
        "ecc.exposure_history"
    ]
    assert all(set(model.subject_fields or ()) <= set(model.model_fields) for model in models.values())


def test_a_parked_opening_position_does_not_erase_settled_trades():
    script = EccScript().account().future("F", scan_range=1).opening("F", 2).trade("F", 5, 40)
    result = script.at("18:00").close().at("18:30").settlement("F", 41).replay()
    assert ([letter.field for letter in result.rejected], result.engine.positions("A")) == (
        ["time"],
        {"F": 5},
    )


def test_nor_does_a_late_one_at_a_house_that_closes_by_the_clock():
    script = Script(house="mmel").account()
    script.instrument("M", "future", delivery_start="2024-03-01", delivery_end="2024-03-31")
    script.trade("M", 5, 80).settlement("M", 81).at("19:00").price("M", 81).at("07:00").opening("M", 2)
    assert script.replay().engine.positions("A") == {"M": 5}
    assert script.at("19:00").opening("M", 7).replay().engine.positions("A") == {"M": 7}


def test_collateral_taken_out_and_put_back_does_not_meet_a_call():
    script = EccScript().account().collateral(5000).future("F", 1, scan_range=6000, price=0)
    script.parameters("call_policy", house="ecc", calling_hours={"start": "08:00", "end": "17:00"})
    script.at("09:00").trade("F", 1, 0).at("17:30").collateral(3000).at("18:30").collateral(5000)
    (call,) = script.replay("2024-02-07T09:00").engine.open_calls()
    assert (call.amount, call.paid, call.due) == (Decimal(1000), 0, moment("10:00"))

"""Missing, stale, inconsistent and odd input."""

import random
from decimal import Decimal, localcontext

import pytest

from engine.money import EXACT
from tests.support.script import Script

JULY = {"risk_group": "NO", "delivery_start": "2024-07-01", "delivery_end": "2024-07-31"}  # 744 hours
CALL = {"underlying": "F", "option_type": "call", "strike": "30", "expiry": "2024-06-20"}
HUGE, TINY = "999999999999999.999999999999999999", "0.000000000000000001"


def market(without=None, currency="EUR", start="2024-02-06T09:00", price=30, volatility="0.3", **terms):
    script = Script(start, "nasdaq").account(currency=currency).instrument("SYS", "index")
    script.instrument("F", "dsf", **JULY).instrument("O", "option", **CALL)
    terms |= {"risk_group": "NO", "volatility_up": "0.2", "volatility_down": "0.1"}
    inputs = {
        "curve": lambda: script.parameters("nasdaq.volatility_curve", risk_group="NO", points=[[1, "0.5"]]),
        "shifts": lambda: script.parameters("nasdaq.risk_group", **terms),
        "price": lambda: script.price("F", price),
        "volatility": lambda: script.add("volatility", instrument="O", volatility=volatility),
        "rate": lambda: script.fx("EUR", "NOK", 10, high="11", low="9"),
    }
    for name, send in inputs.items():
        if name != without:
            send()
    return script


@pytest.mark.parametrize(
    ("without", "warning"),
    [
        ("curve", "missing volatility curve of NO"),
        ("shifts", "missing volatility shifts of NO"),
        ("price", "missing price for F"),
        ("volatility", "missing volatility for O"),
        ("rate", "missing FX rate EUR/NOK"),
    ],
)
def test_what_is_missing_is_named(without, warning):
    warnings = market(without, "NOK").trade("O", -1, 2).margin().warnings
    assert [each.split(":")[0] for each in warnings] == [warning]


def test_what_is_stale_is_named_and_still_used():
    script = market(currency="NOK").trade("O", -1, 2)
    assert script.margin("2024-02-07T14:59").warnings == ()
    assert not any("curve" in each for each in script.margin("2024-02-13T08:59").warnings)
    margin = script.margin("2024-02-13T09:00")
    stale = ("FX rate EUR/NOK", "price for F", "volatility curve of NO", "volatility for O")
    assert {each.split(":")[0] for each in margin.warnings} == {f"stale {what}" for what in stale}
    assert margin.components["initial_margin"] > 0


@pytest.mark.parametrize(
    ("name", "fields"),
    [
        ("volatility_curve", {"points": [[8, "0.2"], [1, "0.3"]]}),
        ("volatility_curve", {"points": [[1, "43"]]}),
        ("volatility_curve", {"points": []}),
        ("correlation", {"days": [1], "matrix": [["1.01"]]}),
        ("correlation", {"days": [1, 8], "matrix": [["1", "0.5"], ["0.6", "1"]]}),
        ("correlation", {"days": [1, 8], "matrix": [["1"]]}),
        ("risk_group", {"extreme_weight": "1.5"}),
        ("risk_group", {"interest_rate": "3"}),
    ],
)
def test_an_inconsistent_parameter_leaves_the_last_good_one(name, fields):
    result = market().trade("F", 1, 30).parameters(f"nasdaq.{name}", risk_group="NO", **fields).replay()
    assert len(result.rejected) == 1
    assert result.engine.margin("A").components["initial_margin"] == 15 * 744


@pytest.mark.parametrize(
    ("send", "field"),
    [
        (lambda script: script.add("volatility", instrument="F", volatility="0.3"), "instrument"),
        (lambda script: script.trade("SYS", 1, 30), "instrument"),
        (lambda script: script.price("SYS", 30), "kind"),
        (lambda script: script.opening("F", 1), "price"),
        (lambda script: script.instrument("P", "option", **CALL, spot_index="F"), "spot_index"),
        (lambda script: script.instrument("P", "option", **CALL, contract_size="5"), "contract_size"),
        (lambda script: script.instrument("P", "option", **CALL | {"expiry": "2024-07-02"}), "expiry"),
    ],
)
def test_events_that_make_no_sense_are_refused(send, field):
    assert [each.field for each in send(market()).replay().rejected] == [field]


@pytest.mark.parametrize("setting", [{"start": "2024-06-20T09:00"}, {"volatility": "0"}])
def test_without_time_or_volatility_an_option_has_its_exercise_value(setting):
    components = market(price=36, **setting).trade("O", -1, 6).margin().components
    assert (components["option_value"], components["initial_margin"]) == (6 * 744, 18 * 744)


@pytest.mark.parametrize(("floor", "loss"), [(False, Decimal("13.5")), (True, Decimal(2))])
def test_a_put_at_scenario_prices_below_zero(floor, loss):
    """The range is (2 + 25) x 0.5 = 13.5, from a price of 2."""
    script = market(price=2, volatility="0", price_shift="25", floor_at_zero=floor)
    script.instrument("P", "option", **CALL | {"option_type": "put"})
    script.add("volatility", instrument="P", volatility="0").trade("P", -1, 28)
    assert script.margin().components["initial_margin"] == loss * 744


def test_a_price_of_zero_warns_that_it_gives_no_range():
    warnings = market().trade("F", 1, 30).at("10:00").price("F", 0).margin().warnings
    assert warnings == ("missing shift or minimum range of NO: F is at or below 0",)


def odd_events(script, pick):
    def size():
        return pick([HUGE, TINY, "0", "1", "9999999"])

    def day():
        return pick(["0001-01-01", "2024-06-24", "2024-06-20", "2024-06-22", "2024-07-01", "9999-12-31"])

    def name():
        return pick(["F", "O", "X", "Y", "SYS"])

    def price():
        return pick(["-9999999", "0", "0.000001", "9999999"])

    def contract():
        start = day()
        terms = [{}, {"load": "peak"}, {"system_contract": name()}, {"units_per_day": "10000000"}]
        terms.append({"contract_size": "10000000", "expiry": day(), "physical": True})
        period = {"risk_group": "NO", "delivery_start": start, "delivery_end": start}
        script.instrument("X", pick(["future", "monthly_dsf"]), spot_index=name(), **period, **pick(terms))

    group, parameters = {"risk_group": "NO"}, script.parameters
    return [
        contract,
        lambda: script.instrument("Y", "option", **CALL | {"underlying": name(), "strike": price()}),
        lambda: script.trade(name(), pick([1, -1, 4_000_000]), price()),
        lambda: script.opening(name(), pick([0, -4_000_000]), price=price()),
        lambda: script.price(name(), price()),
        lambda: script.settlement(name(), price(), pick([day(), None, "2024-06-28"])),
        lambda: script.add("volatility", instrument=name(), volatility=pick(["0", TINY, "20"])),
        lambda: script.fx("EUR", "NOK", 1, high=pick([HUGE, "1000000"]), low=pick([TINY, "0.000001"])),
        lambda: script.fx("NOK", "EUR", pick(["0.000001", "999999.9999999999"])),
        lambda: script.close(pick([day(), None])),
        lambda: parameters(
            "nasdaq.volatility_curve", **group, points=[[1, "5"]], minimum_ranges=[[1, size()]]
        ),
        lambda: parameters("nasdaq.risk_group", **group, price_shift=size(), volatility_up=size()),
        lambda: parameters("nasdaq.risk_group", **group, interest_rate=pick([TINY, "-1", "1"])),
        lambda: parameters("nasdaq.series", instrument=name(), scanning_range=size()),
        lambda: parameters("nasdaq.currency_risk", currencies=[pick(["EUR", "NOK"]), "NOK"], interval="1"),
        lambda: parameters("nasdaq.base_collateral", account=pick(["A", "nobody"]), amount=size()),
        lambda: parameters("nasdaq.calendar", close_time=pick(["00:00", "23:59"]), closed_days=[day()]),
    ]


@pytest.mark.parametrize("seed", range(15))
def test_odd_events_raise_nothing_and_every_figure_is_explained(seed):
    pick, script = random.Random(seed).choice, market(currency="NOK", start="2024-06-19T09:00")
    events = odd_events(script.trade("F", 1, 30).trade("O", -1, 2), pick)
    for day in ("06-19", "06-20", "06-22", "06-28", "07-02"):
        for hour in range(10, 23):
            script.at(f"2024-{day}T{hour}:00")
            pick(events)()
    with localcontext(EXACT):  # the parts of such figures have more than 28 digits
        assert script.replay().engine.margin("A").requirement >= 0

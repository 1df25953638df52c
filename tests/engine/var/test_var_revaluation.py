"""The engine's figures against a full revaluation in plain loops."""

import math
from decimal import Decimal

import pytest
import QuantLib

from tests.engine.var.risk_script import MODEL, book, closes, modelled, risk
from tests.support.nasdaq_script import NasdaqScript
from tests.support.script import Script

STRESSED = {"stressed_start": "2023-04-03", "stressed_end": "2023-06-30", "stressed_weight": "0.3"}


def scenario_prices(history, price, model):
    """The prices in the window's scenarios, and in the stressed period's."""
    shift, is_absolute = float(history.get("shift", 0)), history.get("changes") == "absolute"
    levels = [
        float(close) if is_absolute else math.log(float(close) + shift) for _, close in history["closes"]
    ]
    changes = {day: levels[day] - levels[day - 1] for day in range(1, len(levels))}
    variance, decay, standard = sum(changes[day] ** 2 for day in range(1, 31)) / 30, float(model["decay"]), {}
    for day, change in changes.items():
        standard[day] = change / math.sqrt(variance)
        variance = decay * variance + (1 - decay) * change**2

    def moved(daily, day, scale):
        move = scale * sum(daily[day - back] for back in range(model["horizon_days"]))
        return price + move if is_absolute else (price + shift) * math.exp(move) - shift

    start, end = model.get("stressed_start", "9"), model.get("stressed_end", "0")
    window = range(len(levels) - model["window_days"], len(levels))
    stressed = [day for day, (text, _) in enumerate(history["closes"]) if start <= text <= end]
    return [moved(standard, day, math.sqrt(variance)) for day in window], [
        moved(changes, day, 1) for day in stressed
    ]


def assert_agrees(figures, value, markets, model):
    """`value` is the portfolio's, given a price for each of `markets`: pairs of history and price."""
    now, var, shortfall = value(*(price for _, price in markets)), 0, 0
    weight = float(model.get("stressed_weight", 0))
    for period, share in enumerate((1 - weight, weight)):
        paths = [scenario_prices(history, price, model)[period] for history, price in markets]
        losses = sorted((now - value(*prices) for prices in zip(*paths, strict=True)), reverse=True)
        if tail := losses[: math.ceil(len(losses) * (1 - Decimal(model["confidence"])))]:
            var, shortfall = var + share * tail[-1], shortfall + share * sum(tail) / len(tail)
    assert var > 100
    assert figures.warnings == ()
    assert float(figures.var) == pytest.approx(var, abs=0.0051)
    assert float(figures.expected_shortfall) == pytest.approx(shortfall, abs=0.0051)


def black(option_type, strike, price, volatility, years, rate):
    kind = QuantLib.Option.Call if option_type == "call" else QuantLib.Option.Put
    return QuantLib.blackFormula(kind, strike, price, volatility * years**0.5, math.exp(-rate * years))


@pytest.mark.parametrize("option_type", ["call", "put"])
@pytest.mark.parametrize(
    "terms",
    [{}, {"decay": "1", "horizon_days": 1}, {"horizon_days": 5, "confidence": "0.975"}, STRESSED],
    ids=["filtered", "plain", "long", "stressed"],
)
@pytest.mark.parametrize(
    ("changes", "level"), [({}, 60), ({"changes": "absolute"}, -2), ({"shift": "50"}, 1)], ids=str
)
def test_futures_options_and_currencies_after_trades_and_ticks(option_type, terms, changes, level):
    gas = {"closes": closes(2, level=level), **changes}
    script = modelled(book(option_type), **terms)
    script.parameters("price_history", factor="gas", instruments=["G"], **gas)
    script.at("08:00").trade("O", -30, 5).trade("G", -4, 60).at("08:01").price("F", "83.17")
    script.at("08:02").price("G", level).at("08:03").add("volatility", instrument="O", volatility="0.55")
    script.at("08:04").fx("EUR", "GBP", "0.87").at("08:05").trade("F", 5, 83)

    def value(power, gas):
        options = -30 * 720 * black(option_type, 82, power, 0.55, 90 / 365, 0.03)
        return 12 * 720 * power + options - 4 * 1000 * gas / 0.87

    assert_agrees(risk(script), value, [({"closes": closes(1)}, 83.17), (gas, level)], MODEL | terms)


def test_nasdaq_future_and_option():
    script = NasdaqScript("2024-02-06").contract("F", "2024-06-01", "2024-06-30").terms(interest_rate="0.02")
    script.option("O", "F", "put", "78", "2024-05-06").add("volatility", instrument="O", volatility="0.3")
    modelled(script.hold("F", 3, "80").trade("O", -9, 4)).at("10:00").price("F", 77)

    def value(price):
        return 720 * (3 * price - 9 * black("put", 78, price, 0.3, 90 / 365, 0.02))

    assert_agrees(risk(script), value, [({"closes": closes(1)}, 77)], MODEL)


@pytest.mark.parametrize(
    ("house", "kind", "terms"),
    [
        ("mmel", "future", {"load": "base"}),
        ("irgit", "forward", {"contract_type": "BASE", "currency": "PLN"}),
    ],
)
def test_a_month_of_power(house, kind, terms):
    script = Script(house=house).account(currency=terms.get("currency", "EUR"))
    script.instrument("F", kind, delivery_start="2024-03-01", delivery_end="2024-03-31", **terms)
    modelled(script.price("F", 80).trade("F", -6, 80)).at("10:00").price("F", 91)
    assert_agrees(risk(script), lambda price: -6 * 743 * price, [({"closes": closes(1)}, 91)], MODEL)


def test_a_missing_day_keeps_the_price_of_the_day_before():
    holed, filled = closes(2), closes(2)
    for day in (250, 230, 199):
        filled[day][1] = filled[day - 1][1]
        del holed[day]
    script = modelled().parameters("price_history", factor="G", closes=holed).trade("G", 9, 60)
    markets = [({"closes": closes(1)}, 80), ({"closes": filled}, 60)]
    assert_agrees(risk(script), lambda power, gas: 5040 * power + 9000 * gas / 0.85, markets, MODEL)


def test_stress_losses_revalue_options_and_the_last_shock_counts():
    shocks = [{"relative": "-0.25"}, {"instrument": "G", "absolute": "8.5"}]
    script = book().trade("O", -30, 5).trade("G", -4, 60)
    figures = risk(script.parameters("stress_scenario", scenario="split", shocks=shocks))
    options = (
        -30 * 720 * (black("call", 82, 80, 0.4, 90 / 365, 0.03) - black("call", 82, 60, 0.4, 90 / 365, 0.03))
    )
    assert float(figures.stress["split"]) == pytest.approx(
        5040 * 20 + options + 4000 * 8.5 / 0.85, abs=0.0051
    )
    assert (figures.var, figures.warnings) == (None, ())

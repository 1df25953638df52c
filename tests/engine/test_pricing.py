"""Both pricers against QuantLib, and the results that are stated where the model has none."""

import math
from random import Random

import numpy as np
import pytest
import QuantLib as ql

from engine.pricing import OptionTerms, value_options, whole_units

TODAY = ql.Date(6, 2, 2024)
SIDES = {True: ql.Option.Call, False: ql.Option.Put}
KINDS = {
    "european": {},
    "before averaging": {"averaging_years": 0.1},
    "averaging": {"averaging_years": 0.25, "fixed_share": 0.4, "fixed_average": 45.0},
}


def priced(terms, price, factor=1.0):
    values, deltas = value_options([terms], np.array([price]), np.array([factor]))
    return values[0, 0], deltas[0, 0]


def grid(count):
    """A price, days to expiry, a rate, the terms of a European option, and the generator for more."""
    random = Random(3)
    for _ in range(count):
        price, days, rate = random.uniform(5, 300), random.randint(1, 900), random.uniform(-0.01, 0.08)
        strike, volatility = price * random.uniform(0.5, 1.8), random.uniform(0.05, 1.5)
        years = days / 365
        terms = OptionTerms(random.random() < 0.5, strike, years, volatility, math.exp(-rate * years))
        yield price, days, rate, terms, random


def quantlib_asian(terms, price, rate, fixing_days, past_fixings):
    ql.Settings.instance().evaluationDate = TODAY
    curve = ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, ql.Actual365Fixed()))
    surface = ql.BlackConstantVol(TODAY, ql.NullCalendar(), terms.volatility, ql.Actual365Fixed())
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(price)), curve, curve, ql.BlackVolTermStructureHandle(surface)
    )
    option = ql.DiscreteAveragingAsianOption(
        ql.Average.Arithmetic,
        past_fixings * terms.fixed_average,
        past_fixings,
        [TODAY + day for day in fixing_days],
        ql.PlainVanillaPayoff(SIDES[terms.is_call], terms.strike),
        ql.EuropeanExercise(TODAY + fixing_days[-1]),
    )
    option.setPricingEngine(ql.TurnbullWakemanAsianEngine(process))
    return option.NPV()


def quantlib_continuous_asian(terms, price, rate, days, open_days, past_days):
    """QuantLib averages daily fixings, and we average continuously.

    Time is stretched and the volatility shrunk to match, which gives many fixings a day. The error is of
    first order in their spacing, so two spacings extrapolate to the limit.
    """

    def with_fixings_a_day(count):
        stretched = terms._replace(volatility=terms.volatility / math.sqrt(count))
        fixing_days = range((days - open_days) * count + 1, days * count + 1)
        return quantlib_asian(stretched, price, rate / count, fixing_days, past_days * count)

    return 2 * with_fixings_a_day(16) - with_fixings_a_day(8)


def test_black_76_values_and_deltas_match_quantlib():
    for price, _, _, terms, _ in grid(500):
        payoff = ql.PlainVanillaPayoff(SIDES[terms.is_call], terms.strike)
        theirs = ql.BlackCalculator(payoff, price, terms.volatility * math.sqrt(terms.years), terms.discount)
        assert priced(terms, price) == pytest.approx((theirs.value(), theirs.deltaForward()), abs=1e-9)


def test_turnbull_wakeman_before_averaging_matches_quantlib():
    for price, days, rate, plain, random in grid(40):
        open_days = min(days, random.randint(10, 60))
        terms = plain._replace(averaging_years=open_days / 365)
        theirs = quantlib_continuous_asian(terms, price, rate, days, open_days, past_days=0)
        assert priced(terms, price)[0] == pytest.approx(theirs, abs=price * 2e-6)


def test_turnbull_wakeman_with_averaging_under_way_matches_quantlib():
    certain = 0
    for price, _, rate, plain, random in grid(60):
        days, past_days = random.randint(10, 40), random.randint(1, 60)
        terms = plain._replace(
            years=days / 365,
            discount=math.exp(-rate * days / 365),
            averaging_years=days / 365,
            fixed_share=past_days / (days + past_days),
            fixed_average=price * random.uniform(0.7, 1.6),
        )
        certain += terms.fixed_share * terms.fixed_average >= terms.strike
        theirs = quantlib_continuous_asian(terms, price, rate, days, days, past_days)
        assert priced(terms, price)[0] == pytest.approx(theirs, abs=price * 2e-6)
    assert certain, "the grid needs an option whose fixings alone have passed the strike"


@pytest.mark.parametrize("kind", KINDS)
def test_delta_is_the_slope_and_puts_and_calls_are_at_parity(kind):
    for price, _, _, plain, _ in grid(200):
        terms = plain._replace(years=plain.years + 0.25, **KINDS[kind])
        step = price * 1e-6
        slope = (priced(terms, price + step)[0] - priced(terms, price - step)[0]) / (2 * step)
        assert priced(terms, price)[1] == pytest.approx(slope, abs=1e-7)
        call, put = (priced(terms._replace(is_call=side), price)[0] for side in (True, False))
        average = terms.fixed_share * terms.fixed_average + (1 - terms.fixed_share) * price
        assert call - put == pytest.approx(terms.discount * (average - terms.strike), abs=1e-9)


@pytest.mark.parametrize("variance", [1e-4, 500])
def test_the_value_does_not_jump_where_the_variance_changes_formula(variance):
    terms = OptionTerms(True, 50.0, 2.0, math.sqrt(variance / 2), averaging_years=2.0)
    assert priced(terms, 50.0, 1 - 1e-9) == pytest.approx(priced(terms, 50.0, 1 + 1e-9), abs=1e-7)


@pytest.mark.parametrize(
    ("changes", "price", "call", "put"),
    [
        pytest.param({"years": 0.0}, 60, (9, 0.9), (0, 0), id="expiry-above"),
        pytest.param({"years": 0.0}, 40, (0, 0), (9, -0.9), id="expiry-below"),
        pytest.param({"years": 0.0}, 50, (0, 0), (0, 0), id="expiry-at-the-strike"),
        pytest.param({"volatility": 0.0}, 60, (9, 0.9), (0, 0), id="no-volatility"),
        pytest.param({"volatility": 0.0, "averaging_years": 0.5}, 40, (0, 0), (9, -0.9), id="calm-asian"),
        pytest.param({}, 0, (0, 0), (45, -0.9), id="price-zero"),
        pytest.param({}, -10, (0, 0), (54, -0.9), id="price-negative"),
        pytest.param({"strike": 0.0}, 10, (9, 0.9), (0, 0), id="strike-zero"),
        pytest.param({"strike": -10.0}, 10, (18, 0.9), (0, 0), id="strike-negative"),
        pytest.param({"strike": -10.0}, -30, (0, 0), (18, -0.9), id="both-negative"),
        pytest.param({"fixed_share": 1.0, "fixed_average": 60.0}, 5, (9, 0), (0, 0), id="all-fixed"),
    ],
)
def test_outside_the_model_it_is_the_discounted_exercise_value(changes, price, call, put):
    terms = OptionTerms(True, strike=50.0, years=1.0, volatility=0.3, discount=0.9)._replace(**changes)
    assert priced(terms, price) == pytest.approx(call)
    assert priced(terms._replace(is_call=False), price) == pytest.approx(put)


def test_extreme_terms_give_finite_results():
    options = [
        OptionTerms(is_call, strike, years, volatility, averaging_years=years * share)
        for is_call in (True, False)
        for strike in (-1e9, 0, 1e-9, 1e9)
        for years in (0, 1 / 365, 100)
        for volatility in (0, 1e-12, 20)
        for share in (0, 1)
    ]
    prices = np.array([-1e9, 0, 1e-12, 1, 1e12])
    assert np.isfinite(value_options(options, prices, np.full(len(prices), 3.0))).all()


def test_each_column_has_its_own_price_and_volatility_factor():
    options = [terms for _, _, _, terms, _ in grid(5)]
    columns = [(40.0, 1.2), (90.0, 0.8)]
    values, _ = value_options(options, *np.transpose(columns))
    for terms, row in zip(options, values, strict=True):
        deviation = terms.volatility * math.sqrt(terms.years)
        theirs = [
            ql.blackFormula(SIDES[terms.is_call], terms.strike, price, deviation * factor, terms.discount)
            for price, factor in columns
        ]
        assert row == pytest.approx(theirs, abs=1e-9)


def test_a_decimal_half_is_rounded_away_from_zero():
    assert whole_units(np.array([1.005, -1.005, 1.00499, 0.0]), 100).tolist() == [101, -101, 100, 0]

"""The interval on whole histories, the walk through them, and its statistics."""

import random
import statistics as plain
from dataclasses import replace
from datetime import date, timedelta
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise
from math import ceil, log

import numpy as np
import pytest
from scipy import stats

from engine.calibration import statistics
from engine.calibration.backtest import assess, walk_forward
from engine.calibration.errors import CalibrationError
from engine.calibration.history import ChangeRule, calibrate_interval
from engine.calibration.interval import IntervalRules, events_out
from schemas.files.prices import PriceSeries

RELATIVE, ABSOLUTE, SHIFTED = ChangeRule(), ChangeRule("absolute"), ChangeRule(shift=Decimal(50))


def series_of(prices):
    days = tuple(date(2020, 1, 1) + timedelta(count) for count in range(len(prices)))
    return PriceSeries("made up", days, tuple(map(Decimal, prices)))


def wandering(count, seed):
    chance, prices = random.Random(seed), [100.0]
    while len(prices) < count:
        prices.append(prices[-1] * (1 + chance.gauss(0, chance.choice([0.01, 0.01, 0.01, 0.05]))))
    return series_of([f"{price:.2f}" for price in prices])


@pytest.mark.parametrize("seed", range(10))
def test_one_window_agrees_with_exact_fractions(seed):
    series, step, greatest = wandering(300, seed), Fraction(1, 400), 0
    prices = list(map(Fraction, series.prices))
    for days in (1, 2, 3):
        changes = [after / before - 1 for before, after in zip(prices, prices[days:], strict=False)][-250:]
        normal = stats.norm.ppf(0.995) * plain.stdev(changes)
        largest_in = sorted(map(abs, changes))[-4]  # 2.5 changes lie outside, rounded to 3
        greatest = max(greatest, ceil(normal / step), ceil(largest_in / step))
    found = calibrate_interval(series, RELATIVE, IntervalRules((1, 2, 3), 250, Decimal("0.99")))
    assert Fraction(found.interval) == ceil(greatest * Fraction(5, 4)) * step


@pytest.mark.parametrize(("released", "expected"), [("0", "0.125"), ("0.5", "0.1125"), ("1", "0.1")])
def test_a_move_on_a_step_stays_there_and_the_buffer_is_released(released, expected):
    rules = IntervalRules((1,), buffer_released=Decimal(released))
    found = calibrate_interval(series_of(["1"] * 127 + ["1.1"]), RELATIVE, rules)
    assert found.interval == Decimal(expected)


def test_a_half_is_rounded_up():
    assert [events_out(count, Decimal("0.998")) for count in (249, 250)] == [0, 1]


def test_prices_at_and_below_zero_count_or_are_refused():
    series, rules = series_of([10] * 127 + [-20, 0]), IntervalRules((1,), buffer_released=Decimal(1))
    assert calibrate_interval(series, ABSOLUTE, rules).interval == 30
    assert calibrate_interval(series, SHIFTED, rules).interval == Decimal("0.6675")  # from 30 to 50
    with pytest.raises(CalibrationError, match=r"2 day.* 2020-05-07 at -20; use absolute"):
        calibrate_interval(series, RELATIVE, rules)


@pytest.mark.parametrize(
    ("series", "cause"), [(wandering(128, 1), "too little history"), (series_of([5] * 200), "do not move")]
)
def test_a_history_that_says_nothing_gives_no_number(series, cause):
    with pytest.raises(CalibrationError, match=cause):
        calibrate_interval(series, RELATIVE, IntervalRules())


@pytest.mark.parametrize("rule", [RELATIVE, ABSOLUTE, SHIFTED])
@pytest.mark.parametrize("rules", [IntervalRules(), IntervalRules((1, 3), 40, Decimal("0.95"))])
def test_each_day_has_the_interval_of_the_history_cut_off_there(rule, rules):
    series = wandering(280, 3)
    tested = walk_forward(series, rule, rules, 2)
    assert len(tested) >= 150
    for day in tested:
        count = series.days.index(day.day) + 1
        past = replace(series, days=series.days[:count], prices=series.prices[:count])
        assert day.interval == calibrate_interval(past, rule, rules).interval
        assert day.move == series.prices[count + 1] - series.prices[count - 1]


@pytest.mark.parametrize("every", [1, 5])
def test_a_crash_alters_no_margin_before_it(every):
    calm = wandering(220, 4)
    crashed = replace(calm, prices=calm.prices[:178] + tuple(price / 3 for price in calm.prices[178:]))
    before, after = (
        walk_forward(each, RELATIVE, IntervalRules(), 1, None, every) for each in (calm, crashed)
    )
    altered = [one.day for one, other in zip(before, after, strict=True) if one.margin != other.margin]
    assert altered[0] == calm.days[178]
    assert next(day for day in after if day.day == calm.days[177]).breached


@pytest.mark.parametrize(("last", "breached"), [("110", False), ("110.01", True), ("89.99", True)])
def test_a_breach_is_a_move_beyond_the_margin_either_way(last, breached):
    rules = IntervalRules((1,), buffer_released=Decimal(1))
    (day,) = walk_forward(series_of([90] * 127 + [100, last]), ABSOLUTE, rules, 1)
    assert (day.margin, day.breached) == (10, breached)


def test_overlapping_moves_are_tested_once():
    rules = IntervalRules((2,), 50)
    result = assess(
        walk_forward(series_of([10, 11] * 26 + [12] * 5 + [40] * 6), ABSOLUTE, rules, 2, date(2020, 2, 25)),
        2,
        Decimal("0.99"),
    )
    assert (len(result.days), len(result.breaches), result.coverage) == (6, 2, pytest.approx(4 / 6))
    assert (result.tests.observations, result.tests.breaches) == (3, 1)


@pytest.mark.parametrize("seed", range(8))
def test_the_ratios_agree_with_scipy(seed):
    chance = random.Random(seed)
    breached = [chance.random() < 0.05 for _ in range(400)] + [True, True, False]
    misses, steps = sum(breached), np.zeros((2, 2))
    for before, after in pairwise(breached):
        steps[int(before), int(after)] += 1
    counted = stats.power_divergence([misses, 403 - misses], [403 * 0.04, 403 * 0.96], lambda_=0)
    crossed = stats.chi2_contingency(steps, correction=False, lambda_=0)
    frequency, independence = (
        statistics.kupiec(breached, Decimal("0.96")),
        statistics.christoffersen(breached),
    )
    assert (frequency.statistic, frequency.p_value) == pytest.approx((counted.statistic, counted.pvalue))
    assert (independence.statistic, independence.p_value) == pytest.approx(
        (crossed.statistic, crossed.pvalue)
    )
    assert statistics.conditional_coverage(frequency, independence).p_value == pytest.approx(
        stats.chi2.sf(counted.statistic + crossed.statistic, 2)
    )


@pytest.mark.parametrize(("breached", "likelihood"), [(False, 0.99), (True, 0.01)])
def test_days_that_are_all_alike_have_a_frequency_but_no_independence(breached, likelihood):
    assert statistics.kupiec([breached] * 250, Decimal("0.99")).statistic == pytest.approx(
        -500 * log(likelihood)
    )
    assert statistics.christoffersen([breached] * 250) is None


def test_procyclicality():
    levels = series_of([12, 8, 9, 10, 15, 16, 18, 20, 5])
    found = statistics.procyclicality(levels.days, levels.prices)
    assert (found.peak, found.trough, found.peak_to_trough) == (20, 5, 4)
    assert [(rise.rise, rise.start.day, rise.end.day) for rise in found.largest_rises] == [
        (0.5, 4, 5),
        (1.25, 2, 7),
        (1.5, 2, 8),
    ]

"""The cases of CC&G's parameter manual, in tests/data/calibration.json."""

import json
from datetime import date
from decimal import Decimal
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from engine.calibration import interval, offsets, straddle
from engine.calibration.windows import MANUAL_WINDOWS, choose_windows
from engine.mmel.readable import _straddles
from engine.money import MICRO

CASES = json.loads((Path(__file__).parents[2] / "data" / "calibration.json").read_text())["cases"]
REPRODUCIBLE = {
    case["id"].removeprefix("calibration-"): case for case in CASES if case["status"] != "unreproducible"
}


def share(percent):
    return Decimal(percent) / 100


def printed(number, places=3):
    return Decimal(f"{number:.{places}f}")


def quantiles(given):
    coverage = share(given["coverage_pct"])
    return {
        "z": printed(interval.normal_quantile(coverage)),
        "z_one_sided": printed(interval.normal_quantile(2 * coverage - 1)),
    }


def changes_like(given):
    """The listed moves, padded with smaller ones to the column's length and standard deviation."""
    count, deviation = int(given["observations"]), float(share(given["standard_deviation_pct"]))
    listed = np.array([float(share(move)) for move in given.get("largest_moves_pct", [])])
    padding = np.resize([1.0, -1.0], count - len(listed))
    padding -= padding.mean()
    lacking = deviation**2 * (count - 1) - (listed**2).sum() + listed.sum() ** 2 / count
    return np.concatenate([listed, padding * np.sqrt(lacking / (padding**2).sum())])


def column(given):
    count = int(given["observations"])
    window = next(each for each in MANUAL_WINDOWS if each.changes in (count, None))
    assert window.coverage == share(given["coverage_pct"])
    found = interval.window_interval(changes_like(given), window)
    sizes = {name: getattr(found, name) for name in ("largest_in", "smallest_out", "mid_way", "interval")}
    return {
        "events_out": found.events_out,
        "events_in": found.observations - found.events_out,
        "z": printed(found.z),
        "normal_interval_pct": 100 * found.normal,
        "achieved_coverage_pct": printed(100 * found.achieved_coverage),
        "normal_coverage_pct": printed(100 * found.normal_coverage),
        **{f"{name}_pct": 100 * size for name, size in sizes.items()},
    }


def volatility(given):
    deviations = map(float, given["standard_deviation_pct"])
    return {"annual_volatility_pct": [interval.annual_volatility(each) for each in deviations]}


def multiples(given):
    """The product does not show this row. It confirms that the table's deviations and intervals pair up."""
    pairs = zip(given["largest_in_pct"], given["standard_deviation_pct"], strict=True)
    return {"interval_in_deviations": [interval.round_up(share(size)) / share(each) for size, each in pairs]}


def one_day(given):
    assert set(given["window_intervals_pct"]) == {window.name for window in choose_windows(5299, 1)}
    windows = tuple(SimpleNamespace(interval=share(size)) for size in given["window_intervals_pct"].values())
    return {"mathematical_interval_pct": 100 * interval.holding_period(1, windows).interval}


def proposed(given):
    sizes = given["interval_pct_by_holding_days"].items()
    periods = tuple(interval.HoldingPeriod(int(days), share(size), ()) for days, size in sizes)
    buffers = {
        "ten_years_or_more": interval.buffer_for(date(2011, 4, 1), date(2021, 4, 1)),
        "shorter_history": interval.buffer_for(date(2011, 4, 1), date(2021, 3, 31)),
    }
    return {
        kind: {name: 100 * interval.propose(periods[:days], each).interval for name, each in buffers.items()}
        for kind, days in (("cash", 2), ("derivatives", 3))
    }


def indices(pairs):
    return [offsets.div_undiv(*map(float, pair.values())) for pair in pairs]


def by_correlation(given):
    found = indices(given["maturity_pairs"])
    lowest = offsets.offset_factor(found)
    terms = (Decimal(given[name]) for name in ("front_price", "front_margin_interval", "multiplier"))
    front = straddle.lot_margin(*terms)
    return {
        "div_undiv": found,
        "correlation_parameter": lowest,
        "initial_margin_amount": front,
        "straddle_margin": straddle.correlation_straddle(front, lowest),
    }


def by_rate(given):
    terms = (Decimal(given[name]) for name in ("underlying_price", "margin_interval", "multiplier"))
    maturities = [
        straddle.Maturity(int(each["days"]), Decimal(each["rate"]), Decimal(each["rate_shock"]))
        for each in given["maturities"]
    ]
    return vars(straddle.rate_straddle(*terms, maturities, int(given["holding_days"])))


def straddle_count(given):
    standing = SimpleNamespace(straddle=int(Decimal(given["margin_per_spread"]) * MICRO))
    held = [SimpleNamespace(lots=int(lots), standing=standing) for lots in given["net_position_by_maturity"]]
    (figure,) = _straddles(held)
    return {"spreads": figure.label.split()[0], "margin": figure.amount}


def bands(given):
    return {"unit_spread": [straddle.bid_ask_spread(Decimal(price)) for price in given["prices"]]}


def minimum(given):
    terms = (Decimal(given[name]) for name in ("price", "margin_interval", "multiplier"))
    return {"minimum_margin": straddle.minimum_margin(*terms)}


SOLVERS = {
    **{name: column for name, case in REPRODUCIBLE.items() if "observations" in case["inputs"]},
    "z-text": quantiles,
    "table-volatility": volatility,
    "table-multiples": multiples,
    "one-day-interval": one_day,
    "proposed-interval": proposed,
    "div-undiv": lambda given: {"div_undiv": indices(given["pairs"])},
    "straddle-correlation": by_correlation,
    "straddle-interest-rate": by_rate,
    "straddle-count": straddle_count,
    "bid-ask-bands": bands,
    "minimum-margin": minimum,
}


def assert_agrees(found, expected, tolerance):
    """Within the case's tolerance, and within one unit of the last place that the case gives."""
    if isinstance(expected, dict):
        for name, value in expected.items():
            assert_agrees(found[name], value, tolerance)
    elif isinstance(expected, list):
        for one, value in zip(found, expected, strict=True):
            assert_agrees(one, value, tolerance)
    else:
        last_place = Decimal(1).scaleb(Decimal(expected).as_tuple().exponent)
        assert abs(Decimal(found) - Decimal(expected)) <= min(tolerance, last_place)


@pytest.mark.parametrize("name", SOLVERS)
def test_case(name):
    case = REPRODUCIBLE[name]
    assert_agrees(SOLVERS[name](case["inputs"]), case["expected"], Decimal(case["tolerance"]))


def test_no_case_is_left_out():
    assert set(SOLVERS) == set(REPRODUCIBLE)
    assert [case["id"] for case in CASES if case["status"] == "unreproducible"] == [
        "calibration-table-long-windows"
    ]

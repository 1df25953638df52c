"""What a backtest found, as a document and as the rows that the terminal and the page share."""

from dataclasses import asdict
from typing import Any

from desk.calibrating.interval import shown
from engine.calibration.backtest import Backtest
from engine.calibration.history import ChangeRule
from engine.calibration.statistics import Procyclicality, RatioTest

SIGNIFICANCE = 0.05
BREACH_HEADERS = ("Set on", "Move ends", "Price", "Margin", "Move", "Beyond the margin")

Rows = list[tuple[str, ...]]


def result_document(result: Backtest) -> dict[str, Any]:
    return {
        "version": 1,
        "coverage": result.coverage,
        "target_coverage": result.target_coverage,
        "horizon_days": result.horizon_days,
        "observations": len(result.days),
        "breaches": [asdict(day) for day in result.breaches],
        "tests": asdict(result.tests),
        "procyclicality": {
            "interval": asdict(result.interval_swings),
            "margin": asdict(result.margin_swings),
        },
        "days": [asdict(day) for day in result.days],
    }


def findings(result: Backtest, rule: ChangeRule) -> dict[str, Rows]:
    """Rows of label and finding, by heading."""
    tests, swings, money = result.tests, result.interval_swings, result.margin_swings
    rises = sum(day.move > 0 for day in result.breaches)
    expected = 1 - result.target_coverage
    side = "too many" if tests.breaches > expected * tests.observations else "too few"
    return {
        "Coverage": [
            ("Tested", f"{len(result.days):,} days, {result.days[0].day} to {result.days[-1].day}"),
            ("Covered", f"{result.coverage:.2%} of {result.horizon_days}-day moves"),
            ("Target", f"{result.target_coverage:.2%}, or {expected * len(result.days):.1f} breaches"),
            ("Breaches", f"{len(result.breaches):,}: {rises:,} up, {len(result.breaches) - rises:,} down"),
        ],
        "Tests": [
            ("Sample", f"{tests.observations:,} moves that do not overlap, {tests.breaches:,} breached"),
            ("Kupiec", _verdict(tests.kupiec, f"{side} breaches")),
            ("Christoffersen", _verdict(tests.christoffersen, "breaches are not independent")),
            ("Both together", _verdict(tests.conditional_coverage, "frequency or independence fails")),
        ],
        "Procyclicality of the interval": _swings(
            swings, shown(swings.peak, rule), shown(swings.trough, rule)
        ),
        "Procyclicality of the margin a unit": _swings(money, f"{money.peak:,.2f}", f"{money.trough:,.2f}"),
    }


def breach_rows(result: Backtest) -> Rows:
    return [
        (
            str(day.day),
            str(day.end),
            f"{day.price:,f}",
            f"{day.margin:,.3f}",
            f"{day.move:+,.3f}",
            f"{abs(day.move) - day.margin:,.3f}",
        )
        for day in result.breaches
    ]


def _verdict(test: RatioTest | None, failure: str) -> str:
    if test is None:
        return "cannot be tested: needs moves both after a breach and after none"
    verdict = f"rejected at {SIGNIFICANCE:.0%}, {failure}" if test.p_value < SIGNIFICANCE else "not rejected"
    return f"ratio {test.statistic:.2f}, p = {test.p_value:.2g}: {verdict}"


def _swings(swings: Procyclicality, peak: str, trough: str) -> Rows:
    return [
        ("Peak", f"{peak} on {swings.peak_day}"),
        ("Trough", f"{trough} on {swings.trough_day}"),
        ("Peak to trough", f"{swings.peak_to_trough:.2f}"),
        *(
            (
                f"Largest {rise.days}-day rise",
                f"{rise.rise:.1%}, {rise.start} to {rise.end}" if rise.start else "none",
            )
            for rise in swings.largest_rises
        ),
    ]

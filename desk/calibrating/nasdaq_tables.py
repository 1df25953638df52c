"""The working of Nasdaq's parameters, for a terminal."""

from collections.abc import Iterable, Sequence

from desk.terminal import console, counted, figures, printable, table, words
from engine.calibration.nasdaq_correlation import GUIDE_STEPS, Correlations
from engine.calibration.nasdaq_curve import Curve
from engine.calibration.nasdaq_sample import Terms
from engine.calibration.nasdaq_spread import Spread
from engine.calibration.tails import LEAST_SHAPE, Tail

_TAIL_HEADERS = ("Values", "Threshold", "Above", "Shape", "Scale", "Fit p", "Empirical")


def print_curve(risk_group: str, curve: Curve, terms: Terms) -> None:
    _print_title(f"Volatility curve of {risk_group}", curve, terms)
    form = ".4f" if terms.changes == "absolute" else ".2%"
    rows = (
        (point.bucket, *_tail_cells(point.tail, form), f"{point.interval:{form}}") for point in curve.points
    )
    _print_table(("Days", *_TAIL_HEADERS, "Interval"), rows)
    _print_bound(point.tail for point in curve.points)


def print_correlations(risk_group: str, found: Correlations, terms: Terms) -> None:
    _print_title(f"Correlations of {risk_group}", found, terms)
    _print_table(
        ("Days", *found.buckets),
        ((bucket, *row) for bucket, row in zip(found.buckets, found.matrix, strict=True)),
    )
    _print_table(
        ("Buckets", "Common days", "Sharing a contract", "Correlation", "Steps needed"),
        (
            (
                " and ".join(pair.buckets),
                pair.common_days,
                pair.days_sharing_a_contract,
                pair.correlation,
                pair.steps_needed,
            )
            for pair in found.pairs
        ),
    )
    _print_table(
        ("Correlation from", "The guide's steps", "Steps"),
        ((*guide, steps) for guide, (_, steps) in zip(GUIDE_STEPS, found.steps, strict=True)),
    )


def print_spread(spread: Spread, terms: Terms) -> None:
    groups = " and ".join(leg.risk_group for leg in spread.legs)
    _print_title(f"Spread {spread.direction} between {groups}", spread, terms)
    form = ".4f" if terms.changes == "absolute" else ".2%"
    _print_table(
        ("Tier", "Days", "Interval", "Mean range", "Delta ratio"),
        (
            (
                f"{leg.risk_group} {leg.delivery_start}..{leg.delivery_end}",
                "-".join(map(str, leg.days_to_delivery)),
                f"{leg.interval:{form}}",
                f"{leg.mean_range:.4f}",
                leg.delta_ratio,
            )
            for leg in spread.legs
        ),
    )
    print("\nThe spread's gain or loss, as a share of its naked margins:")
    _print_table(
        (*_TAIL_HEADERS, "Fitted"), [(*_tail_cells(spread.tail, ".2%"), f"{spread.tail.quantile:.2%}")]
    )
    _print_bound([spread.tail])
    print(f"\nCredit: {spread.credit:.0%}")


def _print_title(title: str, result: Curve | Correlations | Spread, terms: Terms) -> None:
    shift = f", shifted by {terms.shift}" if terms.shift else ""
    print(printable(f"{title}, from {result.first_day} to {result.last_day}"))
    print(
        f"{terms.changes.capitalize()} changes over {counted(terms.liquidation_days, 'day')}{shift}, "
        f"at {terms.confidence * 100:g}%"
    )


def _tail_cells(tail: Tail, form: str) -> tuple[str, ...]:
    return (
        f"{tail.observations:,}",
        f"{tail.threshold:{form}}",
        f"{tail.exceedances:,}",
        f"{'*' if tail.shape_bounded else ''}{tail.shape:.2f}",
        f"{tail.scale:{form}}",
        f"{tail.p_value:.3f}",
        f"{tail.empirical_quantile:{form}}",
    )


def _print_bound(tails: Iterable[Tail]) -> None:
    if any(tail.shape_bounded for tail in tails):
        print(f"* The shape was raised to {LEAST_SHAPE}, below which a fit is unreliable.")


def _print_table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    styled = table(words(headers[0]), *map(figures, headers[1:]))
    for row in rows:
        styled.add_row(*(printable(str(cell)) for cell in row))
    print()
    console().print(styled)

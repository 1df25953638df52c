"""From periods to initial margin, in readable form: time spreads, then inter-commodity credits.

Amounts are losses in millionths of the margin currency, and deltas are in millionths of a unit.
A vector has 32 losses: the 16 scenarios at the high FX rate, then at the low one.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from engine.figure import Figure, total
from engine.money import MICRO, from_micros, nearest, share, to_decimal
from engine.nasdaq.layout import GroupLayout, Pair, tier_period
from engine.nasdaq.scenarios import EXTREME_FALL, EXTREME_RISE, RUNGS
from schemas.houses.nasdaq import InterCommoditySpread, Tier

STATES = 32


@dataclass
class Exposure:
    """What an account has left in one period. `margin` is set once time spreads are done."""

    losses: list[int] = field(default_factory=lambda: [0] * STATES)
    delta: int = 0
    margin: int = 0
    series: list[Figure] = field(default_factory=list)

    def take(self, matched: int) -> list[int]:
        """Splits off the share of the whole vector that `matched` of its delta stands for."""
        taken = [share(loss, matched, abs(self.delta)) for loss in self.losses]
        self.losses = [loss - part for loss, part in zip(self.losses, taken, strict=True)]
        self.delta -= matched if self.delta > 0 else -matched
        return taken


def state_name(state: int, losses: Sequence[int]) -> str:
    rate = "" if losses[:16] == losses[16:] else (", high FX", ", low FX")[state // 16]
    return f"scenario {state % 16 + 1}{rate}"


def scenario_figures(losses: Sequence[int]) -> tuple[Figure, ...]:
    shown = losses[:16] if losses[:16] == losses[16:] else losses
    return tuple(Figure(state_name(state, losses), from_micros(loss)) for state, loss in enumerate(shown))


def worst_case(label: str, losses: Sequence[int]) -> Figure:
    state = losses.index(max(losses))
    worst = from_micros(max(0, losses[state]))
    return Figure(f"{label}, {state_name(state, losses)}", worst, working=scenario_figures(losses))


def allowed_states(steps: int) -> Iterator[tuple[int, int]]:
    """Pairs at most `steps` rungs apart, in one volatility and FX state. An extreme meets only itself."""
    for fx in (0, 16):
        for volatility in (0, 1):
            for one, first in enumerate(RUNGS):
                for other, second in enumerate(RUNGS):
                    if abs(one - other) <= steps:
                        yield fx + volatility + first, fx + volatility + second
        yield from ((fx + extreme, fx + extreme) for extreme in (EXTREME_RISE, EXTREME_FALL))


def _time_spread(layout: GroupLayout, pair: Pair, one: Exposure, other: Exposure) -> Figure:
    matched = min(abs(one.delta), abs(other.delta))
    first, second = one.take(matched), other.take(matched)
    a, b = max(allowed_states(pair.steps), key=lambda states: first[states[0]] + second[states[1]])
    legs = [
        Figure(
            f"{layout.periods[n]}, {state_name(s, losses)}",
            from_micros(losses[s]),
            working=scenario_figures(losses),
        )
        for n, s, losses in ((pair.first, a, first), (pair.second, b, second))
    ]
    label = f"time spread of {from_micros(matched)} units, correlation {pair.correlation}, {pair.steps} steps"
    return total(label, legs).floored()


def net_group(layout: GroupLayout, exposures: Mapping[int, Exposure]) -> list[Figure]:
    """The cost of each time spread and of what each period has left, which stays in `exposures`."""
    figures = []
    for pair in layout.pairs:
        one, other = exposures.get(pair.first), exposures.get(pair.second)
        if one and other and one.delta * other.delta < 0:
            figures.append(_time_spread(layout, pair, one, other))
    for number, exposure in sorted(exposures.items()):
        exposure.margin = max(0, *exposure.losses)
        left = worst_case(
            f"period {layout.periods[number]}, delta {from_micros(exposure.delta)}", exposure.losses
        )
        figures.append(Figure(left.label, left.amount, working=(*exposure.series, *left.working)))
    return figures


def _use_up(periods: Sequence[Exposure], side: int, matched: int) -> int:
    """Takes `matched` of delta evenly from the periods on the tier's side; returns their margin's share."""
    on_side = [exposure for exposure in periods if exposure.delta * side > 0]
    volume, margin = sum(abs(exposure.delta) for exposure in on_side), 0
    for exposure in on_side:
        margin += (part := share(exposure.margin, matched, volume))
        exposure.margin -= part
        exposure.delta -= share(exposure.delta, matched, volume)
    return margin


def inter_commodity_credit(
    spread: InterCommoditySpread,
    layouts: Mapping[str, GroupLayout],
    exposures: Mapping[str, Mapping[int, Exposure]],
) -> Figure | None:
    def periods_of(tier: Tier) -> list[Exposure]:
        if (held := exposures.get(tier.risk_group)) is None:
            return []
        return [
            held[number] for number in layouts[tier.risk_group].within(tier_period(tier)) if number in held
        ]

    periods = [periods_of(tier) for tier in spread.legs]
    deltas = [sum(exposure.delta for exposure in tier) for tier in periods]
    if deltas[0] * deltas[1] * (1 if spread.direction == "A/A" else -1) <= 0:
        return None
    ratios, legs = [nearest(tier.delta_ratio, MICRO) for tier in spread.legs], []
    for own, other in ((0, 1), (1, 0)):
        matched = min(abs(deltas[own]), share(abs(deltas[other]), ratios[own], ratios[other]))
        margin, tier = _use_up(periods[own], deltas[own], matched), spread.legs[own]
        label = f"{tier.risk_group} {tier_period(tier)}: {from_micros(matched)} units"
        label += f" with margin {from_micros(margin)}"
        legs.append(Figure(label, from_micros(-share(margin, nearest(spread.credit, MICRO), MICRO))))
    ratio = ":".join(str(tier.delta_ratio) for tier in spread.legs)
    return total(
        f"inter-commodity credit of {to_decimal(spread.credit)}, {spread.direction}, ratio {ratio}", legs
    )

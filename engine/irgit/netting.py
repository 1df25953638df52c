"""IRGiT's netting stages, in readable form. Positions are net lots by slot of the curve."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import accumulate

from engine.figure import Figure, total
from engine.irgit.curve import Curve
from engine.irgit.state import IrgitState, market_of
from engine.money import ZERO, cents, from_cents, from_micros, nearest, share
from schemas.houses.irgit import DeliveryGroup

Positions = dict[int, int]

STAGES = (
    "1. cross-product netting of the member",
    "2. group netting",
    "3. cross-product netting of the Power Group",
    "4. intra-group cross-period netting",
    "5. inter-group cross-period netting",
)


@dataclass
class Sides:
    """The period margins of one delivery group of one contract type."""

    longs: list[Figure] = field(default_factory=list)
    shorts: list[Figure] = field(default_factory=list)
    lots: int = 0

    @property
    def long(self) -> Decimal:
        return cents(total("", self.longs).amount)

    @property
    def short(self) -> Decimal:
        return cents(total("", self.shorts).amount)


def combined(portfolios: Iterable[Positions]) -> Positions:
    lots: Counter[int] = Counter()
    for portfolio in portfolios:
        lots.update(portfolio)
    return dict(lots)


class Netting:
    def __init__(self, state: IrgitState, curve: Curve) -> None:
        self._state, self._curve = state, curve

    def positions(self, nets: dict[str, int]) -> Positions:
        """Contracts split into the periods that they deliver."""
        return combined(dict.fromkeys(self._curve.slots_of[name], lots) for name, lots in nets.items())

    def sides(self, positions: Positions) -> dict[tuple[str, DeliveryGroup | None], Sides]:
        found: dict[tuple[str, DeliveryGroup | None], Sides] = {}
        for number, lots in sorted(positions.items()):
            slot = self._curve.slots[number]
            if lots:
                sides = found.setdefault((slot.contract_type, slot.group), Sides())
                sides.lots += lots
                label = f"{lots:+} in {slot.period}, {slot.hours} h, priced by {self._curve.source(slot)}"
                margin = from_micros(abs(lots) * (self._curve.lot_margin(slot) or 0))
                (sides.longs if lots > 0 else sides.shorts).append(Figure(label, margin))
        return found

    def period_margins(self, positions: Positions) -> Figure:
        """Each delivery group's long and short sums are rounded to the cent."""
        parts = [
            total(f"{contract_type} {group or 'of unknown group'}, {side}", figures).rounded()
            for (contract_type, group), sides in self.sides(positions).items()
            for side, figures in (("long", sides.longs), ("short", sides.shorts))
            if figures
        ]
        return total("period margins", parts)

    def cross_product(self, positions: Positions) -> Positions:
        """Ours: BASE = PEAK + OFFPEAK. A period's lots are restated with as much BASE as both halves share.

        The volume of every hour stays as it was. It is done only where it lowers the period's margin.
        """
        netted = dict(positions)
        for first in range(0, self._curve.power_slots if self._state.cross_product_netting else 0, 3):
            before = [positions.get(first + offset, 0) for offset in range(3)]
            if not any(before):
                continue
            slots = self._curve.slots[first : first + 3]
            peak, offpeak = before[0] + before[1], before[0] + before[2]
            base = min(peak, offpeak, key=abs) if peak * offpeak > 0 else 0
            restated = (base, peak - base, offpeak - base)
            after = [lots if slot.hours else 0 for lots, slot in zip(restated, slots, strict=True)]
            margins = [self._curve.lot_margin(slot) for slot in slots]
            if any(margin is None and (a or b) for margin, a, b in zip(margins, after, before, strict=True)):
                continue
            if sum((abs(a) - abs(b)) * (m or 0) for m, a, b in zip(margins, after, before, strict=True)) < 0:
                netted.update(zip(range(first, first + 3), after, strict=True))
        return netted

    def cross_period(self, positions: Positions) -> tuple[Figure, Figure]:
        """The intra-group and the inter-group credit."""
        intra: dict[str, list[Figure]] = {}
        residuals: dict[str, Sides] = {}
        for (contract_type, group), sides in self.sides(positions).items():
            if group is None or (terms := self._state.netting.get(contract_type)) is None:
                continue
            long, short = sides.long, sides.short
            correlation = terms.intra_correlation.get(group, ZERO)
            label = f"{contract_type} {group}: 2 x {correlation} x min({long}, {short})"
            excess = Figure(label, cents(2 * correlation * min(long, short)))
            intra.setdefault(market_of(contract_type), []).append(excess)
            left = residuals.setdefault(contract_type, Sides())
            if sides.lots and long != short and group not in terms.excluded_groups:
                (left.longs if long > short else left.shorts).append(
                    Figure(f"residual {group}", abs(long - short))
                )
        inter: dict[str, list[Figure]] = {}
        for contract_type, left in residuals.items():
            correlation = self._state.netting[contract_type].inter_correlation
            label = f"{contract_type}: 2 x {correlation} x min({left.long}, {left.short})"
            working = (total("long", left.longs), total("short", left.shorts))
            excess = Figure(label, cents(2 * correlation * min(left.long, left.short)), working=working)
            inter.setdefault(market_of(contract_type), []).append(excess)
        return self._credit(intra), self._credit(inter)

    def _credit(self, excesses: dict[str, list[Figure]]) -> Figure:
        credits = []
        for market, figures in excesses.items():
            recognition = terms.recognition if (terms := self._state.markets.get(market)) else ZERO
            amount = cents(-recognition * total("", figures).amount)
            credits.append(Figure(f"{market}: {recognition} of the excess", amount, working=tuple(figures)))
        return total("credit", credits)

    def stages(self, members: Sequence[Sequence[Positions]]) -> list[Figure]:
        """The margin of all these members' accounts together, after each stage."""
        each_member = [self.cross_product(combined(accounts)) for accounts in members]
        group = combined(each_member)
        netted = self.cross_product(group)
        intra, inter = self.cross_period(netted)
        before = self.period_margins(netted)
        steps = [map(self.period_margins, each_member), [self.period_margins(group)], [before]]
        return [
            total("margin after this stage", parts)
            for parts in (*steps, [before, intra], [before, intra, inter])
        ]

    def initial_margin(self, members: Sequence[Sequence[Positions]], place: int) -> Figure:
        """Ours: accounts that net together share each stage's result as their own period margins stand.

        `place` counts the accounts of all `members` in turn. The shares add up to the whole exactly.
        """
        own = [self.period_margins(positions) for accounts in members for positions in accounts]
        weights = [0, *accumulate(nearest(figure.amount, 100) for figure in own)]
        parts, so_far = [own[place]], own[place].amount
        for label, stage in zip(STAGES, self.stages(members), strict=True):
            before, through = (
                share(nearest(stage.amount, 100), w, weights[-1] or 1) for w in weights[place : place + 2]
            )
            parts.append(Figure(label, from_cents(through - before) - so_far, working=(stage,)))
            so_far = from_cents(through - before)
        return total("initial_margin", parts)

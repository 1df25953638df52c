"""One account's MMeL margin from scratch. Amounts are held to a millionth until a component is rounded."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

from engine.figure import Figure, total
from engine.ledger import Ledger
from engine.mmel.schedule import Schedule
from engine.mmel.state import MmelState, Standing, price_of, standing
from engine.money import MICRO, ZERO, from_micros, nearest, share

COMPONENTS = ("variation_margin", "initial_margin", "delivery_margin", "contingent_variation_margin")
VARIATION, INITIAL, DELIVERY, MARK_TO_MARKET = range(len(COMPONENTS))

#: The price move of each scenario, in fifths of the margin interval.
SCENARIOS = {f"{'D' if step < 0 else 'U'}{abs(step)}": step for step in range(-5, 6) if step}


@dataclass
class Holding:
    name: str
    standing: Standing
    lots: int
    price: Decimal | None

    def loss(self, fifths: int) -> int:
        return share(-self.lots * self.standing.lot_margin(self.price), fifths, 5)

    def class_margin(self) -> Figure:
        found = self.standing
        label = f"{found.margin_class}: {self.lots:+} {self.name}"
        label += f" at {self.price} x {found.interval} x {found.hours} h"
        return _worst(label, {name: self.loss(fifths) for name, fifths in SCENARIOS.items()})


def _worst(label: str, losses: dict[str, int]) -> Figure:
    name = max(losses, key=losses.__getitem__)
    working = tuple(Figure(f"scenario {each}", from_micros(loss)) for each, loss in losses.items())
    return Figure(f"{label}, scenario {name}", from_micros(losses[name]), working=working)


def _offset(holdings: Sequence[Holding], apart: int, factor: Decimal, limit: Decimal) -> Figure:
    """Gains count by the offset factor and losses in full; only `limit` of the relief is granted."""
    losses = {}
    for name, fifths in SCENARIOS.items():
        results = [holding.loss(fifths) for holding in holdings]
        gains = share(sum(loss for loss in results if loss < 0), nearest(factor, MICRO), MICRO)
        losses[name] = sum(loss for loss in results if loss > 0) + gains
    relief = share(apart - max(losses.values()), nearest(limit, MICRO), MICRO)
    together = _worst(f"with gains at {factor}", losses)
    return Figure(f"offset, {limit} of the relief", from_micros(-relief), working=(together,))


def _straddles(holdings: Sequence[Holding]) -> list[Figure]:
    charged = [holding for holding in holdings if holding.standing.straddle and holding.lots]
    count = min(sum(max(0, side * holding.lots) for holding in charged) for side in (1, -1))
    rate = max((holding.standing.straddle for holding in charged), default=0)
    return [Figure(f"{count} straddles at {from_micros(rate)}", from_micros(count * rate))] if count else []


def _at_least_minimum(figure: Figure, holdings: Sequence[Holding]) -> Figure:
    minimum = from_micros(sum(abs(each.lots) * each.standing.lot_minimum(each.price) for each in holdings))
    return figure.adjusted(max(figure.amount, minimum), "up to the minimum margin")


def _group_margin(holdings: Sequence[Holding]) -> Figure:
    group, classes = holdings[0].standing.group, [holding.class_margin() for holding in holdings]
    assert group
    apart = nearest(sum((each.amount for each in classes), ZERO), MICRO)
    parts = [
        *classes,
        _offset(holdings, apart, group.offset_factor, group.offset_limit),
        *_straddles(holdings),
    ]
    return _at_least_minimum(total(f"product group {group.product_group}", parts), holdings)


def valuation_column(name: str, found: Standing, state: MmelState) -> int:
    """A month's moves are mark-to-market once its last variation margin has been settled."""
    return MARK_TO_MARKET if found.in_delivery and state.lives[name].unsettled is None else VARIATION


def account_margin(state: MmelState, schedule: Schedule, ledger: Ledger, account: str) -> list[Figure]:
    parts: list[list[Figure]] = [[] for _ in COMPONENTS]
    groups: dict[str, list[Holding]] = {}
    for name in sorted(ledger.held(account)):
        found = standing(state.instruments[name], state, schedule)
        holding = Holding(name, found, ledger.net(account, name), price_of(name, found, state))
        if holding.price is not None:
            owed = (ledger.cost(account, name) - holding.price * holding.lots) * found.hours
            label = f"{holding.lots:+} {name} at {holding.price}, {found.hours} h"
            parts[valuation_column(name, found, state)].append(Figure(label, owed))
        if found.group:
            groups.setdefault(found.group.product_group, []).append(holding)
        else:
            margin = _at_least_minimum(holding.class_margin(), [holding])
            parts[DELIVERY if found.in_delivery else INITIAL].append(margin)
    parts[INITIAL] += (_group_margin(holdings) for _, holdings in sorted(groups.items()))
    figures = [total(name, each).rounded() for name, each in zip(COMPONENTS, parts, strict=True)]
    usable = max(figures[MARK_TO_MARKET].amount, -figures[INITIAL].amount - figures[DELIVERY].amount)
    figures[MARK_TO_MARKET] = figures[MARK_TO_MARKET].adjusted(usable + ZERO, "credit that is never paid out")
    return figures

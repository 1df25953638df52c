"""One account's Nasdaq margin from scratch. Amounts are held to a millionth until a component is rounded."""

from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise

from engine.figure import Figure, total
from engine.fx import FxTable
from engine.ledger import Ledger
from engine.money import MICRO, ZERO, from_micros, nearest, share, to_decimal
from engine.nasdaq import netting
from engine.nasdaq.layout import GroupLayout, Strip, active_spreads
from engine.nasdaq.market import MICROS_A_CENT, Market, Risk, fx_states
from engine.nasdaq.netting import Exposure
from engine.nasdaq.scenarios import EXTREME_RISE
from engine.nasdaq.series import Series
from engine.nasdaq.state import Listing, NasdaqState
from engine.pricing import DAYS_A_YEAR

COMPONENTS = (
    "variation_margin",
    "contingent_variation_margin",
    "option_value",
    "initial_margin",
    "delivery_margin",
    "payment_margin",
    "base_collateral",
)
VARIATION, CONTINGENT, OPTION_VALUE, INITIAL, DELIVERY, PAYMENT, BASE = range(len(COMPONENTS))

Rates = tuple[Fraction, Fraction]


def valuation_column(series: Series, listing: Listing) -> int:
    if series.is_option:
        return OPTION_VALUE
    return CONTINGENT if series.is_deferred or listing.has_expired(series) else VARIATION


def lot_size(series: Series, state: NasdaqState) -> int:
    """Remaining units times the price multiplier, in millionths."""
    return series.units(series.remaining(state.today)) * nearest(series.multiplier, MICRO)


def convert(owed: int, rates: Rates) -> int:
    """The high rate for a loss and the low one for a gain."""
    return nearest(owed * rates[0 if owed > 0 else 1])


def unit_losses(risk: Risk, multiplier: Decimal, rates: Rates | None) -> list[int]:
    """Changes are converted and rounded to two places as quoted; multiplier and weight come after."""
    losses = []
    for rate in rates or (None, None):
        for scenario, change in enumerate(risk.changes):
            converted = change if rate is None else nearest(change * rate / MICROS_A_CENT) * MICROS_A_CENT
            weight = risk.weight if scenario >= EXTREME_RISE else MICRO
            losses.append(-share(converted, nearest(multiplier, MICRO) * weight, MICRO * MICRO))
    return losses


def pending_payments(state: NasdaqState, fx: FxTable, account: str, currency: str) -> list[Figure]:
    """Cash that is fixed but not yet due, netted for each series before it is converted."""
    nets: dict[tuple[str, str], Decimal] = {}
    for each in state.pending.get(account, ()):
        key = (each.payment.instrument, each.payment.currency)
        nets[key] = nets.get(key, ZERO) + each.payment.amount
    return [
        Figure(
            f"{name}, unpaid",
            from_micros(convert(nearest(net, MICRO), fx_states(state, fx, source, currency))),
        )
        for (name, source), net in sorted(nets.items())
    ]


@dataclass
class _Holding:
    """`cost` and `lot_value` are in the series' currency. `free` is in no risk neutral position."""

    series: Series
    risk: Risk
    rates: Rates
    losses: list[int]
    units: int
    net: int
    free: int
    cost: int
    lot_value: int | None
    revaluation: int = 0

    def naked(self, lots: int) -> list[int]:
        return [lots * self.units * loss for loss in self.losses]


class AccountMargin:
    def __init__(
        self, state: NasdaqState, listing: Listing, fx: FxTable, account: str, currency: str
    ) -> None:
        self._state, self._listing, self._fx = state, listing, fx
        self._account, self._currency = account, currency
        self._market = Market(state, listing)
        self._parts: list[list[Figure]] = [[] for _ in COMPONENTS]

    def figures(self, ledger: Ledger) -> list[Figure]:
        state, groups = self._state, dict[str, dict[str, _Holding]]()
        for name in sorted(ledger.held(self._account)):
            series = self._listing.series[name]
            groups.setdefault(series.group, {})[name] = self._holding(series, ledger)
        layouts = {group: GroupLayout(group, state, self._listing) for group in sorted(groups)}
        exposures = {group: self._margin_group(layout, groups[group]) for group, layout in layouts.items()}
        for spread in active_spreads(state):
            if credit := netting.inter_commodity_credit(spread, layouts, exposures):
                self._parts[INITIAL].append(credit)
        self._parts[PAYMENT] += pending_payments(state, self._fx, self._account, self._currency)
        if base := state.base_collateral.get(self._account):
            self._parts[BASE].append(Figure("as set, less the default fund offset", base))
        return [total(name, parts).rounded() for name, parts in zip(COMPONENTS, self._parts, strict=True)]

    def _holding(self, series: Series, ledger: Ledger) -> _Holding:
        state, risk, net = self._state, self._market.risk(series), ledger.net(self._account, series.name)
        rates, size = (
            fx_states(state, self._fx, series.terms.currency, self._currency),
            lot_size(series, state),
        )
        return _Holding(
            series,
            risk,
            rates,
            losses=unit_losses(
                risk, series.multiplier, None if series.terms.currency == self._currency else rates
            ),
            units=series.units(series.remaining(state.today)),
            net=net,
            free=net,
            cost=nearest(ledger.cost(self._account, series.name) * size),
            lot_value=None if risk.fix is None else nearest(risk.fix * size),
        )

    def _margin_group(self, layout: GroupLayout, holdings: dict[str, _Holding]) -> dict[int, Exposure]:
        neutral = [figure for strip in layout.strips if (figure := self._neutralise(strip, holdings))]
        exposures: dict[int, Exposure] = {}
        for holding in holdings.values():
            self._value(holding)
            for number, units in layout.pieces(holding.series) if holding.free else ():
                exposure, volume = exposures.setdefault(number, Exposure()), holding.free * units
                losses = [volume * loss for loss in holding.losses]
                exposure.losses = [a + b for a, b in zip(exposure.losses, losses, strict=True)]
                exposure.delta += volume * holding.risk.delta
                exposure.series.append(netting.worst_case(f"{holding.series.name}, {volume:+} units", losses))
        parts = [*neutral, *netting.net_group(layout, exposures)]
        self._parts[INITIAL].append(
            total(f"risk group {layout.group}", parts, map(_naked, holdings.values()))
        )
        return exposures

    def _value(self, holding: _Holding) -> None:
        series, cost = holding.series, holding.cost
        if series.is_option and cost:
            premium = from_micros(convert(cost, holding.rates))
            self._parts[PAYMENT].append(Figure(f"{series.name}, premium of today's trades", premium))
        if holding.lot_value is not None and holding.risk.fix is not None:
            owed = (0 if series.is_option else cost) - holding.net * holding.lot_value + holding.revaluation
            label = f"{holding.net:+} {series.name} at {to_decimal(holding.risk.fix)}, {holding.units} units"
            working = (
                [Figure(f"in {series.terms.currency}", from_micros(owed))]
                if series.terms.currency != self._currency
                else []
            )
            if holding.revaluation:
                working.append(Figure("of which from the synthetic fix", from_micros(holding.revaluation)))
            figure = Figure(label, from_micros(convert(owed, holding.rates)), working=tuple(working))
            self._parts[valuation_column(series, self._listing)].append(figure)

    def _neutralise(self, strip: Strip, holdings: dict[str, _Holding]) -> Figure | None:
        members = [holdings.get(series.name) for series in (strip.long_dated, *strip.legs)]
        if any(each is None or each.lot_value is None for each in members):
            return None
        long_dated, *legs = (each for each in members if each)
        if any(leg.free * long_dated.free >= 0 for leg in legs):
            return None
        size = min(abs(each.free) for each in (long_dated, *legs))
        lots = size if long_dated.free > 0 else -size
        long_dated.free -= lots
        for leg in legs:
            leg.free += lots
        label, terms = (
            f"risk neutral position of {lots:+} {strip.long_dated.name}",
            self._state.terms(strip.long_dated.group),
        )
        if not strip.long_dated.is_deferred:
            naked = max(0, *long_dated.naked(lots)) + sum(max(0, *leg.naked(-lots)) for leg in legs)
            margin = share(naked, nearest(terms.futures_rnp_rate, MICRO), MICRO)
            return Figure(
                f"{label}: {terms.futures_rnp_rate} of naked margins of {from_micros(naked)}",
                from_micros(margin),
            )
        strip_value = sum(leg.lot_value or 0 for leg in legs)
        long_dated.revaluation += lots * ((long_dated.lot_value or 0) - strip_value)
        if financing := _financing(long_dated, legs, size, nearest(max(terms.interest_rate, ZERO), MICRO)):
            amount = from_micros(convert(financing, long_dated.rates))
            self._parts[DELIVERY].append(Figure(f"financing the {label}", amount))
        synthetic = to_decimal(Fraction(strip_value, lot_size(strip.long_dated, self._state)))
        return Figure(f"{label}, at the synthetic fix {synthetic}", ZERO)


def _naked(holding: _Holding) -> Figure:
    scanning_range = holding.risk.scanning_range
    sized = "" if scanning_range is None else f", scanning range {to_decimal(scanning_range)}"
    label = f"naked {holding.net:+} {holding.series.name}, {holding.units} units{sized}"
    return netting.worst_case(label, holding.naked(holding.net))


def _financing(long_dated: _Holding, legs: list[_Holding], size: int, rate: int) -> int:
    """Interest on what the house has paid out after each leg's delivery, for the length of the next leg."""
    long_cost = share(long_dated.cost, size, abs(long_dated.net))
    paid_in = interest = 0
    for leg, following in pairwise(legs):
        paid_in += share(leg.cost, size, abs(leg.net)) + share(long_cost, leg.units, long_dated.units)
        interest += share(max(0, -paid_in), rate * following.series.period.length, DAYS_A_YEAR * MICRO)
    return interest

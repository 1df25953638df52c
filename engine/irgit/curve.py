"""The forward curve of one day: delivery periods that do not overlap, with their groups and margins."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from engine.delivery import Period, elementary_periods
from engine.irgit.state import POWER_LOADS, IrgitState, last_trading_day, market_of, period_of
from engine.money import MICRO, nearest
from schemas.houses.irgit import DeliveryGroup, IrgitInstrument, MarketTerms

#: IRGiT's examples show that a period this far away is past DAILY and SHORT, whatever their limits.
KNOWN_MEDIUM_DAYS = 79


def days_to_end(period: Period, today: date) -> int:
    """Neither today nor the last day of delivery counts."""
    return (period.end - today).days - 1


def delivery_group(
    period: Period, today: date, terms: MarketTerms | None, horizon: date
) -> DeliveryGroup | None:
    """`None` where that depends on limits which have not been given."""
    days = days_to_end(period, today)
    if terms is None or terms.daily_days is None or terms.short_days is None:
        if days < KNOWN_MEDIUM_DAYS:
            return None
    elif days <= terms.short_days:
        return "DAILY" if days <= terms.daily_days else "SHORT"
    return "MEDIUM" if period.end <= horizon else "LONG"


@dataclass(frozen=True)
class Slot:
    """One contract type in one period. `covering` has the contracts that deliver it, shortest first."""

    contract_type: str
    period: Period
    hours: int
    group: DeliveryGroup | None
    covering: tuple[str, ...]


class Curve:
    """Periods are cut wherever a listed contract of the market begins or ends.

    Power comes first, as BASE, PEAK and OFFPEAK of each period in turn; gas follows.
    """

    def __init__(self, state: IrgitState) -> None:
        self._state = state
        self.slots: list[Slot] = []
        self.slots_of: dict[str, list[int]] = {name: [] for name in state.instruments}
        self._add_market("power", list(POWER_LOADS))
        self.power_slots = len(self.slots)
        self._add_market("gas", ["GAS"])

    def _add_market(self, market: str, contract_types: list[str]) -> None:
        state, terms = self._state, self._state.markets.get(market)
        listed = [
            contract
            for contract in state.instruments.values()
            if market_of(contract.contract_type) == market and state.remaining(contract).length
        ]
        listed.sort(key=lambda contract: (period_of(contract).length, contract.instrument))
        month_ends = [contract.delivery_end for contract in listed if period_of(contract).whole_months == 1]
        horizon = (terms and terms.medium_until) or max(month_ends, default=date.min)
        for period in elementary_periods(map(state.remaining, listed)):
            delivering = [contract for contract in listed if period_of(contract).covers(period)]
            for contract_type in contract_types if delivering else ():
                covering = tuple(
                    each.instrument for each in delivering if each.contract_type == contract_type
                )
                hours = state.hours(contract_type, period)
                for name in covering if hours else ():
                    self.slots_of[name].append(len(self.slots))
                group = delivery_group(period, state.today, terms, horizon)
                self.slots.append(Slot(contract_type, period, hours, group, covering))

    def netted_with(self, number: int) -> list[Slot]:
        """This slot, and the others of its period that cross-product netting can move its lots into."""
        if number >= self.power_slots or not self._state.cross_product_netting:
            return [self.slots[number]]
        first = number - number % len(POWER_LOADS)
        return [slot for slot in self.slots[first : first + len(POWER_LOADS)] if slot.hours and slot.covering]

    def source(self, slot: Slot) -> str | None:
        """The shortest contract in the period that has a price and a risk parameter."""
        state = self._state
        return next(
            (n for n in slot.covering if n in state.risk_parameters and n in state.book.prices.latest), None
        )

    def lot_margin(self, slot: Slot) -> int | None:
        """Hours x clearing price x risk parameter, in millionths. A negative price counts by its size."""
        if not slot.hours:
            return 0
        if (name := self.source(slot)) is None:
            return None
        price = self._state.book.prices.latest[name].price
        return nearest(slot.hours * abs(price) * self._state.risk_parameters[name], MICRO)

    def price_sources(self, contract: IrgitInstrument) -> list[tuple[str, int]]:
        """Whose prices value its remaining hours: its own while it trades, then those of its periods."""
        slots = [self.slots[number] for number in self.slots_of[contract.instrument]]
        if self._state.today <= last_trading_day(contract):
            return [(contract.instrument, sum(slot.hours for slot in slots))]
        return [(self.source(slot) or contract.instrument, slot.hours) for slot in slots]

    def valuation(self, contract: IrgitInstrument) -> tuple[int, Decimal]:
        """The remaining hours of a lot that have a price, and their value."""
        prices = self._state.book.prices
        priced = [
            (p, hours)
            for name, hours in self.price_sources(contract)
            if (p := prices.price(name)) is not None
        ]
        return sum(hours for _, hours in priced), sum((price * hours for price, hours in priced), Decimal(0))

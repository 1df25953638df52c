"""The fix of a future or DSF: its price while it trades, then the theoretical fix of appendix A."""

from collections import Counter
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal
from fractions import Fraction

from engine.calendars import DAY
from engine.delivery import Period
from engine.nasdaq.series import Series
from engine.nasdaq.state import Listing, NasdaqState

WEEK_DAYS = 7
SEASON_MONTHS = 6


@dataclass(frozen=True)
class Fix:
    """Never rounded. `sources` are the series whose latest prices it stands on."""

    value: Fraction | None
    sources: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


class Fixes:
    """Works each fix out when first asked, and keeps it until told to forget."""

    def __init__(self, state: NasdaqState, listing: Listing) -> None:
        self._state, self._listing = state, listing
        self.known: dict[str, Fix] = {}

    def __call__(self, series: Series) -> Fix:
        if (fix := self.known.get(series.name)) is None:
            fix = self.known[series.name] = self._work_out(series)
        return fix

    def spot(self, series: Series, day: date) -> Decimal | None:
        """What a delivery day settles against: for an EPAD, the area price less the system price."""
        terms, prices = series.terms, self._state.spot_prices
        price = prices.get(terms.spot_index or "", {}).get(day)
        if price is None or not terms.system_contract:
            return price
        system = prices.get(terms.system_index or "", {}).get(day)
        return None if system is None else price - system

    def _work_out(self, series: Series) -> Fix:
        quote, today = self._state.book.prices.latest.get(series.name), self._state.today
        traded = Fix(Fraction(quote.price) if quote else None, (series.name,))
        if not self._listing.has_expired(series) or (quote and series.expiry < today == quote.day):
            return traded
        expiration_fix = self._state.lives[series.name].expiration_fix
        last = traded if expiration_fix is None else Fix(Fraction(expiration_fix))
        if not series.flows or series.period.length <= WEEK_DAYS or not series.units(series.remaining(today)):
            return last
        is_epad_month = series.terms.system_contract and series.period.whole_months == 1
        fix = self._epad_month(series) if is_epad_month else self._from_shorter(series)
        if isinstance(fix, Fix):
            return fix
        return Fix(last.value, last.sources, (f"missing {fix}: {series.name} stays at its last fix",))

    def _peers(self, series: Series) -> list[Series]:
        """Contracts on the same thing; of equals, those of the same kind come first."""
        peers = [
            other
            for other in self._listing.live(series.group)
            if not other.is_option and other.terms.load == series.terms.load
        ]
        return sorted(peers, key=lambda other: (other.terms.kind != series.terms.kind, other.name))

    def _from_shorter(self, series: Series) -> Fix | str:
        """Each remaining day takes the longest shorter contract that has a fix, weighted by its units."""
        shorter = [
            other
            for other in self._peers(series)
            if other.period.length < series.period.length
            and other.period.whole_months != SEASON_MONTHS
            and other.period.start <= series.period.end
            and other.period.end >= series.period.start
            and self(other).value is not None
        ]
        shorter.sort(key=lambda other: -other.period.length)
        weights: Counter[str] = Counter()
        for day in series.remaining(self._state.today).days():
            if units := series.units(Period(day, day)):
                cover = next(
                    (other for other in shorter if other.period.start <= day <= other.period.end), None
                )
                if cover is None:
                    return f"price of a shorter contract that delivers on {day}"
                weights[cover.name] += units
        parts = {name: self.known[name] for name in weights}
        value = sum((parts[name].value or 0) * units for name, units in weights.items())
        return Fix(
            Fraction(value, weights.total()),
            tuple(source for part in parts.values() for source in part.sources),
            tuple(warning for part in parts.values() for warning in part.warnings),
        )

    def _epad_month(self, series: Series) -> Fix | str:
        """Halfway between the mean of the latest spot differences and the next month's fix."""
        window, today = self._state.terms(series.group).epad_window_days, self._state.today
        newest = today if self.spot(series, today) is not None else today - DAY
        differences = []
        for day in Period(newest - timedelta(window - 1), newest).days():
            if (difference := self.spot(series, day)) is None:
                return f"spot difference of {series.name} on {day}"
            differences.append(Fraction(difference))
        for other in self._peers(series):
            is_next = other.period.start == series.period.end + DAY and other.period.whole_months == 1
            if is_next and (following := self(other)).value is not None:
                return Fix(
                    (sum(differences, Fraction(0)) / window + following.value) / 2,
                    following.sources,
                    following.warnings,
                )
        return f"price of the EPAD month after {series.name}"

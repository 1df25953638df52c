"""The daily exposures behind IMSM, built from spot trades, and its calculation each business day."""

from bisect import bisect_right
from collections.abc import Iterable, Mapping
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from functools import lru_cache

import msgspec

from engine.calendars import DAY
from engine.ecc.calendar import CALENDAR
from engine.ecc.cesm import margin_parameter, release_day
from engine.ecc.imsm import imsm
from engine.figure import Figure, total
from engine.house import House
from engine.money import ZERO, cents
from schemas.errors import InvalidEvent
from schemas.houses.ecc import ExposureHistory, Imsm, ProductGroup

WINDOW_END, CALCULATION, WINDOW_START = time(12), time(14), time(16)
#: A business day's trades run from 16:00 on the one before, in three slices that end at these times.
SLICES = (WINDOW_END, CALCULATION, WINDOW_START)
TRADES_KEPT = timedelta(days=20)
LATEST_ARRIVAL = TRADES_KEPT / 2
HISTORY_KEPT = 1000
NO_RATE = "missing FX rate"

Payments = dict[tuple[str, str], Decimal]  # by product group and currency


class AccountExposures(msgspec.Struct):
    slices: dict[tuple[date, int], Payments] = {}
    history: dict[date, Decimal] = {}
    unfinished: set[date] = set()  # days whose exposure has to be worked out, or again
    seeded: set[date] = set()  # days whose exposure was given, and stands whatever trades come
    missed: set[date] = set()  # days that lack a trade which came too late
    figure: Figure | None = None  # in the account's currency
    warnings: set[str] = set()

    @property
    def lacks_rate(self) -> bool:
        return any(warning.startswith(NO_RATE) for warning in self.warnings)


class ExposureState(msgspec.Struct):
    PER_ACCOUNT = ("accounts",)

    terms: Imsm | None = None
    calculated: date | None = None
    accounts: dict[str, AccountExposures] = {}


@lru_cache(maxsize=4)
def _days_back(day: date, count: int) -> list[date]:
    days = [day]
    while len(days) < count:
        days.append(CALENDAR.shift(days[-1], -1))
    return days


def _calculation_after(day: date) -> datetime:
    return CALENDAR.at(CALENDAR.shift(day, 1), CALCULATION)


class ExposureBook:
    """History builds up whether or not IMSM is switched on. An account with no spot history owes none."""

    def __init__(self, house: House, state: ExposureState, groups: Mapping[str, ProductGroup]) -> None:
        self._house, self._state, self._groups = house, state, groups
        self.changed = set(state.accounts)
        self._next = _calculation_after(state.calculated) if state.calculated else None

    def post(self, name: str, group: str, currency: str, amount: Decimal, traded: datetime) -> None:
        day, clock = release_day(traded, WINDOW_START), traded.astimezone(CALENDAR.zone)
        account = self._account(name)
        if day < self._house.context.now.date() - LATEST_ARRIVAL:
            if day not in account.seeded:
                account.missed.add(day)
            return
        number = bisect_right(SLICES, clock.time()) if clock.date() == day else 0
        payments = account.slices.setdefault((day, number), {})
        payments[group, currency] = payments.get((group, currency), ZERO) + amount
        account.unfinished.add(day)
        if number == 0:
            account.unfinished.add(CALENDAR.shift(day, -1))

    def set_terms(self, event: Imsm) -> None:
        self._state.terms = event
        self._calculate(self._state.accounts)

    def seed(self, event: ExposureHistory) -> None:
        for day, _ in event.exposures:
            if not CALENDAR.is_open(day) or day >= CALENDAR.day_of(event.time):
                raise InvalidEvent("exposures", f"{day} is not a past business day")
        account = self._account(event.account)
        account.history.update((day, cents(exposure)) for day, exposure in event.exposures)
        account.seeded.update(day for day, _ in event.exposures)
        account.missed -= account.seeded
        self._calculate([event.account])

    def fx_moved(self) -> None:
        """A figure that lacked a rate does not wait for the next day."""
        if lacking := [name for name, account in self._state.accounts.items() if account.lacks_rate]:
            self._calculate(lacking)

    def next_timer(self) -> datetime | None:
        return self._next if self._state.accounts else None

    def tick(self) -> None:
        now = self._house.context.now
        if self._next is not None and now < self._next:
            return
        self._state.calculated = day = CALENDAR.shift(release_day(now, CALCULATION), -1)
        self._next = _calculation_after(day)
        self._calculate(self._state.accounts)

    def buffer(self, name: str, cesm: Decimal) -> Figure:
        """What IMSM adds to the requirement."""
        account, terms = self._state.accounts.get(name), self._state.terms
        if account is None or account.figure is None or terms is None:
            return Figure("imsm_buffer", ZERO)
        offset = [Figure("less CESM", -cesm)] if terms.combine == "buffer" and cesm else []
        return total("imsm_buffer", [account.figure, *offset]).floored()

    def warnings(self, name: str) -> Iterable[str]:
        return account.warnings if (account := self._state.accounts.get(name)) else ()

    def _account(self, name: str) -> AccountExposures:
        return self._state.accounts.get(name) or self._state.accounts.setdefault(name, AccountExposures())

    def _calculate(self, names: Iterable[str]) -> None:
        day, terms = self._state.calculated, self._state.terms
        assert day is not None
        for name in names:
            account = self._state.accounts[name]
            account.warnings = set()
            self._finish_days(account, day)
            if terms is None:
                account.warnings = set()
                continue
            account.figure = self._figure(account, self._house.currencies[name], day, terms)
            self.changed.add(name)
            self._house.review_warnings([name])

    def _figure(self, account: AccountExposures, currency: str, day: date, terms: Imsm) -> Figure | None:
        days = _days_back(day, max(terms.history_days, terms.maximum_days))
        account.missed = {each for each in account.missed if each >= days[-1]}
        if account.missed:
            account.warnings.add(
                f"missing IMSM exposure of {min(account.missed)}: a trade came too late; send it as history"
            )
        if day in account.seeded:
            today = Figure(f"exposure of {day}", account.history[day])
        else:
            today = self._exposure(account, f"T0 exposure of {day}", [(day, 0), (day, 1)])
        if not (account.history or today.parts):
            return None
        figure = imsm([today.amount, *(account.history.get(each, ZERO) for each in days[1:])], day, terms)
        recent = [Figure(f"exposure of {d}", account.history[d]) for d in days[1:6] if d in account.history]
        figure = Figure(figure.label, figure.amount, figure.parts, (today, *recent))
        self._require_rate(account, "EUR", currency)
        return self._house.context.fx.convert_figure(figure, "EUR", currency)

    def _finish_days(self, account: AccountExposures, today: date) -> None:
        """A day that lacks an FX rate stays unfinished, with its warning, while its trades are kept."""
        account.unfinished -= account.seeded
        for day in sorted(day for day in account.unfinished if day < today):
            known, account.warnings = account.warnings, set()
            window = [*((day, number) for number in range(len(SLICES))), (CALENDAR.shift(day, 1), 0)]
            if (exposure := self._exposure(account, "", window)).parts or day in account.history:
                account.history[day] = exposure.amount
            if not account.warnings or day <= today - TRADES_KEPT + 5 * DAY:
                account.unfinished.remove(day)
            account.warnings |= known
        account.slices = {key: kept for key, kept in account.slices.items() if key[0] >= today - TRADES_KEPT}
        for day in sorted(account.history)[:-HISTORY_KEPT]:
            del account.history[day]
            account.seeded.discard(day)

    def _exposure(self, account: AccountExposures, label: str, window: list[tuple[date, int]]) -> Figure:
        """Payments net by group over the whole window, in EUR, and take the parameter of their sign."""
        with_storables = self._state.terms is not None and self._state.terms.include_storables
        by_currency: Payments = {}
        for key in window:
            for (group, currency), amount in account.slices.get(key, {}).items():
                if with_storables or not (group in self._groups and self._groups[group].storable):
                    by_currency[group, currency] = by_currency.get((group, currency), ZERO) + amount
        nets: dict[str, Decimal] = {}
        for (group, currency), amount in by_currency.items():
            self._require_rate(account, currency, "EUR")
            nets[group] = nets.get(group, ZERO) + self._house.context.fx.convert(amount, currency, "EUR")
        parts = [
            Figure(group, net * margin_parameter(self._groups.get(group), net))
            for group, net in sorted(nets.items())
        ]
        return total(label, parts).rounded()

    def _require_rate(self, account: AccountExposures, source: str, target: str) -> None:
        if self._house.context.fx.rate(source, target) is None:
            account.warnings.add(f"{NO_RATE} {source}/{target} when IMSM was calculated: it is too low")

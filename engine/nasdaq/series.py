"""A series' terms, with its defaults filled in and its units by day."""

from dataclasses import dataclass
from datetime import date, time
from decimal import Decimal
from typing import Self

from engine.calendars import DAY
from engine.delivery import Period, hours
from schemas.houses.nasdaq import NasdaqInstrument


@dataclass(frozen=True)
class Series:
    """`contract` is what delivers: the series itself or, for an option, its underlying."""

    name: str
    terms: NasdaqInstrument
    contract: NasdaqInstrument
    group: str
    period: Period
    expiry: date

    @classmethod
    def of(cls, terms: NasdaqInstrument, contract: NasdaqInstrument, expiry: date) -> Self:
        assert contract.risk_group
        assert contract.delivery_start
        assert contract.delivery_end
        period = Period(contract.delivery_start, contract.delivery_end)
        return cls(terms.instrument, terms, contract, contract.risk_group, period, expiry)

    @property
    def is_option(self) -> bool:
        return self.terms.kind == "option"

    @property
    def is_deferred(self) -> bool:
        """Gains and losses wait for delivery, and are not settled daily."""
        return self.terms.kind in ("dsf", "monthly_dsf")

    @property
    def flows(self) -> bool:
        """It is delivered and settled day by day, not all at once."""
        return self.contract.contract_size is None

    @property
    def multiplier(self) -> Decimal:
        return self.contract.price_multiplier

    def remaining(self, today: date) -> Period:
        """In delivery, the days after `today`."""
        return self.period.after(today) if self.flows else self.period

    def units(self, period: Period) -> int:
        """Of one lot, within `period`. A lot of fixed size is spread over its days in whole units."""
        contract = self.contract
        if contract.contract_size:
            size, length = int(contract.contract_size), self.period.length
            before, through = (
                Period(self.period.start, period.start - DAY),
                Period(self.period.start, period.end),
            )
            return size * through.length // length - size * before.length // length
        if contract.units_per_day:
            return int(contract.units_per_day) * period.length
        day_start = contract.gas_day_start if contract.load == "gas" else time(0)
        return hours(period, contract.time_zone, "peak" if contract.load == "peak" else "base", day_start)

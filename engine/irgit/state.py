"""What the IRGiT house stores, and its calendar."""

from datetime import date, time
from decimal import Decimal
from functools import cache
from zoneinfo import ZoneInfo

import holidays
import msgspec

from engine.calendars import Calendar
from engine.delivery import Load, Peak, Period, hours
from engine.lot_house import Book
from schemas.houses.irgit import IrgitInstrument, MarketTerms, Netting

ZONE = "Europe/Warsaw"
POWER_LOADS: dict[str, Load] = {"BASE": "base", "PEAK": "peak", "OFFPEAK": "offpeak"}


@cache
def polish_holidays(year: int) -> frozenset[date]:
    return frozenset(holidays.country_holidays("PL", years=year))


CALENDAR = Calendar(ZoneInfo(ZONE), polish_holidays)


class IrgitState(msgspec.Struct):
    book: Book = msgspec.field(default_factory=Book)
    today: date = date.min
    instruments: dict[str, IrgitInstrument] = {}
    risk_parameters: dict[str, Decimal] = {}
    netting: dict[str, Netting] = {}
    markets: dict[str, MarketTerms] = {}
    power_groups: dict[str, str] = {}  # by member
    cross_product_netting: bool = True
    group_netting: bool = True
    peak_hours: int = 15
    gas_day_start: time = time(6)

    def hours(self, contract_type: str, period: Period) -> int:
        if contract_type == "GAS":
            return hours(period, ZONE, "base", self.gas_day_start)
        return hours(period, ZONE, POWER_LOADS[contract_type], peak=Peak(self.peak_hours, polish_holidays))

    def remaining(self, contract: IrgitInstrument) -> Period:
        """The delivery days after today."""
        return period_of(contract).after(self.today)


def period_of(contract: IrgitInstrument) -> Period:
    return Period(contract.delivery_start, contract.delivery_end)


def market_of(contract_type: str) -> str:
    return "gas" if contract_type == "GAS" else "power"


def last_trading_day(contract: IrgitInstrument) -> date:
    return contract.expiry or CALENDAR.shift(contract.delivery_start, -1)

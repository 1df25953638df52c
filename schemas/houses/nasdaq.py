"""Instruments and parameters of Nasdaq Clearing's commodity markets."""

from datetime import time
from decimal import Decimal
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from schemas.events import Instrument, Parameters
from schemas.fields import Currency, Day, Model, Name, NonNegative, Number, Positive, Share, TimeOfDay, Zone

GridDay = Annotated[int, Field(ge=-1000, le=40_000, strict=True)]
SmallCount = Annotated[int, Field(ge=0, le=366, strict=True)]

_CONTRACT_FIELDS = {"risk_group", "delivery_start", "delivery_end"}
_OPTION_FIELDS = {"underlying", "option_type", "strike", "expiry"}
_DELIVERY_FIELDS = ("units_per_day", "contract_size", "settlement_date", "spot_index", "system_contract")


class NasdaqInstrument(Instrument):
    """A series. An `index` is a daily spot price, which is not traded.

    An option takes risk group, delivery, units and multiplier from its underlying.
    """

    house: Literal["nasdaq"] = "nasdaq"
    kind: Literal["future", "dsf", "monthly_dsf", "option", "index"]
    risk_group: Name | None = None
    delivery_start: Day | None = None
    delivery_end: Day | None = Field(None, description="The last day of delivery.")
    expiry: Day | None = Field(None, description="The last trading day; by default the one before delivery.")
    load: Literal["base", "peak", "gas"] = Field("base", description="`gas` days begin at `gas_day_start`.")
    time_zone: Zone = "Europe/Oslo"
    gas_day_start: TimeOfDay = time(6)
    units_per_day: Positive | None = Field(None, description="Units of a lot each day, instead of its hours.")
    contract_size: Positive | None = Field(None, description="Units of a lot that is settled all at once.")
    price_multiplier: Positive = Field(Decimal(1), description="0.01 for a price in pence.")
    physical: bool = Field(False, description="Delivered against payment, like allowances and certificates.")
    settlement_date: Day | None = Field(
        None, description="Of a physical contract; by default `delivery_end`."
    )
    spot_index: Name | None = Field(None, description="The index that each delivery day settles against.")
    system_contract: Name | None = Field(None, description="Makes it an EPAD on that contract.")
    system_index: Name | None = Field(None, description="An EPAD settles against `spot_index` less this.")
    underlying: Name | None = None
    option_type: Literal["call", "put"] | None = None
    strike: Number | None = None
    averaging_start: Day | None = Field(None, description="Makes an option Asian, averaging until expiry.")

    @model_validator(mode="after")
    def _complete(self) -> Self:
        required = {"index": set(), "option": _OPTION_FIELDS}.get(self.kind, _CONTRACT_FIELDS)
        for field in _DELIVERY_FIELDS if self.kind in ("option", "index") else ():
            if getattr(self, field) is not None:
                raise ValueError(f"{field}: does not belong to an instrument of kind {self.kind}")
        if self.contract_size:
            required = required | {"expiry"}
        for field in sorted(required):
            if getattr(self, field) is None:
                raise ValueError(f"{field}: is required for this {self.kind}")
        for field in sorted((_CONTRACT_FIELDS | _OPTION_FIELDS) - required - {"expiry"}):
            if getattr(self, field) is not None:
                raise ValueError(f"{field}: does not belong to an instrument of kind {self.kind}")
        return self

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        start, end, expiry = self.delivery_start, self.delivery_end, self.expiry
        if start and end and not 0 <= (end - start).days <= 366:
            raise ValueError("delivery_end: must lie within a year from delivery_start")
        if start and expiry and not self.contract_size and expiry >= start:
            raise ValueError("expiry: must lie before delivery_start")
        if self.averaging_start and not (self.kind == "option" and expiry and self.averaging_start <= expiry):
            raise ValueError("averaging_start: belongs to an option, and must not lie after its expiry")
        if self.contract_size and self.units_per_day:
            raise ValueError("units_per_day: give this or contract_size, not both")
        if self.physical and not self.contract_size:
            raise ValueError("contract_size: is required for a physical contract")
        if self.system_index and not self.system_contract:
            raise ValueError("system_contract: is required with system_index")
        for field in ("contract_size", "units_per_day"):
            if (units := getattr(self, field)) and (units % 1 or units > 10**7):
                raise ValueError(f"{field}: must be a whole number up to 10 million")
        if self.price_multiplier not in (1, Decimal("0.1"), Decimal("0.01")):
            raise ValueError("price_multiplier: must be 1, 0.1 or 0.01")
        return self


class GroupTerms(Model):
    """What a risk group's series share. The defaults are the guide's, or ours where it has none."""

    extreme_multiple: Positive = Field(Decimal(3), description="The extreme move, in scanning ranges.")
    extreme_weight: Share = Decimal("0.3")
    volatility_up: NonNegative | None = Field(None, description="Relative: 0.2 turns 28% into 33.6%.")
    volatility_down: Share | None = None
    floor_at_zero: bool = Field(False, description="Scenario prices stop at zero.")
    price_shift: NonNegative = Field(Decimal(0), description="Added to the fix to size the scanning range.")
    interest_rate: Number = Field(Decimal(0), description="Risk-free and continuous, a year.")
    futures_rnp_rate: Share = Field(Decimal("0.05"), description="Of the naked margins of a futures RNP.")
    epad_window_days: SmallCount = Field(5, ge=1, le=31)
    delta_weights: tuple[Share, ...] = Field(
        tuple(map(Decimal, ("0", "0.037", "0.11", "0.217", "0.27", "0.217", "0.11", "0.037", "0"))),
        min_length=9,
        max_length=9,
        description="For the composite delta, from the extreme fall to the extreme rise; scaled to add to 1.",
    )

    @model_validator(mode="after")
    def _plausible(self) -> Self:
        if not any(self.delta_weights):
            raise ValueError("delta_weights: must not all be zero")
        if abs(self.interest_rate) > 1:
            raise ValueError("interest_rate: must lie between -1 and 1; write 3% as 0.03")
        if self.extreme_multiple > 100:
            raise ValueError("extreme_multiple: must not exceed 100")
        return self


class RiskGroup(GroupTerms, Parameters):
    """Replaces all the terms of a risk group."""

    subject_fields = ("risk_group",)

    name: Literal["nasdaq.risk_group"] = "nasdaq.risk_group"
    risk_group: Name


def _rising_days(curve: tuple[tuple[int, Decimal], ...]) -> tuple[tuple[int, Decimal], ...]:
    if any(before[0] >= after[0] for before, after in pairwise(curve)):
        raise ValueError("the days must be in rising order, each once")
    return curve


Curve = Annotated[tuple[tuple[GridDay, NonNegative], ...], AfterValidator(_rising_days)]


class VolatilityCurve(Parameters):
    """Risk intervals by days to delivery. Each point holds until the next."""

    subject_fields = ("risk_group",)

    name: Literal["nasdaq.volatility_curve"] = "nasdaq.volatility_curve"
    risk_group: Name
    points: Curve = Field(min_length=1, description="Pairs of day and share of the fix: [[1, 0.43], ...].")
    minimum_ranges: Curve = Field((), description="Pairs of day and smallest scanning range, as a price.")

    @model_validator(mode="after")
    def _plausible(self) -> Self:
        if any(interval > 5 for _, interval in self.points):
            raise ValueError("points: an interval is above 500%; write 43% as 0.43")
        return self


class Correlation(Parameters):
    """Correlations between buckets of days to delivery, and the steps that they allow."""

    subject_fields = ("risk_group",)

    name: Literal["nasdaq.correlation"] = "nasdaq.correlation"
    risk_group: Name
    days: tuple[GridDay, ...] = Field(min_length=1, description="Where each bucket begins.")
    matrix: tuple[tuple[Number, ...], ...]
    steps: tuple[tuple[Share, SmallCount], ...] = Field(
        tuple(zip(map(Decimal, ("0.95", "0.85", "0.7", "0.5", "0.4", "0.3")), range(1, 7), strict=True)),
        description="Pairs of least correlation and steps, best first. Below the last there is no credit.",
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        size, matrix = len(self.days), self.matrix
        if any(before >= after for before, after in pairwise(self.days)):
            raise ValueError("days: must be in rising order, each once")
        if len(matrix) != size or any(len(row) != size for row in matrix):
            raise ValueError(f"matrix: must have {size} rows of {size}, one for each of the days")
        if any(abs(cell) > 1 for row in matrix for cell in row):
            raise ValueError("matrix: a correlation must lie between -1 and 1")
        if matrix != tuple(zip(*matrix, strict=True)):
            raise ValueError("matrix: must be symmetric")
        if any(better[0] <= worse[0] or better[1] > worse[1] for better, worse in pairwise(self.steps)):
            raise ValueError("steps: correlations must fall while the steps rise")
        return self


class Tier(Model):
    """A stretch of one risk group's delivery, as one leg of an inter-commodity spread."""

    risk_group: Name
    delivery_start: Day
    delivery_end: Day
    delta_ratio: Positive

    def __str__(self) -> str:
        return f"{self.delivery_start} {self.delivery_end} {self.risk_group}"

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.delivery_end < self.delivery_start:
            raise ValueError("delivery_end: lies before delivery_start")
        return self


class InterCommoditySpread(Parameters):
    """Replaces the spread between the same two tiers. A credit of 0 ends it."""

    subject_fields = ("legs",)

    name: Literal["nasdaq.spread"] = "nasdaq.spread"
    legs: tuple[Tier, Tier]
    credit: Share
    direction: Literal["A/B", "A/A"] = Field("A/B", description="Opposite positions, or equal ones.")
    cutoff_days: SmallCount = Field(2, description="No credit in a tier's last trading days of delivery.")

    @model_validator(mode="after")
    def _two_groups(self) -> Self:
        if self.legs[0].risk_group == self.legs[1].risk_group:
            raise ValueError("legs: must be in two different risk groups")
        return self


class SeriesRisk(Parameters):
    """The house's published figures for one series. Each that is given replaces the one worked out here."""

    subject_fields = ("instrument",)

    name: Literal["nasdaq.series"] = "nasdaq.series"
    instrument: Name
    scanning_range: NonNegative | None = None
    risk_array: tuple[Number, ...] | None = Field(
        None, min_length=16, max_length=16, description="Value changes of a unit, extremes already weighted."
    )
    composite_delta: Number | None = None


class CurrencyRisk(Parameters):
    """High and low are the rate times one plus and one minus `interval`, unless the rate has its own."""

    subject_fields = ("currencies",)

    name: Literal["nasdaq.currency_risk"] = "nasdaq.currency_risk"
    currencies: tuple[Currency, Currency]
    interval: Share


class BaseCollateral(Parameters):
    """An account's base collateral, in its currency."""

    subject_fields = ("account",)

    name: Literal["nasdaq.base_collateral"] = "nasdaq.base_collateral"
    account: Name
    amount: NonNegative
    default_fund_offset: NonNegative = Decimal(0)


class ClearingCalendar(Parameters):
    """Trading days are TARGET days less `closed_days`."""

    subject_fields = ()

    name: Literal["nasdaq.calendar"] = "nasdaq.calendar"
    close_time: TimeOfDay = time(19)
    closed_days: tuple[Day, ...] = ()
    non_settlement_days: tuple[Day, ...] = Field((), description="Trading days on which no cash moves.")

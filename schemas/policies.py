"""Parameters that apply at any house: call policy, haircuts, staleness and price bands."""

from datetime import time
from decimal import Decimal
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from schemas.events import Parameters
from schemas.fields import Currency, Model, Name, NonNegative, Positive, Share, TimeOfDay

Minutes = Annotated[int, Field(ge=0, le=14 * 24 * 60, strict=True)]
Hours = Annotated[int, Field(ge=1, le=366 * 24, strict=True)]


class CallingHours(Model):
    """When calls may be issued or increased, on the house's clock; `end` is excluded."""

    start: TimeOfDay = time(0)
    end: TimeOfDay = time.max
    business_days_only: bool = True

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.end <= self.start:
            raise ValueError("end: must be later than start")
        return self


class CallTerms(Model):
    """When a shortfall becomes a call. Amounts are in the account's currency."""

    threshold: NonNegative = Field(Decimal(0), description="The shortfall must exceed this amount.")
    relative_threshold: NonNegative = Field(
        Decimal(0), description="The shortfall must also exceed this share of the collateral."
    )
    minimum_transfer: NonNegative = Field(Decimal(0), description="No call or increase is smaller.")
    rounding: Positive = Field(Decimal("0.01"), description="Calls are rounded up to a multiple of this.")
    time_to_pay_minutes: Minutes = 60
    calling_hours: CallingHours | None = None
    warning_level: Positive | None = Field(
        None, description="The share of the collateral in use from which the account's level is `warning`."
    )
    increase_interval_minutes: Minutes = Field(1, description="The least time between changes of amount.")
    withdrawal_band: Share = Field(
        Decimal("0.02"), description="A call is withdrawn at once if this share of the collateral is free."
    )
    withdrawal_delay_minutes: Minutes = Field(
        15, description="Otherwise the account must stay covered for this long."
    )

    @model_validator(mode="after")
    def _whole_cents(self) -> Self:
        if self.rounding % Decimal("0.01"):
            raise ValueError("rounding: must be a multiple of 0.01")
        return self


class CallPolicy(CallTerms, Parameters):
    """The whole policy of one house or one account. An account's replaces its house's."""

    subject_fields = ("house", "account")

    name: Literal["call_policy"] = "call_policy"
    house: Name | None = None
    account: Name | None = None

    @model_validator(mode="after")
    def _one_scope(self) -> Self:
        if (self.house is None) == (self.account is None):
            raise ValueError("house: give either a house or an account")
        return self


class CollateralHaircut(Parameters):
    """The share taken off collateral in one currency, at one house or, by default, at all."""

    subject_fields = ("house", "currency")

    name: Literal["collateral_haircut"] = "collateral_haircut"
    house: Name | None = None
    currency: Currency
    haircut: Share


class Staleness(Parameters):
    """How long a house's inputs stay fresh. Only hours of business days count."""

    subject_fields = ("house",)

    name: Literal["staleness"] = "staleness"
    house: Name
    price_hours: Hours = Field(30, description="For prices and FX rates.")
    parameter_hours: Hours = Field(120, description="For risk parameters that the house publishes daily.")


class PriceBand(Parameters):
    """How far a price may move at once, at one house or in one instrument. With no limit the band is off."""

    subject_fields = ("house", "instrument")

    name: Literal["price_band"] = "price_band"
    house: Name | None = None
    instrument: Name | None = None
    relative: NonNegative | None = Field(None, description="A share of the last price's size.")
    absolute: NonNegative | None = Field(None, description="A move must pass this as well.")
    hold: bool = Field(False, description="A jump waits for a `price_confirmation`; otherwise it is flagged.")

    @model_validator(mode="after")
    def _one_scope(self) -> Self:
        if (self.house is None) == (self.instrument is None):
            raise ValueError("house: give either a house or an instrument")
        return self

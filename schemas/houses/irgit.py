"""Instruments and parameters of IRGiT's electricity and gas forward markets."""

from datetime import time
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from schemas.events import Instrument, Parameters
from schemas.fields import Day, Name, Share, TimeOfDay

ContractType = Literal["BASE", "PEAK", "OFFPEAK", "GAS"]
DeliveryGroup = Literal["DAILY", "SHORT", "MEDIUM", "LONG"]
Days = Annotated[int, Field(ge=0, le=3660, strict=True)]


class IrgitInstrument(Instrument):
    """A forward on 1 MW through its hours of the delivery period."""

    house: Literal["irgit"] = "irgit"
    kind: Literal["forward"]
    currency: Literal["PLN"]
    contract_type: ContractType
    delivery_start: Day
    delivery_end: Day = Field(description="The last day of delivery.")
    expiry: Day | None = Field(None, description="The last trading day; by default the one before delivery.")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not 0 <= (self.delivery_end - self.delivery_start).days <= 366:
            raise ValueError("delivery_end: must lie within a year from delivery_start")
        if self.expiry and self.expiry >= self.delivery_start:
            raise ValueError("expiry: must lie before delivery_start")
        return self


class RiskParameter(Parameters):
    """The share of a contract's value that its margin is."""

    subject_fields = ("instrument",)

    name: Literal["irgit.risk_parameter"] = "irgit.risk_parameter"
    instrument: Name
    risk_parameter: Share


class Netting(Parameters):
    """Cross-period netting of one contract type."""

    subject_fields = ("contract_type",)

    name: Literal["irgit.netting"] = "irgit.netting"
    contract_type: ContractType
    intra_correlation: dict[DeliveryGroup, Share]
    inter_correlation: Share
    excluded_groups: tuple[DeliveryGroup, ...] = Field((), description="Those with inclusion parameter 0.")


class MarketTerms(Parameters):
    """What a market's contract types share. Days count strictly between today and the end of delivery."""

    subject_fields = ("market",)

    name: Literal["irgit.market"] = "irgit.market"
    market: Literal["power", "gas"]
    recognition: Share = Field(description="The share of each cross-period excess that is credited.")
    daily_days: Days | None = Field(None, description="The most days of a DAILY period.")
    short_days: Days | None = Field(None, description="The most days of a SHORT period.")
    medium_until: Day | None = Field(None, description="By default the end of the last listed month.")

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if (self.daily_days is None) != (self.short_days is None):
            raise ValueError("short_days: give both daily_days and short_days, or neither")
        if (self.daily_days or 0) > (self.short_days or 0):
            raise ValueError("daily_days: must not exceed short_days")
        return self


class Rules(Parameters):
    """The choices that IRGiT's examples leave open."""

    subject_fields = ()

    name: Literal["irgit.rules"] = "irgit.rules"
    cross_product_netting: bool = True
    group_netting: bool = True
    peak_hours: int = Field(15, ge=1, le=22, strict=True, description="Of each Polish working day.")
    gas_day_start: TimeOfDay = time(6)


class PowerGroup(Parameters):
    """Replaces the membership of a Power Group. With no members it is dissolved."""

    subject_fields = ("power_group",)

    name: Literal["irgit.power_group"] = "irgit.power_group"
    power_group: Name
    members: tuple[Name, ...]

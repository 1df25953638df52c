"""Instruments and parameters of European Commodity Clearing."""

import re
from datetime import time
from decimal import Decimal
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from schemas.events import Instrument, Parameters
from schemas.fields import Count, Day, Name, NonNegative, Number, Positive, Share, TimeOfDay


class EccInstrument(Instrument):
    """A spot product, a future, or a premium-style option on a future."""

    house: Literal["ecc"] = "ecc"
    kind: Literal["spot", "future", "option"]
    contract_size: Positive = Field(description="Units in one lot.")
    product_group: Name | None = Field(None, description="Required for spot.")
    combined_commodity: Name | None = Field(
        None, description="By default the future's `contract`, or that of the option's underlying."
    )
    delivery_start: Day | None = None
    delivery_end: Day | None = Field(None, description="The last day of delivery.")
    contract: Name | None = Field(
        None, description="Its name in the house's files, like DEBM-2024-09; by default the instrument's."
    )
    expiry: Day | None = Field(None, description="The last trading day, whose close settles it.")
    delivery: Literal["financial", "physical", "storable"] = "financial"
    spot_instrument: Name | None = Field(None, description="Prices the delivery of a storable.")
    cascade_into: tuple[Name, ...] = Field((), description="The futures that replace it at expiry.")
    underlying: Name | None = None
    option_type: Literal["call", "put"] | None = None
    strike: Number | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        option_fields = ("underlying", "option_type", "strike")
        requirements = (
            (self.kind == "spot", "a spot instrument", ("product_group",)),
            (self.kind == "option", "an option", (*option_fields, "expiry")),
            (self.delivery != "financial", "a delivered future", ("expiry", "delivery_end")),
            (self.delivery == "storable", "a storable", ("spot_instrument",)),
            (bool(self.cascade_into), "a cascading future", ("expiry", "delivery_start", "delivery_end")),
        )
        for applies, what, fields in requirements:
            for field in fields if applies else ():
                if getattr(self, field) is None:
                    raise ValueError(f"{field}: is required for {what}")
        if self.kind != "option" and any(getattr(self, field) is not None for field in option_fields):
            raise ValueError("kind: only an option has an underlying, a type and a strike")
        if self.kind != "future" and (self.cascade_into or self.delivery != "financial"):
            raise ValueError("kind: only a future cascades or is delivered")
        if self.delivery_start and self.delivery_end and self.delivery_end < self.delivery_start:
            raise ValueError("delivery_end: lies before delivery_start")
        return self

    @property
    def contract_name(self) -> str:
        return self.contract or self.instrument

    @property
    def product(self) -> str:
        """The contract's name without its period: DEBM for DEBM-2024-09."""
        return re.split(r"-\d{4}-\d\d", self.contract_name)[0]


class ProductGroup(Parameters):
    """The margin parameters of a spot product group."""

    subject_fields = ("product_group",)

    name: Literal["ecc.product_group"] = "ecc.product_group"
    product_group: Name
    buy: Number = Field(Decimal(1), description="Multiplies a net purchase.")
    sell: Number = Field(Decimal(1), description="Multiplies a net sale; if negative, a sale is a charge.")
    storable: bool = False
    cutoff: TimeOfDay | None = Field(
        None, description="Trades from this time on wait for the next release. 16:00 for storables."
    )

    @model_validator(mode="after")
    def _plausible(self) -> Self:
        for field, value in (("buy", self.buy), ("sell", self.sell)):
            if abs(value) > 100:
                raise ValueError(f"{field}: must lie between -100 and 100")
        return self


class Release(Parameters):
    """When spot payments are released on a business day."""

    subject_fields = ()

    name: Literal["ecc.release"] = "ecc.release"
    release_time: TimeOfDay = time(18)
    storable_cutoff: TimeOfDay = time(16)

    @model_validator(mode="after")
    def _on_a_mark(self) -> Self:
        if self.release_time != time(self.release_time.hour, self.release_time.minute // 10 * 10):
            raise ValueError("release_time: must be a ten-minute mark")
        return self


class ScanRange(Parameters):
    """A future's price scan range, in its currency per lot."""

    subject_fields = ("instrument",)

    name: Literal["ecc.scan_range"] = "ecc.scan_range"
    instrument: Name
    price_scan_range: NonNegative
    volatility_scan_range: Share | None = Field(None, description="For its options; 0.2 turns 30% into 36%.")


class Spread(Parameters):
    """The credit for opposite positions in two combined commodities. A credit of 0 ends it."""

    subject_fields = ("legs",)

    name: Literal["ecc.spread"] = "ecc.spread"
    legs: tuple[Name, Name]
    credit: Share
    priority: Count = Field(description="Lower numbers are taken first; ties go by the legs' names.")

    @model_validator(mode="after")
    def _two_legs(self) -> Self:
        if self.legs[0] == self.legs[1]:
            raise ValueError("legs: must be two different combined commodities")
        return self


class OptionModel(Parameters):
    """What Black-76 needs beside price and volatility."""

    subject_fields = ()

    name: Literal["ecc.option_model"] = "ecc.option_model"
    interest_rate: Number = Field(description="Continuous, a year. It is 0 until set.")

    @model_validator(mode="after")
    def _plausible(self) -> Self:
        if abs(self.interest_rate) > 1:
            raise ValueError("interest_rate: must lie between -1 and 1; write 3% as 0.03")
        return self


class Delivery(Parameters):
    """The delivery margin of a product: a factor for power and gas, a haircut for storables."""

    subject_fields = ("product",)

    name: Literal["ecc.delivery"] = "ecc.delivery"
    product: Name
    expiry_month_factor: NonNegative | None = None
    haircut: NonNegative | None = None


class Holding(Parameters):
    """The units of a storable product that an account has deposited to cover its deliveries."""

    subject_fields = ("account", "product")

    name: Literal["ecc.holding"] = "ecc.holding"
    account: Name
    product: Name
    units: NonNegative


Days = Annotated[int, Field(ge=1, le=1000, strict=True)]


class Imsm(Parameters):
    """Switches IMSM on. The defaults are those of the guide's example; ECC publishes the present ones."""

    subject_fields = ()

    name: Literal["ecc.imsm"] = "ecc.imsm"
    alpha: NonNegative = Decimal("2.9")
    beta: NonNegative = Decimal("1.7")
    decay: Share = Field(Decimal("0.99"), description="The guide's lambda.")
    history_days: Days = 250
    maximum_days: Days = 30
    minimum: NonNegative = Field(Decimal(50_000), description="In EUR. It is added, not a floor.")
    round_up_to: Positive = Decimal(10_000)
    exposure_threshold: Number = Field(Decimal(0), description="Exposures up to this are left out.")
    security_add_ons: tuple[tuple[Days, Positive], ...] = Field(
        ((5, Decimal("1.394246774")),), description="Pairs of data points and add-on; a fit fills the gaps."
    )
    holiday_factors: tuple[tuple[Day, Positive], ...] = Field(
        (), description="Pairs of calculation day and a multiplier of the amount before rounding."
    )
    include_storables: bool = False
    combine: Literal["buffer", "add"] = Field(
        "buffer", description="`buffer` asks only for what IMSM exceeds CESM by; `add` for both."
    )

    @model_validator(mode="after")
    def _plausible(self) -> Self:
        if self.decay < Decimal("0.5"):
            raise ValueError("decay: must be at least 0.5")
        if self.round_up_to < Decimal("0.01"):
            raise ValueError("round_up_to: must be at least 0.01")
        return self


class ExposureHistory(Parameters):
    """Past IMSM exposures of an account, in EUR. Each stands for its business day, over any trades."""

    name: Literal["ecc.exposure_history"] = "ecc.exposure_history"
    account: Name
    exposures: tuple[tuple[Day, Number], ...]

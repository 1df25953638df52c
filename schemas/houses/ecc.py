"""Instruments and parameters of European Commodity Clearing."""

from datetime import time
from decimal import Decimal
from typing import Literal, Self

from pydantic import Field, model_validator

from schemas.events import Instrument, Parameters
from schemas.fields import Count, Day, Name, NonNegative, Number, Positive, Share, TimeOfDay


class EccInstrument(Instrument):
    """A spot product, margined by CESM, or a future, margined by variation margin and SPAN."""

    house: Literal["ecc"] = "ecc"
    kind: Literal["spot", "future"]
    contract_size: Positive = Field(description="Units in one lot.")
    product_group: Name | None = Field(None, description="Required for spot.")
    combined_commodity: Name | None = Field(None, description="By default the instrument itself.")
    delivery_start: Day | None = None
    delivery_end: Day | None = Field(None, description="The last day of delivery.")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.kind == "spot" and self.product_group is None:
            raise ValueError("product_group: is required for a spot instrument")
        if self.delivery_start and self.delivery_end and self.delivery_end < self.delivery_start:
            raise ValueError("delivery_end: lies before delivery_start")
        return self

    @property
    def commodity(self) -> str:
        return self.combined_commodity or self.instrument


class ProductGroup(Parameters):
    """The margin parameters of a spot product group."""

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

    name: Literal["ecc.scan_range"] = "ecc.scan_range"
    instrument: Name
    price_scan_range: NonNegative


class Spread(Parameters):
    """The credit for opposite positions in two combined commodities. A credit of 0 ends it."""

    name: Literal["ecc.spread"] = "ecc.spread"
    legs: tuple[Name, Name]
    credit: Share
    priority: Count = Field(description="Lower numbers are taken first; ties go by the legs' names.")

    @model_validator(mode="after")
    def _two_legs(self) -> Self:
        if self.legs[0] == self.legs[1]:
            raise ValueError("legs: must be two different combined commodities")
        return self

"""Instruments and parameters of CC&G's margins for electricity derivatives (MMeL)."""

from datetime import time, timedelta
from decimal import Decimal
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from schemas.events import Instrument, Parameters
from schemas.fields import Day, Name, NonNegative, Share, TimeOfDay

Month = Annotated[int, Field(ge=1, le=12, strict=True)]
Interval = Annotated[NonNegative, Field(description="A share of the price: 0.15 for 15%.")]


class MmelInstrument(Instrument):
    """A future on 1 MW through a calendar month, quarter or year."""

    house: Literal["mmel"] = "mmel"
    kind: Literal["future"]
    currency: Literal["EUR"]
    load: Literal["base", "peak"] = "base"
    delivery_start: Day
    delivery_end: Day = Field(description="The last day of delivery.")

    @model_validator(mode="after")
    def _is_listed_length(self) -> Self:
        start, after = self.delivery_start, self.delivery_end + timedelta(days=1)
        months = (after.year - start.year) * 12 + after.month - start.month
        if start.day != 1 or after.day != 1 or months not in (1, 3, 12) or (start.month - 1) % months:
            raise ValueError("delivery_end: the delivery must be a calendar month, quarter or year")
        return self


class MarginClass(Parameters):
    """The parameters of a class of traded contracts, such as M01FB, Q02FB or Y01FP."""

    subject_fields = ("margin_class",)

    name: Literal["mmel.class"] = "mmel.class"
    margin_class: str = Field(pattern=r"^(M0[1-3]F[BP]|Q0[1-4]F[BP]|Y01F[BP]|Y02FB)$")
    margin_interval: Interval
    product_group: Name | None = None
    straddle_margin: NonNegative | None = Field(None, description="EUR for each lot spread within its group.")
    minimum_margin: NonNegative | None = Field(None, description="EUR a lot.")
    minimum_rate: Share | None = Field(None, description="The same as a share of a lot's class margin.")


class OffsetGroup(Parameters):
    """The offset between the classes of a product group."""

    subject_fields = ("product_group",)

    name: Literal["mmel.product_group"] = "mmel.product_group"
    product_group: Name
    offset_factor: Share = Field(description="The share of gains that counts against losses.")
    offset_limit: Share = Field(
        Decimal("0.8"), description="The share of the resulting relief that is granted."
    )


class DeliveryInterval(Parameters):
    """The margin interval of a calendar month in delivery."""

    subject_fields = ("load", "month")

    name: Literal["mmel.delivery_interval"] = "mmel.delivery_interval"
    load: Literal["base", "peak"] = "base"
    month: Month
    margin_interval: Interval


class MarketCalendar(Parameters):
    """Market days are Borsa Italiana's, and clearing days TARGET's, less the days given."""

    subject_fields = ()

    name: Literal["mmel.calendar"] = "mmel.calendar"
    close_time: TimeOfDay = time(18)
    market_closed_days: tuple[Day, ...] = ()
    clearing_closed_days: tuple[Day, ...] = ()
    second_year_from_month: Month | None = Field(
        None, description="The second baseload year is listed from this month on; by default always."
    )

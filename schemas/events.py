"""Input events. Each house adds its instruments and parameters in `schemas.houses`."""

from decimal import Decimal
from typing import ClassVar, Literal, Self

from pydantic import Field, model_validator

from schemas.fields import Currency, Day, Model, Name, NonNegative, Number, Positive, Time

#: The input topics, in the order in which events of equal time are taken.
TOPICS = ("reference", "collateral", "prices", "trades")


class Event(Model):
    """What all events have. An `id` is unique across all types."""

    topic: ClassVar[str] = "reference"

    type: str
    version: Literal[1] = 1
    id: Name
    time: Time


class AccountEvent(Event):
    """An event that concerns one account, and waits until that account is known."""

    account: Name


class Account(Event):
    """Opens an account. Sent again, it can change the member, but neither house nor currency."""

    type: Literal["account"] = "account"
    account: Name
    member: Name
    house: Name
    currency: Currency


class Instrument(Event):
    """Defines something that can be traded. `house` selects the other fields."""

    type: Literal["instrument"] = "instrument"
    instrument: Name
    house: str
    kind: str
    currency: Currency


class Parameters(Event):
    """Sets parameters. `name` selects the other fields; a house's names begin with the house and a dot."""

    #: The fields that say what it replaces. With `None` it adds to earlier events of its name.
    subject_fields: ClassVar[tuple[str, ...] | None] = None

    type: Literal["parameters"] = "parameters"
    name: str

    @property
    def subject(self) -> str | None:
        """The same for two events if one replaces the other. The order of a pair makes no difference."""
        if self.subject_fields is None:
            return None
        values = (getattr(self, field) for field in self.subject_fields)
        parts = (sorted(map(str, value)) if isinstance(value, tuple) else value for value in values)
        return repr((self.name, *parts))


class Deal(AccountEvent):
    """The terms of a trade."""

    topic: ClassVar[str] = "trades"

    instrument: Name
    side: Literal["buy", "sell"]
    quantity: Positive = Field(description="In lots of the instrument's contract size.")
    price: Number = Field(description="Per unit, in the instrument's currency. May be zero or negative.")

    @property
    def signed_quantity(self) -> Decimal:
        """Purchases are positive."""
        return self.quantity if self.side == "buy" else self.quantity.copy_negate()


class Trade(Deal):
    """One account's side of a trade."""

    type: Literal["trade"] = "trade"


class TradeCorrection(Deal):
    """Replaces the terms of a trade, which keeps its id, account and time."""

    type: Literal["trade_correction"] = "trade_correction"
    trade_id: Name


class TradeCancel(AccountEvent):
    """Undoes a trade."""

    topic: ClassVar[str] = "trades"

    type: Literal["trade_cancel"] = "trade_cancel"
    trade_id: Name


class OpeningPosition(AccountEvent):
    """Sets the position carried from earlier days. Trades not yet settled come on top of it."""

    topic: ClassVar[str] = "trades"

    type: Literal["opening_position"] = "opening_position"
    instrument: Name
    quantity: Number = Field(description="Net lots; long is positive.")
    price: Number | None = Field(
        None, description="The price it is carried at; by default the latest settlement price."
    )


class Price(Event):
    """A price per unit, in the instrument's currency."""

    topic: ClassVar[str] = "prices"

    type: Literal["price"] = "price"
    instrument: Name
    kind: Literal["intraday", "settlement", "final"] = Field(
        description="`final` settles an MMeL month after delivery; elsewhere it is a settlement price."
    )
    price: Number
    business_date: Day | None = Field(None, description="The day that a settlement price settles.")
    confirmed: bool = Field(False, description="The sender vouches for it, so no price band applies.")

    @model_validator(mode="after")
    def _settlement_is_dated(self) -> Self:
        if self.kind != "intraday" and self.business_date is None:
            raise ValueError(f"business_date: is required for a {self.kind} price")
        return self


class PriceConfirmation(Event):
    """Decides on all the held prices of an instrument, and clears its flag."""

    topic: ClassVar[str] = "prices"

    type: Literal["price_confirmation"] = "price_confirmation"
    instrument: Name
    accept: bool = Field(description="If not, the held prices become dead letters.")
    by: Name


class FxRate(Event):
    """One unit of `base` is worth `rate` units of `quote`. It serves both directions."""

    topic: ClassVar[str] = "prices"

    type: Literal["fx_rate"] = "fx_rate"
    base: Currency
    quote: Currency
    rate: Positive
    high: Positive | None = Field(None, description="The house's high scenario, where it uses one.")
    low: Positive | None = None

    @model_validator(mode="after")
    def _two_currencies(self) -> Self:
        if self.base == self.quote:
            raise ValueError("quote: must differ from base")
        if (self.high is None) != (self.low is None):
            raise ValueError("high: give both high and low, or neither")
        if self.high and self.low and not self.low <= self.rate <= self.high:
            raise ValueError("rate: must lie between low and high")
        return self


class Volatility(Event):
    """An option's implied volatility, as a fraction a year."""

    topic: ClassVar[str] = "prices"

    type: Literal["volatility"] = "volatility"
    instrument: Name
    volatility: NonNegative

    @model_validator(mode="after")
    def _plausible(self) -> Self:
        if self.volatility > 20:
            raise ValueError("volatility: is above 2,000%; write 28% as 0.28")
        return self


class Collateral(AccountEvent):
    """The account's whole balance in one currency, not a movement."""

    topic: ClassVar[str] = "collateral"

    type: Literal["collateral"] = "collateral"
    currency: Currency
    balance: NonNegative


class EndOfDay(Event):
    """Closes a house's business day: variation margin is settled at that day's settlement prices."""

    topic: ClassVar[str] = "trades"

    type: Literal["end_of_day"] = "end_of_day"
    house: Name
    business_date: Day


class CallAcknowledgement(AccountEvent):
    """Records that somebody has seen a margin call. It changes neither amount nor due time."""

    topic: ClassVar[str] = "collateral"

    type: Literal["call_acknowledgement"] = "call_acknowledgement"
    call_id: str = Field(min_length=1, max_length=250)
    by: Name

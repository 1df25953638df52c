"""What a what-if asks."""

from decimal import ROUND_HALF_UP, Decimal
from typing import Literal, Self

from pydantic import Field, model_validator

from schemas.fields import Model, Name, Number, Positive


class TrialTrade(Model):
    instrument: Name
    side: Literal["buy", "sell"]
    quantity: Positive
    price: Number | None = Field(None, description="By default the price before the shocks.")


class Shock(Model):
    """Moves one price or, with no `instrument`, all but those of options, which follow their underlyings.

    Of several shocks on a price the last counts.
    """

    instrument: Name | None = None
    relative: Number | None = Field(None, description="-0.1 is a fall by a tenth of the price's size.")
    absolute: Number | None = Field(None, description="Added to the price.")
    price: Number | None = Field(None, description="The new price.")

    @model_validator(mode="after")
    def _one_move(self) -> Self:
        if sum(move is not None for move in (self.relative, self.absolute, self.price)) != 1:
            raise ValueError("relative: give exactly one of relative, absolute and price")
        return self

    def applied_to(self, price: Decimal) -> Decimal:
        """A relative move is rounded to four places."""
        if self.price is not None:
            return self.price
        relative = (abs(price) * (self.relative or 0)).quantize(Decimal("0.0001"), ROUND_HALF_UP)
        return price + relative + (self.absolute or 0)

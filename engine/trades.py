"""A trade, as the houses take it."""

from datetime import date, datetime
from decimal import Decimal

import msgspec


class Booking(msgspec.Struct, array_like=True, gc=False):
    """A trade as a house holds it. Purchases are positive; `day` is the first close that will see it."""

    account: str
    instrument: str
    quantity: Decimal
    price: Decimal
    time: datetime
    amended: datetime | None = None
    cancelled: bool = False
    day: date = date.min

"""Current Exposure Spot Margin: what spot trades have not been paid for yet."""

from collections.abc import Iterable
from datetime import date, datetime, time
from decimal import Decimal

import msgspec

from engine.calendars import DAY
from engine.ecc.calendar import CALENDAR
from engine.figure import Figure, total
from engine.money import ZERO, cents
from schemas.houses.ecc import ProductGroup


class Bucket(msgspec.Struct, array_like=True, gc=False):
    """The net amount of one product group that is paid on one day; purchases are positive."""

    group: str
    release: date
    net: Decimal
    parameter: Decimal


def margin_parameter(group: ProductGroup | None, net: Decimal) -> Decimal:
    """The sign of the net picks the parameter, not the side of each trade. Both default to 1."""
    if group is None:
        return Decimal(1)
    return group.buy if net > 0 else group.sell


def release_day(traded: datetime, cutoff: time) -> date:
    """The first business day whose cut-off lies after the trade."""
    local = traded.astimezone(CALENDAR.zone)
    return CALENDAR.roll(local.date() if local.time() < cutoff else local.date() + DAY)


def cesm(buckets: Iterable[Bucket]) -> Decimal:
    """Floored once, on the total, and rounded to the cent."""
    return cents(max(ZERO, sum(bucket.net * bucket.parameter for bucket in buckets)))


def explain_cesm(label: str, buckets: Iterable[Bucket]) -> Figure:
    parts = [
        Figure(
            f"{each.group}, paid {each.release}: {each.net:f} x {each.parameter}", each.net * each.parameter
        )
        for each in buckets
    ]
    return total(label, parts).floored().rounded()

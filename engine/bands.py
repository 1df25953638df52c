"""Price bands: a jump is flagged and, by setting, held until somebody confirms it."""

from decimal import Decimal

import msgspec

from schemas.policies import PriceBand

#: What held prices are parked for.
CONFIRMATION = "confirmation of a price of"


class Bands(msgspec.Struct):
    """`flags` has the warning of each instrument whose latest price jumped; `held`, of each that waits."""

    of_house: dict[str, PriceBand] = {}
    of_instrument: dict[str, PriceBand] = {}
    flags: dict[str, str] = {}
    held: dict[str, str] = {}

    def band(self, house: str, instrument: str) -> PriceBand | None:
        return self.of_instrument.get(instrument) or self.of_house.get(house)

    def warnings(self, instrument: str) -> list[str]:
        return [found[instrument] for found in (self.flags, self.held) if instrument in found]


def jump(band: PriceBand, instrument: str, before: Decimal, price: Decimal) -> str | None:
    """What to say of a move beyond both limits. The absolute one keeps prices near zero from tripping it."""
    if band.relative is None and band.absolute is None:
        return None
    if abs(price - before) <= max(abs(before) * (band.relative or 0), band.absolute or 0):
        return None
    return f"the price of {instrument} jumped from {before} to {price}, beyond its band"

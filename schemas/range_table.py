"""What ECC's scan-range and inter-commodity CSV files hold, compactly."""

from array import array
from decimal import Decimal
from typing import Self

import msgspec

HEADER = b"ecc-range-table/1\n"
CREDIT_UNITS = 10**9


class Range(msgspec.Struct, array_like=True):
    """A future's scan ranges: of price, in `currency` for a lot; of volatility, as a share of it."""

    currency: str
    price: Decimal
    volatility: Decimal | None = None


class RangeTable(msgspec.Struct):
    """Contracts and combined commodities are named like DEBM-2024-09.

    `spreads` has four little-endian 64-bit numbers a spread: the places of its two legs in `commodities`,
    its credit in `CREDIT_UNITS`, and its priority. Whichever of `ranges` and `spreads` is `None` was not
    among the files, and stays as it was.
    """

    ranges: dict[str, Range] | None = None
    commodities: list[str] = []
    spreads: bytes | None = None

    def set_spreads(self, commodities: list[str], numbers: "array[int]") -> None:
        self.commodities, self.spreads = commodities, numbers.tobytes()

    def to_bytes(self) -> bytes:
        return HEADER + msgspec.msgpack.encode(self)

    @classmethod
    def from_bytes(cls, stored: bytes) -> Self:
        """Raises `ValueError` for anything but a table of this version."""
        if not stored.startswith(HEADER):
            raise ValueError("not a range table of a known version")
        try:
            return msgspec.msgpack.decode(memoryview(stored)[len(HEADER) :], type=cls)
        except msgspec.DecodeError as error:
            raise ValueError(str(error)) from None

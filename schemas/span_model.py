"""One SPAN risk parameter file, in columns.

Contracts and inter-commodity spreads are rows of little-endian `int64` in `bytes`: build them with
`array("q")`, and read them with `rows`. Amounts of money count in `1/MONEY`, with the file's risk exponent
already applied. Every other number counts in `1/FINE`. A period is `yyyymmdd`, with day 00 for a whole month,
and 0 where there is none.
"""

import zlib
from datetime import date
from decimal import Decimal
from typing import Literal

import msgspec
import numpy as np
from numpy.typing import NDArray

HEADER = b"margin-span 1\n"
MONEY, FINE = 10**6, 10**9
SCENARIOS = 16
LAST_PERIOD = 99_999_999

#: In a column whose number the file may leave out.
ABSENT = -(2**63)

#: The columns of `SpanParameters.contracts`.
(
    PRODUCT,  # an index into `products`
    PERIOD,
    UNDERLYING_PERIOD,  # of the future under an option, else 0; it places the option in tiers and spreads
    RIGHT,  # NO_RIGHT, CALL or PUT
    STRIKE,  # FINE; 0 if not an option
    PRICE,  # FINE
    VALUE_FACTOR,  # FINE: money for one unit of price
    DELTA,  # FINE: the composite delta of the risk array
    DELTA_SCALE,  # FINE: the scaling of the product's link times that of the contract or series
    PRICE_SCAN,  # MONEY for one lot, or ABSENT
    VOLATILITY_SCAN,  # FINE, as a share of the volatility (0.2 moves 50% to 60%), or ABSENT
) = range(11)
CONTRACT_WIDTH = 11
NO_RIGHT, CALL, PUT = range(3)

#: The columns of `SpanParameters.spreads`: the number that sets its turn (lowest first), how it credits, the
#: rate (FINE, 1 is 100%; for FLAT, FINE money for one spread), and how many rows of `legs` are its own.
PRIORITY, METHOD, RATE, LEG_COUNT = range(4)
SPREAD_WIDTH = 4
WEIGHTED, FLAT = range(2)

#: The columns of `SpanParameters.legs`, which follow the order of `spreads`: an index into `commodities`, the
#: number of one of its `inter_tiers` (0 for all of it), SIDE_A or SIDE_B, deltas for one spread (FINE), and
#: the leg's own rate in place of the spread's, or ABSENT.
COMMODITY, TIER, SIDE, RATIO, LEG_RATE = range(5)
LEG_WIDTH = 5
SIDE_A, SIDE_B = 1, -1

PfType = Literal["FUT", "PHY", "OOF", "OOP"]


class Product(msgspec.Struct, frozen=True, array_like=True):
    """A product family. `commodity` is an index into `commodities`, or -1 if none links it."""

    exchange: str
    code: str
    pf_type: PfType
    currency: str
    commodity: int
    #: False for options that are margined like futures (`valueMeth` FUT), and so have no option value.
    premium_style: bool = True


class Tier(msgspec.Struct, frozen=True, array_like=True):
    """The periods from `first` to `last`. A `last` with day 00 takes in the whole of its month."""

    number: int
    first: int = 0
    last: int = LAST_PERIOD
    rate: int = 0  # MONEY for one short option, in `som_tiers`
    price_scan: int | None = None  # MONEY for one delta, where the tier has a `scanRate`


class IntraLeg(msgspec.Struct, frozen=True, array_like=True):
    """Either one period, or the number of one of the `intra_tiers`."""

    side: int  # SIDE_A or SIDE_B
    ratio: int  # FINE deltas for one spread
    period: int | None = None
    tier: int | None = None


class IntraSpread(msgspec.Struct, frozen=True, array_like=True):
    priority: int
    charge: int  # MONEY for one spread
    legs: tuple[IntraLeg, ...]


class DeliveryCharge(msgspec.Struct, frozen=True, array_like=True):
    """MONEY for one delta of the period that intra-commodity spreads use, and for one that they leave."""

    period: int
    spread: int
    outright: int


class Commodity(msgspec.Struct, frozen=True, array_like=True):
    """A combined commodity. Risk arrays and charges are in its currency, prices in that of the product."""

    code: str
    currency: str
    scan_tiers: tuple[Tier, ...] = ()
    intra_tiers: tuple[Tier, ...] = ()
    inter_tiers: tuple[Tier, ...] = ()
    som_tiers: tuple[Tier, ...] = ()
    intra_spreads: tuple[IntraSpread, ...] = ()
    delivery_charges: tuple[DeliveryCharge, ...] = ()
    #: `wfprMeth`: price risk for one delta, the scan range, or the first but no more than the second.
    price_risk_method: Literal["normal", "scan_range", "capped"] = "normal"
    #: `somMeth`: short calls and puts added, or the greater of the two.
    som_method: Literal["gross", "max"] = "gross"
    #: `capAnov`: long option value offsets no more than this commodity's risk.
    cap_option_value: bool = False


class SpanParameters(msgspec.Struct, frozen=True):
    business_date: date
    clearing_house: str
    products: tuple[Product, ...]
    commodities: tuple[Commodity, ...]
    contracts: bytes
    risk_arrays: bytes  # SCENARIOS for each contract: the loss of one long lot, in MONEY
    spreads: bytes = b""
    legs: bytes = b""
    #: From, to, and the units of the second for one of the first.
    exchange_rates: tuple[tuple[str, str, Decimal], ...] = ()
    #: For each scenario, the one (counted from 1) with the same price and the other volatility.
    paired_points: tuple[int, ...] = (2, 1, 4, 3, 6, 5, 8, 7, 10, 9, 12, 11, 14, 13, 15, 16)

    def to_bytes(self) -> bytes:
        body = msgspec.msgpack.encode(self)
        return b"".join((HEADER, zlib.crc32(body).to_bytes(4, "little"), body))

    @classmethod
    def from_bytes(cls, content: bytes) -> "SpanParameters":
        """Raises `ValueError` if the content is damaged or of another version."""
        if not content.startswith(HEADER):
            raise ValueError("it is not a set of SPAN parameters of version 1; load the SPAN file again")
        checksum, body = content[len(HEADER) : len(HEADER) + 4], memoryview(content)[len(HEADER) + 4 :]
        if zlib.crc32(body).to_bytes(4, "little") != checksum:
            raise ValueError("the SPAN parameters are damaged; load the SPAN file again")
        try:
            parameters = msgspec.msgpack.decode(body, type=cls)
        except msgspec.DecodeError as error:
            raise ValueError(f"the SPAN parameters are damaged: {error}") from None
        parameters.check()
        return parameters

    def check(self) -> None:
        """Raises `ValueError` unless the tables fit each other."""
        contracts, arrays = rows(self.contracts, CONTRACT_WIDTH), rows(self.risk_arrays, SCENARIOS)
        spreads, legs = rows(self.spreads, SPREAD_WIDTH), rows(self.legs, LEG_WIDTH)
        links = np.array([product.commodity for product in self.products], np.int64)
        rules = {
            "every contract needs one risk array": len(contracts) == len(arrays),
            "every contract needs a product": _within(contracts[:, PRODUCT], 0, len(self.products)),
            "an option is a call or a put": _within(contracts[:, RIGHT], 0, 3),
            "a product links to an unknown commodity": _within(links, -1, len(self.commodities)),
            "a spread needs 2 to 99 legs": _within(spreads[:, LEG_COUNT], 2, 100),
            "a spread has an unknown method": _within(spreads[:, METHOD], 0, 2),
            "the spreads and their legs differ in number": spreads[:, LEG_COUNT].sum() == len(legs),
            "a leg names an unknown commodity": _within(legs[:, COMMODITY], 0, len(self.commodities)),
            "a leg needs a side": (np.abs(legs[:, SIDE]) == 1).all(),
            "a leg needs a ratio above zero": (legs[:, RATIO] > 0).all(),
            "every scenario needs a paired point": len(self.paired_points) == SCENARIOS
            and all(1 <= point <= SCENARIOS for point in self.paired_points),
            "an exchange rate must be above zero": all(
                rate.is_finite() and rate > 0 for _, _, rate in self.exchange_rates
            ),
        }
        for rule, holds in rules.items():
            if not holds:
                raise ValueError(f"the SPAN parameters are inconsistent: {rule}")

    def contract_name(self, contract: int) -> str:
        """Such as `DEBM-2026-03`, `NIFTY-2026-11-23-C-25000`, or the bare product code of a physical."""
        row = rows(self.contracts, CONTRACT_WIDTH)[contract].tolist()
        product: Product = self.products[row[PRODUCT]]
        if product.pf_type == "PHY":
            return product.code
        name = f"{product.code}-{period_text(row[PERIOD])}"
        if row[RIGHT] == NO_RIGHT:
            return name
        strike = Decimal(row[STRIKE]).scaleb(-9).normalize()
        return f"{name}-{'C' if row[RIGHT] == CALL else 'P'}-{strike:f}"


def rows(table: bytes, width: int) -> NDArray[np.int64]:
    """A read-only view of one of the tables."""
    return np.frombuffer(table, "<i8").reshape(-1, width)


def period_text(period: int) -> str:
    month = f"{period // 10_000:04}-{period // 100 % 100:02}"
    return f"{month}-{period % 100:02}" if period % 100 else month


def _within(column: NDArray[np.int64], first: int, end: int) -> bool:
    return bool(((column >= first) & (column < end)).all())

"""Futures portfolios on ECC's scan-range and spread files, with no events and no prices."""

from collections.abc import Mapping
from datetime import UTC, date, datetime
from decimal import Decimal, localcontext

from engine.ecc.arrays import FuturesArrays
from engine.ecc.scan import future_risk_array
from engine.ecc.spreads import Spreads, SpreadState
from engine.ecc.state import MAX_SCAN_RANGE
from engine.fx import FxTable
from engine.ledger import MAX_GROSS_LOTS, Lot
from engine.money import EXACT, ZERO, check_size, from_cents
from schemas.houses.ecc import EccInstrument
from schemas.range_table import RangeTable

_ANY_TIME = datetime(2000, 1, 1, tzinfo=UTC)


def span_risks(
    table: RangeTable, portfolios: Mapping[str, Mapping[str, int]]
) -> dict[str, tuple[str, Decimal]]:
    """Each account's currency and SPAN risk, through the arrays that the stream uses.

    A portfolio has net lots by contract name. Raises `KeyError` for a contract that the table lacks, and
    `ValueError` for a portfolio past the limits or in two currencies, since the files hold no rates.
    """
    ranges, spreads = table.ranges or {}, Spreads(SpreadState())
    spreads.replace_all(table)
    arrays, currencies = FuturesArrays(FxTable(), spreads), []
    with localcontext(EXACT):
        for name in sorted({name for held in portfolios.values() for name in held}):
            check_size(name, "the range", ranges[name].price, limit=MAX_SCAN_RANGE, places=4)
            terms = {
                "instrument": name,
                "kind": "future",
                "currency": ranges[name].currency,
                "contract_size": 1,
            }
            arrays.define(EccInstrument.model_validate({"id": name, "time": _ANY_TIME, **terms}), name)
            arrays.set_risk_array(name, future_risk_array(ranges[name].price))
        for row, (account, held) in enumerate(portfolios.items()):
            own, *others = sorted({ranges[name].currency for name in held}) or ["EUR"]
            if others:
                raise ValueError(f"{account} holds {own} and {others[0]}; split it, or use the SPAN XML file")
            if sum(map(abs, held.values())) > MAX_GROSS_LOTS:
                raise ValueError(f"{account} has more than {MAX_GROSS_LOTS:,} open lots")
            currencies.append(own)
            arrays.open_account(row, own)
            for name, lots in held.items():
                arrays.add(row, Lot(account, name, date.min, ZERO, lots))
        _, amounts = arrays.take_margins(set(range(len(portfolios))))
    risks = map(from_cents, amounts[:, -1].tolist())
    return dict(zip(portfolios, zip(currencies, risks, strict=True), strict=True))

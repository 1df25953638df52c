"""Finds a contract of a SPAN file by the words of a position."""

import re
from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction

import numpy as np

from engine.span.tables import SpanError
from schemas import span_model as file

_TYPES = {"FUT": ("FUT",), "PHY": ("PHY",), "OOF": ("OOF",), "OOP": ("OOP",), "OPT": ("OOF", "OOP")}
_RIGHTS = {"C": file.CALL, "CALL": file.CALL, "P": file.PUT, "PUT": file.PUT}
_PERIOD = re.compile(r"([0-9]{4})-?(0[1-9]|1[0-2])(?:-?([0-2][0-9]|3[01]))?")
_NAME = re.compile(r"(.+?)-([0-9]{4}-[0-9]{2}(?:-[0-9]{2})?)(?:-([CP])-(-?[0-9]+(?:\.[0-9]+)?))?")

#: Month, right and strike.
Key = tuple[int, int, Fraction | int]


class Catalog:
    """A product is indexed when it is first asked for."""

    def __init__(self, parameters: file.SpanParameters) -> None:
        self._parameters = parameters
        self._contracts = file.rows(parameters.contracts, file.CONTRACT_WIDTH)
        owners = self._contracts[:, file.PRODUCT]
        self._order = np.argsort(owners, kind="stable")
        self._starts = np.searchsorted(owners[self._order], np.arange(len(parameters.products) + 1))
        self._indexes: dict[int, dict[Key, list[int]]] = {}
        self._by_code: dict[str, list[int]] = {}
        for number, product in enumerate(parameters.products):
            self._by_code.setdefault(product.code, []).append(number)

    def find(
        self,
        product: str,
        pf_type: str,
        period: str | None,
        option_type: str | None = None,
        strike: Decimal | None = None,
        exchange: str | None = None,
        underlying_period: str | None = None,
    ) -> int:
        """The number of the one contract that fits, or `SpanError`. A period is a month or a date."""
        pf_type = pf_type.upper()
        families = self._families(product, pf_type, exchange)
        wanted = 0 if pf_type == "PHY" else _period(period)
        right, level = (file.NO_RIGHT, 0) if pf_type in ("FUT", "PHY") else _option(option_type, strike)
        found = [c for family in families for c in self._index(family).get((wanted // 100, right, level), ())]
        if wanted:
            found = self._of_period(found, file.PERIOD, wanted)
        if underlying_period and pf_type in ("OOF", "OPT"):
            on_physicals = [each for each in found if not self._contracts[each, file.UNDERLYING_PERIOD]]
            found = self._of_period(found, file.UNDERLYING_PERIOD, _period(underlying_period)) or on_physicals
        if len(found) == 1:
            return found[0]
        words = (product, pf_type, period, *((option_type, strike) if right else ()))
        described = " ".join(str(word) for word in words if word is not None)
        if not found:
            raise SpanError(f"the SPAN file has no contract {described}; check its period and strike")
        names = ", ".join(map(self._parameters.contract_name, found[:4]))
        raise SpanError(
            f"{described} fits {len(found)} contracts ({names}); "
            "give the full date, the exchange or the underlying's period"
        )

    def named(self, name: str) -> int:
        """The contract with a canonical name, such as `DEBM-2026-03` or `O1BM-2026-03-C-50`."""
        if (match := _NAME.fullmatch(name)) is None:
            return self.find(name, "PHY", None)
        product, period, right, strike = match.groups()
        return self.find(product, "OPT" if right else "FUT", period, right, Decimal(strike or 0))

    def _families(self, code: str, pf_type: str, exchange: str | None) -> list[int]:
        if pf_type not in _TYPES:
            raise SpanError(f"pfType {pf_type!r} is not one of {', '.join(_TYPES)}")
        products = self._parameters.products
        families = [
            number
            for number in self._by_code.get(code, ())
            if products[number].pf_type in _TYPES[pf_type]
            and (not exchange or products[number].exchange == exchange)
        ]
        if not families:
            place = f" on exchange {exchange}" if exchange else ""
            raise SpanError(f"the SPAN file has no {pf_type} product {code}{place}; check the code and type")
        return families

    def _index(self, family: int) -> dict[Key, list[int]]:
        if family not in self._indexes:
            index = self._indexes[family] = {}
            members = self._order[self._starts[family] : self._starts[family + 1]]
            is_dated = self._parameters.products[family].pf_type != "PHY"
            for contract, row in zip(members.tolist(), self._contracts[members].tolist(), strict=True):
                month = row[file.PERIOD] // 100 if is_dated else 0
                index.setdefault((month, row[file.RIGHT], row[file.STRIKE]), []).append(contract)
        return self._indexes[family]

    def _of_period(self, contracts: Iterable[int], column: int, wanted: int) -> list[int]:
        """Those of exactly that period. Failing that, a month takes in its days, and a day its month."""
        periods = {contract: int(self._contracts[contract, column]) for contract in contracts}
        return [contract for contract, period in periods.items() if period == wanted] or [
            contract
            for contract, period in periods.items()
            if period // 100 == wanted // 100 and not (period % 100 and wanted % 100)
        ]


def _period(text: str | None) -> int:
    if (match := _PERIOD.fullmatch(text or "")) is None:
        raise SpanError(f"period {text or ''!r} is not a month or a date; write it like 202603 or 20260327")
    return int("".join(match.groups("00")))


def _option(option_type: str | None, strike: Decimal | None) -> tuple[int, Fraction]:
    right = _RIGHTS.get((option_type or "").upper())
    if right is None or strike is None or not Decimal(strike).is_finite():
        raise SpanError("an option needs its type, C or P, and its strike")
    return right, Fraction(strike) * file.FINE

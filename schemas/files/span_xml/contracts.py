"""Product families and their contracts."""

from array import array
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from schemas import span_model as model
from schemas.files.span_xml.features import FAMILIES, checked
from schemas.files.span_xml.node import LARGEST, Fault, Node, unsupported
from schemas.files.span_xml.runs import OPTION_RUN, Run, Runs, numbers, risk_values
from schemas.span_model import ABSENT, FINE, MONEY, SCENARIOS, PfType, Product

#: An exchange and a `pfId`.
FamilyKey = tuple[str, int]

_TYPES: dict[str, PfType] = {"phyPf": "PHY", "futPf": "FUT", "oopPf": "OOP", "oofPf": "OOF"}
_RIGHTS = {"C": model.CALL, "P": model.PUT}
_PREMIUM_STYLE = {"EQTY": True, "PREM": True, "FUT": False}
_IDENTITY = [model.PERIOD, model.UNDERLYING_PERIOD, model.RIGHT, model.STRIKE]


class Link(NamedTuple):
    """How a combined commodity takes in a family."""

    commodity: int
    delta_scale: int
    money_factor: int
    line: int


@dataclass(frozen=True)
class _Family:
    key: FamilyKey
    code: str
    pf_type: PfType
    currency: str
    premium_style: bool
    rows: slice
    line: int


class Contracts:
    def __init__(self, runs: Runs) -> None:
        self._runs = runs
        self._rows, self._losses = array("q"), array("q")
        self._families: dict[FamilyKey, _Family] = {}
        self._future_periods: dict[tuple[FamilyKey, int], int] = {}
        self._underlyings: list[tuple[slice, tuple[FamilyKey, int], int]] = []

    def __len__(self) -> int:
        return len(self._rows) // model.CONTRACT_WIDTH

    def add_family(self, family: Node, exchange: str) -> None:
        tag, first = checked(family).element.tag, len(self)
        key = (exchange, family.number("pfId", 1))
        if key in self._families:
            raise Fault(family.line, f"<pfId> {key[1]} of {exchange} is given twice")
        inherited = [0] * model.CONTRACT_WIDTH
        inherited[model.PRODUCT] = len(self._families)
        inherited[model.VALUE_FACTOR] = family.number("cvf", FINE, ABSENT)
        inherited[model.DELTA_SCALE] = FINE
        for member in map(checked, family.all(FAMILIES[tag])):
            row = _refined(inherited, member)
            row[model.PERIOD] = member.period("pe", 0 if tag == "phyPf" else None)
            row[model.PRICE_SCAN], row[model.VOLATILITY_SCAN] = _scan_ranges(member)
            if FAMILIES[tag] == "series":
                self._add_series(member, row, on_future=tag == "oofPf")
                continue
            self._add_contract(member, row)
            if tag == "futPf":
                self._future_periods[key, member.number("cId", 1)] = row[model.PERIOD]
        premium_style = FAMILIES[tag] != "series" or family.choice("valueMeth", _PREMIUM_STYLE)
        self._families[key] = _Family(
            key,
            family.text("pfCode"),
            _TYPES[tag],
            family.text("currency"),
            premium_style,
            slice(first, len(self)),
            family.line,
        )

    def _add_series(self, series: Node, inherited: list[int], on_future: bool) -> None:
        first = len(self)
        for element in series.element.iterchildren("opt", OPTION_RUN):
            if element.tag == OPTION_RUN:
                self._add_run(self._runs.take(element), _valued(inherited, element.sourceline))
                continue
            option = checked(Node(element))
            row = _refined(inherited, option)
            row[model.RIGHT], row[model.STRIKE] = option.choice("o", _RIGHTS), option.number("k")
            self._add_contract(option, row)
        if on_future:
            future = series.one("undC")
            key = (future.text("exch"), future.number("pfId", 1)), future.number("cId", 1)
            self._underlyings.append((slice(first, len(self)), key, future.line))

    def _add_contract(self, contract: Node, row: list[int]) -> None:
        """One without a risk array is left out, so that a position in it finds no match."""
        if (risk := contract.of_rate_class("ra")) is None:
            return
        losses = checked(risk).children.get("a", [])
        if len(losses) != SCENARIOS:
            raise unsupported(risk.line, f"a risk array <ra> of {len(losses)} values in place of {SCENARIOS}")
        row[model.PRICE], row[model.DELTA] = contract.number("p"), risk.number("d")
        self._rows.extend(_valued(row, contract.line))
        self._losses.extend([risk.number_in(loss, MONEY) for loss in losses])

    def _add_run(self, run: Run, inherited: list[int]) -> None:
        rights, strikes, prices, arrays, deltas = run.columns
        rows = np.full((len(rights), model.CONTRACT_WIDTH), inherited, np.int64)
        rows[:, model.RIGHT] = [model.CALL if right == b"C" else model.PUT for right in rights]
        rows[:, [model.STRIKE, model.PRICE, model.DELTA]] = (
            numbers(strikes + prices + deltas, FINE).reshape(3, -1).T
        )
        self._rows.frombytes(rows.tobytes())
        self._losses.frombytes(risk_values(arrays, MONEY).tobytes())

    def finish(self, links: Mapping[FamilyKey, Link]) -> tuple[tuple[Product, ...], bytes, bytes]:
        """The products, contracts and risk arrays, once the combined commodities are known."""
        rows = np.frombuffer(self._rows, np.int64).reshape(-1, model.CONTRACT_WIDTH)
        losses = np.frombuffer(self._losses, np.int64).reshape(-1, SCENARIOS)
        for options, future, line in self._underlyings:
            if future not in self._future_periods:
                raise Fault(
                    line, f"<undC> names contract {future[1]} of family {future[0][1]}: no such future"
                )
            rows[options, model.UNDERLYING_PERIOD] = self._future_periods[future]
        products = []
        for family in self._families.values():
            _check_distinct(rows[family.rows], family)
            if link := links.get(family.key):
                _scale_deltas(rows[family.rows, model.DELTA_SCALE], link)
                _scale_money(rows[family.rows, model.PRICE_SCAN], link)
                _scale_money(losses[family.rows], link)
            commodity = link.commodity if link else -1
            products.append(
                Product(
                    family.key[0],
                    family.code,
                    family.pf_type,
                    family.currency,
                    commodity,
                    family.premium_style,
                )
            )
        return tuple(products), rows.tobytes(), losses.tobytes()


def _refined(inherited: list[int], node: Node) -> list[int]:
    row = inherited.copy()
    row[model.VALUE_FACTOR] = node.number("cvf", FINE, row[model.VALUE_FACTOR])
    row[model.DELTA_SCALE] = node.positive("sc", row[model.DELTA_SCALE])
    return row


def _valued(row: list[int], line: int) -> list[int]:
    if row[model.VALUE_FACTOR] <= 0:
        raise Fault(line, "the contract has no value factor <cvf> above zero, of its own or from its family")
    return row


def _scan_ranges(node: Node) -> tuple[int, int]:
    if (scan := node.of_rate_class("scanRate")) is None:
        return ABSENT, ABSENT
    return scan.number("priceScan", MONEY, ABSENT), scan.number("volScan", FINE, ABSENT)


def _check_distinct(rows: NDArray[np.int64], family: _Family) -> None:
    keys = rows[:, _IDENTITY]
    keys = keys[np.lexsort(keys.T)]
    if len(twice := keys[1:][(keys[1:] == keys[:-1]).all(axis=1)]):
        raise Fault(family.line, f"{family.code} lists a contract of {model.period_text(twice[0, 0])} twice")


def _scale_deltas(scales: NDArray[np.int64], link: Link) -> None:
    if link.delta_scale == FINE:
        return
    distinct, places = np.unique(scales, return_inverse=True)
    products = [divmod(scale * link.delta_scale, FINE) for scale in distinct.tolist()]
    if any(rest or whole > LARGEST for whole, rest in products):
        raise Fault(link.line, "<sc> times that of a contract is too large or has more than 9 decimals")
    scales[:] = np.array([whole for whole, _ in products], np.int64)[places]


def _scale_money(amounts: NDArray[np.int64], link: Link) -> None:
    if link.money_factor == 1:
        return
    given = amounts != ABSENT
    if np.abs(amounts[given]).max(initial=0) > LARGEST // link.money_factor:
        raise Fault(link.line, f"<riskExponent> takes an amount beyond the limit of {LARGEST // MONEY:,}")
    amounts[given] *= link.money_factor

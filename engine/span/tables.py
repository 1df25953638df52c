"""A SPAN file laid out for margining. Both the kernels and the readable form work from these tables.

A slot is one period of one combined commodity. Slots are numbered by commodity and then by period, so every
tier and every leg of a spread is a range of slots.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise

import numpy as np

from engine.arrays import table, zeros
from engine.house import OUT_OF_RANGE, Ints
from engine.kernels import INT, MATRIX, kernel, scale
from engine.money import nearest
from schemas import span_model as file
from schemas.span_model import ABSENT, FINE, MONEY, SCENARIOS, Commodity, SpanParameters, Tier

#: Money counts in units that hold both a file's millionths and thirds of a scan range.
UNITS = 3 * MONEY
CENT = UNITS // 100

#: One long lot, after its 16 losses: its delta, its option value, the calls and puts that it counts as when
#: short, its slot (-1 if it cannot be margined), and the largest of its numbers.
DELTA, VALUE, CALLS, PUTS, SLOT, MAGNITUDE = range(SCENARIOS, SCENARIOS + 6)
#: A slot. Neighbours with the same SCAN_GROUP are scanned together; SOM_GROUP likewise. NODE may be -1.
COMMODITY, PERIOD, SCAN_GROUP, SOM_GROUP, SOM_RATE, SPREAD_RATE, OUTRIGHT_RATE, NODE, SLOT_SCAN = range(9)
#: A commodity: its currency, its range of `intra`, the node of its whole, and two flags.
CURRENCY, INTRA_START, INTRA_END, WHOLE, SOM_GROSS, CAPPED = range(6)
#: A spread: its range of legs, its priority and, within a commodity, its charge.
LEGS_START, LEGS_END, PRIORITY, CHARGE = range(4)
#: A leg: its range of slots, side and ratio and, between commodities, its node and credit rate.
FIRST, END, SIDE, RATIO, LEG_NODE, RATE = range(6)
#: A node, which is an inter-commodity tier, after FIRST and END. NODE_SCAN is for one delta, or -1.
METHOD, NODE_SCAN, NODE_COMMODITY, NUMBER = range(2, 6)
NORMAL, SCAN_RANGE, CAPPED_AT_RANGE = range(3)

_METHODS = {"normal": NORMAL, "scan_range": SCAN_RANGE, "capped": CAPPED_AT_RANGE}
_KEY = 10**8  # above any period or tier number


class SpanError(ValueError):
    """Parameters or a position that cannot be margined."""


class Tables:
    def __init__(self, parameters: SpanParameters) -> None:
        parameters.check()
        self.parameters = parameters
        self.contracts = file.rows(parameters.contracts, file.CONTRACT_WIDTH)
        self.currencies = sorted({commodity.currency for commodity in parameters.commodities})
        self.paired = np.array(parameters.paired_points, np.int64) - 1
        self._rates = {(source, target): Fraction(rate) for source, target, rate in parameters.exchange_rates}
        keys = self._lay_out_lots()
        self._lay_out_commodities(keys)
        self._find_scan_ranges()
        self._lay_out_spreads()

    def rate(self, source: str, target: str) -> Fraction | None:
        """The file's units of `target` for one of `source`, or the inverse of the opposite rate."""
        if source == target:
            return Fraction(1)
        inverse = self._rates.get((target, source))
        return self._rates.get((source, target), 1 / inverse if inverse else None)

    def _lay_out_lots(self) -> Ints:
        """Returns the key of each slot."""
        contracts, products = self.contracts, self.parameters.products
        owners = np.array([each.commodity for each in products], np.int64)[contracts[:, file.PRODUCT]]
        underlying = contracts[:, file.UNDERLYING_PERIOD]
        periods = np.where(underlying > 0, underlying, contracts[:, file.PERIOD])
        _require(((periods >= 0) & (periods < _KEY)).all(), "a contract's period is not a date")
        linked = owners >= 0
        keys, slots = np.unique((owners * _KEY + periods)[linked], return_inverse=True)
        self.lots = zeros(len(contracts), MAGNITUDE + 1)
        self.lots[:, :SCENARIOS] = file.rows(self.parameters.risk_arrays, SCENARIOS)
        self.lots[:, SLOT] = -1
        self.lots[linked, SLOT] = slots
        _fill_lots(self.lots, contracts.copy(), table([self._value_rate(each) for each in products], 2))
        return np.asarray(keys, np.int64)

    def _value_rate(self, product: file.Product) -> tuple[int, int]:
        """What turns an option's price into value in the commodity's currency; 0/0 if nothing does."""
        if product.commodity < 0 or not product.premium_style or product.pf_type in ("FUT", "PHY"):
            return 0, 1
        rate = self.rate(product.currency, self.parameters.commodities[product.commodity].currency)
        return ratio(rate) if rate else (0, 0)

    def _lay_out_commodities(self, keys: Ints) -> None:
        self._keys: list[int] = keys.tolist()
        self.slots = zeros(len(keys), SLOT_SCAN + 1)
        self.slots[:, COMMODITY], self.slots[:, PERIOD] = np.divmod(keys, _KEY)
        self.slots[:, [NODE, SLOT_SCAN]] = -1
        commodities: list[Sequence[int]] = []
        intra: list[Sequence[int]] = []
        legs: list[Sequence[int]] = []
        nodes: list[Sequence[int]] = []
        for number, commodity in enumerate(self.parameters.commodities):
            start, whole = len(intra), len(nodes)
            self._group_slots(number, commodity)
            self._add_nodes(number, commodity, nodes)
            for spread in sorted(commodity.intra_spreads, key=lambda each: each.priority):
                _require(len(spread.legs) >= 2, f"{commodity.code}: a spread needs two legs or more")
                intra.append(
                    (len(legs), len(legs) + len(spread.legs), spread.priority, _units(spread.charge))
                )
                legs.extend(self._intra_leg(number, commodity, leg) for leg in spread.legs)
            flags = (commodity.som_method == "gross", commodity.cap_option_value)
            commodities.append((self.currencies.index(commodity.currency), start, len(intra), whole, *flags))
        for column in (SCAN_GROUP, SOM_GROUP):
            self.slots[:, column] = np.cumsum(np.diff(self.slots[:, column], prepend=0) != 0)
        self.commodities, self.nodes = table(commodities, 6), table(nodes, 6)
        self.intra, self.intra_legs = table(intra, 4), table(legs, 4)

    def _range(self, commodity: int, first: int = 0, last: int = file.LAST_PERIOD) -> tuple[int, int]:
        base = commodity * _KEY
        return bisect_left(self._keys, base + first), bisect_right(self._keys, base + _last_day(last))

    def _group_slots(self, number: int, commodity: Commodity) -> None:
        slots, whole = self.slots, slice(*self._range(number))
        scan_tiers = _numbered(commodity.scan_tiers, f"{commodity.code}: scan tiers")
        for tier in scan_tiers if len(scan_tiers) > 1 else ():
            slots[slice(*self._range(number, tier.first, tier.last)), SCAN_GROUP] = tier.number
        slots[whole, SOM_RATE] = next((_units(t.rate) for t in commodity.som_tiers if not t.number), 0)
        for tier in _numbered(commodity.som_tiers, f"{commodity.code}: short option tiers"):
            covered = slice(*self._range(number, tier.first, tier.last))
            slots[covered, SOM_GROUP], slots[covered, SOM_RATE] = tier.number, _units(tier.rate)
        for charge in sorted(commodity.delivery_charges, key=lambda each: each.period):
            covered = slice(*self._range(number, charge.period, charge.period))
            slots[covered, SPREAD_RATE : OUTRIGHT_RATE + 1] = _units(charge.spread), _units(charge.outright)

    def _add_nodes(self, number: int, commodity: Commodity, nodes: list[Sequence[int]]) -> None:
        overall = next((tier.price_scan for tier in commodity.inter_tiers if not tier.number), None)
        tiers = _numbered(commodity.inter_tiers, f"{commodity.code}: inter-commodity tiers")
        for tier in (Tier(0, price_scan=overall), *tiers):
            first, end = self._range(number, tier.first, tier.last)
            if tier.number:
                self.slots[first:end, NODE] = len(nodes)
            scan = -1 if tier.price_scan is None else _units(tier.price_scan)
            nodes.append((first, end, _METHODS[commodity.price_risk_method], scan, number, tier.number))

    def _intra_leg(self, number: int, commodity: Commodity, leg: file.IntraLeg) -> Sequence[int]:
        _require(
            abs(leg.side) == 1 and 0 < leg.ratio < 2**56, f"{commodity.code}: a leg has no side or ratio"
        )
        if leg.period is not None:
            return (*self._range(number, leg.period, leg.period), leg.side, leg.ratio)
        tier = next((each for each in (*commodity.intra_tiers, Tier(0)) if each.number == leg.tier), None)
        if tier is None:
            raise SpanError(f"{commodity.code}: a spread names tier {leg.tier}, which is not defined")
        return (*self._range(number, tier.first, tier.last), leg.side, leg.ratio)

    def _find_scan_ranges(self) -> None:
        """A slot's range for one delta is that of its first future, or else of its first option."""
        ranges, is_future = self.contracts[:, file.PRICE_SCAN], self.contracts[:, file.RIGHT] == file.NO_RIGHT
        usable = (self.lots[:, SLOT] >= 0) & (self.contracts[:, file.DELTA_SCALE] > 0)
        for kind in (~is_future & (ranges != ABSENT), is_future):
            found = np.flatnonzero(usable & kind)
            slots, firsts = np.unique(self.lots[found, SLOT], return_index=True)
            for slot, contract in zip(slots.tolist(), found[firsts].tolist(), strict=True):
                scaling = int(self.contracts[contract, file.DELTA_SCALE])
                per_delta = nearest(Fraction(self.price_scan(contract) * FINE, scaling))
                self.slots[slot, SLOT_SCAN] = min(per_delta, OUT_OF_RANGE)

    def price_scan(self, contract: int) -> int:
        """UNITS for one lot. Where the file states none, the largest loss of a full move in price."""
        stated = int(self.contracts[contract, file.PRICE_SCAN])
        return int(np.abs(self.lots[contract, 10:14]).max()) if stated == ABSENT else _units(stated)

    def _lay_out_spreads(self) -> None:
        """`pairs` lists each spread under the node of its first leg, ordered by the node of its second."""
        spreads = file.rows(self.parameters.spreads, file.SPREAD_WIDTH)
        legs, counts = file.rows(self.parameters.legs, file.LEG_WIDTH), spreads[:, file.LEG_COUNT]
        _require(
            (spreads[:, file.METHOD] == file.WEIGHTED).all(),
            "inter-commodity spreads at a flat rate (chargeMeth F) are not implemented",
        )
        known = self.nodes[:, NODE_COMMODITY] * _KEY + self.nodes[:, NUMBER]
        wanted = legs[:, file.COMMODITY] * _KEY + legs[:, file.TIER]
        by_key = np.argsort(known)
        nodes = by_key[np.minimum(np.searchsorted(known[by_key], wanted), len(known) - 1)]
        for leg in legs[known[nodes] != wanted][:1]:
            code = self.parameters.commodities[leg[file.COMMODITY]].code
            raise SpanError(
                f"an inter-commodity spread names tier {leg[file.TIER]} of {code}, which is not defined"
            )
        self.legs = zeros(len(legs), RATE + 1)
        self.legs[:, :SIDE], self.legs[:, LEG_NODE] = self.nodes[nodes, :METHOD], nodes
        self.legs[:, SIDE], self.legs[:, RATIO] = legs[:, file.SIDE], legs[:, file.RATIO]
        own = legs[:, file.LEG_RATE]
        rates = self.legs[:, RATE] = np.where(own == ABSENT, np.repeat(spreads[:, file.RATE], counts), own)
        _require(((rates >= 0) & (rates <= FINE)).all(), "a credit rate lies outside 0% to 100%")
        _require((legs[:, file.RATIO] < 2**56).all(), "the ratio of an inter-commodity spread is too large")
        ends, turns = np.cumsum(counts), np.argsort(spreads[:, file.PRIORITY], kind="stable")
        self.spreads = np.column_stack((ends - counts, ends, spreads[:, file.PRIORITY]))[turns]
        one, other = nodes[self.spreads[:, LEGS_START]], nodes[self.spreads[:, LEGS_START] + 1]
        order = np.argsort(one * len(known) + other, kind="stable")
        self.pairs = np.stack((other[order], order))
        self.pair_starts = np.searchsorted(one[order], np.arange(len(known) + 1))


def ratio(rate: Fraction) -> tuple[int, int]:
    """A rate as the kernels take it; 0/0 if it has too many digits for them."""
    return rate.as_integer_ratio() if max(rate.as_integer_ratio()) < 2**56 else (0, 0)


def _require(holds: bool | np.bool_, problem: str) -> None:
    if not holds:
        raise SpanError(problem)


def _units(amount: int) -> int:
    _require(0 <= 3 * amount < OUT_OF_RANGE, f"a charge or scan range of {amount / MONEY} is out of bounds")
    return 3 * amount


def _last_day(period: int) -> int:
    return period if period % 100 else period + 99


def _numbered(tiers: Sequence[Tier], what: str) -> list[Tier]:
    """All but tier 0, which stands for the whole commodity."""
    numbered = sorted((tier for tier in tiers if tier.number), key=lambda tier: tier.first)
    _require(len({tier.number for tier in numbered}) == len(numbered), f"{what} share a number")
    _require(all(0 < tier.number < _KEY for tier in numbered), f"{what} have a number out of bounds")
    for one, other in pairwise(numbered):
        _require(_last_day(one.last) < other.first, f"{what} {one.number} and {other.number} overlap")
    return numbered


@kernel(MATRIX, INT)
def measure(lots: Ints, row: int) -> None:
    largest = 1
    for column in range(SLOT):
        largest = max(largest, abs(lots[row, column]))
    lots[row, MAGNITUDE] = largest


@kernel(MATRIX, MATRIX, MATRIX)
def _fill_lots(lots: Ints, contracts: Ints, value_rates: Ints) -> None:
    for row in range(len(lots)):
        for scenario in range(SCENARIOS):
            lots[row, scenario] = 3 * max(-OUT_OF_RANGE, min(lots[row, scenario], OUT_OF_RANGE))
        scaling, right = contracts[row, file.DELTA_SCALE], contracts[row, file.RIGHT]
        lots[row, DELTA] = scale(contracts[row, file.DELTA], scaling, FINE)
        value, product = 0, contracts[row, file.PRODUCT]
        if right != file.NO_RIGHT and value_rates[product, 1]:
            lots[row, CALLS if right == file.CALL else PUTS] = scaling
            value = 3 * scale(
                contracts[row, file.PRICE], contracts[row, file.VALUE_FACTOR], FINE * FINE // MONEY
            )
            lots[row, VALUE] = scale(value, value_rates[product, 0], value_rates[product, 1])
        measure(lots, row)
        if max(abs(value), lots[row, MAGNITUDE]) >= OUT_OF_RANGE or not value_rates[product, 1]:
            lots[row, SLOT] = -1

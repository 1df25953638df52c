"""SPAN for one portfolio, in readable form and at any size."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from itertools import groupby

import numpy as np

from engine.figure import Figure, total
from engine.money import ZERO, cents, from_cents, share, to_decimal
from engine.span import tables as t
from engine.span.tables import CENT, UNITS, Tables
from schemas.span_model import FINE, SCENARIOS, period_text

#: Net lots, and the row of `Tables.lots` for one of them.
Position = tuple[int, Sequence[int]]
RateSource = Callable[[str, str], Fraction | None]


@dataclass
class Holding:
    """All positions in one slot: the slot's `terms`, the lots' `sums`, and the delta `left` by spreads."""

    slot: int
    terms: list[int]
    sums: list[int]
    left: int


def explain(
    tables: Tables, positions: Iterable[Position], currency: str, rate: RateSource
) -> tuple[Figure, Figure]:
    """SPAN risk, and option value as it enters the requirement (long is negative), both by commodity."""
    holdings = _holdings(tables, positions)
    by_commodity = dict(_runs(holdings, t.COMMODITY))
    charges = {
        number: [*_scan_risks(own), *_intra_charges(tables, number, own), *_delivery_charges(own)]
        for number, own in by_commodity.items()
    }
    for number, credit in _credits(tables, holdings):
        charges[number].append(credit)
    risks, values = [], []
    for number, own in by_commodity.items():
        commodity = tables.parameters.commodities[number]
        risk = total(f"SPAN risk {commodity.code}", charges[number]).floored()
        minimum = _short_option_minimum(own, is_gross=commodity.som_method == "gross")
        risk = risk.adjusted(max(risk.amount, minimum), f"up to the short option minimum of {minimum}")
        value = Figure(f"option value {commodity.code}", _money(-_sum(own, t.VALUE)))
        if commodity.cap_option_value:
            value = value.adjusted(
                max(value.amount, risk.amount.copy_negate()), "capped at the commodity's risk"
            )
        factor = rate(commodity.currency, currency)
        risks.append(_converted(risk, commodity.currency, currency, factor))
        if value.amount or value.parts:
            values.append(_converted(value, commodity.currency, currency, factor))
    return total("span_risk", risks), total("option value", values)


def price_risk(losses: Sequence[int], paired: Sequence[int]) -> int:
    """Scan risk less time risk and volatility risk, and not below zero. `paired` counts from 0."""
    scan = max(losses)
    volatility = Fraction(scan - losses[paired[losses.index(scan)]], 2)
    time = Fraction(losses[0] + losses[paired[0]], 2)
    return share(1, *max(scan - time - volatility, Fraction(0)).as_integer_ratio()) if scan > 0 else 0


def _holdings(tables: Tables, positions: Iterable[Position]) -> list[Holding]:
    by_slot: dict[int, list[int]] = {}
    for lots, lot in positions:
        sums = by_slot.setdefault(lot[t.SLOT], [0] * t.SLOT)
        for column in range(t.SLOT):
            sums[column] += (max(-lots, 0) if column in (t.CALLS, t.PUTS) else lots) * lot[column]
    return [
        Holding(slot, tables.slots[slot].tolist(), sums, sums[t.DELTA])
        for slot, sums in sorted(by_slot.items())
    ]


def _scan_risks(holdings: list[Holding]) -> Iterator[Figure]:
    for _, tier in _runs(holdings, t.SCAN_GROUP):
        losses = _losses(tier)
        scenarios = tuple(Figure(f"scenario {n}", _money(loss)) for n, loss in enumerate(losses, 1))
        label = f"scan risk {', '.join(map(_period, tier))}, scenario {losses.index(max(losses)) + 1}"
        yield Figure(label, _money(max(*losses, 0)), working=scenarios)


def _intra_charges(tables: Tables, commodity: int, holdings: list[Holding]) -> Iterator[Figure]:
    if len(holdings) < 2:
        return
    start, end = tables.commodities[commodity, [t.INTRA_START, t.INTRA_END]]
    for spread in tables.intra[start:end].tolist():
        legs = tables.intra_legs[spread[t.LEGS_START] : spread[t.LEGS_END]].tolist()
        for formed, _ in _form(holdings, legs, netted=False):
            rate = to_decimal(Fraction(spread[t.CHARGE], UNITS))
            label = f"intra-commodity spread {spread[t.PRIORITY]}: {_fine(formed)} x {rate}"
            yield Figure(label, _charge(formed, spread[t.CHARGE]))


def _delivery_charges(holdings: list[Holding]) -> Iterator[Figure]:
    for holding in holdings:
        left = abs(holding.left)
        used = abs(holding.sums[t.DELTA]) - left
        for kind, deltas, column in (("spread", used, t.SPREAD_RATE), ("outright", left, t.OUTRIGHT_RATE)):
            if deltas and (rate := holding.terms[column]):
                label = f"delivery charge {_period(holding)}: {_fine(deltas)} {kind} deltas"
                yield Figure(label, _charge(deltas, rate))


def _credits(tables: Tables, holdings: list[Holding]) -> Iterator[tuple[int, Figure]]:
    for turn in _held_spreads(tables, holdings):
        spread = tables.spreads[turn].tolist()
        legs = tables.legs[spread[t.LEGS_START] : spread[t.LEGS_END]].tolist()
        nodes = [tables.nodes[leg[t.LEG_NODE]].tolist() for leg in legs]
        codes = " against ".join(tables.parameters.commodities[n[t.NODE_COMMODITY]].code for n in nodes)
        for _, used in _form(holdings, legs, netted=True):
            for leg, node, deltas in zip(legs, nodes, used, strict=True):
                risk, basis = _weighted_risk(tables, node, _within(holdings, leg), deltas)
                label = (
                    f"inter-commodity credit {spread[t.PRIORITY]}, {codes}: "
                    f"{_fine(leg[t.RATE])} x the {basis} of {_fine(deltas)} deltas"
                )
                working = (Figure(basis, _money(risk)),)
                yield node[t.NODE_COMMODITY], Figure(label, _charge(-leg[t.RATE], risk), working=working)


def _held_spreads(tables: Tables, holdings: list[Holding]) -> list[int]:
    nodes = {holding.terms[t.NODE] for holding in holdings} - {-1}
    nodes |= {int(tables.commodities[holding.terms[t.COMMODITY], t.WHOLE]) for holding in holdings}
    turns: list[int] = []
    for node in nodes:
        others, spreads = tables.pairs[:, tables.pair_starts[node] : tables.pair_starts[node + 1]]
        turns += spreads[np.isin(others, list(nodes))].tolist()
    return sorted(turns)


def _weighted_risk(tables: Tables, node: list[int], tier: list[Holding], deltas: int) -> tuple[int, str]:
    """The risk that `deltas` of a tier stand for, in UNITS, and what it is based on."""
    net = abs(_sum(tier, t.DELTA))
    normal = share(price_risk(_losses(tier), tables.paired.tolist()), min(deltas, net), net) if net else 0
    if node[t.METHOD] == t.NORMAL:
        return normal, "price risk"
    ranges = (node[t.NODE_SCAN], *(each.terms[t.SLOT_SCAN] for each in tier if each.sums[t.DELTA]))
    if (scan := next((each for each in ranges if each >= 0), None)) is None:
        return 0, "scan range, which the file does not give,"
    by_range = share(deltas, scan, FINE)
    if node[t.METHOD] == t.CAPPED_AT_RANGE and normal < by_range:
        return normal, "price risk"
    return by_range, "scan range"


def _form(holdings: list[Holding], legs: list[list[int]], *, netted: bool) -> Iterator[tuple[int, list[int]]]:
    """Forms spreads with side A long, then short. Yields their number and the deltas used of each leg."""
    for direction in (1, -1):
        sides = [(_within(holdings, leg), direction * leg[t.SIDE], leg[t.RATIO]) for leg in legs]
        formed = min(share(_available(tier, sign, netted=netted), FINE, ratio) for tier, sign, ratio in sides)
        if formed > 0:
            yield formed, [_take(tier, sign, share(formed, ratio, FINE)) for tier, sign, ratio in sides]


def _available(tier: list[Holding], sign: int, *, netted: bool) -> int:
    return sum(sign * holding.left for holding in tier if netted or sign * holding.left > 0)


def _take(tier: list[Holding], sign: int, wanted: int) -> int:
    """Uses up deltas of one sign, earliest period first, and returns how many it found."""
    found = 0
    for holding in tier:
        taken = min(wanted - found, max(sign * holding.left, 0))
        holding.left -= sign * taken
        found += taken
    return found


def _short_option_minimum(holdings: list[Holding], *, is_gross: bool) -> Decimal:
    charges = []
    for _, tier in _runs(holdings, t.SOM_GROUP):
        calls, puts = _sum(tier, t.CALLS), _sum(tier, t.PUTS)
        short = calls + puts if is_gross else max(calls, puts)
        charges.append(Figure("", _charge(short, tier[0].terms[t.SOM_RATE])))
    return total("", charges).amount


def _converted(figure: Figure, source: str, target: str, rate: Fraction | None) -> Figure:
    if source == target:
        return figure
    if rate is None:
        return Figure(f"{figure.label}, left out: no rate {source}/{target}", ZERO, working=(figure,))
    label = f"{figure.label}, {source} at {to_decimal(rate)}"
    return Figure(label, cents(Fraction(figure.amount) * rate), working=(figure,))


def _runs(holdings: list[Holding], column: int) -> list[tuple[int, list[Holding]]]:
    return [(key, list(run)) for key, run in groupby(holdings, lambda each: each.terms[column])]


def _within(holdings: list[Holding], leg: list[int]) -> list[Holding]:
    return [holding for holding in holdings if leg[t.FIRST] <= holding.slot < leg[t.END]]


def _sum(holdings: list[Holding], column: int) -> int:
    return sum(holding.sums[column] for holding in holdings)


def _losses(holdings: list[Holding]) -> list[int]:
    return [_sum(holdings, scenario) for scenario in range(SCENARIOS)]


def _money(units: int) -> Decimal:
    return cents(Fraction(units, UNITS))


def _charge(count: int, units: int) -> Decimal:
    """A FINE number times an amount, to the cent."""
    return from_cents(share(count, units, FINE * CENT))


def _fine(count: int) -> Decimal:
    return to_decimal(Fraction(count, FINE))


def _period(holding: Holding) -> str:
    return period_text(period) if (period := holding.terms[t.PERIOD]) else "physical"

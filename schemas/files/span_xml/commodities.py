"""Combined commodities: their links to families, their tiers and their own charges."""

from collections.abc import Mapping
from typing import Literal

from schemas.files.span_xml.contracts import FamilyKey, Link
from schemas.files.span_xml.features import checked, refusal
from schemas.files.span_xml.node import FLAGS, RATE_CLASS, Fault, Node, unsupported
from schemas.span_model import (
    FINE,
    LAST_PERIOD,
    MONEY,
    SCENARIOS,
    SIDE_A,
    SIDE_B,
    Commodity,
    DeliveryCharge,
    IntraLeg,
    IntraSpread,
    Tier,
)

SIDES = {"A": SIDE_A, "B": SIDE_B}
_MONEY_FACTORS = {str(exponent): 10**exponent for exponent in range(7)}
_PRICE_RISK_METHODS: Mapping[str, Literal["normal", "scan_range", "capped"]] = {
    "NORMAL": "normal",
    "SCANRANGE": "scan_range",
    "SCANRANGECAP": "capped",
}
_SOM_METHODS: Mapping[str, Literal["gross", "max"]] = {"GROSS": "gross", "MAX": "max"}


class Commodities:
    def __init__(self) -> None:
        self.all: list[Commodity] = []
        self.places: dict[str, int] = {}
        self.links: dict[FamilyKey, Link] = {}
        #: For each commodity, whether it has a risk exponent.
        self.scaled: list[bool] = []
        #: The scenarios that commodities define for themselves, each with its first line.
        self.own_points: dict[tuple[int, ...], int] = {}

    def add(self, node: Node, cap_by_default: str) -> None:
        code = checked(node).text("cc")
        if code in self.places:
            raise Fault(node.line, f"the combined commodity {code} is given twice")
        for adjustment in node.all("adjRate"):
            if adjustment.number("val") != FINE:
                raise refusal(adjustment.element)
        if points := paired_points(node):
            self.own_points.setdefault(points, node.line_of("pointDef"))
        factor = node.choice("riskExponent", _MONEY_FACTORS, "0")
        for link in map(checked, node.all("pfLink")):
            key = link.text("exch"), link.number("pfId", 1)
            if key in self.links:
                raise unsupported(link.line, f"a second <pfLink> to family {key[1]}")
            self.links[key] = Link(len(self.all), link.positive("sc", FINE), factor, link.line)
        self.places[code] = len(self.all)
        self.scaled.append(factor != 1)
        self.all.append(_commodity(node, MONEY * factor, cap_by_default))


def paired_points(node: Node) -> tuple[int, ...] | None:
    if (definition := node.of_rate_class("pointDef")) is None:
        return None
    points = definition.all("scanPointDef")
    pairs = sorted((point.number("point", 1), point.number("pairedPoint", 1)) for point in points)
    expected = list(range(1, SCENARIOS + 1))
    if [point for point, _ in pairs] != expected or any(paired not in expected for _, paired in pairs):
        raise unsupported(definition.line, f"a <pointDef> with other scenarios than 1 to {SCENARIOS}")
    return tuple(paired for _, paired in pairs)


def _commodity(node: Node, money: int, cap_by_default: str) -> Commodity:
    intra_tiers = _tiers(node, "intraTiers", money)
    spreads = [_intra_spread(spread, node.text("cc"), intra_tiers, money) for spread in node.all("dSpread")]
    return Commodity(
        code=node.text("cc"),
        currency=node.text("currency"),
        scan_tiers=_tiers(node, "scanTiers", money),
        intra_tiers=intra_tiers,
        inter_tiers=_tiers(node, "interTiers", money),
        som_tiers=_tiers(node, "somTiers", money),
        intra_spreads=tuple(sorted(spreads, key=lambda spread: spread.priority)),
        delivery_charges=_delivery_charges(node, money),
        price_risk_method=node.choice("wfprMeth", _PRICE_RISK_METHODS, "NORMAL"),
        som_method=node.choice("somMeth", _SOM_METHODS, "GROSS"),
        cap_option_value=node.choice("capAnov", FLAGS, cap_by_default),
    )


def _tiers(commodity: Node, tag: str, money: int) -> tuple[Tier, ...]:
    if tag not in commodity.children:
        return ()
    tiers: dict[int, Tier] = {}
    for node in map(checked, checked(commodity.one(tag)).all("tier")):
        scan = node.of_rate_class("scanRate")
        tier = Tier(
            number=node.number("tn", 1),
            first=node.period("sPe", 0),
            last=node.period("ePe", LAST_PERIOD),
            rate=node.rate(money, 0),
            price_scan=scan.charge("priceScan", money) if scan and scan.has("priceScan") else None,
        )
        if tier.rate and tag != "somTiers":
            raise unsupported(node.line, f"a <rate> in <{tag}>")
        if tier.number in tiers:
            raise Fault(node.line, f"tier {tier.number} is given twice in <{tag}>")
        if tier.first > (tier.last if tier.last % 100 else tier.last + 99):
            raise Fault(node.line, f"tier {tier.number} in <{tag}> ends before it starts")
        tiers[tier.number] = tier
    return tuple(tiers.values())


def _intra_spread(spread: Node, code: str, tiers: tuple[Tier, ...], money: int) -> IntraSpread:
    checked(spread).choice("chargeMeth", {"F": True})
    legs = []
    for leg in map(checked, map(Node, spread.element.iterchildren("pLeg", "tLeg"))):
        if leg.text("cc") != code:
            raise unsupported(leg.line, f"a leg in {leg.text('cc')} of a spread within {code}")
        if leg.rate(money, 0):
            raise unsupported(leg.line, "a <rate> on the leg of an intra-commodity spread")
        side, ratio = leg.choice("rs", SIDES), leg.positive("i")
        if leg.element.tag == "pLeg":
            legs.append(IntraLeg(side, ratio, period=leg.period("pe")))
        elif (number := leg.number("tn", 1)) in (tier.number for tier in tiers):
            legs.append(IntraLeg(side, ratio, tier=number))
        else:
            raise Fault(leg.line, f"{code} has no tier {number} in <intraTiers>")
    if len(legs) < 2:
        raise Fault(spread.line, "a spread needs at least two legs")
    return IntraSpread(spread.number("spread", 1), spread.rate(money), tuple(legs))


def _delivery_charges(commodity: Node, money: int) -> tuple[DeliveryCharge, ...]:
    rates = commodity.all("spotRate")
    charges: dict[int, DeliveryCharge] = {}
    for rate in (checked(rate) for rate in rates if rate.number("r", 1) == RATE_CLASS):
        if (period := rate.period("pe")) in charges:
            raise Fault(rate.line, f"<spotRate> is given twice for {rate.text('pe')}")
        charges[period] = DeliveryCharge(period, rate.charge("sprd", money), rate.charge("outr", money))
    if rates and not charges:
        raise unsupported(rates[0].line, f"<spotRate> for classes other than <r> {RATE_CLASS} only")
    return tuple(charges.values())

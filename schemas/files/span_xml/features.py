"""Which parts of the format are read, which cannot change a margin, and which are refused.

An element that is in none of these tables is refused too, so that nothing is skipped by oversight.
"""

from schemas.files.span_xml.node import Element, Node, unsupported
from schemas.files.span_xml.runs import OPTION_RUN, SPREAD_RUN
from schemas.span_model import FINE

FAMILIES = {"phyPf": "phy", "futPf": "fut", "oopPf": "series", "oofPf": "series"}
OTHER_FAMILIES = ("debtPf", "equityPf", "fwdPf", "IRSwapPf", "CDSwapPf", "eDebtPf", "ooePf", "cmbPf", "oocPf")

_FAMILY = """pfId pfCode domain specs group alias name currency contractSize uomQty uom cvf notionAmt priceDl
    priceFmt valueMeth priceMeth setlMeth useOTCRounding positionsAllowed undPf"""
_OPTIONS = f"{_FAMILY} exercise isVariableTick strikeDl strikeFmt cab priceModel series"
_CONTRACT = "cId alias pe p priceType d v volType cvf val sc tick venue scanRate ra"
_TIER_LISTS = ("scanTiers", "intraTiers", "interTiers", "somTiers")
# The children that are read, or that only describe a product or tell how its risk array was made.
_KNOWN = {
    parent: frozenset(children.split())
    for parent, children in {
        "spanFile": "spanVersion fileFormat created definitions pointInTime",
        "pointInTime": "date isSetl setlQualifier time run clearingOrg portfolio",
        "clearingOrg": """ec name isContractScale capAnov minIntExDeltaPct lookAheadYears lookAheadDays
            daysPerYear limitSubAccountOffset curConv pbRateDef pointDef zeroCurve exchange ccDef
            interSpreads""",
        "exchange": " ".join(("exch name", *FAMILIES, *OTHER_FAMILIES)),
        "phyPf": f"{_FAMILY} phy",
        "futPf": f"{_FAMILY} fut",
        "oopPf": _OPTIONS,
        "oofPf": _OPTIONS,
        "phy": f"{_CONTRACT} haircut haircutRsv",
        "fut": f"{_CONTRACT} setlDate t fdot ldot fDeliv lDeliv undC sprCharge intrRate",
        "series": f"""pe alias v volType volSrc setlDate t fdot ldot seriesSetlMeth cvf svf sc refPriceFlag
            refPrice undC intrRate divRate tick venue scanRate opt {OPTION_RUN}""",
        "opt": "cId alias o k p pq priceType d v volType cvf svf val sc ra",
        "ra": "r a d",
        "ccDef": f"""cc name group currency riskExponent contractSize uomQty uom capAnov wfprMeth somMeth
            vmClass limitSubAccountOffset limitArraysTo16Points pointDef pfLink adjRate rateTiers dSpread
            spotRate {" ".join(_TIER_LISTS)}""",
        "pfLink": "exch pfId pfCode pfType sc arrayPrecision",
        **dict.fromkeys(_TIER_LISTS, "tier"),
        "tier": "tn sPe ePe rate scanRate",
        "interSpreads": f"dSpread {SPREAD_RUN}",
        "dSpread": "spread chargeMeth rate tLeg pLeg",
        "tLeg": "cc tn rs i rate",
        "pLeg": "cc pe rs i rate",
        "spotRate": "r pe sprd outr",
    }.items()
}
# Switches, with the positions in which they do nothing.
_OFF, _ON = ("0", "FALSE"), ("1", "TRUE")
_NEUTRAL_WORDS = {
    **dict.fromkeys(("applyBasisRisk", "binaryArrays", "capRiskArray", "isCDSScanRisk"), _OFF),
    **dict.fromkeys(("custUseLov", "isNetMargin"), _ON),
    **dict.fromkeys(("finalizeMeth", "oopDeltaMeth", "procMeth", "spotMeth"), ("NORMAL",)),
    "cmbMeth": ("NONE",),
    "marginMeth": ("NORMAL", "SPAN"),
    "spreadType": ("DEFAULT",),
}
_NEUTRAL_NUMBERS = {"concScaleUp": (0,), "eqPosFactor": (FINE,), "useLovPct": (FINE, 100 * FINE)}
# Charges that do nothing while every rate in them is zero.
_CHARGES = ("basisRates", "cdsRate", "liqRate", "volRate")
_MEANINGS = {
    "adjRate": "a risk adjustment factor",
    "applyBasisRisk": "basis risk",
    "basisRates": "basis risk",
    "businessFunction": "cross-margining by business function",
    "cmbMeth": "combination margining",
    "concAdjRate": "a concentration charge",
    "concScaleUp": "a concentration charge",
    "dvas": "a daily value adjustment",
    "hvarMarginParams": "historical value at risk",
    "interClearSpreads": "spreads between clearing houses",
    "isNetMargin": "gross margining",
    "liqRate": "a liquidation charge",
    "pmpsRate": "a charge per month and spread",
    "rpLeg": "a risk-period leg",
    "sSpread": "a scanning-based spread",
    "superInterClearSpreads": "spreads between clearing houses",
    "superSpreads": "spreads formed before the scan",
}


def refusal(element: Element) -> Exception:
    meaning = f" ({_MEANINGS[element.tag]})" if element.tag in _MEANINGS else ""
    value = f" {text[:40]!r}" if (text := (element.text or "").strip()) else ""
    return unsupported(element.sourceline, f"<{element.tag}>{value}{meaning} in <{element.getparent().tag}>")


def checked(node: Node) -> Node:
    """`node`, unless one of its children could change a margin in a way that is not implemented."""
    for tag in node.children.keys() - _KNOWN[node.element.tag]:
        for child in node.children[tag]:
            if not _is_inert(child, node):
                raise refusal(child)
    return node


def _is_inert(child: Element, parent: Node) -> bool:
    text = (child.text or "").strip().upper()
    if not text and not len(child):
        return True
    if child.tag in _NEUTRAL_NUMBERS:
        return parent.number_in(child, FINE) in _NEUTRAL_NUMBERS[child.tag]
    if child.tag == "concAdjRate":
        return Node(child).number("val") == FINE
    if child.tag in _CHARGES:
        values = [leaf for leaf in child.iterdescendants() if leaf.tag != "r" and not len(leaf)]
        return not any(parent.number_in(value, FINE) for value in values)
    if child.tag == "intrRate":
        return True
    return text in _NEUTRAL_WORDS.get(child.tag, ())

"""Inter-commodity spreads, which follow the combined commodities in a file."""

from array import array

import numpy as np

from schemas import span_model as model
from schemas.files.span_xml.commodities import SIDES, Commodities
from schemas.files.span_xml.features import checked
from schemas.files.span_xml.node import Fault, Node, unsupported
from schemas.files.span_xml.runs import Run, numbers
from schemas.span_model import ABSENT, FINE

_METHODS = {"W": model.WEIGHTED, "F": model.FLAT}
_MAX_LEGS = 99
_RATE_TOO_HIGH = "the credit <rate> is above 1, which is 100%"


class Spreads:
    def __init__(self, commodities: Commodities) -> None:
        self._commodities = commodities
        self._found: dict[tuple[bytes, bytes], int] = {}
        self.spreads, self.legs = array("q"), array("q")

    def add(self, spread: Node) -> None:
        method, legs = checked(spread).choice("chargeMeth", _METHODS), spread.all("tLeg")
        if "pLeg" in spread.children:
            raise unsupported(spread.line_of("pLeg"), "a period leg <pLeg> in an inter-commodity spread")
        if not 2 <= len(legs) <= _MAX_LEGS:
            raise Fault(spread.line, f"a spread needs 2 to {_MAX_LEGS} legs")
        leg_rates = [checked(leg).rate(FINE, ABSENT) for leg in legs]
        rate = spread.rate(FINE, None if ABSENT in leg_rates else 0)
        if method == model.WEIGHTED and max(rate, *leg_rates) > FINE:
            raise Fault(spread.line, _RATE_TOO_HIGH)
        for leg, leg_rate in zip(legs, leg_rates, strict=True):
            tier = leg.number("tn", 1)
            try:
                place = self._place(leg.text("cc"), tier)
            except LookupError as error:
                raise Fault(leg.line, str(error)) from None
            if method == model.FLAT and self._commodities.scaled[place]:
                raise unsupported(leg.line, "a flat credit for a commodity with a <riskExponent>")
            self.legs.extend((place, tier, leg.choice("rs", SIDES), leg.positive("i"), leg_rate))
        self.spreads.extend((spread.number("spread", 1), method, rate, len(legs)))

    def add_run(self, run: Run, line: int) -> None:
        priorities, rates, *leg_columns = run.columns
        spreads = np.empty((len(rates), model.SPREAD_WIDTH), np.int64)
        spreads[:, model.METHOD], spreads[:, model.LEG_COUNT] = model.WEIGHTED, 2
        spreads[:, model.PRIORITY], spreads[:, model.RATE] = numbers(priorities, 1), numbers(rates, FINE)
        legs = np.full((len(rates), 2, model.LEG_WIDTH), ABSENT, np.int64)
        for leg, (codes, tiers, sides, ratios) in enumerate((leg_columns[:4], leg_columns[4:])):
            legs[:, leg, model.COMMODITY] = self._places(list(zip(codes, tiers, strict=True)), run, line)
            legs[:, leg, model.TIER], legs[:, leg, model.RATIO] = numbers(tiers, 1), numbers(ratios, FINE)
            on_side_a = np.frombuffer(b"".join(sides), np.uint8) == ord("A")
            legs[:, leg, model.SIDE] = np.where(on_side_a, model.SIDE_A, model.SIDE_B)
        for cause, broken in (
            (_RATE_TOO_HIGH, spreads[:, model.RATE] > FINE),
            ("<i> must be above zero", (legs[:, :, model.RATIO] == 0).any(axis=1)),
        ):
            if broken.any():
                raise Fault(line + run.lines_before(int(broken.argmax())), cause)
        self.spreads.frombytes(spreads.tobytes())
        self.legs.frombytes(legs.tobytes())

    def _places(self, legs: list[tuple[bytes, bytes]], run: Run, line: int) -> list[int]:
        places = list(map(self._found.get, legs))
        for index in [index for index, place in enumerate(places) if place is None]:
            code, tier = legs[index]
            try:
                places[index] = self._found[code, tier] = self._place(code.decode(), int(tier))
            except LookupError as error:
                raise Fault(line + run.lines_before(index), str(error)) from None
        return places  # type: ignore[return-value]

    def _place(self, code: str, tier: int) -> int:
        if (place := self._commodities.places.get(code)) is None:
            raise LookupError(f"a leg names {code}, which no <ccDef> before it defines")
        if tier and all(known.number != tier for known in self._commodities.all[place].inter_tiers):
            raise LookupError(f"{code} has no tier {tier} in <interTiers>")
        return place

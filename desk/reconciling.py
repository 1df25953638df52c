"""Our margins against a clearing house's, by account and component."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Literal

from desk.figures import exact_text
from schemas.files.house_figures import HouseAccount
from schemas.files.table import column_key
from schemas.outputs import MarginUpdate

Kind = Literal["difference", "only_ours", "only_house", "currency"]

#: Compared only where the house states them.
TOTALS = ("requirement", "collateral", "shortfall")


@dataclass(frozen=True)
class Break:
    """Positive means that the member owes; None is no figure. No `component` means the whole account."""

    account: str
    component: str | None
    kind: Kind
    currency: str | None
    ours: Decimal | None = None
    house: Decimal | None = None
    house_currency: str | None = None

    @property
    def difference(self) -> Decimal | None:
        """Ours less the house's, unrounded."""
        return None if self.ours is None or self.house is None else self.ours - self.house

    def document(self) -> dict[str, str | None]:
        amounts = {"ours": self.ours, "house": self.house, "difference": self.difference}
        return {
            "account": self.account,
            "component": self.component,
            "kind": self.kind,
            "currency": self.currency,
            "house_currency": self.house_currency,
        } | {name: None if amount is None else exact_text(amount) for name, amount in amounts.items()}


@dataclass
class Reconciliation:
    """`matched` counts the figures that both sides state and that agree."""

    breaks: list[Break] = field(default_factory=list)
    matched: int = 0


def reconcile(
    margins: Iterable[MarginUpdate],
    house: Mapping[str, HouseAccount],
    *,
    tolerance: Decimal = Decimal(0),
    opposite_sign: bool = False,
    ignored: Collection[str] = (),
) -> Reconciliation:
    """A difference of up to `tolerance`, in the account's currency, is no break.

    With `opposite_sign` the house writes what is owed as negative; its collateral is positive either way.
    """
    ours, result = {margin.account: margin for margin in margins}, Reconciliation()
    only_totals = all(name in TOTALS for account in house.values() for name in account.amounts)
    skipped = set(map(column_key, ignored))
    for name in sorted(ours.keys() | house.keys()):
        margin, theirs = ours.get(name), house.get(name)
        if margin is None:
            result.breaks.append(Break(name, None, "only_house", None, house_currency=house[name].currency))
        elif theirs is None:
            result.breaks.append(Break(name, None, "only_ours", margin.currency, margin.requirement))
        elif theirs.currency not in (None, margin.currency):
            result.breaks.append(
                Break(name, None, "currency", margin.currency, house_currency=theirs.currency)
            )
        else:
            stated = _in_our_terms(theirs, margin, opposite_sign)
            own = {} if only_totals else dict(margin.components)
            own |= {total: getattr(margin, total) for total in TOTALS if total in stated}
            for component in own | stated:
                if column_key(component) not in skipped:
                    _compare(result, margin, component, own.get(component), stated.get(component), tolerance)
    return result


def _in_our_terms(theirs: HouseAccount, margin: MarginUpdate, opposite_sign: bool) -> dict[str, Decimal]:
    spellings = {column_key(name): name for name in (*margin.components, *TOTALS)}
    stated: dict[str, Decimal] = {}
    for label, amount in theirs.amounts.items():
        name = spellings.get(column_key(label), label)
        signed = -amount if opposite_sign and name != "collateral" else amount
        stated[name] = stated.get(name, Decimal(0)) + signed
    return stated


def _compare(
    result: Reconciliation,
    margin: MarginUpdate,
    component: str,
    ours: Decimal | None,
    house: Decimal | None,
    tolerance: Decimal,
) -> None:
    """A figure on one side only is a break unless it is zero: reports leave out what is not owed."""
    kind: Kind
    if ours is not None and house is not None:
        if abs(ours - house) <= tolerance:
            result.matched += 1
            return
        kind = "difference"
    elif ours or house:
        kind = "only_ours" if house is None else "only_house"
    else:
        return
    result.breaks.append(Break(margin.account, component, kind, margin.currency, ours, house))

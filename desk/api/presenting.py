"""The engine's figures as the desk's models."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import datetime
from decimal import Decimal, localcontext
from typing import TYPE_CHECKING, NamedTuple

from desk.api import models
from desk.figures import exact_text
from engine import Figure, WhatIf
from engine.money import EXACT, ZERO
from engine.what_if import Standing
from schemas.outputs import Level, MarginCall, MarginUpdate, RiskUpdate

if TYPE_CHECKING:
    from desk.replica.shard import View

_LEVELS: tuple[Level, ...] = ("ok", "warning", "shortfall")
_SCENARIO = "scenario "


class Account(NamedTuple):
    margin: MarginUpdate
    call: MarginCall | None
    risk: RiskUpdate | None


def account_in(view: "View", name: str) -> Account:
    return Account(view.margins[name], view.open_calls.get(name), view.risks.get(name))


def accounts_of(views: Iterable["View"]) -> list[Account]:
    return [account_in(view, name) for view in views for name in view.margins]


def utilisation(requirement: Decimal, collateral: Decimal) -> str | None:
    """To four places, ties away from zero. None if there is a requirement and nothing to cover it."""
    if collateral <= 0:
        return None if requirement else "0.0000"
    return f"{EXACT.quantize(EXACT.divide(requirement, collateral), Decimal('0.0001')):f}"


def sort_key(account: Account, sort: models.AccountSort) -> float | Decimal | str:
    """A figure that cannot be given sorts highest, so that it is not taken for a small one."""
    margin = account.margin
    if sort in ("var", "expected_shortfall"):
        figure: Decimal | None = getattr(account.risk, sort, None)
        return Decimal("Infinity") if figure is None else figure
    if sort == "utilisation":
        if margin.collateral > 0:
            return float(margin.requirement) / float(margin.collateral)
        return math.inf if margin.requirement else 0.0
    if sort == "headroom":
        return margin.collateral - margin.requirement
    value: Decimal | str = getattr(margin, sort)
    return value.casefold() if isinstance(value, str) else value


def account_row(account: Account) -> models.AccountRow:
    margin = account.margin
    return models.AccountRow(
        **margin.__dict__,
        headroom=EXACT.subtract(margin.collateral, margin.requirement),
        utilisation=utilisation(margin.requirement, margin.collateral),
        call=account.call,
        risk=account.risk,
    )


def call_row(call: MarginCall, now: datetime | None) -> models.CallRow:
    return models.CallRow(
        **call.__dict__,
        outstanding=max(ZERO, EXACT.subtract(call.amount, call.paid)) if call.open else ZERO,
        seconds_left=call.due.timestamp() - now.timestamp() if call.open and now else None,
    )


def totals(accounts: list[Account]) -> models.Totals:
    return models.Totals(members=_totals_by("member", accounts), houses=_totals_by("house", accounts))


def _totals_by(field: str, accounts: list[Account]) -> list[models.Total]:
    groups: dict[tuple[str, str], list[Account]] = defaultdict(list)
    for account in accounts:
        groups[getattr(account.margin, field), account.margin.currency].append(account)
    with localcontext(EXACT):
        return [_total(*key, groups[key]) for key in sorted(groups)]


def _total(name: str, currency: str, accounts: list[Account]) -> models.Total:
    margins = [account.margin for account in accounts]
    requirement = sum((margin.requirement for margin in margins), ZERO)
    collateral = sum((margin.collateral for margin in margins), ZERO)
    return models.Total(
        name=name,
        currency=currency,
        accounts=len(accounts),
        requirement=requirement,
        collateral=collateral,
        shortfall=sum((margin.shortfall for margin in margins), ZERO),
        utilisation=utilisation(requirement, collateral),
        open_calls=sum(account.call is not None for account in accounts),
        level=max({margin.level for margin in margins}, key=_LEVELS.index),
    )


def profiles(requirement: Figure) -> list[models.Profile]:
    """Groups are scanned apart, so their losses are not added up. Those that count go before working."""
    found = list(_scanned(requirement, with_working=False)) or list(_scanned(requirement, with_working=True))
    return [
        models.Profile(label=figure.label, amount=exact_text(figure.amount), losses=_losses(figure))
        for figure in sorted(found, key=lambda figure: -abs(figure.amount))
    ]


def _scanned(figure: Figure, *, with_working: bool) -> Iterator[Figure]:
    if any(each.label.startswith(_SCENARIO) for each in figure.working):
        yield figure
        return
    for each in (*figure.parts, *(figure.working if with_working else ())):
        yield from _scanned(each, with_working=with_working)


def _losses(figure: Figure) -> list[models.ScenarioLoss]:
    return [
        models.ScenarioLoss(scenario=each.label.removeprefix(_SCENARIO), loss=exact_text(each.amount))
        for each in figure.working
        if each.label.startswith(_SCENARIO)
    ]


def what_if_result(result: WhatIf, time: datetime | None) -> models.WhatIfResult:
    return models.WhatIfResult(
        account=result.account,
        currency=result.currency,
        time=time,
        before=_standing(result.before),
        after=_standing(result.after),
        change=EXACT.subtract(result.after.requirement, result.before.requirement),
        calls=list(result.calls),
        closings=[
            models.Closing(instrument=each.instrument, quantity=f"{each.quantity:f}", freed=each.freed)
            for each in result.closings
        ],
    )


def _standing(standing: Standing) -> models.Standing:
    return models.Standing(
        requirement=standing.requirement,
        collateral=standing.collateral,
        headroom=EXACT.subtract(standing.collateral, standing.requirement),
        utilisation=utilisation(standing.requirement, standing.collateral),
        components=standing.components,
        warnings=list(standing.warnings),
    )

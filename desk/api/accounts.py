"""Accounts, their past, and trials on them."""

from datetime import datetime
from decimal import Decimal
from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException, Query, Response

from desk.api import models, presenting
from desk.api.context import HEAVY, Holder, Loaded, Paged, Shared, shard_of
from desk.figures import figure_document
from desk.replica.shard import ShardReplica
from engine import what_if
from engine.money import EXACT
from schemas.fields import Time
from schemas.outputs import Level

router = APIRouter(tags=["accounts"])
Search = Annotated[str, Query(max_length=200, description="Part of a name, in any letter case.")]


def _selection(
    book: Loaded,
    search: Search = "",
    member: str | None = None,
    house: str | None = None,
    level: Level | None = None,
    sort: models.AccountSort = "utilisation",
    order: models.Order = "desc",
) -> list[presenting.Account]:
    wanted = search.strip().casefold()
    found = [
        account
        for account in presenting.accounts_of(book.views())
        if member in (None, (margin := account.margin).member)
        and house in (None, margin.house)
        and level in (None, margin.level)
        and (not wanted or wanted in f"{margin.account}\n{margin.member}\n{margin.house}".casefold())
    ]
    found.sort(key=lambda each: each.margin.account)  # so that ties keep their places from page to page
    found.sort(key=lambda each: presenting.sort_key(each, sort), reverse=order == "desc")
    return found


Selection = Annotated[list[presenting.Account], Depends(_selection)]


@router.get("/accounts")
def list_accounts(found: Selection, paging: Paged) -> models.Page[models.AccountRow]:
    """`search` looks in account, member and house. Amounts sort as numbers, whatever their currency."""
    rows = [presenting.account_row(account) for account in paging.of(found)]
    return models.Page(total=len(found), offset=paging.offset, items=rows)


@router.get("/totals", response_model=models.Totals)
def get_totals(book: Loaded, context: Shared) -> Response:
    """By member and by house, for each currency apart."""
    with context.totals_lock:  # every open page asks at each revision, and one answer serves them all
        views = book.views()
        revisions = [view.revision for view in views]
        if context.totals[0] != revisions:
            context.totals = revisions, presenting.totals(presenting.accounts_of(views)).model_dump_json()
        return Response(context.totals[1], media_type="application/json")


@router.get("/accounts/{account:encoded}")
def get_account(account: str, shard: Holder) -> models.AccountDetail:
    """The figures, the open call and the positions, all of one instant."""
    with shard.held() as (engine, view):
        instruments, times = engine.instruments(), engine.price_times()
        positions = [
            models.Position(
                instrument=name,
                kind=instruments[name].kind,
                quantity=f"{lots:f}",
                price=_text(engine.price(name)),
                currency=instruments[name].currency,
                price_time=times.get(name),
            )
            for name, lots in engine.positions(account).items()
        ]
    row = presenting.account_row(presenting.account_in(view, account))
    return models.AccountDetail(**row.__dict__, positions=positions)


@router.get("/accounts/{account:encoded}/history")
def get_history(account: str, shard: Holder) -> models.History:
    """Requirement, collateral and calls over the last `desk.history_hours`."""
    view = shard.view
    margin = view.margins[account]
    since = (view.time or margin.time) - shard.past.window
    return models.History(
        account=account,
        currency=margin.currency,
        time=view.time,
        points=[
            models.Point(time=time, requirement=requirement, collateral=collateral)
            for time, requirement, collateral in shard.timeline.points(account, since)
        ],
        calls=[step for step in shard.timeline.call_steps(since) if step.account == account],
    )


@router.get("/accounts/{account:encoded}/explanation")
def get_explanation(
    account: str, shard: Holder, depth: Annotated[int | None, Query(ge=0)] = None
) -> models.Explanation:
    """The requirement as a tree, to `depth` levels."""
    with shard.held() as (engine, _):
        figure = engine.explain(account)
    return models.Explanation.model_validate(figure_document(figure, depth))


@router.get("/accounts/{account:encoded}/scenarios")
def get_scenarios(account: str, shard: Holder) -> models.Scenarios:
    """The loss in each of the house's scenarios."""
    with shard.held() as (engine, _):
        figure = engine.explain(account)
    return models.Scenarios(account=account, profiles=presenting.profiles(figure))


@router.get("/accounts/{account:encoded}/instruments")
def list_instruments(
    account: str, shard: Holder, paging: Paged, search: Search = ""
) -> models.Page[models.InstrumentRow]:
    """The instruments of the account's house."""
    with shard.held() as (engine, view):
        house, wanted, known = view.margins[account].house, search.casefold(), engine.instruments()
        names = sorted(name for name in known if known[name].house == house and wanted in name.casefold())
        rows = [
            models.InstrumentRow(
                instrument=name,
                kind=known[name].kind,
                currency=known[name].currency,
                price=_text(engine.price(name)),
            )
            for name in paging.of(names)
        ]
    return models.Page(total=len(names), offset=paging.offset, items=rows)


@router.get("/accounts/{account:encoded}/why", dependencies=[HEAVY])
def get_why(account: str, shard: Holder, start: Time | None = None, end: Time | None = None) -> models.Why:
    """The move of the requirement by cause. By default, over all of the history that is kept."""
    view = shard.view
    now = view.time or view.margins[account].time
    start, end = _period(start, end, now - shard.past.window, now)
    move, start, end = shard.past.attribute(account, start, end, view.place)
    return models.Why(
        account=account,
        currency=move.after.currency,
        start=start,
        end=end,
        before=move.before,
        after=move.after,
        change=EXACT.subtract(move.after.requirement, move.before.requirement),
        causes=[
            models.Cause.model_validate(
                {"cause": name, "amount": amount, "components": move.components[name]}
            )
            for name, amount in move.requirement.items()
        ],
    )


def _period(
    start: datetime | None, end: datetime | None, earliest: datetime, now: datetime
) -> tuple[datetime, datetime]:
    """The part of the period that lies in the history. The history moves on while a user chooses."""
    if start and end and start > end:
        raise HTTPException(422, "start: lies after `end`; swap them")
    if (end and end < earliest) or (start and start > now):
        raise HTTPException(422, f"choose times between {earliest.isoformat()} and {now.isoformat()}")
    return max(start or earliest, earliest), min(end or now, now)


async def _trial(book: Loaded, trial: models.WhatIfRequest) -> tuple[models.WhatIfRequest, ShardReplica]:
    return trial, await shard_of(book, trial.account)


@router.post("/what-if", dependencies=[HEAVY], tags=["what-if"])
def try_what_if(
    asked: Annotated[tuple[models.WhatIfRequest, ShardReplica], Depends(_trial)],
) -> models.WhatIfResult:
    """Trial trades, then price shocks, on a copy of the account. Nothing changes."""
    trial, shard = asked
    with shard.held() as (engine, view):
        extract = engine.extract(trial.account)
    result = what_if(extract, trial.account, trial.trades, trial.shocks, closings=trial.closings)
    return presenting.what_if_result(result, view.time)


def _text(number: Decimal | None) -> str | None:
    return None if number is None else f"{number:f}"

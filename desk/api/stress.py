"""Named stress scenarios, and the calls that they would cause."""

from collections import defaultdict
from datetime import datetime
from decimal import localcontext

from fastapi import APIRouter, HTTPException
from pydantic import BaseModel, Field

from desk.api import models
from desk.api.context import HEAVY, Loaded, Paged
from desk.replica.shard import ShardReplica
from engine import Stressed, stress
from engine.money import EXACT, ZERO
from schemas.fields import Money
from schemas.outputs import MarginCall
from schemas.trials import Shock

router = APIRouter(tags=["stress"])


class StressScenarioRow(BaseModel):
    scenario: str
    shocks: list[Shock]
    raises_calls: bool = Field(description="Whether its loss counts in the real requirement.")


class StressedAccount(BaseModel):
    account: str
    member: str
    house: str
    currency: str
    before: Money = Field(description="The requirement at present prices.")
    after: Money = Field(description="The requirement at the scenario's prices.")
    change: Money
    collateral: Money = Field(description="At the scenario's prices, like `shortfall` and `warnings`.")
    shortfall: Money
    call: MarginCall | None = Field(description="The call that the policy would issue or increase at once.")
    warnings: list[str]


class StressTotal(BaseModel):
    """All accounts of one currency. One's surplus covers no other's shortfall."""

    currency: str
    accounts: int
    before: Money
    after: Money
    shortfall: Money
    calls: int


class StressResult(models.Page[StressedAccount]):
    scenario: str
    time: datetime | None = Field(description="Engine time of the shard that was furthest behind.")
    totals: list[StressTotal] = Field(description="Over all pages.")


@router.get("/stress")
def list_stress_scenarios(book: Loaded, paging: Paged) -> models.Page[StressScenarioRow]:
    """The named scenarios of our own risk model, by name."""
    found = book.stress_scenarios()
    rows = [
        StressScenarioRow(scenario=name, shocks=list(found[name].shocks), raises_calls=found[name].calls)
        for name in paging.of(sorted(found))
    ]
    return models.Page(total=len(found), offset=paging.offset, items=rows)


@router.get("/stress/{scenario:encoded}", dependencies=[HEAVY])
def run_stress_scenario(scenario: str, book: Loaded, paging: Paged) -> StressResult:
    """Margins a copy of every account at the scenario's prices. Nothing changes.

    Accounts that would be called come first, then the largest shortfalls, then the largest rises.
    """
    if scenario not in book.stress_scenarios():
        raise HTTPException(404, f"no stress scenario is called {scenario!r}; /stress lists them")
    results = [_stress_shard(shard, scenario) for shard in book.shards]
    found = [account for _, accounts in results for account in accounts]
    with localcontext(EXACT):
        found.sort(
            key=lambda each: (not each.call, -each.after.shortfall, -each.increase, each.after.account)
        )
        return StressResult(
            scenario=scenario,
            time=min((time for time, _ in results if time), default=None),
            totals=_totals(found),
            total=len(found),
            offset=paging.offset,
            items=[_row(each) for each in paging.of(found)],
        )


def _stress_shard(shard: ShardReplica, scenario: str) -> tuple[datetime | None, list[Stressed]]:
    """The replica waits only while it is copied."""
    with shard.held() as (engine, view):
        if scenario not in view.stresses:
            detail = f"{shard.name} does not have {scenario!r} as yet, or no longer; try again"
            raise HTTPException(503, detail, {"Retry-After": "1"})
        snapshot = engine.snapshot()
    return view.time, stress(snapshot, scenario)


def _row(stressed: Stressed) -> StressedAccount:
    after = stressed.after
    return StressedAccount(
        account=after.account,
        member=after.member,
        house=after.house,
        currency=after.currency,
        before=stressed.before.requirement,
        after=after.requirement,
        change=stressed.increase,
        collateral=after.collateral,
        shortfall=after.shortfall,
        call=stressed.call,
        warnings=list(after.warnings),
    )


def _totals(found: list[Stressed]) -> list[StressTotal]:
    groups: dict[str, list[Stressed]] = defaultdict(list)
    for each in found:
        groups[each.after.currency].append(each)
    return [
        StressTotal(
            currency=currency,
            accounts=len(group),
            before=sum((each.before.requirement for each in group), ZERO),
            after=sum((each.after.requirement for each in group), ZERO),
            shortfall=sum((each.after.shortfall for each in group), ZERO),
            calls=sum(each.call is not None for each in group),
        )
        for currency, group in sorted(groups.items())
    ]

"""A what-if on the command line: its options, where it runs, and its tables."""

import os
from decimal import Decimal, InvalidOperation
from typing import TYPE_CHECKING

import httpx
from pydantic import ValidationError
from rich.console import Console

from desk.api.models import Problem, WhatIfRequest, WhatIfResult
from desk.exits import CommandError
from desk.terminal import figures, money, printable, table, words
from schemas.errors import InvalidEvent
from schemas.trials import Shock, TrialTrade

if TYPE_CHECKING:
    from engine import Engine

_TIMEOUT_SECONDS = 120


def request_of(
    account: str, buys: list[str], sells: list[str], shocks: list[str], closings: int
) -> WhatIfRequest:
    trades = [_trade(side, text) for side, texts in (("buy", buys), ("sell", sells)) for text in texts]
    try:
        return WhatIfRequest(account=account, trades=trades, shocks=[*map(_shock, shocks)], closings=closings)
    except ValidationError as error:
        fault = error.errors()[0]
        raise CommandError(f"{fault['loc'][0]}: {fault['msg']}") from None


def _trade(side: str, text: str) -> TrialTrade:
    instrument, _, terms = text.rpartition("=")
    lots, at, price = terms.partition("@")
    fields = {"instrument": instrument, "side": side, "quantity": lots, "price": price if at else None}
    try:
        return TrialTrade.model_validate(fields)
    except ValidationError:
        raise CommandError(
            f"--{side} {text}: write lots above zero, like DEBM-2024-09=5 or DEBM-2024-09=5@40.25"
        ) from None


def _shock(text: str) -> Shock:
    instrument, equals, move = text.rpartition("=")
    fields: dict[str, object] = {"instrument": instrument if equals else None}
    try:
        if move.endswith("%"):
            fields["relative"] = Decimal(move[:-1]).scaleb(-2)
        elif move.startswith("@"):
            fields["price"] = move[1:]
        elif move.startswith(("+", "-")):
            fields["absolute"] = move
        return Shock.model_validate(fields)
    except (ValidationError, InvalidOperation):
        raise CommandError(
            f"--shock {text}: write a share like -10%, a signed step like +2.5 or a new price like @37.5, "
            "after INSTRUMENT= if only one price moves"
        ) from None


def try_on(engine: "Engine", request: WhatIfRequest) -> WhatIfResult:
    from desk.api.presenting import what_if_result
    from engine import what_if

    if not engine.has_account(request.account):
        raise CommandError(f"--account {request.account}: no event opens it; `margin replay` lists accounts")
    try:
        result = what_if(engine, request.account, request.trades, request.shocks, closings=request.closings)
    except InvalidEvent as invalid:
        raise CommandError(f"the trial is refused: {invalid}") from None
    return what_if_result(result, engine.time)


def ask_desk(url: str, request: WhatIfRequest) -> WhatIfResult:
    """Goes to the desk directly: a proxy from the environment would see the token."""
    token = os.environ.get("MARGIN_TOKEN", "").strip()
    if not (token.isascii() and token.isprintable()):
        raise CommandError("MARGIN_TOKEN holds characters that a header cannot carry; use printable ASCII")
    try:
        with httpx.Client(timeout=_TIMEOUT_SECONDS, transport=httpx.HTTPTransport()) as client:
            answer = client.post(
                f"{url.rstrip('/')}/what-if",
                json=request.model_dump(mode="json"),
                headers={"Authorization": f"Bearer {token}"} if token else {},
            )
        if answer.is_success:
            return WhatIfResult.model_validate_json(answer.content)
        detail = Problem.model_validate_json(answer.content).detail
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        raise CommandError(f"--url: no answer ({error}); write it like http://127.0.0.1:9464") from None
    except ValidationError:
        raise CommandError("--url: what answers is not a desk; give the port of the `desk` role") from None
    if answer.status_code == httpx.codes.UNAUTHORIZED:
        detail = "it needs a valid token in MARGIN_TOKEN"
    raise CommandError(f"the desk refused: {detail}")


def print_result(out: Console, result: WhatIfResult) -> None:
    before, after = result.before, result.after
    at = f" at {result.time.isoformat()}" if result.time else ""
    out.print(printable(f"{result.account}{at}, in {result.currency}"), style="bold")
    amounts = table(words(""), figures("Before"), figures("After"), figures("Change"))
    rows = [(name, before.components[name], amount) for name, amount in after.components.items()]
    rows = [row for row in rows if row[1] or row[2]]
    for name in ("requirement", "collateral", "headroom"):
        rows.append((name.capitalize(), getattr(before, name), getattr(after, name)))
    for name, old, new in rows:
        amounts.add_row(name, money(old), money(new), money(new - old))
    out.print(amounts)
    for call in result.calls:
        out.print(f"A call would be {call.status}: {money(call.amount)}, due {call.due.isoformat()}")
    for warning in after.warnings:
        out.print(printable(f"Warning: {warning}"))
    if result.closings:
        closings = table(words("Closing alone"), figures("Lots"), figures("Frees"))
        for each in result.closings:
            closings.add_row(printable(each.instrument), each.quantity, money(each.freed))
        out.print()
        out.print(closings)

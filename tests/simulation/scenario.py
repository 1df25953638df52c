"""A seeded day and a half of input, over CESM marks, the evening release and a close."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta

from tests.consumers.support import FUTURE, OPENING, event, opening_events, trade

ACCOUNTS = ["A", "B", "C", "D"]
CLOSE = OPENING.replace(hour=20)


@dataclass
class Scenario:
    """`sendings` are in order of time. `net` is each account's lots, counted here and not by the engine."""

    sendings: list[tuple[datetime, list[bytes]]] = field(default_factory=list)
    refused: set[bytes] = field(default_factory=set)
    net: dict[str, int] = field(default_factory=lambda: dict.fromkeys(ACCOUNTS, 0))


def make_scenario(chance):
    scenario, at = Scenario([(OPENING, opening_events(ACCOUNTS))]), OPENING
    for number in range(14):
        before, at = at, at + timedelta(minutes=chance.choice([0, 3, 40, 150, 420]))
        if before < CLOSE <= at:
            scenario.sendings.append((CLOSE, _close()))
        lines = [_line(chance, scenario, f"{number}-{index}", at) for index in range(chance.randint(1, 4))]
        scenario.sendings.append((at, lines))
    return scenario


def _close():
    day = {"business_date": "2024-02-06"}
    return [
        event("price", "settlement", CLOSE, instrument=FUTURE, kind="settlement", price="41", **day),
        event("end_of_day", "close", CLOSE + timedelta(seconds=1), house="ecc", **day),
    ]


def _line(chance, scenario, name, at):
    account = chance.choice(ACCOUNTS)
    match chance.choice(["future"] * 4 + ["spot", "price", "price", "collateral", "invalid", "far ahead"]):
        case "future":
            side, quantity = chance.choice(["buy", "sell"]), chance.randint(1, 9)
            scenario.net[account] += quantity if side == "buy" else -quantity
            return trade(name, at, account, side, quantity)
        case "spot":
            fields = {"account": "SPOT-1", "instrument": "IT-POWER", "side": "buy", "quantity": "9"}
            return event("trade", name, at, price=str(chance.randint(10, 90)), **fields)
        case "price":
            return event(
                "price", name, at, instrument=FUTURE, kind="intraday", price=str(chance.randint(34, 46))
            )
        case "collateral":
            balance = str(chance.randint(1, 60) * 1000)
            return event("collateral", name, at, account=account, currency="EUR", balance=balance)
        case "invalid":
            refused = trade(name, at, account, side="sideways")
        case _:
            refused = trade(name, at + timedelta(days=3650), account)
    scenario.refused.add(refused)
    return refused

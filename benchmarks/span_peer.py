"""What `margin span --json` does, done with `marginism`.

python benchmarks/span_peer.py SPAN_FILE POSITIONS.csv
"""

import csv
import json
import sys
from collections import defaultdict

from marginism import Position, SpanCalculator
from marginism.calculator import MarginResult


def read_portfolios(path: str) -> dict[str, list[Position]]:
    portfolios = defaultdict(list)
    with open(path, newline="", encoding="utf-8") as file:
        rows = csv.reader(file)
        next(rows)
        for account, product, _, period, right, strike, net in rows:
            position = Position(product, right or "FUT", int(net), period, float(strike or 0))
            portfolios[account].append(position)
    return portfolios


def figures(account: str, result: MarginResult) -> dict[str, object]:
    """`is_floored` marks a commodity whose requirement it raised to zero, where the two methods part."""
    if result.unmatched:
        raise SystemExit(f"{account}: marginism lacks {result.unmatched[0]}")
    parts = result.by_commodity.values()
    return {
        "account": account,
        "span_risk": sum(part.scan_risk + part.calendar_spread_charge for part in parts),
        "net_option_value": -result.net_option_value,
        "requirement": result.span_margin,
        "is_floored": any(part.span_risk == 0 for part in parts),
    }


def main(span_file: str, positions: str) -> None:
    calculator = SpanCalculator.from_file(span_file)
    portfolios = read_portfolios(positions)
    accounts = [figures(account, calculator.calculate(held)) for account, held in portfolios.items()]
    print(json.dumps({"accounts": accounts}))


if __name__ == "__main__":
    main(*sys.argv[1:])

"""Our own risk model on the simulated market. The history is made up, and nothing here raises a call."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from random import Random

from desk.demo.feed import Feed
from desk.demo.houses import ecc, irgit, mmel, nasdaq
from engine.calendars import Calendar

WINDOW_DAYS, HISTORY_DAYS = 250, 280
#: Of each factor's daily change with that of the energy market as a whole.
CORRELATION = 0.7


@dataclass(frozen=True)
class Factor:
    daily_volatility: float
    instruments: list[str]


def _ecc(commodity: str) -> list[str]:
    return [name for name, future in ecc.FUTURES.items() if future.commodity == commodity]


def _nasdaq(group: str) -> list[str]:
    return [name for name, contract in nasdaq.CONTRACTS.items() if contract.risk_group == group]


def _irgit(*types: str) -> list[str]:
    return [name for name, contract in irgit.CONTRACTS.items() if contract.contract_type in types]


FACTORS = {
    "GERMAN-POWER": Factor(0.024, _ecc("power")),
    "GAS": Factor(0.030, _ecc("gas") + _irgit("GAS")),
    "CARBON": Factor(0.021, _ecc("carbon")),
    "NORDIC-POWER": Factor(0.027, _nasdaq(nasdaq.POWER)),
    "CERTIFICATES": Factor(0.035, _nasdaq(nasdaq.CERTIFICATES)),
    "ITALIAN-POWER": Factor(0.023, [*mmel.CONTRACTS, mmel.MONTH_NAME]),
    "POLISH-POWER": Factor(0.018, _irgit("BASE", "PEAK")),
}
#: Relative moves by factor. None stands for all prices.
STRESSES: dict[str, dict[str | None, str]] = {
    "Broad sell-off": {None: "-0.15"},
    "Gas supply cut": {"GAS": "0.4", "GERMAN-POWER": "0.2", "CARBON": "0.1"},
    "Wet Nordic year": {"NORDIC-POWER": "-0.3"},
}


def add_risk_model(feed: Feed, calendar: Calendar, random: Random) -> None:
    days = [calendar.shift(feed.now.date(), -HISTORY_DAYS)]
    while len(days) < HISTORY_DAYS:
        days.append(calendar.shift(days[-1], 1))
    market = {day: random.gauss(0, 1) for day in days}
    for name, factor in FACTORS.items():
        closes = list(_closes(factor, market, random))
        feed.add(
            "parameters", name="price_history", factor=name, instruments=factor.instruments, closes=closes
        )
    feed.add("parameters", name="var_model", window_days=WINDOW_DAYS)
    for name, moves in STRESSES.items():
        shocks = [
            {"instrument": instrument, "relative": move}
            for moved, move in moves.items()
            for instrument in (FACTORS[moved].instruments if moved else [None])
        ]
        feed.add("parameters", name="stress_scenario", scenario=name, shocks=shocks)


def _closes(factor: Factor, market: dict[date, float], random: Random) -> Iterable[tuple[date, str]]:
    """An index that starts at 100: only its relative changes are used."""
    level = 100.0
    for day, common in market.items():
        change = CORRELATION * common + math.sqrt(1 - CORRELATION**2) * random.gauss(0, 1)
        level *= math.exp(factor.daily_volatility * change)
        yield day, f"{level:.2f}"

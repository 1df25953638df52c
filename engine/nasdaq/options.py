"""Values, risk arrays and composite deltas of all the options on one underlying, in one call."""

import math
from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache

import numpy as np

from engine.calendars import Calendar
from engine.delivery import Period
from engine.money import MICRO
from engine.nasdaq.scenarios import LADDER, VOLATILITY_MOVES
from engine.nasdaq.series import Series
from engine.nasdaq.state import NasdaqState
from engine.pricing import DAYS_A_YEAR, Floats, OptionTerms, value_options, whole_units
from schemas.houses.nasdaq import GroupTerms


def averaging_days(option: Series, calendar: Calendar) -> list[date]:
    """The trading days whose fixes an Asian option averages."""
    start = option.terms.averaging_start
    return [day for day in Period(start, option.expiry).days() if calendar.is_open(day)] if start else []


def _discount(option: Series, today: date, rate: float) -> float:
    """To expiry; but an option on a DSF is paid over the delivery, so there the mean over its days."""
    paid = option.period if option.contract.kind != "future" else Period(option.expiry, option.expiry)
    daily = rate / DAYS_A_YEAR
    mean = math.expm1(-daily * paid.length) / (paid.length * math.expm1(-daily)) if daily else 1.0
    return math.exp(-daily * max(0, (paid.start - today).days)) * mean


def option_terms(option: Series, state: NasdaqState, calendar: Calendar) -> OptionTerms:
    """Time runs in whole days, so on expiry day an option is worth what exercising it gives."""
    terms, today = option.terms, state.today
    days_left = max(0, (option.expiry - today).days)
    plain = OptionTerms(
        is_call=terms.option_type == "call",
        strike=float(terms.strike or 0),
        years=days_left / DAYS_A_YEAR,
        volatility=float(state.volatilities[option.name][0]),
        discount=_discount(option, today, float(state.terms(option.group).interest_rate)),
    )
    if not terms.averaging_start:
        return plain
    days, fixings = averaging_days(option, calendar), state.lives[option.name].fixings
    fixed = [fixings[day] for day in days if day in fixings]
    return plain._replace(
        averaging_years=min(days_left, (option.expiry - terms.averaging_start).days) / DAYS_A_YEAR,
        fixed_share=len(fixed) / max(1, len(days)),
        fixed_average=float(sum(fixed) / max(1, len(fixed))),
    )


@lru_cache(maxsize=256)
def volatility_factors(rise: Decimal | None, fall: Decimal | None) -> Floats:
    """Of the volatility, in the 16 scenarios and then along the ladder."""
    by_move = {1: 1 + float(rise or 0), -1: 1 - float(fall or 0), 0: 1.0}
    return np.array([by_move[move] for move in VOLATILITY_MOVES] + [1.0] * len(LADDER))


@lru_cache(maxsize=256)
def delta_weights(weights: tuple[Decimal, ...]) -> Floats:
    return np.array([float(weight / sum(weights)) for weight in weights])


def price_options(
    options: Sequence[OptionTerms], fix: Fraction, moves: Sequence[Fraction], group: GroupTerms
) -> tuple[list[int], list[list[int]], list[int]]:
    """For each option: its value in millionths, 16 changes in cents, and composite delta in millionths."""
    top, bottom = fix.as_integer_ratio()
    ratios = map(Fraction.as_integer_ratio, moves)
    scenario_prices = [(top * per + move * bottom) / (bottom * per) for move, per in ratios]
    prices = np.array([*scenario_prices, *(scenario_prices[scenario] for scenario in LADDER)])
    values, deltas = value_options(
        options, prices, volatility_factors(group.volatility_up, group.volatility_down)
    )
    now = values[:, 16 + len(LADDER) // 2]
    composite = (deltas[:, 16:] * delta_weights(tuple(group.delta_weights))).cumsum(axis=1)[:, -1]
    changes = whole_units(values[:, :16] - now[:, None], 100)
    return (
        whole_units(now, MICRO).tolist(),
        changes.tolist(),
        whole_units(composite, MICRO).tolist(),
    )

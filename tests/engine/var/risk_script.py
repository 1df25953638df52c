"""Seeded histories, and a small ECC book with a future, an option on it and a future in pounds."""

from datetime import date, timedelta
from random import Random

from tests.support.ecc_streams import option
from tests.support.script import EccScript

LAST = date(2024, 2, 5)
MODEL = {"confidence": "0.95", "horizon_days": 2, "window_days": 100, "decay": "0.94"}


def closes(seed, count=260, level=80, last=LAST):
    """Weekday closes that swing about `level`, in calm and wild spells."""
    random, price, found = Random(seed), level, []
    days = [day for back in range(2 * count) if (day := last - timedelta(back)).weekday() < 5][:count]
    for number, day in enumerate(reversed(days)):
        price += (level - price) / 10 + random.gauss(0, 3 if number // 40 % 2 else 0.8)
        found.append([day.isoformat(), f"{price:.2f}"])
    return found


def book(option_type="call"):
    """Long 7 `F`, whose initial margin is 700; `G` and `O` are listed."""
    script = EccScript().account().future("F", 720, scan_range=100, price=80)
    script.future("G", 1000, scan_range=50, price=60, currency="GBP").fx("EUR", "GBP", "0.85")
    script.parameters("ecc.option_model", interest_rate="0.03")
    option(script, "O", "F", 720, "EUR", option_type, "2024-05-06", 82)
    return script.add("volatility", instrument="O", volatility="0.4").trade("F", 7, 80)


def modelled(script=None, **terms):
    script = (script or book()).parameters("var_model", **MODEL | terms)
    return script.parameters("price_history", factor="F", closes=closes(1))


def risk(script):
    result = script.replay()
    assert (result.rejected, result.parked) == ([], [])
    return result.engine.risk("A")

"""The array path against the readable form, where its quick ways have their edges."""

from datetime import date, timedelta
from decimal import localcontext
from random import Random

import pytest

from engine import Engine
from engine.arrays import clamp
from engine.delivery import Period
from engine.house import OUT_OF_RANGE
from engine.money import EXACT, nearest
from engine.nasdaq import columns
from engine.nasdaq.market import Market
from engine.nasdaq.repricing import Repricing
from tests.support.ecc_streams import number
from tests.support.nasdaq_streams import GROUPS, list_series, random_nasdaq_stream
from tests.support.properties import batches_of
from tests.support.script import Script


def assert_rows_equal_the_market(house):
    tables, market = house._arrays._tables, Market(house._state, house._listing)
    for series in house._listing.live():
        place, risk = tables.series_numbers[series.name], market.risk(series)
        own = tables.series[place].tolist()
        value = 0 if risk.fix is None else clamp(nearest(risk.fix, own[columns.LOT_SIZE]))
        expected = [risk.fix is not None, value, risk.delta, risk.weight, *map(clamp, risk.changes)]
        found = [*own[columns.PRICED : columns.WEIGHT + 1], *tables.changes[place].tolist()]
        assert found == expected, series.name


def check_repricing(script):
    machine = Engine()
    for batch in batches_of(script):
        machine.apply_raw(batch)
        with localcontext(EXACT):
            assert_rows_equal_the_market(machine._shard.houses["nasdaq"])


def ticking_day(random):
    """Ticks of every size, under parameters that change without the tables being built again."""
    script = Script("2024-03-26T08:00", "nasdaq").account()
    contracts, options = list_series(script)
    script.instrument(
        "ON-EPAD", "option", underlying="EPAD-MAY", option_type="put", strike="1", expiry="2024-04-18"
    )
    options.append("ON-EPAD")

    def amount(low, high):
        return str(number(random, low, high, random.choice([0, 2, 2, 3, 3, 6, 9, 18])))

    def price():
        size = random.choice([0, 1, 60, 60, 10**7])
        return number(random, -size / 4, size, random.choice([2, 3, 6]))

    def curve(group):
        points = [[day, random.choice(["0.15", "0.5", amount(0, 5)])] for day in (1, 29, 90)]
        minimum = random.choice([[], [[1, amount(0, 9)], [60, "0.015"]]] * 4 + [[[1, "20000000"]]])
        script.parameters("nasdaq.volatility_curve", risk_group=group, points=points, minimum_ranges=minimum)

    def published():
        choices = [
            {},
            {},
            {"scanning_range": amount(0, 9)},
            {"composite_delta": "0.5"},
            {"risk_array": ["1"] * 16},
        ]
        script.parameters(
            "nasdaq.series", instrument=random.choice(underlyings + options), **random.choice(choices)
        )

    underlyings = ["NO-Q2", "DS-Q3", "UK-Q3", "EUA-DEC", "EPAD-MAY", "NO-MAY"]
    for group in GROUPS:
        terms = {"price_shift": random.choice(["0", amount(0, 9)]), "floor_at_zero": random.random() < 0.5}
        moves = {"extreme_multiple": random.choice(["3", "2.35", "100"]), "volatility_up": amount(0, 1)}
        script.parameters("nasdaq.risk_group", risk_group=group, interest_rate="0.03", **terms, **moves)
        curve(group)
    actions = {
        lambda: script.price(random.choice(contracts + options), price()): 10,
        lambda: script.price(random.choice(underlyings), price()): 10,
        lambda: script.settlement("EUA-DEC", price(), random.choice(["2024-03-25", "2024-03-26"])): 2,
        lambda: script.add("volatility", instrument=random.choice(options), volatility=amount(0, 1)): 5,
        lambda: curve(random.choice(GROUPS)): 2,
        published: 2,
    }
    for action in random.choices(list(actions), list(actions.values()), k=300):
        script.now += timedelta(seconds=random.random() < 0.2)
        action()
    return script


@pytest.mark.parametrize("seed", range(6))
def test_repricing_gives_the_integers_of_the_market(seed):
    check_repricing(ticking_day(Random(seed)))


def test_repricing_follows_the_days():
    check_repricing(random_nasdaq_stream(Random(1)))


def test_a_usual_tick_does_not_ask_the_market(monkeypatch):
    script = Script("2024-03-21T08:00", "nasdaq").account()
    list_series(script)
    script.parameters("nasdaq.volatility_curve", risk_group="EUA", points=[[1, "0.3125"]])
    script.add("volatility", instrument="ASIAN", volatility="0.4").price("EUA-DEC", 30).trade("ASIAN", 5, 1)
    opening, tick = batches_of(script.at("09:00").price("EUA-DEC", 31))
    machine = Engine()
    machine.apply(opening)
    before = machine.margin("A").components["option_value"]
    monkeypatch.delattr(Repricing, "_ask_market")
    machine.apply(tick)
    assert machine.margin("A").components["option_value"] != before


def list_wide_group(script, random, group, kind, currency):
    """More than fits a register or a word: 68 series, 51 periods, their 1,275 pairs, and 17 strips."""
    years = [Period(date(year, 1, 1), date(year, 12, 31)) for year in (2025, 2026, 2027)]
    quarters = Period(date(2024, 7, 1), date(2027, 12, 31)).split(3)
    months = Period(date(2024, 7, 1), date(2027, 12, 31)).split(1)
    days = [Period(date(2025, 1, day), date(2025, 1, day)) for day in range(1, 10)]
    names = {}
    for period in (*years, *quarters, *months, *days):
        name = names[period] = f"{group} {period.start} {period.length}"
        dates = {"delivery_start": str(period.start), "delivery_end": str(period.end)}
        script.instrument(name, kind, currency, risk_group=group, units_per_day="24", **dates)
        script.price(name, number(random, 20, 60, 2))
    grid = [1, 200, 345, 500, 700, 900, 1200]
    cells = {(one, other): str(number(random, 0.29, 1, 2)) for one in grid for other in grid}
    matrix = [[cells[min(one, other), max(one, other)] for other in grid] for one in grid]
    script.parameters("nasdaq.correlation", risk_group=group, days=grid, matrix=matrix)
    script.parameters("nasdaq.volatility_curve", risk_group=group, points=[[1, "0.4"], [400, "0.21"]])
    script.parameters("nasdaq.risk_group", risk_group=group, interest_rate="0.04")
    strips = [[year, *year.split(3)] for year in years] + [[each, *each.split(1)] for each in quarters]
    return list(names.values()), [[names[period] for period in strip] for strip in strips]


def wide_book(random):
    script = Script("2024-02-06T08:00", "nasdaq").fx("GBP", "EUR", "1.17", high="1.2", low="1.1")
    groups = [
        list_wide_group(script, random, *terms) for terms in (("F", "future", "EUR"), ("D", "dsf", "GBP"))
    ]
    for credit, end, direction in (
        ("0.7", "2025-03-31", "A/B"),
        ("0.5", "2026-12-31", "A/B"),
        ("0.3", "2027-12-31", "A/A"),
    ):
        tier = {"delivery_start": "2024-10-01", "delivery_end": end}
        legs = [
            {"risk_group": "F", "delta_ratio": "3", **tier},
            {"risk_group": "D", "delta_ratio": "4.5", **tier},
        ]
        script.parameters("nasdaq.spread", legs=legs, credit=credit, direction=direction)
    for count in range(44):
        account = f"A{count}"
        script.account(account, "GBP" if count % 8 == 7 else "EUR")
        for names, strips in groups:
            size = random.choice([1, 1, 9, 1000])
            for name in random.sample(names, len(names) if count % 20 == 3 else random.choice([1, 2, 4, 7])):
                script.trade(name, random.choice([-1, 1]) * random.randint(1, size), 40, account)
            long_dated, *legs = random.choice(strips)
            side = random.choice([-2, 2])
            for name in [long_dated, *legs][: random.choice([0, 3, 5])]:
                script.trade(name, side if name == long_dated else -side, number(random, 30, 50, 2), account)
    return script.trade(groups[0][0][0], 10**6, 10**7, "A5")


def test_wide_groups_in_full_trays_equal_the_readable_form():
    machine = Engine()
    for batch in batches_of(wide_book(Random(1))):
        machine.apply_raw(batch)
    house = machine._shard.houses["nasdaq"]
    house._arrays._cells.mark_all()
    groups = house._arrays._tables.groups
    assert (groups[:, columns.END_PAIR] - groups[:, columns.FIRST_PAIR]).min() > 1024
    rows, components = house.take_margins()
    assert len(rows) == 44
    for row, found in zip(rows, components.tolist(), strict=True):
        if (account := house.accounts[row]) == "A5":
            assert max(found) == OUT_OF_RANGE
            continue
        with localcontext(EXACT):
            assert found == [nearest(figure.amount, 100) for figure in house.explain(account)], account

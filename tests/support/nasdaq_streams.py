"""Seeded Nasdaq days over a quarter's end and a clock change, with options, FX, expiry and delivery."""

from datetime import date, timedelta

from tests.support.ecc_streams import number
from tests.support.script import Script

ACCOUNTS = {"A": "EUR", "B": "EUR", "C": "NOK"}
PERIODS = {
    "W13": ("2024-03-25", "2024-03-31"),
    "W14": ("2024-04-01", "2024-04-07"),
    "MAR": ("2024-03-01", "2024-03-31"),
    "APR": ("2024-04-01", "2024-04-30"),
    "MAY": ("2024-05-01", "2024-05-31"),
    "JUN": ("2024-06-01", "2024-06-30"),
    "Q2": ("2024-04-01", "2024-06-30"),
    "JUL": ("2024-07-01", "2024-07-31"),
    "AUG": ("2024-08-01", "2024-08-31"),
    "SEP": ("2024-09-01", "2024-09-30"),
    "Q3": ("2024-07-01", "2024-09-30"),
}
GROUPS = ("NO", "UK", "EPAD", "EUA")


def list_series(script):
    """Defines the market and returns the names of its contracts and of its options."""
    contracts, options = [], []

    def contract(name, kind, group, period, **fields):
        start, end = PERIODS.get(period, (period, period))
        script.instrument(name, kind, risk_group=group, delivery_start=start, delivery_end=end, **fields)
        contracts.append(name)

    def option(name, underlying, option_type, expiry, **fields):
        terms = {"underlying": underlying, "option_type": option_type, "strike": "30", "expiry": expiry}
        script.instrument(name, "option", **terms, **fields)
        options.append(name)

    for index in ("SYS", "AREA"):
        script.instrument(index, "index")
    for period in PERIODS:
        contract(f"NO-{period}", "future", "NO", period, spot_index="SYS")
    for period in ("W13", "JUL", "AUG", "SEP", "Q3"):
        contract(f"DS-{period}", "monthly_dsf" if period == "W13" else "dsf", "NO", period, spot_index="SYS")
        gas = {"currency": "GBP", "load": "gas", "units_per_day": "1000", "price_multiplier": "0.01"}
        contract(f"UK-{period}", "dsf", "UK", period, spot_index="AREA", **gas)
    for period in ("APR", "MAY"):
        epad = {"system_contract": f"NO-{period}", "spot_index": "AREA", "system_index": "SYS"}
        contract(f"EPAD-{period}", "future", "EPAD", period, **epad)
    contract("EUA-APR", "dsf", "EUA", "2024-04-04", contract_size="1000", physical=True, expiry="2024-03-26")
    contract("EUA-DEC", "future", "EUA", "2024-12-16", contract_size="1000", expiry="2024-12-13")
    option("CALL-Q2", "NO-Q2", "call", "2024-03-26")
    option("PUT-Q3", "DS-Q3", "put", "2024-06-20")
    option("UK-CALL", "UK-Q3", "call", "2024-06-20", currency="GBP")
    option("ASIAN", "EUA-DEC", "put", "2024-03-27", averaging_start="2024-03-25")
    return contracts, options


def random_nasdaq_stream(random, length=220):
    script, trades = Script("2024-03-21T08:00", "nasdaq"), []
    for account, currency in ACCOUNTS.items():
        script.account(account, currency)
    contracts, options = list_series(script)
    script.parameters("nasdaq.calendar", non_settlement_days=["2024-03-27"])

    def price():
        return number(random, -3, 60, 3)

    def account():
        return random.choice(list(ACCOUNTS))

    def lots():
        return random.choice([-1, 1]) * random.randint(1, 9)

    def trade():
        trades.append((f"e{len(script.events)}", account()))
        script.trade(random.choice(contracts + options * 3), lots(), price(), trades[-1][1])

    def strip():
        prefix, holder, side = random.choice(["NO", "DS", "UK"]), account(), lots()
        for period in ("Q3", "JUL", "AUG", "SEP"):
            script.trade(f"{prefix}-{period}", -side if period == "Q3" else side, price(), holder)

    def fixes():
        day = script.now.date() - timedelta(random.choice([0, 0, 1]))
        for name in random.sample(contracts + options, len(contracts)):
            script.settlement(name, price(), day.isoformat())
        for back in range(7):
            for index in ("SYS", "AREA"):
                script.settlement(index, price(), (day - timedelta(back - 1)).isoformat())

    def curve(group=None):
        points = [[day, str(number(random, 0.05, 0.5, 3))] for day in (1, 8, 29, 90)]
        minimum = [[1, "1.5"]] if random.random() < 0.5 else []
        group = group or random.choice(GROUPS)
        script.parameters("nasdaq.volatility_curve", risk_group=group, points=points, minimum_ranges=minimum)

    def correlation(group=None):
        a, b, c = (str(number(random, 0.2, 1, 2)) for _ in range(3))
        matrix = [["1", a, b], [a, "1", c], [b, c, "0.9"]]
        group = group or random.choice(GROUPS)
        script.parameters("nasdaq.correlation", risk_group=group, days=[1, 40, 130], matrix=matrix)

    def terms(group=None):
        script.parameters(
            "nasdaq.risk_group",
            risk_group=group or random.choice(GROUPS),
            volatility_up="0.2",
            volatility_down="0.12",
            floor_at_zero=random.random() < 0.5,
            interest_rate=str(number(random, -0.01, 0.08, 4)),
        )

    def spread():
        legs = []
        for group in random.sample(GROUPS, 2):
            start, end = PERIODS[random.choice(["MAR", "APR", "Q2", "JUL", "Q3"])]
            ratio = str(number(random, 1, 30, 1))
            legs.append(
                {"risk_group": group, "delivery_start": start, "delivery_end": end, "delta_ratio": ratio}
            )
        credit, direction = str(number(random, 0, 1, 2)), random.choice(["A/B", "A/A"])
        script.parameters("nasdaq.spread", legs=legs, credit=credit, direction=direction)

    def fx():
        rate, pair = number(random, 0.5, 12, 6), random.sample(["EUR", "GBP", "NOK"], 2)
        band = {"high": str(rate + number(random, 0, 1, 4)), "low": str(rate / 2)}
        script.fx(*pair, rate, **(band if random.random() < 0.5 else {}))

    def volatility(option=None):
        script.add(
            "volatility", instrument=option or random.choice(options), volatility=str(number(random, 0, 1, 2))
        )

    def published():
        array = [str(number(random, -5, 5, 3)) for _ in range(16)]
        fields = random.choice([{}, {"risk_array": array}, {"composite_delta": "0.2977"}])
        script.parameters("nasdaq.series", instrument=random.choice(options), **fields)

    for group in random.sample(GROUPS, 3):
        curve(group), correlation(group), terms(group)
    for option in options[1:]:
        volatility(option)
    for _ in range(12):
        spread()
    fx(), fixes()
    actions = {
        trade: 30,
        strip: 5,
        fixes: 6,
        curve: 2,
        correlation: 1,
        terms: 1,
        spread: 2,
        fx: 6,
        volatility: 4,
        published: 1,
        lambda: script.price(random.choice(contracts + options), price()): 15,
        lambda: script.cancel(*random.choice(trades or [("none", "A")])): 2,
        lambda: script.opening(random.choice(contracts), lots(), account(), price=str(price())): 3,
        lambda: script.collateral(random.randint(0, 10**6), "EUR", account()): 2,
        lambda: script.parameters("nasdaq.currency_risk", currencies=["GBP", "EUR"], interval="0.05"): 1,
        lambda: script.parameters("nasdaq.base_collateral", account=account(), amount="5000"): 1,
    }
    for _ in range(length):
        script.now += timedelta(minutes=random.choice([0, 0, 1, 30, 120, 450]))
        random.choices(list(actions), list(actions.values()))[0]()
    assert script.now.date() > date(2024, 4, 1)
    return script

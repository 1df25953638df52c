"""Seeded, disorderly ECC days over Easter and the spring clock change."""

from array import array
from datetime import timedelta
from decimal import Decimal

from schemas.parameter_sets import split
from schemas.range_table import Range, RangeTable
from tests.support.script import EccScript

ACCOUNTS = {"A": "EUR", "B": "EUR", "C": "GBP", "D": "EUR"}
SIZES = [745, 720, 1000, 24, "0.5", 31, 8784, 1, 743]
CURRENCIES = ["EUR", "EUR", "GBP", "EUR", "USD"]
FUTURES = {f"F{n}": (size, CURRENCIES[n // 2], f"CC{n // 2}") for n, size in enumerate(SIZES)}
SPOT = {"POWER": "EUR", "GAS": "GBP", "EUA": "EUR"}

#: April cascades on the second day into two physical parts, of which one is delivered over Easter.
EXPIRING = {
    "PW-2024-04-01": {"size": 48, "delivery_start": "2024-04-01", "delivery_end": "2024-04-02"},
    "PW-2024-04-03": {"size": 672, "delivery_start": "2024-04-03", "delivery_end": "2024-04-30"},
}
EXPIRING = {
    name: {**terms, "delivery": "physical", "expiry": "2024-03-29"} for name, terms in EXPIRING.items()
}
EXPIRING |= {
    "PW-2024-04": {
        "expiry": "2024-03-28",
        "delivery_start": "2024-04-01",
        "delivery_end": "2024-04-30",
        "cascade_into": list(EXPIRING),
    },
    "PW-2024-05": {"size": 744, "delivery_start": "2024-05-01", "delivery_end": "2024-05-31"},
    "CO-2024-03": {
        "size": 1000,
        "expiry": "2024-03-28",
        "delivery": "storable",
        "delivery_end": "2024-04-04",
        "spot_instrument": "EUA",
    },
    "CASH": {"size": 745, "currency": "GBP", "expiry": "2024-03-28"},
}
#: Underlying, size, currency, type and expiry.
OPTIONS = {
    "O0": ("F0", 745, "EUR", "call", "2024-06-20"),
    "O1": ("F0", 745, "EUR", "put", "2024-04-02"),
    "O2": ("F4", "0.5", "GBP", "put", "2024-06-20"),
    "O3": ("PW-2024-04", 720, "EUR", "call", "2024-03-28"),
}
ALL_FUTURES = [*FUTURES, *EXPIRING]
COMMODITIES = [*(f"CC{n}" for n in range(5)), "PW-2024-04", "PW-2024-05"]


def number(random, low, high, places):
    return Decimal(random.randint(int(low * 10**places), int(high * 10**places))).scaleb(-places)


def option(script, name, underlying, size, currency, option_type, expiry, strike=30):
    terms = {"underlying": underlying, "option_type": option_type, "strike": str(strike), "expiry": expiry}
    return script.instrument(name, "option", currency, contract_size=str(size), **terms)


def set_events(script, content):
    return [part.model_dump(mode="json") for part in split("ecc", content, script.now)]


def random_table(random):
    currencies = {name: currency for name, (_, currency, _) in FUTURES.items()} | {"CASH": "GBP"}
    table = RangeTable(
        {
            name: Range(currencies.get(name, "EUR"), number(random, 0, 9000, 2), number(random, 0, 1, 2))
            for name in random.sample(ALL_FUTURES, 13)
        }
    )
    numbers = array("q")
    for _ in range(12):
        legs = random.sample(range(len(COMMODITIES)), 2)
        numbers.extend([*legs, random.randint(0, 10**9), random.randint(1, 3)])
    table.set_spreads(COMMODITIES, numbers)
    return table.to_bytes()


def life_cycle_actions(script, random):
    """Weighted steps for options, deliveries, IMSM and parameter sets."""

    def text(*bounds):
        return str(number(random, *bounds))

    def account():
        return random.choice(list(ACCOUNTS))

    def imsm():
        script.parameters(
            "ecc.imsm",
            minimum=text(0, 900, 2),
            round_up_to=random.choice(["0.01", "7", "100"]),
            combine=random.choice(["buffer", "add"]),
            include_storables=random.random() < 0.5,
        )

    def history():
        exposures = [[f"2024-03-{day}", text(-100, 900, 2)] for day in random.sample([21, 22, 25, 26], 2)]
        script.parameters("ecc.exposure_history", account=account(), exposures=exposures)

    def delivery():
        factors = {"expiry_month_factor": text(0, 2, 2), "haircut": text(0, 1, 2)}
        script.parameters("ecc.delivery", product=random.choice(["PW", "CO"]), **factors)

    return {
        imsm: 3,
        history: 1,
        delivery: 2,
        lambda: script.events.extend(set_events(script, random_table(random))): 2,
        lambda: script.add(
            "volatility", instrument=random.choice(list(OPTIONS)), volatility=text(0, 1, 2)
        ): 6,
        lambda: script.price(random.choice([*OPTIONS, "EUA"]), text(0, 20, 3)): 5,
        lambda: script.parameters("ecc.option_model", interest_rate=text(-0.1, 0.1, 3)): 1,
        lambda: script.parameters("ecc.holding", account=account(), product="CO", units=text(0, 2000, 0)): 1,
        lambda: script.opening(
            random.choice([*EXPIRING, *OPTIONS]), random.randint(-9, 9), account(), price="9"
        ): 4,
    }


def random_ecc_stream(random, length=350):
    script, trades = EccScript("2024-03-27T06:00"), []
    definitions = [
        *(lambda a=a, c=c: script.account(a, c) for a, c in ACCOUNTS.items()),
        *(
            lambda n=n, s=s, c=c, cc=cc: script.future(n, s, currency=c, combined_commodity=cc)
            for n, (s, c, cc) in FUTURES.items()
        ),
        *(
            lambda n=n, c=c: script.instrument(n, "spot", c, contract_size="1", product_group=n)
            for n, c in SPOT.items()
        ),
        *(lambda n=n, terms=terms: script.future(n, **terms) for n, terms in EXPIRING.items()),
        *(lambda n=n, terms=terms: option(script, n, *terms) for n, terms in OPTIONS.items()),
        lambda: script.opening("CO-2024-03", -5, price="9").price("EUA", 70),
    ]
    random.shuffle(definitions)

    def terms():
        name = random.choice([*ALL_FUTURES, *SPOT, *SPOT, *OPTIONS])
        return name, random.choice([-1, 1]) * random.randint(1, 9), number(random, -5, 60, 3)

    def trade():
        trades.append((f"e{len(script.events)}", random.choice(list(ACCOUNTS))))
        script.trade(*terms(), trades[-1][1])

    def amend():
        trade_id, account = random.choice(trades or [("none", "A")])
        script.cancel(trade_id, account) if random.random() < 0.5 else script.correct(
            trade_id, *terms(), account
        )

    def close():
        for name in random.sample(ALL_FUTURES, 12):
            script.settlement(name, number(random, -5, 60, 3))
        script.close()

    def late_settlement():
        day = script.now.date() - timedelta(random.randint(0, 1))
        name = future()
        if name in EXPIRING:
            day = min(day.isoformat(), EXPIRING[name].get("expiry", "9"))
        script.settlement(name, number(random, -5, 60, 3), str(day))

    def future():
        return random.choice(ALL_FUTURES)

    def account():
        return random.choice(list(ACCOUNTS))

    actions = {
        trade: 30,
        amend: 6,
        close: 2,
        late_settlement: 10,
        **life_cycle_actions(script, random),
        lambda: script.price(future(), number(random, -5, 60, 3)): 15,
        lambda: script.opening(future(), random.randint(-9, 9), account()): 3,
        lambda: script.parameters(
            "ecc.scan_range", instrument=future(), price_scan_range=str(number(random, 0, 9000, 3))
        ): 10,
        lambda: script.spread(
            *random.sample(COMMODITIES, 2), number(random, 0, 1, 2), random.randint(1, 3)
        ): 8,
        lambda: script.parameters(
            "ecc.product_group",
            product_group=random.choice(list(SPOT)),
            buy=str(number(random, 0, 1, 2)),
            sell=str(number(random, -1, 1, 2)),
            storable=random.random() < 0.5,
        ): 3,
        lambda: script.fx(*random.sample(["EUR", "GBP", "USD"], 2), number(random, 0.7, 1.4, 5)): 5,
        lambda: script.collateral(number(random, 0, 300_000, 2), random.choice(["EUR", "GBP"]), account()): 6,
        lambda: script.parameters(
            "collateral_haircut", currency="GBP", haircut=str(number(random, 0, 1, 2))
        ): 1,
        lambda: script.parameters("staleness", house="ecc", price_hours=random.randint(1, 30)): 1,
    }
    for _ in range(length):
        for _ in range(min(len(definitions), random.randint(0, 4))):
            definitions.pop()()
        script.now += timedelta(minutes=random.choice([0, 0, 0, 1, 5, 10, 30, 250, -20]))
        random.choices(list(actions), list(actions.values()))[0]()
    for name in ("PW-2024-04", "CO-2024-03", "CASH"):
        script.settlement(name, 31, "2024-03-28")
    return script.close()

"""Seeded, disorderly ECC days over Easter and the spring clock change."""

from datetime import timedelta
from decimal import Decimal

from tests.support.script import EccScript

ACCOUNTS = {"A": "EUR", "B": "EUR", "C": "GBP", "D": "EUR"}
SIZES = [745, 720, 1000, 24, "0.5", 31, 8784, 1, 743]
CURRENCIES = ["EUR", "EUR", "GBP", "EUR", "USD"]
FUTURES = {f"F{n}": (size, CURRENCIES[n // 2], f"CC{n // 2}") for n, size in enumerate(SIZES)}
SPOT = {"POWER": "EUR", "GAS": "GBP", "EUA": "EUR"}


def number(random, low, high, places):
    return Decimal(random.randint(int(low * 10**places), int(high * 10**places))).scaleb(-places)


def random_ecc_stream(random, length=250):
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
    ]
    random.shuffle(definitions)

    def terms():
        name = random.choice([*FUTURES, *SPOT])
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
        for name in random.sample(list(FUTURES), 7):
            script.settlement(name, number(random, -5, 60, 3))
        script.close()

    def late_settlement():
        day = script.now.date() - timedelta(random.randint(0, 1))
        script.settlement(future(), number(random, -5, 60, 3), day.isoformat())

    def future():
        return random.choice(list(FUTURES))

    def account():
        return random.choice(list(ACCOUNTS))

    actions = {
        trade: 30,
        amend: 6,
        close: 2,
        late_settlement: 4,
        lambda: script.price(future(), number(random, -5, 60, 3)): 15,
        lambda: script.opening(future(), random.randint(-9, 9), account()): 3,
        lambda: script.parameters(
            "ecc.scan_range", instrument=future(), price_scan_range=str(number(random, 0, 9000, 3))
        ): 10,
        lambda: script.spread(
            *random.sample([f"CC{n}" for n in range(5)], 2), number(random, 0, 1, 2), random.randint(1, 3)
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
        if definitions and random.random() < 0.6:
            definitions.pop()()
        script.now += timedelta(minutes=random.choice([0, 0, 0, 1, 5, 10, 30, 250, -20]))
        random.choices(list(actions), list(actions.values()))[0]()
    return script

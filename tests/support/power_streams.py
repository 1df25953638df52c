"""Seeded MMeL and IRGiT days over the turn of a year."""

from datetime import date, timedelta

from engine.delivery import Period
from tests.support.ecc_streams import number
from tests.support.script import Script

CLASSES = [
    f"{letter}0{n}F{load}"
    for letter, count in ("M3", "Q4", "Y1")
    for n in range(1, int(count) + 1)
    for load in "BP"
]
GROUPS = ["DAILY", "SHORT", "MEDIUM", "LONG"]


def periods(year):
    whole = Period(date(year, 1, 1), date(year, 12, 31))
    return [*whole.split(1)[:4], *whole.split(3), whole]


def delivery(period):
    return {"delivery_start": period.start.isoformat(), "delivery_end": period.end.isoformat()}


def run(script, random, names, accounts, special, length):
    """Adds trades, prices and collateral to the house's `special` actions."""
    trades = []

    def price():
        return number(random, -20, 500, 3)

    def lots():
        return random.choice([-1, 1]) * random.randint(1, 9)

    def trade():
        trades.append((f"e{len(script.events)}", random.choice(accounts)))
        script.trade(random.choice(names), lots(), price(), trades[-1][1])

    def fixes():
        day = script.now.date() - timedelta(random.choice([0, 0, 1]))
        for name in random.sample(names, len(names) - 1):
            script.settlement(name, price(), day.isoformat())

    actions = {
        trade: 40,
        fixes: 8,
        lambda: script.price(random.choice(names), price()): 15,
        lambda: script.cancel(*random.choice(trades or [("none", "A")])): 3,
        lambda: script.opening(random.choice(names), lots(), random.choice(accounts), price=str(price())): 3,
        lambda: script.collateral(random.randint(0, 10**6), "EUR", random.choice(accounts)): 2,
        lambda: script.fx(*random.sample(["EUR", "PLN"], 2), number(random, 0.2, 5, 4)): 2,
        **special,
    }
    for _ in range(length):
        script.now += timedelta(minutes=random.choice([0, 0, 1, 30, 120, 700]))
        random.choices(list(actions), list(actions.values()))[0]()
    return script


def random_mmel_stream(random, length=250):
    script = Script("2009-12-14T08:00", "mmel").account("A").account("B").account("C", "PLN")
    contracts = {
        f"{load}-{p.start}-{p.whole_months}": (load, p) for load in ("base", "peak") for p in periods(2010)
    }
    for name, (load, period) in contracts.items():
        script.instrument(name, "future", load=load, **delivery(period))

    def margin_class(name=None):
        extras = {
            "product_group": random.choice(["G", "H", "unknown"]),
            "straddle_margin": str(number(random, 0, 900, 2)),
            "minimum_margin": str(number(random, 0, 20_000, 2)),
            "minimum_rate": "0.4",
        }
        chosen = {key: value for key, value in extras.items() if random.random() < 0.7}
        interval = str(number(random, 0, 0.3, 4))
        script.parameters(
            "mmel.class", margin_class=name or random.choice(CLASSES), margin_interval=interval, **chosen
        )

    def group(name=None):
        factor = str(number(random, 0, 1, 3))
        script.parameters(
            "mmel.product_group", product_group=name or random.choice("GH"), offset_factor=factor
        )

    for name in random.sample(CLASSES, 14):
        margin_class(name)
    group("G")
    script.parameters("mmel.delivery_interval", month=1, margin_interval="0.65")
    return run(script, random, list(contracts), "ABC", {margin_class: 4, group: 2}, length)


def random_irgit_stream(random, length=200):
    script = Script("2023-12-20T08:00", "irgit")
    for account, member in zip("ABCDE", "MMNOP", strict=True):
        script.account(account, "EUR" if account == "E" else "PLN", member)
    listed = [
        *periods(2024),
        Period(date(2024, 1, 1), date(2024, 1, 7)),
        Period(date(2024, 1, 6), date(2024, 1, 7)),
    ]
    contracts = {
        f"{kind}-{period}": (kind, period) for kind in ("BASE", "PEAK", "OFFPEAK", "GAS") for period in listed
    }
    names = random.sample(list(contracts), 30)
    for name in names:
        script.instrument(
            name, "forward", "PLN", contract_type=contracts[name][0], **delivery(contracts[name][1])
        )

    def risk(name=None):
        value = str(number(random, 0, 0.3, 4))
        script.parameters(
            "irgit.risk_parameter", instrument=name or random.choice(names), risk_parameter=value
        )

    def netting(kind=None):
        script.parameters(
            "irgit.netting",
            contract_type=kind or random.choice(["BASE", "PEAK", "OFFPEAK", "GAS"]),
            intra_correlation={group: str(number(random, 0, 1, 2)) for group in random.sample(GROUPS, 3)},
            inter_correlation=str(number(random, 0, 1, 2)),
            excluded_groups=random.sample(GROUPS, random.randint(0, 1)),
        )

    def market(name=None):
        limits = {"daily_days": 14, "short_days": 45} if random.random() < 0.7 else {}
        script.parameters(
            "irgit.market", market=name or random.choice(["power", "gas"]), recognition="0.8", **limits
        )

    def power_group():
        members = random.sample("MNOP", random.randint(0, 3))
        script.parameters("irgit.power_group", power_group=random.choice("XY"), members=members)

    def rules():
        switches = {name: random.random() < 0.8 for name in ("cross_product_netting", "group_netting")}
        script.parameters("irgit.rules", **switches)

    for name in names[2:]:
        risk(name)
    netting("BASE"), netting("GAS"), market("power")
    special = {
        risk: 3,
        netting: 2,
        market: 2,
        power_group: 4,
        rules: 1,
        lambda: script.account("B", "PLN", random.choice("MN")): 1,
    }
    return run(script, random, names, "ABCDE", special, length)

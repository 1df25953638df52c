"""IRGiT's events, briefly. At the default price and risk parameter, an hour of a lot has a margin of 10."""

from tests.support.script import Script

PERIODS = {
    "2024-02": ("2024-02-01", "2024-02-29"),
    "2024-03": ("2024-03-01", "2024-03-31"),
    "2024-04": ("2024-04-01", "2024-04-30"),
    "2024-05": ("2024-05-01", "2024-05-31"),
    "2024-10": ("2024-10-01", "2024-10-31"),
    "2024-Q2": ("2024-04-01", "2024-06-30"),
    "2024-Q3": ("2024-07-01", "2024-09-30"),
    "2025": ("2025-01-01", "2025-12-31"),
}
CORRELATIONS = {"DAILY": "0.1", "SHORT": "0.25", "MEDIUM": "0.5", "LONG": "0.3"}


class IrgitScript(Script):
    def __init__(self, start="07:00"):
        super().__init__(start, "irgit")
        self.account()

    def account(self, account="A", currency="PLN", member=None):
        return super().account(account, currency, member)

    def forward(self, name, price=100, risk="0.1"):
        """`name` is like `BASE 2024-04`."""
        contract_type, period = name.split()
        days = dict(zip(("delivery_start", "delivery_end"), PERIODS[period], strict=True))
        self.instrument(name, "forward", "PLN", contract_type=contract_type, **days)
        if risk is not None:
            self.parameters("irgit.risk_parameter", instrument=name, risk_parameter=risk)
        return self if price is None else self.price(name, price)

    def terms(self, **limits):
        for market in ("power", "gas"):
            fields = {"daily_days": 2, "short_days": 30, **limits}
            self.parameters("irgit.market", market=market, recognition="0.8", **fields)
        for each in ("BASE", "PEAK", "OFFPEAK", "GAS"):
            self.parameters(
                "irgit.netting", contract_type=each, intra_correlation=CORRELATIONS, inter_correlation="0.4"
            )
        return self

    def group(self, *accounts, name="G"):
        members = [f"M-{account}" for account in accounts]
        return self.parameters("irgit.power_group", power_group=name, members=members)

    def initial(self, at=None, account="A"):
        return self.margin(at, account).components["initial_margin"]

    def explained(self, account="A"):
        """The initial margin's parts: the period margins, then the five stages."""
        return self.replay().engine.explain(account).parts[1].parts


def walk(figure):
    yield figure
    for child in (*figure.parts, *figure.working):
        yield from walk(child)

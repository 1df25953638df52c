"""The kernels equal the readable form on random files that use every feature."""

from decimal import Decimal
from fractions import Fraction
from random import Random

import pytest

from engine.span import SpanModel
from schemas.span_model import CALL, PUT, Commodity, DeliveryCharge, IntraLeg, IntraSpread, Tier
from tests.engine.span.span_files import SpanFile, fine, margin_both_ways, money

MONTHS = [20240100 + 100 * month for month in range(6)]
RATIOS = [1, 1, 2, 3, "0.37"]


def number(random, low, high):
    return Fraction(random.randint(low * 1000, high * 1000), 1000)


def random_commodity(random, code):
    def tiers():
        spans = random.choice([((0, 1), (2, 5)), ((3, 4), (0, 0))])
        return tuple(
            Tier(n, MONTHS[a], MONTHS[b], money(number(random, 0, 200)), random.choice([None, money(250)]))
            for n, (a, b) in enumerate(spans, 1)
        )

    def leg(side):
        place = random.choice([{"period": random.choice(MONTHS)}, {"tier": random.randint(0, 2)}])
        return IntraLeg(side, fine(random.choice(RATIOS)), **place)

    spreads = tuple(
        IntraSpread(random.randint(1, 3), money(number(random, 0, 50)), tuple(map(leg, sides)))
        for sides in random.choices([(1, -1), (1, -1, 1)], k=random.randint(0, 4))
    )
    return Commodity(
        code,
        random.choice(["EUR", "GBP"]),
        *(random.choice([(), tiers()]), tiers(), tiers(), random.choice([(), tiers()])),
        spreads,
        (DeliveryCharge(random.choice(MONTHS), money("3.33"), money("7.77")),),
        random.choice(["normal", "scan_range", "capped"]),
        random.choice(["gross", "max"]),
        random.random() < 0.5,
    )


def random_file(random):
    span = SpanFile(
        *(random_commodity(random, code) for code in "PGCE"), rates=(("GBP", "EUR", Decimal("1.1737")),)
    )
    for code in "PGCE":
        for month in MONTHS:
            scaling = random.choice([1, "7.43"])
            span.future(code, month, number(random, 1, 900), scaling)
            losses = [number(random, -300, 300) for _ in range(16)]
            terms = (losses, number(random, -1, 1), number(random, 0, 90), "7.45")
            span.option(code, month, month, random.choice([CALL, PUT]), *terms, scaling=scaling)
    for _ in range(40):
        sides = random.choice([(1, -1), (1, -1), (1, 1), (1, -1, -1)])
        legs = [(random.choice("PGCE"), random.randint(0, 2), side, random.choice(RATIOS)) for side in sides]
        span.spread(number(random, 0, 1), *legs, priority=random.randint(1, 9))
    return span


def labels(figure):
    yield figure.label
    for child in (*figure.parts, *figure.working):
        yield from labels(child)


@pytest.mark.parametrize("seed", range(12))
def test_kernels_equal_the_readable_form(seed):
    random = Random(seed)
    model = SpanModel(random_file(random).parameters())
    portfolios = [
        {each: random.randint(-size, size) for each in random.sample(range(48), random.randint(1, 30))}
        for size in random.choices([3, 50, 10**5, 10**8], k=30)
    ]
    currency = random.choice(["EUR", "GBP"])
    margin_both_ways(model, portfolios, currency)
    seen = " ".join(label for each in portfolios for label in labels(model.explain(each, currency)))
    for step in ("intra-commodity spread", "inter-commodity credit", "delivery charge"):
        assert step in seen

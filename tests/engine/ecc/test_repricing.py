"""The tables and the kernel that reprice options, beside the readable form."""

from datetime import timedelta
from decimal import localcontext
from random import Random

import pytest

from engine import Engine
from engine.ecc import arrays as ecc_arrays
from engine.ecc.kernels import RISK, VALUE, VALUE_UNITS
from engine.money import EXACT
from tests.support import properties
from tests.support.ecc_streams import number, option
from tests.support.script import EccScript

#: The last three give lots a fraction of the smallest unit, and pass the limit on an option's value.
SIZES = ["8760", "0.5", "745", "0.123456789012345678", "31.0000007", "400000"]
EXPIRIES = ["2024-02-06", "2024-02-07", "2024-02-20", "2024-09-01", "2027-01-01"]


def random_stream(random):
    script, futures, options = EccScript().account(), [f"F{n}" for n in range(len(SIZES))], []
    for name, size in zip(futures, SIZES, strict=True):
        script.future(name, size)

    def price(name, low):
        is_odd = len(SIZES[int(name[1])]) > 6  # hardly any price but zero is exact enough for those
        return random.choice([0, 10, 50]) if is_odd else number(random, low, 90, 2)

    def define():
        future = random.randrange(len(SIZES))
        options.append(name := f"O{future}-{len(options)}")
        strike = price(name, -5) if future != 3 else 0
        terms = random.choice(["call", "put"]), random.choice(EXPIRIES), strike
        option(script, name, futures[future], SIZES[future], "EUR", *terms).opening(
            name, random.randint(-9, 9)
        )

    def ranges():
        width = number(random, 0, random.choice([1, 3000, 50_000, 9_000_000]), 2)
        volatility = random.choice([{}, *({"volatility_scan_range": each} for each in ("0.2", "1"))])
        script.parameters(
            "ecc.scan_range", instrument=random.choice(futures), price_scan_range=str(width), **volatility
        )

    def volatility():
        level = random.choice(["0", "0.01", str(number(random, 0, 2, 3)), "0.35"])
        script.add("volatility", instrument=random.choice(options), volatility=level)

    def quote(send):
        name = random.choice(random.choice([futures, options]))
        send(name, price(name, -9 if name in futures else 0))

    actions = {
        define: 4,
        ranges: 4,
        volatility: 10,
        lambda: quote(script.price): 20,
        lambda: quote(script.settlement): 8,
        lambda: script.parameters("ecc.option_model", interest_rate=str(number(random, -0.1, 0.1, 3))): 1,
    }
    define()
    for _ in range(400):
        script.now += timedelta(minutes=random.choice([0, 0, 0, 1, 5, 90, -20]))
        random.choices(list(actions), list(actions.values()))[0]()
    return script


@pytest.mark.parametrize("seed", range(6))
def test_every_option_has_the_readable_value_losses_and_warnings(seed):
    random, machine, kinds = Random(seed), Engine(), set()
    for batch in properties.batches_of(random_stream(random)):
        if random.random() < 0.02:
            machine = Engine.restore(machine.snapshot())
        machine.apply(batch)
        house = machine._shard.houses["ecc"]
        book, warnings = house._derivatives, set()
        for name, contract in book.contracts.items():
            with localcontext(EXACT):
                readable, held = (
                    book.risk.valuation(contract),
                    book.arrays._contracts[book.arrays.number(name)],
                )
                assert held[VALUE] == int((readable.price or 0) * contract.contract_size * VALUE_UNITS), name
                assert held[RISK:].tolist() == (readable.losses or [0] * 16), name
                kinds.add(
                    (contract.kind, readable.losses is None, readable.price == house.prices.price(name))
                )
        for name in house.held("A"):  # inspecting again must leave no trace in the engine
            warned = set(book.risk._warned)
            with localcontext(EXACT):
                warnings.update(house._findings(name).warnings)
            book.risk._warned = warned
        assert set(machine.margin("A").warnings) == warnings
    assert {("option", False, False), ("option", False, True), ("option", True, True)} <= kinds


def test_a_lot_at_the_models_price_is_cut_off_at_the_smallest_unit():
    script = EccScript().account().future("F", "1.000000009", price=0)
    option(script, "O", "F", "1.000000009", "EUR", "call", "2025-02-05", strike=0).opening("O", 1)
    script.parameters("ecc.option_model", interest_rate="0.1").add(
        "volatility", instrument="O", volatility="0.3"
    )
    book = script.price("F", 10).replay().engine._shard.houses["ecc"]._derivatives
    # 10 / exp(0.1) is 9.048, and a lot of that 9.048000081432.
    assert book.arrays._contracts[book.arrays.number("O"), VALUE] == 904_800_008


def test_only_a_risk_array_that_has_changed_rescans_its_holders(monkeypatch):
    script = EccScript().account().account("B").future("F", 100, scan_range=500, price=30)
    for name, account in (("O", "A"), ("P", "B")):
        option(script, name, "F", 100, "EUR", "call", "2024-06-20").opening(name, 1, account)
        script.add("volatility", instrument=name, volatility="0.3")
    script.at("08:00").price("O", 2).at("09:00").price("F", 30)
    script.at("10:00").add("volatility", instrument="P", volatility="0.4").at("11:00").price("F", 31)
    machine, scan, scanned = Engine(), ecc_arrays.scan_accounts, []

    def watched(rows, *tables):
        scanned[-1] += rows.tolist()
        scan(rows, *tables)

    monkeypatch.setattr(ecc_arrays, "scan_accounts", watched)
    for batch in properties.batches_of(script):
        scanned.append([])
        machine.apply(batch)
    assert scanned == [[0, 1], [], [], [1], [0, 1]]

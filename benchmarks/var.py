"""What VaR and stress scenarios cost: the same batches with the model on and off, in processor time."""

from collections.abc import Callable, Iterator
from datetime import timedelta
from functools import partial
from random import Random
from time import process_time

import msgspec

from benchmarks.book import START, Fields
from benchmarks.loaded import Loaded
from benchmarks.measure import Result, alternate

ACCOUNTS = 1000
_FACTORS, _DAYS, _STRESSES, _BATCH = 20, 600, 5, 1000


def _parameters(loaded: Loaded) -> Iterator[Fields]:
    """The default model, with every instrument on one of a few histories."""
    random, names = Random(1), list(loaded.engine.instruments())
    for factor in range(_FACTORS):
        price, closes = 50.0, []
        for back in range(_DAYS, 0, -1):
            price *= random.lognormvariate(0, 0.02)
            closes.append((START.date() - timedelta(back), f"{price:.2f}"))
        moved = names[factor::_FACTORS]
        yield {"name": "price_history", "factor": f"H{factor}", "instruments": moved, "closes": closes}
    for number in range(1, _STRESSES + 1):
        yield {"name": "stress_scenario", "scenario": f"S{number}", "shocks": [{"relative": f"-0.{number}"}]}
    yield {"name": "var_model"}


def _switch_on(loaded: Loaded) -> float:
    """Seconds to work out every account's figures from scratch."""
    envelope = {"type": "parameters", "id": "risk", "time": START}
    return loaded.apply([msgspec.json.encode(envelope | each) for each in _parameters(loaded)], process_time)


def _check(loaded: Loaded) -> None:
    for account in loaded.engine.accounts():
        figures = loaded.engine.risk(account)
        assert figures is not None, account
        assert figures.var, figures.warnings


def run() -> list[Result]:
    on, off = Loaded(ACCOUNTS), Loaded(ACCOUNTS)
    results = [Result(f"VaR from scratch, {ACCOUNTS:,} accounts", _switch_on(on) * 1e3, unit="ms")]
    works: list[tuple[str, Callable[[Loaded], float], int]] = [
        ("one trade", lambda loaded: loaded.trade("A0", process_time), 101),
        (
            f"a batch of {_BATCH:,} trades and ticks",
            lambda loaded: loaded.apply(loaded.book.stream(_BATCH), process_time),
            9,
        ),
        ("a tick of every future", lambda loaded: loaded.reprice(process_time), 3),
    ]
    for name, work, repeats in works:
        ours, without = alternate(partial(work, on), partial(work, off), repeats=repeats)
        results.append(Result(f"With VaR, beside without: {name}", ours * 1e3, without * 1e3, "ms"))
    _check(on)
    return results

"""A book of ten times the accounts and series, beside the standard one. It needs about 8 GB, and minutes.

Each book has a process of its own, so that peak memory is its own. They take turns, and times are CPU time.
A trade or a tick is a batch of one event, from the decoded event to the encoded margin updates.
"""

import multiprocessing
import time
from collections.abc import Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from functools import partial
from statistics import median
from typing import Any

from benchmarks.book import ACCOUNTS
from benchmarks.loaded import Loaded
from benchmarks.measure import Result, alternate

COPIES = 10
#: An account of each house.
TRADERS = {"ecc": "A0", "nasdaq": "A11", "irgit": "A17", "mmel": "A19"}
#: The other two list the same few series in a larger book, so none keeps its holders.
TICKED = ("ecc", "nasdaq")
_EVENTS_A_TURN = 20

_held: list[Loaded] = []


def _load(accounts: int, copies: int) -> None:
    _held.append(Loaded(accounts, copies))


def _ask(method: str, *arguments: object) -> Any:
    return getattr(_held[0], method)(*arguments)


def _milliseconds(times: int, method: str, *arguments: object) -> float:
    return 1e3 * median(_ask(method, *arguments, time.process_time) for _ in range(times))


def _compare(
    name: str, books: Sequence[Executor], calls: Sequence[tuple[Any, ...]], at_most: float
) -> Result:
    def trial(book: Executor, call: tuple[Any, ...]) -> float:
        return book.submit(_milliseconds, *call).result()

    large, standard = alternate(
        *(partial(trial, *each) for each in zip(books, calls, strict=True)), repeats=7
    )
    return Result(f"{name}, ten times the book", large, standard, "ms", at_most=at_most)


def _tick(house: str, books: Sequence[Executor]) -> Result:
    """Of a future in each book with the same number of holders, a middling one."""
    counts = [book.submit(_ask, "holder_counts", house).result() for book in books]
    by_count = [{count: name for name, count in each.items()} for each in counts]
    middle = median(counts[-1].values())
    holders = min(by_count[0].keys() & by_count[1].keys(), key=lambda count: abs(count - middle))
    calls = [(_EVENTS_A_TURN, "tick", house, names[holders]) for names in by_count]
    return _compare(f"One {house} tick to {holders} holders", books, calls, 1.5)


def compare(*books: Executor) -> list[Result]:
    """`books` hold the large book and the standard one."""
    results = [
        _compare(f"One {house} trade", books, [(_EVENTS_A_TURN, "trade", account)] * 2, 1.5)
        for house, account in TRADERS.items()
    ]
    results += [_tick(house, books) for house in TICKED]
    results.append(_compare("Whole re-margin", books, [(1, "remargin", 1)] * 2, 12))
    large, standard = (book.submit(_ask, "peak_bytes").result() / 1e6 for book in books)
    for book in books:
        book.submit(_ask, "check").result()
    return [*results, Result("Peak memory, ten times the book", large, standard, "MB", at_most=12)]


def run(accounts: int = ACCOUNTS) -> list[Result]:
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context) as large, ProcessPoolExecutor(1, context) as standard:
        for loading in (large.submit(_load, accounts, COPIES), standard.submit(_load, accounts, 1)):
            loading.result()
        return compare(large, standard)

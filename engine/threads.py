"""Shares a large batch of kernel work between cores. Parts write separate rows, so results never differ."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from engine.house import Ints

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
_limit = ContextVar("threads", default=CORES)


@contextmanager
def limited_to(threads: int) -> Iterator[None]:
    token = _limit.set(threads)
    try:
        yield
    finally:
        _limit.reset(token)


def share(work: Callable[[Ints], object], keys: Ints, least: int) -> None:
    """Calls `work` on parts of `keys`. `least` is the fewest keys that repay the start of a thread."""
    threads = min(_limit.get(), len(keys) // least)
    if threads < 2:
        work(keys)
        return
    own, *others = np.array_split(keys, threads)
    with ThreadPoolExecutor(len(others)) as pool:
        results = pool.map(work, others)
        work(own)
        list(results)

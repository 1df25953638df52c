"""Shares a large batch of kernel work between cores. Parts write separate rows, so results never differ."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache

import numpy as np

from engine.house import Ints

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
_limit = ContextVar("threads", default=CORES)


@cache
def _pool() -> ThreadPoolExecutor:
    """Its threads start when first needed, and end with the interpreter."""
    return ThreadPoolExecutor(max(1, CORES - 1), "kernels")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)  # a child has none of its parent's threads


@contextmanager
def limited_to(threads: int) -> Iterator[None]:
    token = _limit.set(threads)
    try:
        yield
    finally:
        _limit.reset(token)


def share(work: Callable[[Ints], object], keys: Ints, least: int) -> None:
    """Calls `work` on parts of `keys`. `least` is the fewest keys that repay waking a thread.

    On a busy machine the caller takes back the parts that no thread has begun. None runs on after an error.
    """
    threads = min(_limit.get(), len(keys) // least)
    if threads < 2:
        work(keys)
        return
    own, *others = np.array_split(keys, threads)
    futures = [_pool().submit(work, part) for part in others]
    try:
        work(own)
        for future, part in zip(futures, others, strict=True):
            if future.cancel():
                work(part)
            else:
                future.result()
    finally:
        wait([future for future in futures if not future.cancel()])

import threading
from random import Random

import numba
import numpy as np
import pytest

from engine import Engine, threads
from engine.ecc import arrays as ecc_arrays
from engine.kernels import portion
from engine.lanes import load, store
from engine.money import share
from engine.nasdaq import arrays as nasdaq_arrays
from schemas.codec import encode
from tests.support.ecc_streams import random_ecc_stream
from tests.support.nasdaq_streams import random_nasdaq_stream
from tests.support.properties import batches_of


@numba.njit
def take_portion(amounts, part, whole):
    store(amounts, 0, portion(load(amounts, 0), part, whole))


def test_a_portion_of_sixteen_amounts_is_exact():
    random = Random(1)
    for _ in range(5_000):
        whole = random.choice([2, 10, random.getrandbits(random.randint(1, 55)) + 1])
        part = random.choice([0, whole // 2, whole, random.randint(0, whole)])
        fewest, most = random.choice([(1, 55), (1, 49), (49, 49)])
        sizes = [random.getrandbits(random.randint(fewest, most)) for _ in range(16)]
        amounts = [random.choice([-1, 1]) * size for size in sizes]
        lanes = np.array(amounts, np.int64)
        take_portion(lanes, part, whole)
        assert lanes.tolist() == [share(amount, part, whole) for amount in amounts]


@pytest.mark.parametrize("stream", [random_ecc_stream, random_nasdaq_stream], ids=lambda each: each.__name__)
def test_threads_change_no_output(stream, monkeypatch):
    monkeypatch.setattr(ecc_arrays, "_ACCOUNTS_A_THREAD", 1)
    monkeypatch.setattr(nasdaq_arrays, "_ACCOUNTS_A_THREAD", 1)
    monkeypatch.setattr(nasdaq_arrays, "_CELLS_A_THREAD", 1)
    batches, outputs = batches_of(stream(Random(2))), []
    for count in (1, 3):
        machine = Engine()
        with threads.limited_to(count):
            outputs.append([encode(output) for batch in batches for output in machine.apply_raw(batch)])
    assert outputs[0] == outputs[1]


def test_parts_that_no_thread_has_begun_are_done_by_the_caller():
    release, done = threading.Event(), []
    for _ in range(threads.CORES):
        threads._pool().submit(release.wait)
    try:
        with threads.limited_to(3):
            threads.share(lambda part: done.append((threading.get_ident(), part.tolist())), np.arange(6), 1)
    finally:
        release.set()
    assert done == [(threading.get_ident(), part) for part in ([0, 1], [2, 3], [4, 5])]


@pytest.mark.parametrize("failing", [0, 1])
def test_an_error_in_one_part_is_raised_once_the_other_has_ended(failing):
    both_begun, ended = threading.Barrier(2, timeout=30), []

    def work(part):
        both_begun.wait()
        if part[0] == failing:
            raise ZeroDivisionError
        ended.append(sum(range(10**6)))

    with threads.limited_to(2), pytest.raises(ZeroDivisionError):
        threads.share(work, np.arange(2), 1)
    assert len(ended) == 1

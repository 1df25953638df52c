"""Integer arithmetic for the array path, and the decorator that compiles a kernel."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from engine.house import OUT_OF_RANGE
from engine.kernel_cache import KernelCache
from engine.lanes import Lanes, floor_times, has_bits, repeat

Function = TypeVar("Function", bound=Callable[..., Any])

#: Names for signatures: whole numbers, and contiguous arrays of them with one, two and three axes.
INT, VECTOR, MATRIX, CUBE = "int64", "int64[::1]", "int64[:, ::1]", "int64[:, :, ::1]"


def kernel(*argument_types: str) -> Callable[[Function], Function]:
    """Compiles a function when its module is imported, and caches the result on disk.

    With no types it is a step of other kernels, and is compiled with them.
    """

    def compile_function(function: Function) -> Function:
        dispatcher = numba.njit(nogil=True)(function)
        if numba.extending.is_jitted(dispatcher):  # unless `NUMBA_DISABLE_JIT` is set
            dispatcher._cache = KernelCache(function)
            if argument_types:
                dispatcher.compile(f"({', '.join(argument_types)},)")
                dispatcher.disable_compile()
        return cast(Function, dispatcher)

    return compile_function


def step(function: Function) -> Function:
    """A part of kernels that allocates nothing. It is inlined, and counts no references to its arrays."""
    return cast(Function, numba.njit(nogil=True, forceinline=True, _nrt=False)(function))


@step
def index(number: int) -> int:
    """`number`, from 0 to below 2**40, in a form that spares numba's test for an index from the end."""
    return number & 2**40 - 1


@step
def divide(amount: int, divisor: int) -> int:
    """`amount / divisor`, rounded half away from zero; `divisor` is positive."""
    whole = (abs(amount) + divisor // 2) // divisor
    return whole if amount >= 0 else -whole


@step
def scale(amount: int, numerator: int, denominator: int) -> int:
    """`amount * numerator / denominator`, exact and rounded half away from zero, or ±`OUT_OF_RANGE`.

    The product may need more than 64 bits. A float quotient is within 64 of the true one, so the remainder
    that it leaves is small, and unsigned arithmetic finds that remainder whatever wraps on the way.
    `denominator` is positive and below 2**56.
    """
    sign = 1 if (amount >= 0) == (numerator >= 0) else -1
    size = float(abs(amount)) * float(abs(numerator))
    if size < 2.0**62:
        return sign * min(divide(abs(amount * numerator), denominator), OUT_OF_RANGE)
    estimate = size / float(denominator)
    if estimate >= OUT_OF_RANGE:
        return sign * OUT_OF_RANGE
    quotient = np.int64(estimate)
    product = np.uint64(abs(amount)) * np.uint64(abs(numerator))
    remainder = np.int64(product - np.uint64(quotient) * np.uint64(denominator))
    return sign * int(quotient + (remainder + denominator // 2) // denominator)


@step
def portion(amounts: Lanes, part: int, whole: int) -> Lanes:
    """`scale` in every lane, for `0 <= part <= whole <= 2**55` and amounts of at most that size.

    Below 2**49 the estimate is within a half. Above, a second estimate, of the remainder's quotient, comes
    within one. `>> 63` is -1 where a lane is negative.
    """
    signs = amounts >> 63
    sizes = (amounts ^ signs) - signs
    quotients = floor_times(sizes, part / whole)
    remainders = sizes * part - quotients * whole + whole // 2
    if has_bits(sizes >> 49):
        more = floor_times(remainders, 1 / whole)
        remainders = remainders - more * whole
        quotients = quotients + more + (remainders >> 63)
    quotients = quotients - ((repeat(whole - 1) - remainders) >> 63)
    return (quotients ^ signs) - signs


@step
def add(running: int, amount: int) -> int:
    """A sum that stays `OUT_OF_RANGE` once either side has been."""
    if abs(running) >= OUT_OF_RANGE or abs(amount) >= OUT_OF_RANGE:
        return OUT_OF_RANGE
    return running + amount

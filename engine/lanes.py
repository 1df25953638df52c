"""The 16 scenarios as one value, which kernels keep in vector registers.

numba unrolls a loop of 16 turns and leaves it scalar, so these few operations are given to LLVM as vectors.
It lowers them to whatever the processor has. They exist only inside kernels, and wrap like `int64`.
"""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np
from llvmlite import ir  # type: ignore[import-untyped]
from numba import extending, types
from numba.core import cgutils
from numba.core.datamodel import default_manager
from numba.core.typing import templates

from engine.house import Ints

LANES = 16
_A_CACHE_LINE = 8  # whole numbers

_WHOLE, _PLACE = ir.IntType(64), ir.IntType(32)
_WHOLES, _FLOATS, _PLACES = (ir.VectorType(each, LANES) for each in (_WHOLE, ir.DoubleType(), _PLACE))


class Lanes(Protocol):
    """Operators work lane by lane. A number on their right stands in every lane."""

    def __add__(self, other: "Lanes | int") -> "Lanes": ...
    def __sub__(self, other: "Lanes | int") -> "Lanes": ...
    def __mul__(self, other: "Lanes | int") -> "Lanes": ...
    def __and__(self, other: "Lanes | int") -> "Lanes": ...
    def __or__(self, other: "Lanes | int") -> "Lanes": ...
    def __xor__(self, other: "Lanes | int") -> "Lanes": ...
    def __rshift__(self, other: "Lanes | int") -> "Lanes": ...


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("Lanes")


class _LanesModel(extending.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _WHOLES)


extending.register_model(_LanesType)(_LanesModel)
_TYPE, _ROW = _LanesType(), types.int64[::1]


def define(signature: Any, emit: Callable[..., Any], function: Any = None) -> Any:
    """Teaches numba a function, or one more form of an operator. `emit` writes its instructions."""
    if function is None:

        def function(*arguments: Any) -> Any:
            return NotImplemented

        function.emit = emit  # so that the kernel cache watches its file too

    class Template(templates.ConcreteTemplate):  # type: ignore[misc]
        key, cases = function, (signature,)

    templates.infer_global(function, types.Function(Template))
    extending.lower_builtin(function, *signature.args)(lambda _, builder, __, values: emit(builder, *values))
    return function


def _repeat(builder: Any, value: Any) -> Any:
    vector = ir.VectorType(value.type, LANES)(ir.Undefined)
    return builder.shuffle_vector(builder.insert_element(vector, value, _PLACE(0)), vector, _PLACES(None))


def call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    shape = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, shape, name), values)


def _address(builder: Any, row: Any, start: Any) -> Any:
    first = builder.extract_value(row, default_manager[_ROW].get_field_position("data"))
    return builder.bitcast(builder.gep(first, [start]), _WHOLES.as_pointer())


def _load(builder: Any, row: Any, start: Any) -> Any:
    return builder.load(_address(builder, row, start), align=8)


def _store(builder: Any, row: Any, start: Any, lanes: Any) -> None:
    builder.store(lanes, _address(builder, row, start), align=8)


def _first_lanes(builder: Any, count: Any) -> Any:
    return builder.icmp_signed("<", _WHOLES(list(range(LANES))), _repeat(builder, count))


def _load_first(builder: Any, row: Any, start: Any, count: Any) -> Any:
    address, mask = _address(builder, row, start), _first_lanes(builder, count)
    return call(builder, "llvm.masked.load.v16i64.p0", _WHOLES, address, _PLACE(8), mask, _WHOLES(None))


def _store_first(builder: Any, row: Any, start: Any, count: Any, lanes: Any) -> None:
    address, mask = _address(builder, row, start), _first_lanes(builder, count)
    call(builder, "llvm.masked.store.v16i64.p0", ir.VoidType(), lanes, address, _PLACE(8), mask)


def _prefetch(builder: Any, row: Any, start: Any) -> None:
    for_reading, into_every_cache, as_data = _PLACE(0), _PLACE(3), _PLACE(1)
    address = _address(builder, row, start)
    call(builder, "llvm.prefetch.p0", ir.VoidType(), address, for_reading, into_every_cache, as_data)


def _count_from(builder: Any, first: Any) -> Any:
    return builder.add(_repeat(builder, first), _WHOLES(list(range(LANES))))


def _total(builder: Any, lanes: Any) -> Any:
    return call(builder, "llvm.vector.reduce.add.v16i64", _WHOLE, lanes)


def _lowest_bit(builder: Any, lanes: Any) -> Any:
    in_use = builder.bitcast(builder.icmp_signed("!=", lanes, _WHOLES(None)), ir.IntType(LANES))
    is_zero_undefined = ir.IntType(1)(0)
    place = builder.zext(builder.cttz(in_use, is_zero_undefined), _WHOLE)
    word = builder.extract_element(lanes, builder.and_(place, _WHOLE(LANES - 1)))
    return builder.add(builder.mul(place, _WHOLE(64)), builder.cttz(word, is_zero_undefined))


def _has_bits(builder: Any, lanes: Any) -> Any:
    in_use = builder.bitcast(builder.icmp_signed("!=", lanes, _WHOLES(None)), ir.IntType(LANES))
    return builder.icmp_signed("!=", in_use, in_use.type(0))


def _maximum(builder: Any, one: Any, other: Any) -> Any:
    return builder.select(builder.icmp_signed(">", one, other), one, other)


def _largest(builder: Any, lanes: Any) -> Any:
    return call(builder, "llvm.vector.reduce.smax.v16i64", _WHOLE, lanes)


def _floor_times(builder: Any, lanes: Any, factor: Any) -> Any:
    product = builder.fmul(builder.sitofp(lanes, _FLOATS), _repeat(builder, factor))
    return builder.fptosi(call(builder, "llvm.floor.v16f64", _FLOATS, product), _WHOLES)


def _define_operator(function: Any, emit: Callable[..., Any]) -> None:
    def with_number(builder: Any, lanes: Any, number: Any) -> Any:
        return emit(builder, lanes, _repeat(builder, number))

    define(_TYPE(_TYPE, _TYPE), emit, function)
    define(_TYPE(_TYPE, types.int64), with_number, function)


def aligned_zeros(*shape: int) -> Ints:
    """Zeros that begin at a cache line, so that no load of lanes touches more lines than it must."""
    size = math.prod(shape)
    room = np.zeros(size + _A_CACHE_LINE, np.int64)
    start = -(room.ctypes.data // room.itemsize) % _A_CACHE_LINE
    return room[start : start + size].reshape(shape)


def reordering(order: Sequence[int]) -> Callable[[Lanes], Lanes]:
    """An operation that puts lane `order[n]` in lane `n`."""

    def emit(builder: Any, lanes: Any) -> Any:
        return builder.shuffle_vector(lanes, lanes, _PLACES(list(order)))

    reorder: Callable[[Lanes], Lanes] = define(_TYPE(_TYPE), emit)
    return reorder


_define_operator(operator.add, ir.IRBuilder.add)
_define_operator(operator.sub, ir.IRBuilder.sub)
_define_operator(operator.mul, ir.IRBuilder.mul)
_define_operator(operator.and_, ir.IRBuilder.and_)
_define_operator(operator.or_, ir.IRBuilder.or_)
_define_operator(operator.xor, ir.IRBuilder.xor)
_define_operator(operator.rshift, ir.IRBuilder.ashr)

#: The 16 numbers of a row from a place on, and the way back. Neither checks the row's length.
load: Callable[[Ints, int], Lanes] = define(_TYPE(_ROW, types.int64), _load)
store: Callable[[Ints, int, Lanes], None] = define(types.none(_ROW, types.int64, _TYPE), _store)
#: The same for the first so many lanes alone. The others load as zero, and their memory is not touched.
load_first: Callable[[Ints, int, int], Lanes] = define(_TYPE(_ROW, types.int64, types.int64), _load_first)
store_first: Callable[[Ints, int, int, Lanes], None] = define(
    types.none(_ROW, types.int64, types.int64, _TYPE), _store_first
)
#: Asks for a place of a row to be brought to the cache. Any place is safe, even beyond the row.
prefetch: Callable[[Ints, int], None] = define(types.none(_ROW, types.int64), _prefetch)
repeat: Callable[[int], Lanes] = define(_TYPE(types.int64), _repeat)
count_from: Callable[[int], Lanes] = define(_TYPE(types.int64), _count_from)
lane: Callable[[Lanes, int], int] = define(types.int64(_TYPE, types.int64), ir.IRBuilder.extract_element)
maximum: Callable[[Lanes, Lanes], Lanes] = define(_TYPE(_TYPE, _TYPE), _maximum)
largest: Callable[[Lanes], int] = define(types.int64(_TYPE), _largest)
total: Callable[[Lanes], int] = define(types.int64(_TYPE), _total)
#: The lanes as a set of 1,024 bits: whether any is set and, if so, the number of the first.
has_bits: Callable[[Lanes], bool] = define(types.boolean(_TYPE), _has_bits)
lowest_bit: Callable[[Lanes], int] = define(types.int64(_TYPE), _lowest_bit)
#: Each lane times a float, rounded down: an estimate, good to about one part in 2**52.
floor_times: Callable[[Lanes, float], Lanes] = define(_TYPE(_TYPE, types.float64), _floor_times)

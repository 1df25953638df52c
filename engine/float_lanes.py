"""The 16 scenarios and the present, as one value of floats that kernels keep in vector registers.

Each operation is the plain one of IEEE 754 in every lane, and none is fused or reordered. A formula therefore
gives the very bits that it gives on single floats, on any processor. They exist only inside kernels.
"""

import operator
from collections.abc import Callable, Iterable
from typing import Any, Protocol

from llvmlite import ir  # type: ignore[import-untyped]
from numba import extending, types
from numba.core import cgutils
from numba.core.datamodel import default_manager

from engine.house import Ints
from engine.lanes import call, define
from engine.pricing import Floats

FLOAT_LANES = 17
#: The width of a table that `look_up` reads.
COLUMNS = 8

_FLOAT, _PLACE = ir.DoubleType(), ir.IntType(32)
_FLOATS, _WHOLES, _PLACES = (ir.VectorType(each, FLOAT_LANES) for each in (_FLOAT, ir.IntType(64), _PLACE))


class FloatLanes(Protocol):
    """Operators work lane by lane. A number on their right stands in every lane."""

    def __add__(self, other: "FloatLanes | float") -> "FloatLanes": ...
    def __sub__(self, other: "FloatLanes | float") -> "FloatLanes": ...
    def __mul__(self, other: "FloatLanes | float") -> "FloatLanes": ...
    def __truediv__(self, other: "FloatLanes | float") -> "FloatLanes": ...
    def __abs__(self) -> "FloatLanes": ...


class _FloatLanesType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("FloatLanes")


class _FloatLanesModel(extending.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _FLOATS)


extending.register_model(_FloatLanesType)(_FloatLanesModel)
_TYPE, _NUMBER = _FloatLanesType(), types.float64
_ROW, _WHOLE_ROW = types.Array(_NUMBER, 1, "C", readonly=True), types.int64[::1]


def _repeat(builder: Any, number: Any) -> Any:
    vector = _FLOATS(ir.Undefined)
    return builder.shuffle_vector(builder.insert_element(vector, number, _PLACE(0)), vector, _PLACES(None))


def _define_operator(function: Any, emit: Callable[..., Any]) -> None:
    def with_number(builder: Any, lanes: Any, number: Any) -> Any:
        return emit(builder, lanes, _repeat(builder, number))

    define(_TYPE(_TYPE, _TYPE), emit, function)
    define(_TYPE(_TYPE, _NUMBER), with_number, function)


def _intrinsic(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *values: Any) -> Any:
        return call(builder, f"llvm.{name}.v{FLOAT_LANES}f64", _FLOATS, *values)

    return emit


def _data(builder: Any, row: Any) -> Any:
    return builder.extract_value(row, default_manager[_ROW].get_field_position("data"))


def _load(builder: Any, row: Any) -> Any:
    return builder.load(builder.bitcast(_data(builder, row), _FLOATS.as_pointer()), align=8)


def _store(builder: Any, row: Any, lanes: Any) -> None:
    builder.store(lanes, builder.bitcast(_data(builder, row), _FLOATS.as_pointer()), align=8)


def _store_whole(builder: Any, row: Any, lanes: Any) -> None:
    address = builder.bitcast(_data(builder, row), _WHOLES.as_pointer())
    builder.store(builder.fptosi(lanes, _WHOLES), address, align=8)


def _shuffle(builder: Any, one: Any, other: Any, places: Iterable[int]) -> Any:
    order = list(places)
    return builder.shuffle_vector(one, other, ir.VectorType(_PLACE, len(order))(order))


def _transposed(builder: Any, rows: list[Any]) -> list[Any]:
    """Eight vectors of eight. Parting the even places from the odd, three times over, turns them."""
    for _ in range(3):
        pairs = list(zip(rows[::2], rows[1::2], strict=True))
        rows = [_shuffle(builder, *pair, range(odd, 16, 2)) for odd in (0, 1) for pair in pairs]
    return rows


def _look_up(builder: Any, table: Any, places: Any) -> Any:
    """Whole rows are loaded and turned, which is much quicker than gathering single numbers."""
    first = builder.bitcast(_data(builder, table), ir.VectorType(_FLOAT, COLUMNS).as_pointer())
    wholes = builder.fptosi(places, _WHOLES)
    rows = [
        builder.load(builder.gep(first, [builder.extract_element(wholes, _PLACE(each))]), align=8)
        for each in range(FLOAT_LANES)
    ]
    columns, halves = [], zip(_transposed(builder, rows[:8]), _transposed(builder, rows[8:16]), strict=True)
    for column, (low, high) in enumerate(halves):
        last = builder.extract_element(rows[16], _PLACE(column))
        columns.append(
            builder.insert_element(_shuffle(builder, low, high, [*range(16), 0]), last, _PLACE(16))
        )
    return cgutils.pack_array(builder, columns)


def _choice(comparison: str) -> Callable[..., Any]:
    def emit(builder: Any, lanes: Any, number: Any) -> Any:
        bound = _repeat(builder, number)
        return builder.select(builder.fcmp_ordered(comparison, lanes, bound), lanes, bound)

    return emit


def _all_below(builder: Any, lanes: Any, number: Any) -> Any:
    bits = ir.IntType(FLOAT_LANES)
    below = builder.bitcast(builder.fcmp_ordered("<", lanes, _repeat(builder, number)), bits)
    return builder.icmp_unsigned("==", below, bits(2**FLOAT_LANES - 1))


_define_operator(operator.add, ir.IRBuilder.fadd)
_define_operator(operator.sub, ir.IRBuilder.fsub)
_define_operator(operator.mul, ir.IRBuilder.fmul)
_define_operator(operator.truediv, ir.IRBuilder.fdiv)
define(_TYPE(_TYPE), _intrinsic("fabs"), abs)

#: The first numbers of a row, and the ways back; whole numbers are cut towards zero. None checks its length.
load: Callable[[Floats], FloatLanes] = define(_TYPE(_ROW), _load)
store: Callable[[Floats, FloatLanes], None] = define(types.none(_NUMBER[::1], _TYPE), _store)
store_whole: Callable[[Ints, FloatLanes], None] = define(types.none(_WHOLE_ROW, _TYPE), _store_whole)
#: Each column of a flattened table, at the row that each lane gives. The table must have those rows.
look_up: Callable[[Floats, FloatLanes], tuple[FloatLanes, ...]] = define(
    types.UniTuple(_TYPE, COLUMNS)(_ROW, _TYPE), _look_up
)
lane: Callable[[FloatLanes, int], float] = define(_NUMBER(_TYPE, types.int64), ir.IRBuilder.extract_element)
truncated: Callable[[FloatLanes], FloatLanes] = define(_TYPE(_TYPE), _intrinsic("trunc"))
#: The sizes of the first with the signs of the second.
with_signs: Callable[[FloatLanes, FloatLanes], FloatLanes] = define(
    _TYPE(_TYPE, _TYPE), _intrinsic("copysign")
)
#: A lane that is NaN becomes the bound, and is below none.
at_least: Callable[[FloatLanes, float], FloatLanes] = define(_TYPE(_TYPE, _NUMBER), _choice(">"))
at_most: Callable[[FloatLanes, float], FloatLanes] = define(_TYPE(_TYPE, _NUMBER), _choice("<"))
all_below: Callable[[FloatLanes, float], bool] = define(types.boolean(_TYPE, _NUMBER), _all_below)

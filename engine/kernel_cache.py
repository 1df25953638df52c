"""A cache of compiled kernels that notices a change in any step or constant that they are built from.

numba's own looks only at the kernel's file, so after an upgrade in place it could run the old arithmetic.
"""

from collections.abc import Iterator
from functools import cache
from hashlib import sha256
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.core.caching import FunctionCache

_LIBRARIES = ("math", "numba", "numpy")


class KernelCache(FunctionCache):  # type: ignore[misc]
    def _index_key(self, signature: Any, codegen: Any) -> tuple[Any, ...]:
        return *super()._index_key(signature, codegen), _fingerprint(self._py_func)


@cache
def _fingerprint(function: FunctionType) -> bytes:
    """Of the function's file, and of all that it names: as a global, or as an attribute of a module."""
    names = sorted(set(_names(function.__code__)))
    spaces = [function.__globals__]
    spaces += [vars(each) for each in map(function.__globals__.get, names) if _is_own_module(each)]
    named = (space[name] for space in spaces for name in names if name in space)
    found = (each for each in named if getattr(each, "py_func", None) is not function)
    return sha256(b"\0".join([_of_file(function.__code__.co_filename), *map(_of_value, found)])).digest()


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)


def _is_own_module(value: object) -> bool:
    return isinstance(value, ModuleType) and value.__name__.partition(".")[0] not in _LIBRARIES


def _of_value(value: object) -> bytes:
    if isinstance(function := getattr(value, "py_func", None), FunctionType):
        return _fingerprint(function)
    if isinstance(value, FunctionType):  # an operation on lanes, or what writes its instructions
        return _of_file(value.__code__.co_filename) + _of_value(getattr(value, "emit", None))
    if isinstance(value, np.ndarray):
        return value.tobytes()
    if isinstance(value, tuple):
        return b",".join(map(_of_value, value))
    return repr(value).encode() if isinstance(value, int | float | str | bytes | np.generic) else b""


@cache
def _of_file(name: str) -> bytes:
    return sha256(Path(name).read_bytes()).digest()

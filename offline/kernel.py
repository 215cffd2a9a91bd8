"""How numerical kernels are compiled, and the types of the arrays that they take."""

from collections.abc import Callable, Iterable
from functools import cache
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Records: TypeAlias = Any
"""A structured array. Kernels read a field as `row.name`; Python code as `rows["name"]`."""
Record: TypeAlias = Any

_Row = TypeVar("_Row", bound=tuple[float, ...])
_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile on first use and keep the result on disk. Threads can run kernels side by side."""
    compiled = numba.njit(cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True)
    return cast(_Function, compiled(function))


def inner(function: _Function) -> _Function:
    """Mark a function that only kernels call. Without a Python wrapper it compiles much sooner."""
    return cast(_Function, register_jitable(error_model="numpy", no_cfunc_wrapper=True)(function))


def light(function: _Function) -> _Function:
    """Mark an `inner` function that allocates no array, and calls nothing that does.

    It is compiled without reference counting, which would cost more than its work where it is
    handed many arrays.
    """
    compiled = register_jitable(error_model="numpy", no_cfunc_wrapper=True, _nrt=False)
    return cast(_Function, compiled(function))


def inlined(function: _Function) -> _Function:
    """Mark a small `light` function of a hot loop, where passing its arrays would cost too much."""
    compiled = register_jitable(
        error_model="numpy", no_cfunc_wrapper=True, _nrt=False, forceinline=True
    )
    return cast(_Function, compiled(function))


def records(kind: type[_Row], rows: Iterable[_Row]) -> Records:
    """Convert named tuples of ints and floats to the structured array that a kernel takes."""
    return np.array(list(rows), _dtype(kind))


def columns(kind: type[_Row], *fields: NDArray[Any] | int) -> Records:
    """The same from an array for each field, or one value for all rows."""
    rows = np.empty(np.size(fields[0]), _dtype(kind))
    for name, values in zip(kind.__annotations__, fields, strict=True):
        rows[name] = values
    return rows


@cache
def _dtype(kind: type) -> Records:
    fields = kind.__annotations__.items()
    return np.dtype([(name, "i8" if field is int else "f8") for name, field in fields])

"""Calling the engine's C functions from compiled loops.

Functions are passed by address. numba can also take ctypes functions, but works out their types
anew at every call, which takes longer than EPANET needs to solve a small network.
"""

import ctypes
from functools import cache
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from qanat.core.arrays import Floats, Ints
from qanat.core.jit import compiled
from qanat.epanet.codes import ITERATIONS, LAST_WARNING, RELATIVE_ERROR, Status

_UNBALANCED, _UNSTABLE = int(Status.UNBALANCED), int(Status.UNSTABLE)
_UNSOLVABLE = int(Status.UNSOLVABLE)


@cache
def address(library: ctypes.CDLL, function: str) -> int:
    """Where the toolkit's `EN_<function>` is."""
    return ctypes.cast(getattr(library, f"EN_{function}"), ctypes.c_void_p).value or 0


@intrinsic
def call(typing_context: Any, function: Any, arguments: Any) -> Any:
    """Call a C function that returns an int. Pass ints as `np.int32`, pointers as addresses."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        passed = cgutils.unpack_tuple(builder, values[1], len(arguments))
        prototype = cgutils.ir.FunctionType(cgutils.int32_t, [value.type for value in passed])
        return builder.call(builder.inttoptr(values[0], prototype.as_pointer()), passed)

    return types.int32(function, arguments), emit


@compiled(nogil=True)
def gather(getter: int, handle: int, code: int, indexes: Ints, values: Floats) -> None:
    """Read a property of the elements with these indexes, which start at 0, into `values`."""
    for k in range(len(indexes)):
        target = values.ctypes.data + 8 * k
        call(getter, (handle, np.int32(indexes[k] + 1), np.int32(code), target))


@compiled(nogil=True)
def record_steps(
    engine: tuple[int, int, int],
    handle: int,
    probes: Ints,
    scales: Floats,
    trials: float,
    clock: Any,
    steps: Ints,
    values: Floats,
) -> int:
    """Solve steps until `steps` is full or the run ends; return how many were solved.

    A row of `probes` is a getter, an element's engine index and a property. A row of `steps` gets
    the time, the status as `Project.solve_step` gives it, and the seconds to the next step. A row
    of `values` gets the solver's relative error, and then what the probes read.
    """
    run, advance, get_statistic = engine
    for row in range(len(steps)):
        status = np.int64(call(run, (handle, clock.ctypes.data)))
        steps[row, 0], steps[row, 2] = clock[0], 0
        target = values.ctypes.data + 8 * row * len(scales)
        call(get_statistic, (handle, np.int32(ITERATIONS), target))
        if status <= LAST_WARNING and status != _UNBALANCED and values[row, 0] > trials:
            status = np.int64(_UNSTABLE)
        call(get_statistic, (handle, np.int32(RELATIVE_ERROR), target))
        unsolvable = status > LAST_WARNING or values[row, 0] != values[row, 0]
        for k in range(len(probes)):
            index, code = np.int32(probes[k, 1]), np.int32(probes[k, 2])
            call(probes[k, 0], (handle, index, code, target + 8 * (k + 1)))
            values[row, k + 1] *= scales[k + 1]
        if unsolvable or call(advance, (handle, clock.ctypes.data)) > LAST_WARNING:
            steps[row, 1] = _UNSOLVABLE
            return row + 1
        steps[row, 1], steps[row, 2] = status, clock[0]
        if clock[0] == 0:
            return row + 1
    return len(steps)

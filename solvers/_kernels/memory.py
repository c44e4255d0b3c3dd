"""Plain access to memory, for kernels that call each other millions of times a second.

Numba passes an array as seven words or more, and checks each index for its sign. A *pointer* is
one word and a *grid* two. ``grid[row, column]`` is an entry, and ``grid + rows`` is the part that
starts so many rows down. No index is checked.
"""

import operator
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from sdmaopt.solvers._kernels.lanes import REALS, Register, instruction, lanes

# For annotations: these exist only inside kernels.
Grid: TypeAlias = Any
Pointer: TypeAlias = Any

_INTEGER = ir.IntType(64)
_PLACE = types.UniTuple(types.int64, 2)


class _GridType(Register):
    layout = ir.LiteralStructType([ir.DoubleType().as_pointer(), _INTEGER])


_grid = _GridType("grid")


@intrinsic
def grid_of(typing_context: Any, matrix: Any) -> Any:
    """A C-contiguous matrix of floats as a grid."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = context.make_array(matrix)(context, builder, values[0])
        grid = builder.insert_value(_grid.layout(ir.Undefined), array.data, 0)
        return builder.insert_value(grid, builder.extract_value(array.shape, 1), 1)

    return _grid(matrix), generate


@intrinsic
def pointer_to(typing_context: Any, vector: Any) -> Any:
    """A contiguous array as a pointer."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.make_array(vector)(context, builder, values[0]).data

    return types.CPointer(vector.dtype)(vector), generate


def _address(builder: Any, grid: Any, row: Any, column: Any) -> Any:
    offset = builder.add(builder.mul(row, builder.extract_value(grid, 1)), column)
    return builder.gep(builder.extract_value(grid, 0), [offset], inbounds=True)


def _entry(builder: Any, grid: Any, place: Any) -> Any:
    return _address(builder, grid, *(builder.extract_value(place, axis) for axis in (0, 1)))


@instruction(types.float64, _grid, _PLACE, symbol=operator.getitem)
def _get(builder: Any, grid: Any, place: Any) -> Any:
    return builder.load(_entry(builder, grid, place))


@instruction(types.none, _grid, _PLACE, types.float64, symbol=operator.setitem)
def _set(builder: Any, grid: Any, place: Any, number: Any) -> None:
    builder.store(number, _entry(builder, grid, place))


@instruction(_grid, _grid, types.int64, symbol=operator.add)
def _below(builder: Any, grid: Any, rows: Any) -> Any:
    return builder.insert_value(grid, _address(builder, grid, rows, _INTEGER(0)), 0)


@instruction(lanes, _grid, types.int64, types.int64)
def load(builder: Any, grid: Any, row: Any, column: Any) -> Any:
    """The entries of a row, from that column on."""
    address = _address(builder, grid, row, column)
    return builder.load(builder.bitcast(address, REALS.as_pointer()), align=8)


@instruction(types.none, _grid, types.int64, types.int64, lanes)
def store(builder: Any, grid: Any, row: Any, column: Any, values: Any) -> None:
    address = _address(builder, grid, row, column)
    builder.store(values, builder.bitcast(address, REALS.as_pointer()), align=8)


@instruction(types.int64, types.CPointer(types.int64))
def take_ticket(builder: Any, counter: Any) -> Any:
    """Add 1 to a counter that threads share, and return what it was."""
    return builder.atomic_rmw("add", counter, _INTEGER(1), "monotonic")

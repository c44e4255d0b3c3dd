"""What every reader returns: named arrays, whose data is loaded only on request."""

import dataclasses
from collections.abc import Callable, Sequence

import numpy as np

from sdmaopt._files.disk import MAX_VARIABLES, check_shape
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import Array

NUMERIC_KINDS = "biufc"  # of dtypes; booleans count, since a mask is an assignment


@dataclasses.dataclass(frozen=True)
class Variable:
    shape: tuple[int, ...]
    read: Callable[[], Array]
    numeric: bool = True
    mapped: bool = False  # reading allocates nothing, so the size limit is on the part used
    listed: bool = True  # False for a cell's element when the whole cell is a variable too


@dataclasses.dataclass
class Contents:
    """A file's variables, and what its format says about them."""

    variables: dict[str, Variable] = dataclasses.field(default_factory=dict)
    ordered: bool = False  # a 3-D array is user, subcarrier, antenna unless told otherwise
    matlab: bool = False  # trailing axes of length 1 may be missing
    notes: list[str] = dataclasses.field(default_factory=list)

    def add(self, name: str, variable: Variable) -> None:
        if len(self.variables) >= MAX_VARIABLES:
            raise InputError(f"the file is over the limit of {MAX_VARIABLES:,} variables")
        self.variables[name] = variable

    def add_array(self, name: str, array: Array) -> None:
        self.add(name, Variable(array.shape, lambda: array, array.dtype.kind in NUMERIC_KINDS))

    def add_cell(self, name: str, shape: Sequence[int]) -> None:
        """If a cell's elements ``name[i]`` are alike, offer them as one array, cell axes first."""
        names = [f"{name}[{i}]" for i in range(int(np.prod(shape)))]
        parts = [part for each in names if (part := self.variables.get(each)) and part.numeric]
        if len(parts) < len(names) or len({part.shape for part in parts}) != 1:
            return
        outer = tuple(size for size in shape if size > 1)

        def stack() -> Array:
            stacked = np.stack([part.read() for part in parts])
            return stacked.reshape(*outer, *parts[0].shape, order="F")

        for each, part in zip(names, parts, strict=True):
            self.variables[each] = dataclasses.replace(part, listed=False)
        self.add(name, Variable((*outer, *parts[0].shape), stack))

    def load(self, name: str) -> Array:
        if not self.variables[name].mapped:
            check_shape(name, self.variables[name].shape)
        return self.variables[name].read()


class UnclearFile(InputError):
    """The file can be read in several ways. ``flags`` pick a likely one."""

    def __init__(self, message: str, flags: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.flags = list(flags)

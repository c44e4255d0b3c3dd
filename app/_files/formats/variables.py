"""What every reader returns: named arrays, whose data is loaded only on request.

A reader leaves out no name. What it cannot read is a variable that refuses to be loaded.
"""

import dataclasses
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from sdmaopt._files.disk import check_shape, check_variables
from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import Array

NUMERIC_KINDS = "biufc"  # of dtypes; booleans count, since a mask is an assignment


@dataclasses.dataclass(frozen=True)
class Variable:
    shape: tuple[int, ...]
    read: Callable[[], Array]
    kind: str  # of its dtype
    mapped: bool = False  # reading allocates nothing, so the size limit is on the part used
    listed: bool = True  # False for an element of a whole, a range or a sparse matrix: not offered
    stacked: int = 0  # so many first axes count the elements of a cell or struct array
    unsqueezed: tuple[int, ...] | None = None  # a cell's shape with its axes of length 1

    @property
    def numeric(self) -> bool:
        return self.kind in NUMERIC_KINDS


@dataclasses.dataclass
class Contents:
    """A file's variables, and what its format says about them."""

    variables: dict[str, Variable] = dataclasses.field(default_factory=dict)
    ordered: bool = False  # a 3-D array is user, subcarrier, antenna unless told otherwise
    declared: bool = False  # likewise a 4-D array, as in a problem file or under a table's header
    matlab: bool = False  # trailing axes of length 1 may be missing
    notes: list[str] = dataclasses.field(default_factory=list)
    lengths: dict[str, int] = dataclasses.field(default_factory=dict)  # of cells and struct arrays
    # A reader for each attribute of a plain HDF5 file, where settings are often kept.
    attributes: dict[str, Callable[[], Array]] = dataclasses.field(default_factory=dict)

    def add(self, name: str, variable: Variable) -> None:
        check_variables(len(self.variables) + 1)
        self.variables[name] = variable

    def add_array(self, name: str, array: Array) -> None:
        self.add(name, Variable(array.shape, lambda: array, array.dtype.kind))

    def add_unreadable(self, name: str, what: str) -> None:
        def refuse() -> Array:
            raise InputError(
                f"{name} is {what}, and cannot be read; save plain numbers or characters"
            )

        self.add(name, Variable((), refuse, "O", listed=False))

    @contextmanager
    def collecting(self, name: str) -> Iterator[None]:
        """Keep ``name`` as unreadable if the block adds no variable for it."""
        before = len(self.variables)
        yield
        if name and len(self.variables) == before:
            self.add_unreadable(name, "an empty struct or of an unknown type")

    def add_cell(self, name: str, shape: Sequence[int]) -> None:
        """If a cell's elements ``name[i]`` are alike, offer them as one array, cell axes first."""
        self.lengths[name] = math.prod(shape)
        names = [f"{name}[{i}]" for i in range(self.lengths[name])]
        if self._alike(names):
            whole = _stack([self.variables[each] for each in names], [n for n in shape if n > 1])
            unsqueezed = (*shape, *self.variables[names[0]].shape)
            self.variables[name] = dataclasses.replace(whole, unsqueezed=unsqueezed)
            self.unlist(names)

    def gather_fields(self) -> None:
        """Where all elements have a like array in a field, offer ``name[:].field`` instead."""
        for first, variable in list(self.variables.items()):
            match = re.fullmatch(r"(.*)\[0\]((?:\.[^.\[]+)+)", first)
            if match and variable.listed and math.prod(variable.shape) > 1:
                owner, field = match.groups()
                names = [f"{owner}[{i}]{field}" for i in range(self.lengths.get(owner, 0))]
                if len(names) > 1 and self._alike(names):
                    whole = _stack([self.variables[each] for each in names], [len(names)])
                    self.variables[f"{owner}[:]{field}"] = whole
                    self.unlist(names)

    def unlist(self, names: Iterable[str]) -> None:
        """Stop offering these variables. They can still be asked for by name."""
        for name in names:
            self.variables[name] = dataclasses.replace(self.variables[name], listed=False)

    def find(self, name: str) -> Variable | None:
        """The variable of this name, in which ``[:]`` stacks all elements along a first axis."""
        owner, every, rest = name.partition("[:]")
        if name in self.variables or not every:
            return self.variables.get(name)
        names = [f"{owner}[{i}]{rest}" for i in range(self.lengths.get(owner, 0))]
        if not names and rest:  # a single struct has no index
            names = [owner + rest]
        parts = [self.find(each) for each in names]
        if not (found := [part for part in parts if part]):
            return None
        for each, part in zip(names, parts, strict=True):
            if not part or part.shape != found[0].shape or not part.numeric:
                fault = f"has shape {part.shape}" if part and part.numeric else "holds no numbers"
                raise InputError(
                    f"{name} needs arrays of one shape, such as {found[0].shape}; {each} {fault}"
                )
        return _stack(found, [len(found)])

    def holds(self, name: str) -> bool:
        """Whether the file has this name in any form: as a variable, struct, cell or group."""
        return name in self.variables or bool(self.parts(name))

    def parts(self, name: str) -> list[str]:
        """The variables inside a struct, cell or group, at any depth. With no name, all."""
        starts = (f"{name}.", f"{name}/", f"{name}[") if name else ("",)
        return [each for each in self.variables if each.startswith(starts)]

    def members(self, name: str) -> dict[str, str]:
        """The full name of each field of a struct or group; with no name, of the file."""
        pattern = re.compile(rf"{re.escape(name)}{'[./]' * bool(name)}([^./\[]+)")
        return {found[1]: found[0] for each in self.parts(name) if (found := pattern.match(each))}

    def load(self, name: str) -> Array:
        if not self.variables[name].mapped:
            check_shape(name, self.variables[name].shape)
        return self.variables[name].read()

    def _alike(self, names: list[str]) -> bool:
        parts = [part for each in names if (part := self.variables.get(each)) and part.numeric]
        return len(parts) == len(names) and len({part.shape for part in parts}) == 1


def sparse_variable(
    shape: tuple[int, int], kind: str, entries: Callable[[], tuple[Array, Array, Array]]
) -> Variable:
    """A sparse matrix that is read as a full one. ``entries`` gives rows, columns and values."""

    def read() -> Array:
        rows, columns, values = entries()
        full = np.zeros(shape, values.dtype)
        full[rows, columns] = values
        return full

    return Variable(shape, read, kind, listed=False)


def _stack(parts: list[Variable], outer: list[int]) -> Variable:
    shape = (*outer, *parts[0].shape)

    def read() -> Array:
        return np.stack([part.read() for part in parts]).reshape(shape, order="F")

    kind = max((part.kind for part in parts), key=NUMERIC_KINDS.index)
    return Variable(shape, read, kind, stacked=len(outer) + parts[0].stacked)

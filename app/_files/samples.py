"""A problem for each sample of a channel file."""

import inspect
from collections.abc import Sequence
from typing import Any, overload

import numpy as np

from sdmaopt._files.disk import PathLike, check_shape
from sdmaopt._files.layouts.channels import Request
from sdmaopt._files.problems import load_problem, make_problem, read_parts
from sdmaopt.models._problem import Array, Problem

_OF_THE_CHANNEL = ("var", "axes", "conjugate", "users", "subcarriers")


def load_samples(path: PathLike, **keywords: Any) -> Sequence[Problem]:
    """A problem for each sample in a file, whose ``axes`` name a ``sample`` axis.

    The keywords are those of ``load_problem``, and hold for every sample. A problem is made when
    it is taken, so a bad sample raises ``InputError`` only then, and ``verify`` gives it a row.
    """
    arguments = inspect.signature(load_problem).bind(path, **keywords)
    arguments.apply_defaults()
    given = arguments.kwargs
    request = Request(**{name: given.pop(name) for name in _OF_THE_CHANNEL})
    return Samples(*read_parts(path, request, given, samples=True))


class Samples(Sequence[Problem]):
    """Problems that differ only in their channels, which have shape (samples, K, N, [R,] M)."""

    def __init__(self, channels: Array, stored: dict[str, Any], given: dict[str, Any]) -> None:
        check_shape("a sample", channels.shape[1:])
        self._channels, self._stored, self._given = channels, stored, given
        # With a zero channel: it refuses bad settings at once, and blames no sample for them.
        self.blank = make_problem(np.zeros(channels.shape[1:]), stored, given)

    def __len__(self) -> int:
        return len(self._channels)

    @overload
    def __getitem__(self, index: int) -> Problem: ...

    @overload
    def __getitem__(self, index: slice) -> "Samples": ...

    def __getitem__(self, index: int | slice) -> "Problem | Samples":
        make = Samples if isinstance(index, slice) else make_problem
        return make(self._channels[index], self._stored, self._given)

    def __repr__(self) -> str:
        return f"<{len(self)} samples of {self.blank!r}>"

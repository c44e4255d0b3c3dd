"""A problem for each sample, or each slot, of a channel file."""

from collections.abc import Sequence
from typing import Any, overload

import numpy as np

from sdmaopt._files.disk import PathLike, check_shape
from sdmaopt._files.problems import make_problem, read_parts
from sdmaopt.models._problem import Array, Problem


def load_samples(path: PathLike, **keywords: Any) -> Sequence[Problem]:
    """A problem for each sample in a file, whose ``axes`` name a ``sample`` axis.

    The keywords are those of ``load_problem``, and hold for every sample. A problem is made when
    it is taken, so a bad sample raises ``InputError`` only then, and ``verify`` gives it a row.
    """
    return Series("sample", *read_parts(path, keywords, "sample"))


def load_slots(path: PathLike, **keywords: Any) -> Sequence[Problem]:
    """A problem for each slot in a file, whose ``axes`` name a ``slot`` axis.

    With ``sionna`` or ``deepmimo``, that is time. The keywords are those of ``load_problem``, and
    hold in every slot. A problem is made when it is taken, so a bad slot raises ``InputError``
    only then. A problem, or a slice of the sequence, pickles without the other slots.
    """
    return Series("slot", *read_parts(path, keywords, "slot"))


class Series(Sequence[Problem]):
    """Problems that differ only in their channels (K, N, [R,] M): one for each sample or slot."""

    def __init__(
        self, axis: str, channels: Array, stored: dict[str, Any], given: dict[str, Any]
    ) -> None:
        check_shape(f"a {axis}", channels.shape[1:])
        self._axis, self._channels, self._stored, self._given = axis, channels, stored, given
        # With a zero channel: it refuses bad settings at once, and blames no channel for them.
        self.blank = make_problem(np.zeros(channels.shape[1:]), stored, given)

    def __len__(self) -> int:
        return len(self._channels)

    @overload
    def __getitem__(self, index: int) -> Problem: ...

    @overload
    def __getitem__(self, index: slice) -> "Series": ...

    def __getitem__(self, index: int | slice) -> "Problem | Series":
        parts = self._channels[index], self._stored, self._given
        return Series(self._axis, *parts) if isinstance(index, slice) else make_problem(*parts)

    def __repr__(self) -> str:
        return f"<{len(self)} {self._axis}s of {self.blank!r}>"

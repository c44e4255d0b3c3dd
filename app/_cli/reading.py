"""The files that grading takes, as the flags describe them: many channels, and allocations."""

from sdmaopt._cli.options import Flags, keywords_from
from sdmaopt._files.allocations import Loaded, load_allocation
from sdmaopt._files.allocations.target import Target
from sdmaopt._files.layouts.channels import Request, Source
from sdmaopt._files.problems import read_channel
from sdmaopt._files.samples import Series
from sdmaopt.models._problem import Problem


def series_from(file: str, flags: Flags, axis: str) -> tuple[Series, Source]:
    """A problem for each ``sample`` or ``slot`` of a file, and where the channels came from."""
    channels, stored, source = read_channel(file, Request.of(flags), axis)
    given = keywords_from(flags, channels.shape[1], source.notes)
    return Series(axis, channels, stored, given), source


def allocation_from(path: str, flags: Flags, problem: Problem, source: Source) -> Loaded:
    """The allocation in a file. If the source has samples or slots, one for each of them."""
    target = Target.of(problem, source.reading, source.kept)
    var, axes = flags["allocation_var"], flags["allocation_axes"]
    return load_allocation(path, target, var, axes, flags["users_from_1"])

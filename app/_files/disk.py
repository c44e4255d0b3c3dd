"""Opening files within stated limits, and writing them atomically."""

import math
import os
import secrets
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sdmaopt.models._errors import InputError
from sdmaopt.models._problem import MAX_ENTRIES
from sdmaopt.models._problem.rules import MOST_LEVELS

PathLike = str | os.PathLike[str]
MAX_TEXT_BYTES = 2**29
MAX_DEPTH = 32
MAX_VARIABLES = 200_000
MAX_TABLE_VALUES = 10_000  # in a table of rates, with its headers and unused columns
_LFS_POINTER = b"version https://git-lfs"


@contextmanager
def reading(path: PathLike) -> Iterator[Path]:
    """Check that there is a file to read, and put its name on whatever goes wrong with it."""
    file = Path(path)
    try:
        if not file.is_file():
            raise InputError("not a regular file" if file.exists() else "no such file")
        if not file.stat().st_size:
            raise InputError("the file is empty")
        with file.open("rb") as stream:
            if stream.read(len(_LFS_POINTER)) == _LFS_POINTER:
                raise InputError("this is a Git LFS pointer; fetch its data with git lfs pull")
        yield file
    except InputError as error:
        error.args = (f"{file}: {error}",)
        raise
    except PermissionError:
        raise InputError(f"{file}: permission denied") from None
    except Exception as error:  # a damaged file can make a library's parser raise anything
        detail = str(error).partition("\n")[0] or type(error).__name__
        raise InputError(f"{file}: truncated or damaged ({detail:.150})") from None


def check_shape(name: str, shape: tuple[int, ...]) -> None:
    """Refuse a declared shape before anything is allocated for it."""
    if min(shape, default=0) < 0 or math.prod(shape) > MAX_ENTRIES:
        raise InputError(
            f"{name} declares shape {shape}, over the limit of {MAX_ENTRIES:,} entries"
        )


def check_variables(count: int) -> None:
    if count > MAX_VARIABLES:
        raise InputError(f"the file is over the limit of {MAX_VARIABLES:,} variables")


def check_table_size(values: int, name: str = "this") -> None:
    """Refuse a table of rates by the number of its values, before any of them is parsed."""
    if values > MAX_TABLE_VALUES:
        raise InputError(
            f"{name} is too large for a table of rates, which may have {MOST_LEVELS} levels and "
            f"{MAX_TABLE_VALUES:,} values"
        )


def check_depth(depth: int) -> None:
    if depth > MAX_DEPTH:
        raise InputError(f"data is nested over the limit of {MAX_DEPTH} levels")


def check_destination(
    path: PathLike, suffixes: Collection[str], inputs: Collection[PathLike | None] = ()
) -> Path:
    """Refuse, before any work is done, a file that could not or should not be written."""
    file = Path(path)
    if file.suffix.lower() not in suffixes:
        raise InputError(f"{file}: the name must end in one of {', '.join(suffixes)}")
    if file.is_dir() or not file.parent.is_dir():
        raise InputError(
            f"{file}: {'is a folder' if file.is_dir() else 'its folder does not exist'}"
        )
    if not os.access(file.parent, os.W_OK):
        raise InputError(f"{file}: its folder is not writable")
    if file.exists() and any(
        each and os.path.exists(each) and file.samefile(each) for each in inputs
    ):
        raise InputError(f"{file}: writing here would replace an input file")
    return file


@contextmanager
def writing(path: PathLike) -> Iterator[Path]:
    """A temporary name with the same suffix, which takes the file's place once it is written."""
    file = Path(os.path.realpath(path))
    draft = file.with_name(f".{secrets.token_hex(6)}{Path(path).suffix.lower()}")
    try:
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        os.replace(draft, file)
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror or error}") from None
    finally:
        with suppress(OSError):
            draft.unlink()


def write_text(path: PathLike, text: str) -> None:
    with writing(path) as draft:
        draft.write_text(text, encoding="utf-8", errors="backslashreplace", newline="")

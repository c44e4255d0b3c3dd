"""Text as editors and spreadsheets save it: encodings, names, JSON and TOML."""

import codecs
import difflib
import json
import re
import tomllib
from collections.abc import Collection
from pathlib import Path
from typing import Any

from sdmaopt._files.disk import MAX_DEPTH, MAX_TEXT_BYTES, check_depth
from sdmaopt._files.values import COMMA_NUMBER, parse_number
from sdmaopt.models._errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UNDECODED = "\N{REPLACEMENT CHARACTER}"
_NOT_UTF8 = "is in an unknown encoding; save the file as UTF-8"


def read_text(file: Path) -> str:
    """The file's text with plain line ends. Bytes of an unknown code page become U+FFFD."""
    if file.stat().st_size > MAX_TEXT_BYTES:
        raise InputError(f"a text file may have {MAX_TEXT_BYTES:,} bytes at most; use .npy or .h5")
    data = file.read_bytes()
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and data[:2].count(0) == 1:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    text = data.decode(encoding, errors="replace").lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text or data.startswith((b"\x80", b"\x93NUMPY", b"PK\x03", b"\x89HDF")):
        raise InputError(f"this is binary data, not the text that {file.suffix} stands for")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ")


def normal_name(name: str) -> str:
    """A header or key without its case and spacing: ``Min Rates`` and ``minRates`` are one name."""
    if not any(map(str.isalpha, name)):  # a range of users, such as 0-3
        return name.strip()
    return re.sub(
        r"[\s_-]+", "_", re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", "_", name.strip())
    ).lower()


def read_json(file: Path) -> Any:
    text = read_text(file)
    # A title or comment may stand above the data, if it could not be a piece of the data.
    title = re.match(r'(?:(?:[ \t]*(?:#|//).*|[^{}\[\]"\n]*)\n){1,20}(?=\s*[{\[])', text)
    if title:
        text = "\n" * title[0].count("\n") + text[title.end() :]
        text = text.rstrip().removesuffix("```") if "```" in title[0] else text
    try:
        data = json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        line = text[error.pos - error.colno + 1 : error.pos + 1]
        if (column := line.rfind(_UNDECODED)) >= 0 and error.colno - column <= 3:
            raise InputError(f"line {error.lineno}, column {column + 1} {_NOT_UTF8}") from None
        raise InputError(f"not valid JSON: {error}") from None
    except RecursionError:
        check_depth(MAX_DEPTH + 1)
    return data


def read_toml(file: Path, keys: Collection[str]) -> dict[str, Any]:
    """A table with normal key names. ``keys`` tell a title line from a mistyped setting."""
    lines = read_text(file).split("\n")
    first = next((i for i, line in enumerate(lines) if line.strip()), 0)
    word = normal_name((re.findall(r"[\w-]+", lines[first]) or [""])[0])
    if not re.search(r"[=\[#]", lines[first]) and not difflib.get_close_matches(word, keys, 1, 0.8):
        lines[first] = ""
    for i, line in enumerate(lines):
        if match := re.fullmatch(r"\s*([A-Za-z][\w -]*?)\s*=(.*)", line):
            key, value = re.sub(" +", "_", match[1]), match[2]
            if comma := re.fullmatch(rf"\s*({COMMA_NUMBER})\s*(#.*)?", value):
                value = repr(parse_number(comma[1], f"line {i + 1}"))
            lines[i] = f"{key}={value}"
    try:
        data = tomllib.loads("\n".join(lines))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"not valid TOML: {error}") from None
    except RecursionError:
        check_depth(MAX_DEPTH + 1)
    if not data:
        raise InputError("the file holds no settings")
    return _normalised(data, 0)


def check_decoded(value: Any, place: str) -> None:
    """Refuse text, or a flat list or table with text, whose meaning was lost in decoding."""
    items = [*value, *value.values()] if isinstance(value, dict) else value
    for item in items if isinstance(items, list) else [items]:
        if isinstance(item, str) and _UNDECODED in item:
            raise InputError(f"{place}: the text {item!r:.60} {_NOT_UTF8}")


def with_normal_keys(table: dict[str, Any]) -> dict[str, Any]:
    return _without_repeats([(normal_name(key), value) for key, value in table.items()])


def _normalised(value: Any, depth: int) -> Any:
    """Normal key names throughout, except in solvers' options, whose names are their own."""
    check_depth(depth)
    if isinstance(value, str):
        check_decoded(value, "a value")
    if isinstance(value, list):
        return [_normalised(item, depth + 1) for item in value]
    if not isinstance(value, dict):
        return value
    return {
        key: item if key.endswith("_options") else _normalised(item, depth + 1)
        for key, item in with_normal_keys(value).items()
    }


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise InputError(f"the key {key!r:.60} appears twice")
        table[key] = value
    return table

"""A table of rates that was typed or saved from a spreadsheet, as named columns."""

import itertools
import re

from sdmaopt._files.disk import MAX_TABLE_VALUES, check_table_size
from sdmaopt._files.formats.csv_cells import Row, find_delimiter, is_number, split_rows
from sdmaopt._files.formats.csv_matrix import drop_totals
from sdmaopt._files.rate_tables.cells import Sheet, as_number, is_reserved, is_scheme, is_value
from sdmaopt._files.rate_tables.headers import Kind, header_kind, is_unit
from sdmaopt.models._errors import InputError

_SPREADSHEET_ERROR = re.compile(r"#[A-Z][A-Z0/]+[!?]|#N/?[AV]|#{4,}")
_QUALIFIER = r"min\w*\.?|req\w*\.?|target|least|spectral|code|coding|data|bits?|per"
_MOST_WORDS = 40  # in a header of two columns


def typed_sheet(text: str, notes: list[str]) -> Sheet:
    """The table in this text. Whatever stands above the first numbers is a title or the header."""
    words = itertools.islice(re.finditer(r"[^\s,;|]+", text), MAX_TABLE_VALUES + 1)
    check_table_size(len(list(words)))
    delimiter = find_delimiter(text, is_value)
    rows = [row for row in split_rows(text, delimiter) if not _is_rule(row)]
    first = _first_data(rows)
    data = [row for row in rows[first:] if not _is_remark(row)]
    drop_totals(data, notes)
    # The words "out of range" may have been split into cells.
    levels = [row for row in data if not is_reserved(row)] or data
    width = max(len(row.cells) for row in levels)
    header = _header(rows[:first], width, text.split("\n") if delimiter == " " else None)
    if header is None:
        if first and delimiter == ",":
            _refuse_split_decimals(rows[first - 1], data)
        return Sheet([""] * width, data)
    if wide := next((row for row in levels if len(row.cells) > len(header.cells)), None):
        raise InputError(f"row {wide.number} has more cells than the header")
    under = [row for row in rows[:first] if row.number > header.number and not _is_remark(row)]
    damaged = [row for row in under if any(map(is_value, row.cells))]  # here, it is no title
    return Sheet(header.cells, damaged + data)


def _first_data(rows: list[Row]) -> int:
    """The index of the first row of data. A title may hold a number too, but among more words."""
    for least in (2, 1):
        for place, row in enumerate(rows):
            numbers = any(is_number(cell) or as_number(cell) is not None for cell in row.cells)
            values = sum(map(is_value, row.cells)) + sum(map(is_scheme, row.cells))
            if numbers and (values >= least or len(row.cells) <= 2) and not _is_remark(row):
                return place
    raise InputError("expected rows of numbers, such as the least SINR in dB, and bps/Hz")


def _is_remark(row: Row) -> bool:
    failed = len(row.cells) > 1 and _SPREADSHEET_ERROR.fullmatch(row.cells[0])
    return row.cells[0].startswith(("#", "```")) and not failed


def _is_rule(row: Row) -> bool:
    """Whether this is a line drawn across the table, as Markdown has under its header."""
    return bool(re.fullmatch(r"[-=:+|]*(--|==|:-|-:)[-=:+|]*", "".join(row.cells)[:200]))


def _header(above: list[Row], width: int, lines: list[str] | None) -> Row | None:
    """The nearest row that names columns; failing that, the nearest with a cell for each.

    ``lines`` are those of a file that was split at its spaces.
    """
    for place, row in sorted(enumerate(above), key=lambda each: (_is_remark(each[1]), -each[0])):
        cells = _without_mark(row, width)
        if lines and len(cells) > width:
            cells = _whole_names(lines[row.number - 1], cells, width)
        names = _grouped(row.number, cells, width) if lines and len(cells) > width else cells
        if place and _continues(names, upper := _without_mark(above[place - 1], width), width):
            pairs = itertools.zip_longest(upper, names, fillvalue="")
            names = [" ".join(pair).strip() for pair in pairs]
        if _kinds_named(names) >= (1 if _fits(cells, width) else min(2, width)):
            return Row(row.number, names)
    return above[-1] if above and _fits(above[-1].cells, width) else None


def _fits(cells: list[str], width: int) -> bool:
    """Whether a row has a cell for each column, and is no title such as "MCS table"."""
    return len(cells) == width and not re.search(r"\btable\b", " ".join(cells), re.I)


def _without_mark(row: Row, width: int) -> list[str]:
    """The row's cells without a lone ``#``, unless that is needed as the name of a column."""
    return [cell for cell in row.cells if cell != "#" or len(row.cells) == width]


def _continues(lower: list[str], upper: list[str], width: int) -> bool:
    """Whether a row is the second line of a header: units, or the rest of some names."""
    if any(map(is_value, lower)):  # such as CQI 0
        return False
    has_gaps = not all(lower[1:width]) or 1 < len(lower) < width
    return len(upper) == width and (has_gaps or all(map(is_unit, lower)))


def _whole_names(line: str, words: list[str], width: int) -> list[str]:
    """The names that wider spaces part, if there is one for each column; else words with units."""
    if len(apart := re.split(r"\s{2,}", line.strip().lstrip("# "))) == width:
        return apart
    names: list[str] = []
    for word in words:
        bare_unit = is_unit(word) and header_kind(word) is not Kind.BITS
        if names and (word.startswith(("(", "[")) or (bare_unit and names[-1][-1:] not in ")]")):
            names[-1] += f" {word}"
        else:
            names.append(word)
    return names if len(names) >= width else words


def _grouped(number: int, words: list[str], width: int) -> list[str]:
    """A name for each column, from more words than there are columns."""
    if width == 2:  # only the order of the two is at stake
        cuts = range(1, min(len(words), _MOST_WORDS))
        ways = ([" ".join(words[:cut]), " ".join(words[cut:])] for cut in cuts)
        lesser = {Kind.UNKNOWN, Kind.INDEX, Kind.MODULATION}
        return max(ways, key=lambda way: len(set(map(header_kind, way)) - lesser))
    names = [*words[: width - 1], " ".join(words[width - 1 :])]
    if _kinds_named(words) > 1 and not _only_last_is_long(words, names):
        raise InputError(
            f"row {number} has {len(words)} words for {width} columns; part their names by two "
            "spaces, or use commas or tabs throughout"
        )
    return names


def _only_last_is_long(words: list[str], names: list[str]) -> bool:
    """Whether the words that count stand over their own columns, and the rest end the last name."""
    kinds = [header_kind(name) for name in names]
    known = [kind for kind in kinds if kind is not Kind.UNKNOWN]
    late = {header_kind(word) for word in words[len(names) :]} - {kinds[-1]}
    return (
        Kind.SINR in kinds
        and Kind.SINR not in late
        and len(set(known)) == len(known)
        and header_kind(words[len(names) - 1]) in (kinds[-1], Kind.UNKNOWN, Kind.BITS)
        and not any(re.fullmatch(_QUALIFIER, word, re.I) for word in names[:-1])
    )


def _kinds_named(names: list[str]) -> int:
    return len(set(map(header_kind, names)) - {Kind.UNKNOWN})


def _refuse_split_decimals(above: Row, data: list[Row]) -> None:
    """Refuse one column with decimal commas, which looks like two columns of whole numbers."""
    whole = all(cell.isdigit() for row in data for cell in row.cells)
    if whole and len(above.cells) == 1 and header_kind(above.cells[0]) is Kind.EFFICIENCY:
        raise InputError(
            f"row {above.number} names one column, but the rows hold commas: write decimal "
            "points, or name every column"
        )

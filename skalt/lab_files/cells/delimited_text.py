"""Delimited text to a grid: the encoding, the separator and the quoting."""

import codecs
import csv
import io
import re
from itertools import islice

from skalt._exceptions import Message, Option
from skalt.lab_files import limits
from skalt.lab_files.cells.grid import Cell, CodedCells, Grid, Rows
from skalt.lab_files.cells.notation import is_number, is_ratio
from skalt.lab_files.cells.unquoted_text import split_unquoted
from skalt.lab_files.options import Options

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8": (codecs.BOM_UTF8,),
}
# The comma is last, since it also turns up inside numbers.
_DELIMITERS = "\t;|,"
# The csv module needs a delimiter even for one column, so it gets one that text does not hold.
_NO_DELIMITER = "\x1f"
_DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?(?=[\r\n])', re.I)
_SAMPLE_CHARACTERS = 100_000
_SAMPLE_ROWS = 300
_SAMPLE_BYTES = 2000


def read_text(content: bytes, source: str, options: Options) -> Grid:
    text, encoding, notes = _decode(content, source, options.encoding)
    limits.require_shape(source, rows=max(text.count("\n"), text.count("\r")))
    declared = _DECLARED_DELIMITER.match(text)
    delimiter = options.delimiter or (declared[1] if declared else None)
    delimiter = delimiter or _find_delimiter(text[:_SAMPLE_CHARACTERS], options.decimal)
    if delimiter:
        limits.require_shape(source, cells=text.count(delimiter))
    rows, continued_lines = _split(text, source, delimiter or _NO_DELIMITER)
    may_be_blank = rows.starting_with(lambda cell: not cell.strip())
    blank = [index for index in may_be_blank if not "".join(map(str, rows[index])).strip()]
    return Grid(
        source,
        rows.without(blank),
        encoding=encoding,
        delimiter=delimiter,
        notes=notes,
        continued_lines=continued_lines,
    )


def _decode(content: bytes, source: str, given: str | None) -> tuple[str, str, list[str]]:
    """The text, its encoding, and a note if that encoding was only assumed."""
    marked = given or _marked_encoding(content)
    for encoding in [marked] if marked else ["utf-8", "cp1252"]:
        try:
            text = content.decode(encoding)
        except LookupError:
            raise ValueError(
                Message(
                    Option("encoding"), f" is {encoding!r}, which is not a known text encoding."
                )
            ) from None
        except UnicodeError:
            continue
        if "\0" in text:
            row = text.count("\n", 0, text.index("\0")) + 1
            raise ValueError(
                Message(
                    f"{source} cannot be read as text: row {row} holds a zero byte. It is "
                    "damaged, is neither text nor a workbook, or needs another ",
                    Option("encoding"),
                    ".",
                )
            )
        notes: list[str] = []
        if encoding == "cp1252" and not given:
            notes.append(
                Message(
                    f"{source} is not UTF-8, so Western European Windows text (cp1252) was "
                    "assumed. If names look wrong, give ",
                    Option("encoding"),
                    ".",
                )
            )
        return text.lstrip("\ufeff"), encoding, notes
    raise ValueError(
        Message(
            f"{source} cannot be read as {marked or 'UTF-8 or cp1252'} text. If it is a CSV or "
            "TSV file, name its encoding, for example ",
            Option("encoding", "cp1250"),
            ".",
        )
    )


def _marked_encoding(content: bytes) -> str | None:
    """The encoding that the first bytes reveal, if they do."""
    for encoding, marks in _BYTE_ORDER_MARKS.items():
        if content.startswith(marks):
            return encoding
    # In UTF-16 without a mark, every other byte of digits and Latin letters is zero.
    head = content[:_SAMPLE_BYTES]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if 2 * high_bytes.count(0) > len(high_bytes):
            return encoding
    return None


def _find_delimiter(sample: str, decimal: str | None) -> str | None:
    """The first separator that sets numbers apart in a fair share of the rows."""
    scores = {}
    for delimiter in _DELIMITERS:
        lines = io.StringIO(sample, newline="")
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        rows = [row for row in islice(reader, _SAMPLE_ROWS) if len(row) > 1]
        n_with_numbers = sum(any(is_number(c) or is_ratio(c) for c in row) for row in rows)
        # A decimal comma splits every row of data but not the header, and is no separator.
        if rows and not (delimiter == decimal and n_with_numbers == len(rows)):
            scores[delimiter] = n_with_numbers
    best = max(scores.values(), default=0)
    if best == 0:
        return next(iter(scores), None)
    return next(key for key, score in scores.items() if 2 * score > best)


def _split(text: str, source: str, delimiter: str) -> tuple[Rows, set[int]]:
    """Every row, and the later lines of the cells that hold line breaks."""
    if (rows := split_unquoted(text, delimiter)) is not None:
        return rows, set()
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    cells: list[Cell] = []
    widths, numbers, line = [], [], 1
    continued_lines: set[int] = set()
    try:
        for row in reader:
            if reader.line_num > line:
                _refuse_swallowed_rows(row, source, delimiter, line)
                continued_lines.update(range(line + 1, reader.line_num + 1))
            cells += row
            widths.append(len(row))
            numbers.append(line)
            line = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(
            f"{source}: row {line} cannot be split into cells ({error}). Look for a quotation mark "
            "that is not closed."
        ) from None
    return Rows.split(CodedCells.of([*cells, ""]), widths, numbers), continued_lines


def _refuse_swallowed_rows(cells: list[str], source: str, delimiter: str, line: int) -> None:
    """A stray quotation mark, such as a ditto, would hide the next rows inside one cell."""
    for position, cell in enumerate(cells):
        for inner_line in cell.splitlines()[1:]:
            pieces = inner_line.split(delimiter)
            if len(pieces) >= max(position, min(2, len(cells))) and any(map(is_number, pieces)):
                raise ValueError(
                    f"{source}: a quotation mark in row {line}, column {position + 1} opens a cell "
                    f"that runs on over what looks like another row ({inner_line[:60]!r}). Close "
                    "or remove the mark, or put the cell's text on one line."
                )

"""Splitting text that has no quotation marks, into the rows that the csv module would give.

That module makes a string of every cell, which takes most of the time for a large file. Here the
cells are compared as bytes, and only the distinct ones become strings.
"""

import numpy as np

from skalt._typing import Array
from skalt.data.stress import first_rows, label_rows
from skalt.lab_files.cells.grid import CodedCells, Rows, factorize

_MAX_CELL_BYTES = 1000
_BLOCK = 8  # so many bytes are compared at once, as one integer
# Item n keeps the first n bytes of a block.
_MASKS = np.array([256**n - 1 for n in range(_BLOCK + 1)], dtype=np.uint64)


def split_unquoted(text: str, delimiter: str) -> Rows | None:
    """The text's rows, and perhaps an empty one after them. It must hold no zero byte.

    None if the csv module is needed: for quotes, spaces before a cell, or an unusual delimiter or cell.
    """
    if '"' in text or delimiter == " " or not delimiter.isascii():
        return None
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    # The line breaks end the last row, and add the empty cell that ``Rows`` ends with.
    content = text.encode(errors="surrogatepass") + b"\n\n" + bytes(_BLOCK)
    signs = np.frombuffer(content, dtype=np.uint8)[:-_BLOCK]
    ends = np.flatnonzero((signs == ord(delimiter)) | (signs == ord("\n")))
    starts = np.append(0, ends[:-1] + 1)
    lengths = ends - starts
    if (signs[starts] == ord(" ")).any() or lengths.max() > _MAX_CELL_BYTES:
        return None

    codes = _number_cells(content, starts, lengths)
    is_new = np.zeros(len(codes), dtype=bool)
    is_new[first_rows(codes)] = True
    new_text = signs[np.repeat(is_new, lengths + 1)].tobytes().decode(errors="surrogatepass")
    distinct = np.array(new_text.replace(delimiter, "\n").split("\n")[:-1], dtype=object)
    widths = np.diff(np.flatnonzero(signs[ends] == ord("\n")), prepend=-1)
    return Rows.split(CodedCells(codes, distinct), widths, np.arange(1, len(widths) + 1))


def _number_cells(content: bytes, starts: Array, lengths: Array) -> Array:
    """A number for each cell, which equal cells share, in order of first appearance."""
    # These overlap: one starts at every byte.
    blocks = np.ndarray(len(content) - _BLOCK, dtype="<u8", buffer=content, strides=(1,))

    def block_of(starts: Array, lengths: Array) -> Array:
        return np.asarray(blocks[starts] & _MASKS[np.minimum(lengths, _BLOCK)])

    codes = factorize(block_of(starts, lengths))[0]
    if lengths.max() <= _BLOCK:
        return codes
    # Cells that go on get new numbers, by what they have held so far and by their next block.
    longer, n_used = np.arange(len(starts)), len(codes)
    for offset in range(_BLOCK, lengths.max(), _BLOCK):
        longer = longer[lengths[longer] > offset]
        block = block_of(starts[longer] + offset, lengths[longer] - offset)
        codes[longer] = n_used + label_rows([codes[longer], block])
        n_used += len(longer)
    return factorize(codes)[0]

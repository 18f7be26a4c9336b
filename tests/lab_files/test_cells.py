"""The short cuts for large files give what the general way gives."""

import csv
import io

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from skalt.lab_files.cells.notation import parse_number, parse_numbers
from skalt.lab_files.cells.unquoted_text import split_unquoted


def random_texts(pieces, most_pieces, n_texts):
    rng = np.random.default_rng(0)
    return ["".join(rng.choice(pieces, size)) for size in rng.integers(most_pieces, size=n_texts)]


@pytest.mark.parametrize("delimiter", ",;\t")
def test_unquoted_text_is_split_as_the_csv_module_splits_it(delimiter):
    # Long pieces make cells that agree in their first 8 or 16 bytes, and differ later.
    pieces = [*",,;\t\n\n\r1é\x85", "\r\n", "1 ", "1234567", "12345678", "87654321"]
    for text in random_texts(pieces, 200, 200):
        reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter)
        expected = [(number, tuple(row)) for number, row in enumerate(reader, 1) if any(row)]
        found = split_unquoted(text, delimiter).numbered()
        assert [(number, row) for number, row in found if any(row)] == expected


@pytest.mark.parametrize(
    ("text", "delimiter"),
    [
        ('1,"2,5"', ","),
        ("1, 2", ","),
        (" 1,2", ","),
        ("1  2", " "),
        ("1§2", "§"),
        ("1" * 2000, ","),
    ],
    ids=["quotes", "space", "first space", "between spaces", "not ascii", "long cell"],
)
def test_other_text_is_left_to_the_csv_module(text, delimiter):
    assert split_unquoted(text, delimiter) is None


def test_a_column_of_numbers_is_read_as_each_cell_is():
    cells = random_texts([*"00179."], 10, 3000) + random_texts([*"012.,+ h²٣"], 6, 1000) + [1.234]
    found, expected = parse_numbers(cells), [parse_number(cell) for cell in cells]
    assert_array_equal(found.with_point, [one.with_point for one in expected])
    assert_array_equal(found.with_comma, [one.with_comma for one in expected])
    assert found.units == [one.unit for one in expected]
    assert_array_equal(found.survivor, [one.survivor for one in expected])

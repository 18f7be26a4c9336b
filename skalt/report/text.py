"""A ``Statement`` as text, for a terminal."""

import textwrap
from collections.abc import Callable, Sequence

from skalt.report.statement import ADVICE_HEADING, WARNINGS_HEADING, Place, Statement, Table

_WIDTH = 96


def statement_as_text(
    statement: Statement, reading: Sequence[str] = (), spell: Callable[[str], str] = str
) -> str:
    """Any verdict comes first, and the cautions last, where the eye falls when the command ends.

    ``spell`` may change the length of a text, so it comes before the layout.
    """
    bullet = textwrap.TextWrapper(
        _WIDTH, initial_indent="  - ", subsequent_indent="    ", break_on_hyphens=False
    )

    def listed(heading: str, items: Sequence[str]) -> str:
        return (
            "\n".join([f"{heading}:", *(bullet.fill(spell(one)) for one in items)]) if items else ""
        )

    answer, account = [_filled(spell(statement.answer))], ["\n  ".join(map(spell, reading))]
    lead = [_table(one, spell) for one in statement.at(Place.LEAD)]
    paragraphs = [
        *(_filled(spell(f"{one.sentence} {one.details}")) for one in statement.verdicts),
        *([*answer, *lead] if lead else [*account, *answer]),
        listed(ADVICE_HEADING, statement.advice),
        *(account if lead else []),
        _filled(spell(statement.basis)),
        *(_table(one, spell) for one in statement.at(Place.FRONT, Place.DETAIL)),
        listed(WARNINGS_HEADING, statement.notes),
    ]
    return "\n\n".join(filter(None, paragraphs))


def _table(table: Table, spell: Callable[[str], str]) -> str:
    """Columns of text to the left, then columns of numbers to the right."""
    rows = [list(map(spell, row)) for row in table.rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join(
            cell.ljust(width) if place < table.n_text else cell.rjust(width)
            for place, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        for row in rows
    ]
    body = "\n".join(f"  {line}".rstrip() for line in lines)
    return f"{spell(table.heading)}\n{body}\n{_filled(spell(table.note), '  ')}".rstrip()


def _filled(text: str, indent: str = "") -> str:
    return textwrap.fill(
        text, _WIDTH, initial_indent=indent, subsequent_indent=indent, break_on_hyphens=False
    )

"""A ``Statement`` as a piece of a page, for a notebook. It takes the notebook's own styles."""

import base64
from collections.abc import Iterator, Sequence
from contextlib import suppress
from html import escape

from skalt.report.statement import ADVICE_HEADING, WARNINGS_HEADING, Place, Statement, Table
from skalt.report.writers.parts import pictures

_PIXELS_PER_INCH = 80


def statement_as_html(statement: Statement, reading: Sequence[str] = ()) -> str:
    parts = [
        f"<p><strong>{escape(one.sentence)}</strong> {escape(one.details)}</p>"
        for one in statement.verdicts
    ]
    parts.append(f"<p>{escape(statement.answer)}</p>")
    parts += map(_table, statement.at(Place.LEAD))
    if statement.advice:
        parts.append(f"<p><strong>{ADVICE_HEADING}</strong></p>{_bullets(statement.advice)}")
    if statement.notes:
        parts.append(f"<p><strong>{WARNINGS_HEADING}</strong></p>{_bullets(statement.notes)}")
    parts.append(f"<p>{escape(statement.basis)}</p>")
    if statement.equation:
        parts.append(f'<pre style="white-space: pre-wrap">{escape(statement.equation)}</pre>')
    parts += map(_table, statement.at(Place.FRONT))
    with suppress(ImportError):  # the plots need the extra 'report', and the tables do not
        parts += _images(statement)
    parts += map(_table, statement.at(Place.RECORD, Place.DETAIL, Place.EVIDENCE))
    if reading:
        parts.append(
            f"<details><summary>How the file was read</summary>{_bullets(reading)}</details>"
        )
    # Notebooks would read the text between two dollar signs as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _bullets(lines: Sequence[str]) -> str:
    return f"<ul>{''.join(f'<li>{escape(line)}</li>' for line in lines)}</ul>"


def _table(table: Table) -> str:
    def row(cells: Sequence[str], tag: str) -> str:
        sides = ["left" if place < table.n_text else "right" for place in range(len(cells))]
        pairs = zip(sides, cells, strict=True)
        return "".join(
            f'<{tag} style="text-align: {side}">{escape(cell)}</{tag}>' for side, cell in pairs
        )

    head, *body = table.rows
    rows = "".join(f"<tr>{row(cells, 'td')}</tr>" for cells in body)
    note = f"<p><small>{escape(table.note)}</small></p>" if table.note else ""
    return (
        f"<p><strong>{escape(table.heading)}</strong></p>"
        f"<table><thead><tr>{row(head, 'th')}</tr></thead><tbody>{rows}</tbody></table>{note}"
    )


def _images(statement: Statement) -> Iterator[str]:
    for picture in pictures(statement, "png"):
        width, caption = round(_PIXELS_PER_INCH * picture.size[0]), escape(picture.caption)
        source = f"data:image/png;base64,{base64.b64encode(picture.content).decode()}"
        yield (
            f'<figure style="display: inline-block; vertical-align: top; max-width: {width}px">'
            f'<img src="{source}" alt="{caption}" style="max-width: 100%">'
            f"<figcaption><small>{caption}</small></figcaption></figure>"
        )

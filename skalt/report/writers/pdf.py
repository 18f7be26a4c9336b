"""A PDF with the page's contents, set in the font that comes with Matplotlib."""

import io
import re
from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import matplotlib
from reportlab import platypus
from reportlab.lib.colors import HexColor
from reportlab.lib.enums import TA_RIGHT
from reportlab.lib.pagesizes import A4
from reportlab.lib.styles import ParagraphStyle
from reportlab.lib.units import mm
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.ttfonts import TTFont
from reportlab.pdfgen.canvas import Canvas

from skalt.report.plots.display import shortened
from skalt.report.statement import ADVICE_HEADING, WARNINGS_HEADING, Cover, Place, Statement, Table
from skalt.report.writers import parts

_REGULAR, _BOLD = "DejaVuSans", "DejaVuSans-Bold"
_MARGIN, _GAP = 16 * mm, 9.0
_WIDTH = A4[0] - 2 * _MARGIN - 12  # a frame has a padding of its own
_MAX_HEADER = A4[1] / 4  # a higher one is not repeated on each page
_FOOTER_SIZE = 7.5
_MAX_COLUMNS = 14
_LONGEST_CAPTION = 600  # in characters; it must stay on its picture's page
_BODY = ParagraphStyle("body", fontName=_REGULAR, fontSize=8.5, leading=11.5, spaceAfter=5)
_ASIDE = ParagraphStyle(
    "aside", _BODY, fontSize=7.5, leading=10, textColor=HexColor("#4a4a4a"), spaceBefore=3
)
_CELL = ParagraphStyle("cell", _BODY, fontSize=8, leading=10, spaceAfter=0)
_EQUATION = ParagraphStyle("equation", _BODY, leftIndent=14)
_REMARKS = ParagraphStyle("remarks", _BODY, leftIndent=14, spaceAfter=12)
_STRONG = ParagraphStyle("strong", _BODY, fontName=_BOLD, spaceAfter=2)
_LEAD = ParagraphStyle("lead", _STRONG, fontSize=10.5, leading=14)
_TITLE = ParagraphStyle("title", _STRONG, fontSize=14, leading=18)
_HEADING = ParagraphStyle("heading", _STRONG, fontSize=9.5, spaceBefore=10, keepWithNext=True)
# A box's bar and its ground.
_MET, _UNMET = ("#009E73", "#ebf7f2"), ("#D55E00", "#fdf3ec")
_ANSWER, _WARNING = ("#0072B2", "#eef5fa"), ("#E69F00", "#fdf7e8")


def render(statement: Statement, cover: Cover) -> bytes:
    pictures = list(parts.pictures(statement, "png"))
    with parts.LOCK:  # all documents read their glyphs through the same font objects
        return _document(statement, cover, pictures)


def _document(statement: Statement, cover: Cover, pictures: list[parts.Picture]) -> bytes:
    buffer = io.BytesIO()
    story = [*_front(statement, cover), platypus.Spacer(0, 10), *_plots(pictures)]
    for table in statement.at(Place.RECORD, Place.DETAIL, Place.EVIDENCE):
        story.append(platypus.KeepTogether(list(_table(table))))
    story += [_text(parts.RECIPE_HEADING, _HEADING), *(_lines(one, _BODY) for one in cover.recipe)]
    for name, checksum in cover.data_files:
        story.append(_lines(f"{parts.DATA_FILE}: {name}\n{parts.CHECKSUM}: {checksum}", _BODY))
    story += [_text(line, _ASIDE) for line in (" ".join(cover.reading), parts.versions()) if line]
    story.append(_signatures())
    for table in statement.at(Place.APPENDIX):
        story += _table(table)
    named = {"title": cover.title, "author": cover.author, "subject": cover.part_number}
    about: dict[str, Any] = {key: parts.printable(str(text or "")) for key, text in named.items()}
    about |= {f"{side}Margin": _MARGIN for side in ("left", "right", "top", "bottom")}
    document = platypus.SimpleDocTemplate(buffer, pagesize=A4, **about)
    document.build(story, canvasmaker=partial(_NumberedCanvas, _drawable(parts.footer(cover))))
    return buffer.getvalue()


@cache
def _characters() -> frozenset[str]:
    """Registers the fonts, and gives what both can draw."""
    folder = Path(matplotlib.get_data_path(), "fonts", "ttf")
    fonts = [TTFont(name, str(folder / f"{name}.ttf")) for name in (_REGULAR, _BOLD)]
    for font in fonts:
        pdfmetrics.registerFont(font)
    codes = set.intersection(*(set(font.face.charToGlyph) for font in fonts))
    # Hebrew and Arabic have glyphs there, but would come out backwards.
    return frozenset(chr(code) for code in codes if not 0x590 <= code < 0x900) | {"\n"}


def _drawable(text: str) -> str:
    text = parts.printable(text)
    if missing := "".join(dict.fromkeys(one for one in text if one not in _characters())):
        raise ValueError(
            f"The PDF's font cannot draw {missing[:12]!r}. Write the report as .html, open that in a "
            "browser, and print it to a PDF."
        )
    return text


def _text(text: str, style: ParagraphStyle) -> platypus.Paragraph:
    return platypus.Paragraph(escape(_drawable(text)), style)


def _lines(text: str, style: ParagraphStyle) -> platypus.Paragraph:
    """With its line breaks and its runs of spaces, which a paragraph would close up."""
    lines = (escape(_drawable(line)) for line in parts.lines_of(text))
    kept = (re.sub(r"^ | (?= )|^$", "\u00a0", line) for line in lines)
    return platypus.Paragraph("<br/>".join(kept), style)


class _NumberedCanvas(Canvas):
    """Each page refers to a footer, which is drawn at the end, when the pages have been counted."""

    def __init__(self, footer: str, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.footer = footer

    def showPage(self) -> None:
        self.doForm(f"footer{self.getPageNumber()}")
        super().showPage()

    def save(self) -> None:
        total, left, height = self.getPageNumber() - 1, (A4[0] - _WIDTH) / 2, _MARGIN / 2
        width = pdfmetrics.stringWidth(self.footer, _REGULAR, _FOOTER_SIZE)
        for page in range(1, total + 1):
            self.beginForm(f"footer{page}")
            self.setFont(_REGULAR, _FOOTER_SIZE / max(width / (0.8 * _WIDTH), 1))
            self.drawString(left, height, self.footer)
            self.setFont(_REGULAR, _FOOTER_SIZE)
            self.drawRightString(left + _WIDTH, height, f"Page {page} of {total}")
            self.endForm()
        super().save()


def _signatures() -> platypus.Flowable:
    rows = [["", *parts.BLANKS], *([signer] + [""] * len(parts.BLANKS) for signer in parts.SIGNERS)]
    style: Any = [
        ("FONT", (0, 0), (-1, -1), _REGULAR, _CELL.fontSize),
        ("LEFTPADDING", (0, 0), (0, -1), 0),
        ("LINEBELOW", (1, 1), (-1, -1), 0.6, "#777777"),
        ("LINEBEFORE", (1, 1), (-1, -1), 12, "#ffffff"),  # the gaps between the lines
    ]
    widths = [share * _WIDTH for share in (0.16, 0.32, 0.32, 0.2)]
    table = platypus.Table(rows, widths, [14] + [10 * mm] * len(parts.SIGNERS), style=style)
    return platypus.KeepTogether([_text(parts.SIGNATURES_HEADING, _HEADING), table])


def _front(statement: Statement, cover: Cover) -> Iterator[platypus.Flowable]:
    yield _text(cover.title, _TITLE)
    yield _text(" · ".join(f"{name}: {text}" for name, text in parts.byline(cover).items()), _ASIDE)
    for one in statement.verdicts:
        yield _box(
            [_text(one.sentence, _LEAD), _text(one.details, _BODY)], _MET if one.is_met else _UNMET
        )
    yield _box([_text(statement.answer, _BODY if statement.verdicts else _LEAD)], _ANSWER)
    for table in statement.at(Place.LEAD):
        yield from (*_table(table), platypus.Spacer(0, 6))
    if statement.advice:
        yield _text(ADVICE_HEADING, _HEADING)
        yield from (_text(f"• {one}", _BODY) for one in statement.advice)
    if statement.notes:
        notes = (_text(f"• {note}", _BODY) for note in statement.notes)
        yield _box([_text(WARNINGS_HEADING, _STRONG), *notes], _WARNING)
    if cover.notes:
        yield _text(parts.NOTES_HEADING, _STRONG)
        yield _lines(cover.notes, _REMARKS)
    yield _text(statement.basis, _BODY)
    if statement.equation:
        yield _lines(statement.equation, _EQUATION)
    for table in statement.at(Place.FRONT):
        yield from _table(table)


def _box(paragraphs: list[platypus.Paragraph], colours: tuple[str, str]) -> platypus.Table:
    style: Any = [
        ("BACKGROUND", (0, 0), (-1, -1), colours[1]),
        ("LINEBEFORE", (0, 0), (0, -1), 3.5, colours[0]),
    ]
    return platypus.Table(
        [[one] for one in paragraphs], [_WIDTH], style=style, spaceAfter=6, splitInRow=1
    )


def _plots(found: list[parts.Picture]) -> Iterator[platypus.Flowable]:
    def cell(one: parts.Picture, width: float) -> list[platypus.Flowable]:
        image = platypus.Image(io.BytesIO(one.content), width, width * one.size[1] / one.size[0])
        return [image, _text(shortened(one.caption, _LONGEST_CAPTION), _ASIDE)]

    if found:
        yield platypus.KeepTogether(cell(found[0], _WIDTH))
    for start in range(1, len(found), 2):
        row = [cell(one, _WIDTH / 2 - 12) for one in found[start : start + 2]]
        style: Any = [("VALIGN", (0, 0), (-1, -1), "TOP")]
        yield platypus.Table([row], _WIDTH / 2, style=style, hAlign="LEFT", spaceBefore=4)


def _table(table: Table) -> Iterator[platypus.Flowable]:
    yield _text(table.heading, _HEADING)
    # Further columns go on below, beside the first one again.
    for start in range(1, max(len(table.rows[0]), 2), _MAX_COLUMNS - 1):
        rows = [[row[0], *row[start : start + _MAX_COLUMNS - 1]] for row in table.rows]
        n_text = max(table.n_text - start + 1, min(table.n_text, 1))
        yield _grid(table._replace(rows=rows, n_text=n_text), 8 if start > 1 else 0)
    if table.note:
        yield _text(table.note, _ASIDE)


def _grid(table: Table, space_before: float) -> platypus.Table:
    rows = []
    for row, cells in enumerate(table.rows):
        left = ParagraphStyle("left", _CELL, fontName=_REGULAR if row else _BOLD)
        right = ParagraphStyle("right", left, alignment=TA_RIGHT)
        rows.append(
            [
                _text(cell, left if place < table.n_text else right)
                for place, cell in enumerate(cells)
            ]
        )
    style: Any = [
        ("LINEBELOW", (0, 1), (-1, -1), 0.4, "#e2e2e2"),
        ("LINEBELOW", (0, 0), (-1, 0), 0.6, "#777777"),
    ]
    paddings = {"LEFT": 0, "RIGHT": _GAP - 1, "TOP": 1, "BOTTOM": 2}
    style += [(f"{side}PADDING", (0, 0), (-1, -1), size) for side, size in paddings.items()]
    style.append(("VALIGN", (0, 1), (-1, -1), "TOP"))
    widths = _column_widths(table)
    header = max(
        one.wrap(width - _GAP + 1, A4[1])[1] for one, width in zip(rows[0], widths, strict=True)
    )
    options: dict[str, Any] = {"repeatRows": int(header < _MAX_HEADER), "spaceBefore": space_before}
    return platypus.Table(rows, widths, style=style, hAlign="LEFT", splitInRow=1, **options)


def _column_widths(table: Table) -> list[float]:
    """As wide as their contents. If that is too wide, the headers and then the widest are wrapped."""

    def width(texts: Any, font: str) -> float:
        return _GAP + max(
            (pdfmetrics.stringWidth(_drawable(one), font, _CELL.fontSize) for one in texts),
            default=0,
        )

    columns = list(zip(*table.rows, strict=True))
    whole = [max(width(cells[:1], _BOLD), width(cells[1:], _REGULAR)) for cells in columns]
    if sum(whole) <= _WIDTH:
        return whole
    widths = [max(width(cells[0].split(), _BOLD), width(cells[1:], _REGULAR)) for cells in columns]
    while sum(widths) > _WIDTH:
        widths[widths.index(max(widths))] *= 0.95
    return widths

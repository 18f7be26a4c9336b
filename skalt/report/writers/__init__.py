"""A ``Statement`` as a file. The file's suffix chooses the page, the workbook or the PDF."""

import os
from importlib import import_module
from pathlib import Path

from skalt.report.statement import Cover, Statement
from skalt.report.wording import from_extra
from skalt.saving.atomic import refuse_protected, write_atomically

# Each writer's module, and the libraries that it needs. Any other suffix gets the page.
_WRITERS = {
    ".xlsx": ("workbook", ["openpyxl"]),
    ".pdf": ("pdf", ["matplotlib.figure", "reportlab"]),
    ".html": ("page", ["matplotlib.figure", "jinja2"]),
}
# Programs that open these would refuse a page.
_OTHER_FORMATS = (".docx", ".odt", ".ods", ".pptx", ".png", ".xlsm")
_ROWS_ON_PAPER, _ROWS_IN_A_WORKBOOK = 300, 50_000


def require_writer(path: str | os.PathLike[str]) -> str:
    """The writer's name. This fails before any work is done."""
    if (suffix := Path(path).suffix.lower()) in _OTHER_FORMATS:
        raise ValueError(
            f"A report cannot be written as {suffix}. Name an .html, a .pdf or an .xlsx file."
        )
    name, libraries = _WRITERS.get(suffix, _WRITERS[".html"])
    for library in libraries:
        from_extra(library)
    refuse_protected(path)
    return name


def rows_for(path: str | os.PathLike[str]) -> int:
    """How many rows of the data such a file lists."""
    return _ROWS_IN_A_WORKBOOK if require_writer(path) == "workbook" else _ROWS_ON_PAPER


def write_statement(path: str | os.PathLike[str], statement: Statement, cover: Cover) -> None:
    writer = import_module(f"skalt.report.writers.{require_writer(path)}")
    try:
        content = writer.render(statement, cover)
    except OSError as error:
        if error.filename or not error.errno:
            raise
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    write_atomically(path, content)

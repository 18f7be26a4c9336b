"""Opening a lab file, whose kind is told by its content and not by its name."""

import hashlib
import io
import zipfile
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path

from skalt._exceptions import Message, Option
from skalt.lab_files import limits
from skalt.lab_files.cells.delimited_text import read_text
from skalt.lab_files.cells.grid import Grid
from skalt.lab_files.cells.ods import OdsWorkbook
from skalt.lab_files.cells.workbook import Workbook, read_sheets
from skalt.lab_files.cells.xls import XlsWorkbook
from skalt.lab_files.cells.xlsx import XlsxWorkbook
from skalt.lab_files.options import FilePath, Options, as_tuple

_ZIP_SIGNATURE = b"PK\x03\x04"
_OLD_OFFICE_SIGNATURE = b"\xd0\xcf\x11\xe0"


class LabFile:
    """A file's bytes. A pipe gives them only once, and the reader may need several tries."""

    def __init__(self, path: FilePath) -> None:
        file = Path(path).expanduser()
        self.name = file.name
        limits.require_size(self.name, file.stat().st_size)
        with file.open("rb") as stream:
            # A pipe has no size to check beforehand.
            self._content = stream.read(limits.MAX_FILE_BYTES + 1)
        limits.require_size(self.name, len(self._content))

    @property
    def checksum(self) -> str:
        return hashlib.sha256(self._content).hexdigest()

    @property
    def sheet_titles(self) -> list[str]:
        return [] if self._workbook is None else list(self._workbook.titles)

    def grids(self, options: Options, sheet_option: str, other_than: Sequence[str]) -> list[Grid]:
        """The text, or some sheets of the workbook.

        ``sheet_option`` names the option that chooses them. ``other_than`` are the sheets that hold
        the other table, where the units and the profiles share a workbook.
        """
        sheets = as_tuple(getattr(options, sheet_option))
        if self._workbook is not None:
            return read_sheets(self._workbook, sheets, sheet_option, other_than)
        if sheets or other_than:
            given = Option(sheet_option if sheets else "profile_sheet")
            raise ValueError(
                Message(given, f" is given, but {self.name} is not a workbook and has no sheets.")
            )
        return [read_text(self._content, self.name, options)]

    @cached_property
    def _workbook(self) -> Workbook | None:
        if self._content.startswith(_OLD_OFFICE_SIGNATURE):
            return XlsWorkbook(self._content, self.name)
        if not self._content.startswith(_ZIP_SIGNATURE):
            return None
        members = []
        # The workbook's own reader reports a damaged archive.
        with suppress(zipfile.BadZipFile), zipfile.ZipFile(io.BytesIO(self._content)) as archive:
            members = archive.infolist()
        limits.require_size(self.name, sum(member.file_size for member in members), unpacked=True)
        is_ods = any(member.filename == "content.xml" for member in members)
        return (OdsWorkbook if is_ods else XlsxWorkbook)(self._content, self.name)

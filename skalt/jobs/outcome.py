"""What a job has worked out, and the forms in which every face shows it."""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from skalt._doubts import doubts_into
from skalt.jobs.as_data import as_plain_data
from skalt.jobs.job_files import as_toml
from skalt.jobs.options import declarations
from skalt.jobs.requests.base import ReportOptions, Request
from skalt.jobs.wording import command_of, with_flags
from skalt.lab_files.account import Reading
from skalt.lab_files.cells.opening import LabFile
from skalt.report.notebook import statement_as_html
from skalt.report.statement import Cover, Statement
from skalt.report.text import statement_as_text
from skalt.report.writers import rows_for, write_statement


@dataclass
class Outcome:
    """``statement_for`` takes the rows of data to list, and 0 for an answer without a report's extras."""

    request: Request
    statement_for: Callable[[int], Statement]
    data: dict[str, Any]  # for JSON
    title: str
    model: Any = None
    reading: Reading | None = None
    #: The files that the job read, and a sentence for each that it wrote.
    inputs: tuple[str, ...] = ()
    written: tuple[str, ...] = ()
    #: The call that makes it again, where the data came from no file.
    call: str | None = None

    def __post_init__(self) -> None:
        self.statement = self._stated(0)

    @property
    def met(self) -> bool | None:
        verdicts = self.statement.verdicts
        return (
            all(one.is_met for one in verdicts)
            if getattr(self.request, "require", None) and verdicts
            else None
        )

    @property
    def is_withheld(self) -> bool:
        return bool(self.data.get("withheld"))

    def as_data(self) -> dict[str, Any]:
        account = {} if self.reading is None else {"reading": "\n  ".join(self._lines)}
        worded = {"withheld": self._worded(self.data["withheld"])} if self.is_withheld else {}
        return dict(
            as_plain_data(self.data | worded | {"warnings": self.statement.notes} | account)
        )

    def as_text(self, spell: Callable[[str], str] = str) -> str:
        """``spell`` replaces the characters that a terminal cannot show."""
        text = statement_as_text(self.statement, self._lines, spell)
        return "\n\n".join(filter(None, [text, spell("\n".join(self.written))]))

    def as_html(self) -> str:
        with doubts_into([]):  # the statement holds them already
            return statement_as_html(self._stated(1), self._lines)

    def write_report(self, path: str | os.PathLike[str]) -> None:
        with doubts_into([]):
            write_statement(path, self._stated(rows_for(path)), self._cover(os.fspath(path)))

    @cached_property
    def _lines(self) -> list[str]:
        if self.reading is None:
            return []
        return replace(self.reading, notes=tuple(map(self._worded, self.reading.notes))).lines

    def _worded(self, message: str) -> str:
        return with_flags(message, type(self.request))

    def _stated(self, n_rows: int) -> Statement:
        return self.statement_for(n_rows).reworded(self._worded)

    def _cover(self, path: str) -> Cover:
        request, reading = self.request, self.reading
        head = {name: getattr(request, name, None) for name in declarations(ReportOptions)}
        if head.pop("report") is None and isinstance(request, ReportOptions):
            request = replace(request, **dict[str, Any](report=path))
        title = head.pop("title") or (f"{self.title}: {reading.source}" if reading else self.title)
        # A report goes to people who have no business with the user's folders.
        request = request.with_paths(os.path.basename)
        recipe = [self.call] if self.call else [as_toml(request).rstrip(), command_of(request)]
        checksums = reading.checksums if reading else ()
        tables = (getattr(self.request, name, None) for name in ("mission", "use_mix", "fleet"))
        files = map(LabFile, filter(os.path.isfile, filter(None, tables)))
        checksums += tuple((file.name, file.checksum) for file in files)
        return Cover(title, recipe=recipe, reading=self._lines, data_files=checksums, **head)

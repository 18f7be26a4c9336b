"""The user's files. The browser knows each by a random id, and never by a path."""

import re
import secrets
import shutil
import threading
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from skalt._exceptions import InputError
from skalt.lab_files.limits import MAX_FILE_BYTES, MEGABYTE, require_size

MOST_IN_A_REQUEST = MAX_FILE_BYTES + MEGABYTE
_MOST_FILES, _MOST_BYTES = 200, 10 * MAX_FILE_BYTES
_LONGEST_STEM = 150  # in bytes
# What some system does not allow in a file's name.
_UNSAFE = re.compile(r'[<>:"|?*]|^[.~\s]+|[.\s]+$')
_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)


@dataclass(frozen=True)
class Upload:
    """A user's file, or pasted cells, as kept on disk."""

    id: str
    path: Path
    size: int
    is_pasted: bool = False

    @property
    def name(self) -> str:
        return self.path.name


class Uploads:
    """When there are too many, the oldest go."""

    def __init__(self, folder: str) -> None:
        self._folder, self._lock = Path(folder), threading.Lock()
        self._known: dict[str, Upload] = {}

    def add(self, name: str, content: IO[bytes], is_pasted: bool = False) -> Upload:
        name, size = safe_name(name), content.seek(0, 2)
        try:
            require_size(name, size)
        except ValueError as error:
            raise InputError(error) from None
        # Each has a folder of its own, so that it keeps its name in messages and in reports.
        upload = Upload(key := secrets.token_hex(8), self._folder / key / name, size, is_pasted)
        upload.path.parent.mkdir()
        content.seek(0)
        with upload.path.open("wb") as file:
            shutil.copyfileobj(content, file)
        with self._lock:
            self._known[key] = upload
            while (
                len(self._known) > _MOST_FILES
                or sum(one.size for one in self._known.values()) > _MOST_BYTES
            ):
                shutil.rmtree(
                    self._known.pop(next(iter(self._known))).path.parent, ignore_errors=True
                )
        return upload

    def find(self, key: str | None) -> Upload | None:
        return self._known.get(key or "")

    def without_folders(self, text: str) -> str:
        """With each of these files called by its name alone."""
        return re.sub(re.escape(str(self._folder)) + r"[\\/]+\w+[\\/]+", "", text)


def safe_name(name: str) -> str:
    """The last part of what a browser or a job file calls a file, in a form that any system can store."""
    last = "".join(one if one.isprintable() else " " for one in re.split(r"[\\/]", name)[-1])
    cleaned = Path(_UNSAFE.sub("_", last) or "data")
    stem = cleaned.stem.encode()[:_LONGEST_STEM].decode(errors="ignore")
    return f"{'_' if _DEVICE.match(stem) else ''}{stem}{cleaned.suffix[:12]}"

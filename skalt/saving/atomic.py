"""Writing a file so that a failure never leaves half of it, or destroys what was there."""

import errno
import os
import secrets
import shutil
import stat
from contextlib import suppress
from pathlib import Path


def refuse_protected(path: str | os.PathLike[str]) -> None:
    """Replacing a file asks only its folder's permission, so the file's own is checked here."""
    target = Path(path).expanduser()
    # Root has access to every file, so the owner's bit counts too.
    if target.is_file() and not (
        target.stat().st_mode & stat.S_IWUSR and os.access(target, os.W_OK)
    ):
        raise PermissionError(errno.EACCES, "The file is write-protected", os.fspath(path))


def write_atomically(path: str | os.PathLike[str], content: str | bytes) -> None:
    target = Path(path).expanduser().resolve()
    if target.exists() and not target.is_file():
        raise ValueError(f"Cannot write to {os.fspath(path)}: it is not a regular file.")
    refuse_protected(path)
    temporary = target.with_name(f".skalt-{secrets.token_hex(8)}.tmp")
    try:
        with temporary.open("xb") as file:
            file.write(content.encode("utf-8", "replace") if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    except OSError as error:
        raise type(error)(error.errno, error.strerror or str(error), os.fspath(path)) from None
    finally:
        with suppress(OSError):  # it would hide the error that names the user's file
            temporary.unlink()

"""Job files: a request as TOML, and back. A later release reads every key that this one writes."""

import json
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import IO, Any

from skalt._exceptions import InputError, Option
from skalt.jobs.options import File, declarations, nearest
from skalt.jobs.requests import REQUESTS
from skalt.jobs.requests.base import Request
from skalt.jobs.wording import with_keys

_MAX_BYTES = 1_000_000


def read_job_file(path: str | os.PathLike[str]) -> Request:
    """Its paths are relative to its own folder."""
    file = Path(path).expanduser()
    with file.open("rb") as opened:
        keys = keys_in(opened, os.fspath(path))
    try:
        return request_of(keys, file.parent)
    except InputError as error:
        raise InputError(f"{os.fspath(path)}: ", error) from None


def keys_in(file: IO[bytes], name: str) -> dict[str, Any]:
    content = file.read(_MAX_BYTES + 1)
    try:
        if len(content) > _MAX_BYTES:
            raise ValueError("it is over 1 MB")
        return tomllib.loads(content.decode("utf-8-sig"))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not a job file, which is TOML in UTF-8: {error}.") from None


def request_of(keys: Mapping[str, Any], folder: Path = Path(), reads_files: bool = True) -> Request:
    """From the keys of a job file, whose paths are relative to ``folder``, or else are only names."""
    options, jobs = dict(keys), ", ".join(map(repr, REQUESTS))
    if (job := options.pop("job", None)) is None:
        raise InputError(f"The key 'job' is missing. It is one of {jobs}.")
    if not isinstance(job, str) or job not in REQUESTS:
        raise InputError(f"job must be one of {jobs}, not {job!r}.{nearest(job, REQUESTS)}")
    kind = REQUESTS[job]
    for key in options.keys() - (known := declarations(kind)).keys():
        raise InputError(f"The job {job!r} has no key {key!r}.{nearest(key, known)}")
    try:
        request = kind(**options)
        if not reads_files:
            return request
        request = request.with_paths(lambda path: folder / Path(path).expanduser())
        for name, path in request.files(File.READS):
            _require_file(name, Path(path))
    except InputError as error:
        raise InputError(with_keys(error, kind)) from None
    return request


def _require_file(name: str, path: Path) -> None:
    if not path.exists():
        beside = os.listdir(path.parent) if path.parent.is_dir() else ()
        raise InputError(
            Option(name),
            f" is {str(path)!r}, but there is no such file.{nearest(path.name, beside)}",
        )


def as_toml(request: Request) -> str:
    """With its paths as they are."""
    keys = {"job": request.job, **request.given()}
    return "".join(f"{name} = {_toml_value(value)}\n" for name, value in keys.items())


def relative_to(request: Request, folder: Path) -> Request:
    """With its paths as a job file in that folder gives them."""

    def relative(path: str) -> str:
        whole = Path(path).expanduser().resolve()
        if whole.anchor != folder.resolve().anchor:  # another drive
            return whole.as_posix()
        return Path(os.path.relpath(whole, folder.resolve())).as_posix()

    return request.with_paths(relative)


def _toml_value(value: Any) -> str:
    if isinstance(value, tuple):
        items = ", ".join(map(_toml_value, value))
        return items if len(value) == 1 else f"[{items}]"
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    # TOML writes text, whole numbers and truth as JSON does, but must escape one more character.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")

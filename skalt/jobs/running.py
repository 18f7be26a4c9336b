"""Running a job: its checks, its work, and the files that it writes."""

import os
from collections.abc import Callable, Iterable, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any, TypeAlias

from skalt._exceptions import InputError, Option
from skalt.jobs.job_files import as_toml, relative_to
from skalt.jobs.options import File, declarations
from skalt.jobs.outcome import Outcome
from skalt.jobs.requests.base import ReportOptions, Request
from skalt.jobs.wording import with_keys
from skalt.report.writers import require_writer
from skalt.saving.atomic import write_atomically

Work: TypeAlias = Callable[[Any], Outcome]


def run_with_keys(
    request: Request, job_file: str | None = None, work: Work | None = None
) -> Outcome:
    """The same as ``run``, but an error names the keys of a job file."""
    try:
        return run(request, job_file, work=work)
    except ValueError as error:
        kind = type(error) if isinstance(error, InputError) else InputError
        raise kind(with_keys(error, type(request))) from error


def run(
    request: Request,
    job_file: str | None = None,
    save_job: str | None = None,
    work: Work | None = None,
) -> Outcome:
    """``job_file`` is where the request came from, and ``save_job`` where to write it.

    ``work`` replaces the job's own function.
    """
    inputs = [path for _, path in request.files(File.READS)] + ([job_file] if job_file else [])
    outputs = list(request.files(File.WRITES)) + ([("save_job", save_job)] if save_job else [])
    _check_outputs(outputs, inputs)
    module = request.job.split()[-1].replace("-", "_")
    outcome = (work or import_module(f"skalt.jobs.{module}").run)(request)
    outcome.inputs = tuple(os.path.abspath(os.path.expanduser(path)) for path in inputs)
    for name, path in outputs:
        if name == "report":
            outcome.write_report(path)
        elif name == "save":
            # Saving knows many of scikit-learn's transforms, which are slow to import.
            import_module("skalt.saving.files").save(outcome.model, path)
        else:
            folder = Path(path).expanduser().parent
            write_atomically(path, as_toml(relative_to(request, folder)))
        what = {"report": "Wrote the report", "save": "Saved the model"}.get(name, "Saved the job")
        outcome.written += (f"{what} to {Path(path).name}.",)
    return outcome


def refuse_idle_head(request: Request) -> None:
    """For a face that writes no report but those that the request names."""
    if not getattr(request, "report", None):
        request.refuse(declarations(ReportOptions), "without ", Option("report"))


def _check_outputs(outputs: Sequence[tuple[str, str]], inputs: Sequence[str]) -> None:
    """Fail before the work is done."""
    for place, (name, path) in enumerate(outputs):
        subject = f"--save-job {path}" if name == "save_job" else Option(name, path)
        require_free(subject, path, [*inputs, *(other for _, other in outputs[:place])])
        if name == "report":
            require_writer(path)


def require_free(subject: object, path: str | os.PathLike[str], others: Iterable[str]) -> None:
    """Never write over an input or another output. ``subject`` names the path in the error."""
    target = Path(path).expanduser().resolve()
    for other in (Path(other).expanduser().resolve() for other in others):
        if other == target or (other.exists() and target.exists() and other.samefile(target)):
            raise InputError(subject, " would overwrite another file of this command.")
    if not target.parent.is_dir() or target.is_dir():
        raise InputError(subject, ": that is not a file in an existing folder.")

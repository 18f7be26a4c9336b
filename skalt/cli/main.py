"""The ``skalt`` command."""

import json
import os
import shlex
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from skalt._exceptions import Message, unforeseen
from skalt.cli.parser import APP, RUN, UsageError, build_parser
from skalt.cli.terminal import show, speller
from skalt.jobs.job_files import read_job_file
from skalt.jobs.requests import REQUESTS
from skalt.jobs.wording import with_flags

if TYPE_CHECKING:
    from skalt.jobs.outcome import Outcome


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Any failure is one message on standard error and the status 2.

    The status 1 means that a requirement is not shown to be met, or a verdict is withheld.
    """
    words, options = list(sys.argv[1:] if argv is None else argv), dict[str, Any]()

    def complain(kind: str, message: object) -> None:
        request, command_line = REQUESTS.get(options.get("job", "")), shlex.join(["skalt", *words])
        show(f"skalt: {kind}: {with_flags(message, request, command_line)}", sys.stderr)

    try:
        options = vars(build_parser().parse_args(words))
        if options["job"] == APP:
            return _serve(options["port"], not options["no_browser"])
        # A job keeps its own warnings beside its answer. A library's still get plain words.
        with warnings.catch_warnings(record=True) as stray:
            outcome = _run(**options)
        for message in dict.fromkeys(Message(one.message) for one in stray):
            complain("warning", message)
        show(
            json.dumps(outcome.as_data(), indent=2, allow_nan=False)
            if options["json"]
            else outcome.as_text(speller())
        )
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141  # as a shell reports a closed pipe
    except KeyboardInterrupt:
        return 130
    except (UsageError, ValueError, ImportError) as error:
        complain("error", error)
        return 2
    except Exception as error:  # left to Python, it would exit with 1
        complain("error", unforeseen(error))
        return 2
    return int(outcome.met is False or outcome.is_withheld)


def _serve(port: int, opens_browser: bool) -> int:
    for library in ("flask", "waitress", "matplotlib", "reportlab", "openpyxl"):
        if find_spec(library) is None:
            raise ImportError(
                f"The page needs {library}, which comes with the extra 'app': pip install 'skalt[app]'."
            )
    import_module("skalt.app.serving").serve(port, opens_browser, show)
    return 0


def _run(job: str, json: bool, save_job: str | None = None, **options: Any) -> "Outcome":
    request = read_job_file(options["file"]) if job == RUN else REQUESTS[job](**options)
    # Imported only now, so that a slip or --help does not wait for scikit-learn.
    from skalt.jobs.running import refuse_idle_head, run, run_with_keys

    if job == RUN:
        return run_with_keys(request, options["file"])
    if not save_job:
        refuse_idle_head(request)
    return run(request, save_job=save_job)

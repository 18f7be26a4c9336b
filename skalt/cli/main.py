"""The ``skalt`` command."""

import argparse
import os
import shlex
import sys
import traceback
import warnings
from collections.abc import Sequence
from importlib import import_module

from skalt.cli.messages import Unmet, with_flags
from skalt.cli.parser import UsageError, build_parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Any failure is one message on standard error and the status 2.

    The status 1 means that a requirement is not shown to be met, and nothing else.
    """
    words = list(sys.argv[1:] if argv is None else argv)
    arguments = argparse.Namespace()
    try:
        arguments = build_parser().parse_args(words)
        arguments.command_line = shlex.join(["skalt", *words])
        # Each command is imported when it is run, so that --help does not wait for scikit-learn.
        command = import_module(f"skalt.cli.{arguments.command}")
        # A command keeps its warnings beside its answer. Any that it misses still get plain words.
        with warnings.catch_warnings(record=True) as stray:
            text = command.run(arguments)
        for message in dict.fromkeys(with_flags(one.message, arguments) for one in stray):
            print(f"skalt: warning: {_harmless(message)}", file=sys.stderr)
        _show(text)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141  # as a shell reports a closed pipe
    except KeyboardInterrupt:
        return 130
    except (UsageError, ValueError, OSError, ImportError) as error:
        cause = with_flags(error, arguments)
        if isinstance(error, OSError) and error.filename:
            cause = f"{error.filename}: {error.strerror}"
        print(f"skalt: error: {_harmless(cause)}", file=sys.stderr)
        return 2
    except Exception as error:  # left to Python, it would exit with 1
        print(f"skalt: error: {_harmless(_unforeseen(error))}", file=sys.stderr)
        return 2
    return int(isinstance(text, Unmet))


def _unforeseen(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return f"There is not enough memory, so there is no answer. {error}".strip()
    frame = traceback.extract_tb(error.__traceback__)[-1]
    where = f"{os.path.basename(frame.filename)}, line {frame.lineno}"
    return f"skalt itself has failed, so there is no answer: {error!r} in {where}."


def _show(text: str) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    print(_harmless(text).encode(encoding, "replace").decode(encoding), flush=True)


def _harmless(text: str) -> str:
    """Text from a file must not be able to steer the terminal."""
    return "".join(c if c == "\n" or c.isprintable() else repr(c)[1:-1] for c in text)

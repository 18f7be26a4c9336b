"""Work that must end in time. It runs in a Python of its own, since a thread cannot be stopped."""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from typing import TypeVar, cast

Value = TypeVar("Value")


def within(seconds: float, work: Callable[[], Value]) -> Value:
    """``work`` and its value must pickle. Raises ``TimeoutError``, or ``ChildProcessError``."""
    # With -P and this path, it looks for modules just where we do.
    command = [sys.executable, "-P", "-m", __name__]
    path = os.pathsep.join(map(os.path.abspath, sys.path))
    try:
        done = subprocess.run(
            command,
            input=pickle.dumps(work),
            capture_output=True,
            timeout=seconds,
            env={**os.environ, "PYTHONPATH": path},
            check=False,
        )
    except subprocess.TimeoutExpired:
        raise TimeoutError from None
    except OSError as error:
        raise ChildProcessError(str(error)) from None
    if done.returncode:
        said = done.stderr.decode(errors="replace").strip().splitlines()
        raise ChildProcessError(said[-1] if said else f"exit status {done.returncode}")
    try:
        return cast(Value, pickle.loads(done.stdout))
    except Exception as error:  # pickle may raise anything
        raise ChildProcessError(repr(error)) from None


if __name__ == "__main__":
    with redirect_stdout(sys.stderr):  # standard output is for the value alone
        value = pickle.load(sys.stdin.buffer)()
    pickle.dump(value, sys.stdout.buffer)

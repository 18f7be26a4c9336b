"""The program ``skalt``, and ``python -m skalt``."""

import gc

from skalt.cli.main import main


def run() -> None:
    """The libraries make a great many objects that last, and looking them over takes a fifth of a run."""
    gc.set_threshold(200_000)
    status = main()
    gc.freeze()  # nor need they be looked over once more at the exit
    raise SystemExit(status)


if __name__ == "__main__":
    run()

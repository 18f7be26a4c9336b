"""Long work, in chunks: through joblib, with a progress bar, and the same for any workers."""

import re
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import accumulate
from typing import Any, TypeVar

import joblib
import numpy as np
from sklearn import config_context, get_config
from sklearn.utils import parallel

from skalt._doubts import doubts_into, ignoring
from skalt._typing import Seed
from skalt.data.validation import as_generator

Result = TypeVar("Result")

_SECONDS_BEFORE_BAR = 1.5
#: Where it is set, it is told what is being worked through, how much is done, and of how much.
ON_PROGRESS: ContextVar[Callable[[str, int, int], None] | None] = ContextVar(
    "progress", default=None
)


def run_in_chunks(
    work: Callable[[int, np.random.Generator], Result],
    total: int,
    chunk_size: int,
    seed: np.random.SeedSequence,
    n_jobs: int | None,
    description: str,
) -> list[Result]:
    """Call ``work(size, rng)`` on chunks that add up to ``total``.

    Sizes and seeds depend on the work alone, never on the workers. One seed always gives the same
    streams, so repeated calls share their random numbers.
    """
    n_chunks = -(-total // chunk_size)
    sizes = [total // n_chunks + (index < total % n_chunks) for index in range(n_chunks)]
    seeds = [np.random.SeedSequence(seed.entropy, spawn_key=(index,)) for index in range(n_chunks)]
    library, config = _library(), get_config()
    tasks = (
        library.delayed(_run)(work, *chunk, config) for chunk in zip(sizes, seeds, strict=True)
    )
    # Warning filters are global, so threads must find them already set when they restore theirs.
    with quietly():
        return list(_with_progress(_workers(library, n_jobs)(tasks), sizes, description))


def _library() -> Any:
    """scikit-learn hands the warning filters to its workers, and fails on a filter that is no pattern.

    surpyval leaves such a one behind.
    """
    patterns = (one for _, message, _, module, _ in warnings.filters for one in (message, module))
    return parallel if all(isinstance(one, re.Pattern | str | None) for one in patterns) else joblib


def _workers(library: Any, n_jobs: int | None) -> Any:
    try:
        return library.Parallel(n_jobs=n_jobs, return_as="generator")
    except ValueError:
        # Some backends hand over their results only at the end.
        return library.Parallel(n_jobs=n_jobs)


def seed_from(random_state: Seed) -> np.random.SeedSequence:
    return np.random.SeedSequence(as_generator(random_state).integers(2**32, size=4).tolist())


@contextmanager
def quietly() -> Iterator[None]:
    """Silence resamples: those with no estimate are counted, and reported once."""
    with doubts_into([]), np.errstate(all="ignore"):
        yield


def _run(
    work: Callable[[int, np.random.Generator], Result],
    size: int,
    seed: np.random.SeedSequence,
    config: dict[str, Any],
) -> Result:
    with quietly(), config_context(**config):
        return work(size, np.random.default_rng(seed))


def with_progress(steps: Sequence[Result], description: str) -> Iterator[Result]:
    """On a terminal or in a notebook, a bar appears if the steps take long."""
    return _with_progress(steps, [1] * len(steps), description)


def _with_progress(
    results: Iterable[Result], sizes: list[int], description: str
) -> Iterator[Result]:
    if (tell := ON_PROGRESS.get()) is not None:
        for result, done in zip(results, accumulate([0, *sizes[:-1]]), strict=False):
            tell(description, done, sum(sizes))
            yield result
        return
    on_terminal = sys.stderr is not None and sys.stderr.isatty()
    if not on_terminal and "ipykernel" not in sys.modules:
        yield from results
        return
    with ignoring(message="IProgress"):  # without widgets, a notebook gets a bar of text
        from tqdm.auto import tqdm

    with tqdm(total=sum(sizes), desc=description, delay=_SECONDS_BEFORE_BAR, leave=False) as bar:
        for result, size in zip(results, sizes, strict=True):
            yield result
            bar.update(size)

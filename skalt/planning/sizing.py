"""The search for the least size of test that is enough. A size is its units, or a factor on its length."""

from collections.abc import Callable
from math import ceil

_LEAST_SIZE = 1e-9


def least_size(
    is_enough: Callable[[float], bool],
    guess: float,
    most: float,
    tolerance: float,
    *,
    is_whole: bool,
    first_factor: float = 2.0,
) -> float | None:
    """To a relative ``tolerance``; None if no size up to ``most`` is enough.

    It moves from ``guess`` by growing factors until the answer is bracketed, and then bisects.
    """
    low = high = guess
    factor = first_factor
    while not is_enough(high):
        low, high = high, float(ceil(high * factor)) if is_whole else high * factor
        factor = min(factor**2, 2.0)
        if high > most:
            return None
    while low == high:
        low = high // factor if is_whole else high / factor
        factor = min(factor**2, 2.0)
        if low > _LEAST_SIZE and is_enough(low):
            high = low
    while high - low > max(tolerance * high, is_whole):
        middle = (low + high) // 2 if is_whole else (low + high) / 2
        low, high = (low, middle) if is_enough(middle) else (middle, high)
    return high

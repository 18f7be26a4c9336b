"""Looking at a running test more than once. Each look spends a part of the risk of a wrong bound."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from skalt._exceptions import InputError, Option
from skalt.data.validation import probability, whole_number

MOST_LOOKS = 100


@dataclass(frozen=True)
class Look:
    """Look ``number`` of the ``n_looks`` that were planned. ``overall`` is the level over them all."""

    number: int = 1
    n_looks: int = 1
    overall: float = 0.95

    @classmethod
    def of(cls, look: Any, level: float) -> Self:
        """From a pair, or text such as "2/4". None is the only look."""
        overall = probability(level, "level")
        if look is None:
            return cls(1, 1, overall)
        try:
            parts = map(int, look.split("/")) if isinstance(look, str) else look
            number, n_looks = (whole_number(one, "look") for one in parts)
        except (TypeError, ValueError):
            raise InputError(
                Option("look"),
                f" is {look!r}. It says which look this is, and of how many that were planned, as in ",
                Option("look", "2/4", in_python="look=(2, 4)"),
                ".",
            ) from None
        found = cls(number, whole_number(n_looks, "look", limit=MOST_LOOKS), overall)
        if number > n_looks:
            raise InputError(
                f"There is no look {number} of {n_looks}: the last one spends what is left of the "
                f"risk. Its verdict stands, at the level {found.last.level:.6g}. If the test has gone "
                "on since, no later verdict keeps the overall level; plan a new test."
            )
        return found

    @property
    def level(self) -> float:
        """That of this look's own bounds. Early looks spend little, so the last loses little."""
        if self.n_looks == 1:
            return self.overall
        spent = np.diff((np.array([self.number - 1, self.number]) / self.n_looks) ** 3)
        return round(float(1 - (1 - self.overall) * spent[0]), 15)

    @property
    def last(self) -> Self:
        return replace(self, number=self.n_looks)

    @property
    def all(self) -> list[Self]:
        return [replace(self, number=number + 1) for number in range(self.n_looks)]

    @property
    def note(self) -> str:
        if self.n_looks == 1:
            return ""
        return (
            f"This is look {self.number} of {self.n_looks}. Its bounds are at {100 * self.level:g}%, so "
            f"that {100 * self.overall:g}% holds over all the looks."
        )


ONLY_LOOK = Look()

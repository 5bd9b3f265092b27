"""The limit on how many numbers one fit may read, and arrays that are read only when they are needed."""

import math
from collections.abc import Callable, Hashable

import numpy as np

from jjtool.measurements.errors import DataError, library_errors
from jjtool.support.wording import quoted

#: A fit may read this many numbers, and one more for each byte of its files. Only compression can exceed that.
BASE_VALUES = 10**7


class Budget:
    """How many more numbers the files of one fit may expand to."""

    def __init__(self) -> None:
        self.remaining = BASE_VALUES
        self._granted: set[Hashable] = set()

    def grant(self, identity: Hashable, file_size: int) -> None:
        """Raise the limit by one number for each byte of a file, once for each `identity`."""
        if identity not in self._granted:
            self._granted.add(identity)
            self.remaining += file_size

    def can_spare(self, values: int) -> bool:
        """Return whether this many numbers may be read just to look at them, leaving enough for those in use."""
        return self.remaining - values >= BASE_VALUES // 2

    def spend(self, values: int, what: str) -> None:
        """Deduct the numbers that `what` holds. Raise DataError if there are too many."""
        if values > self.remaining:
            raise DataError(
                f"{what} expands to {values:.3g} numbers, which is over the limit of one fit ({BASE_VALUES:.0e}, and "
                "one more for each byte of its files); save the currents alone, without compression or as a histogram."
            )
        self.remaining -= values


class StoredArray:
    """A numeric array in an open file. It is read, and charged to the budget, when its values are first needed."""

    def __init__(self, shape: tuple[int, ...], fetch: Callable[[], np.ndarray], budget: Budget, cost: int = 0) -> None:
        """`cost` is how many numbers `fetch` has to expand, if that is more than the array holds."""
        self.shape = tuple(int(length) for length in shape)
        self.size = math.prod(self.shape)
        self.budget = budget
        self._fetch = fetch
        self._cost = max(cost, self.size)
        self._parents: tuple[StoredArray, ...] = ()
        self._values: np.ndarray | None = None

    @classmethod
    def of(cls, values: np.ndarray, budget: Budget) -> "StoredArray":
        """Wrap an array that is already in memory."""
        return cls(values.shape, lambda: values, budget)

    @classmethod
    def derived(
        cls, shape: tuple[int, ...], function: Callable[..., np.ndarray], *parents: "StoredArray"
    ) -> "StoredArray":
        """Return the array that `function` makes of the values of `parents`. It costs only what it adds to them."""
        array = cls(shape, lambda: function(*(parent.read("") for parent in parents)), parents[0].budget)
        array._parents = parents
        array._cost = max(array.size - sum(parent.size for parent in parents), 0)
        return array

    @property
    def cost(self) -> int:
        """How many numbers reading it would still add."""
        return 0 if self._values is not None else self._cost + sum(parent.cost for parent in self._parents)

    def read(self, name: str) -> np.ndarray:
        """Return the values as floats, with NaN for masked ones. `name` is for error messages."""
        if self._values is None:
            for parent in self._parents:
                parent.read(name)
            self.budget.spend(self._cost, f"the array {quoted(name)}" if name else "its array")
            with library_errors(), np.errstate(all="ignore"):
                self._values = np.ma.filled(np.asanyarray(self._fetch()).astype(float), np.nan).reshape(self.shape)
        return self._values

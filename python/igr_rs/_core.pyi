from collections.abc import Sequence
from typing import ClassVar, final

import numpy as np
from numpy.typing import NDArray

__version__: str

def backends() -> list[str]: ...

@final
class Rows:
    """Packed allocations: each row gives `width` ids a label below `labels`."""

    __hash__: ClassVar[None]  # type: ignore[assignment]
    def __new__(cls, matrix: NDArray[np.uint8], labels: int) -> Rows: ...
    @staticmethod
    def concatenate(parts: Sequence[Rows]) -> Rows: ...
    @staticmethod
    def from_bytes(packed: bytes, width: int, labels: int) -> Rows: ...
    def to_bytes(self) -> bytes: ...
    def __len__(self) -> int: ...
    def __eq__(self, other: object, /) -> bool: ...
    @property
    def width(self) -> int: ...
    @property
    def labels(self) -> int: ...
    def matrix(self, start: int = 0, stop: int | None = None) -> NDArray[np.uint8]:
        """Unpack a slice of the rows."""
    def take(self, rows: NDArray[np.int64]) -> Rows: ...
    def select(self, columns: NDArray[np.int64]) -> Rows:
        """Rows whose column j is this one's `columns[j]`."""
    def first_equal(self) -> NDArray[np.int64]:
        """For each row, the index of the first row that equals it."""
    def find(self, row: NDArray[np.uint8]) -> int | None: ...

def marginals(rows: Rows, probabilities: NDArray[np.float64]) -> NDArray[np.float64]:
    """Each id's probability of each label: labels × ids."""

def randomization_test(
    job: object, outcomes: NDArray[np.float64], observed: NDArray[np.int64], keep_null: bool
) -> tuple[
    NDArray[np.float64],
    list[tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64], float, float]],
    bool,
]:
    """Five numbers for each trial and contrast, their null distributions, and whether studentized."""

def step_down(
    probabilities: NDArray[np.float64], reach: NDArray[np.float64], thresholds: Sequence[float]
) -> NDArray[np.float64]:
    """Step-down max-T p-values, from a row of `reach` for each hypothesis."""

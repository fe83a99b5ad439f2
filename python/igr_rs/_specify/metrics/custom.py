"""A metric of the user's own."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from igr_rs._base import checks, faults
from igr_rs._base.messages import arg
from igr_rs._specify.arms import Arms
from igr_rs._specify.metrics.base import Inputs, Metric
from igr_rs._specify.roster import Roster


@dataclass(frozen=True)
class Custom(Metric):
    """Your own metric.

    Use it for an aim that no built-in metric covers, such as a cost. It is weighted, bounded and searched on
    as they are, but a spec file cannot hold it.

    Args:
        function: `function(allocations)` gets a matrix of arm numbers, with a row for each of up to 512
            candidates and a column for each of `study.ids`. It returns a number for each row, which must
            depend on that row alone: lower is better, infinity rules it out, and NaN is an error. It is
            called on the thread that made the request, never twice at once.
        name: What to call it in messages and in the registration.

    Raises:
        IGRError: If `function` cannot be called, or `name` is not text. On use, if the function returns NaN,
            or not one number for each row.

    Examples:
        The cost of treating three clinics, which cost 10, 20 and 40:

        >>> cost = igr.Custom(lambda allocations: (allocations == 1) @ [10, 20, 40], name="cost")
        >>> igr.score(igr.Study({"beds": [5, 8, 30]}), cost, [[1, 1, 0], [1, 0, 1]])
        array([30., 50.])
    """

    function: Callable[[NDArray[np.int32]], ArrayLike]
    name: str | None = None

    _opaque = True

    def __post_init__(self) -> None:
        checks.function("function", self.function, "function(allocations)")
        if not isinstance(self.name, str | None):
            raise faults.bad_value(f"{arg('name')} must be text, not {self.name!r}.")

    def _inputs(self, roster: Roster, arms: Arms) -> Inputs:
        return Inputs({})

    def _why_never_finite(self, roster: Roster) -> str:
        return (
            "Its function ruled out every one. Have it return a finite number for an acceptable allocation."
        )

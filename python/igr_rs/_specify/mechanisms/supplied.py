"""Candidates that the user supplies."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from igr_rs._base import checks, faults, limits
from igr_rs._base.errors import blaming
from igr_rs._base.frozen import read_only
from igr_rs._base.messages import arg, phrase
from igr_rs._core import Rows
from igr_rs._specify.allocations import arms_for, check_control, check_matrix, column_ids, pack
from igr_rs._specify.arms import Arms, ArmsArgument, check_arms
from igr_rs._specify.component import function_name
from igr_rs._specify.mechanisms.base import Draws, Mechanism, Space, check_room
from igr_rs._specify.roster import Roster

_ARGUMENT = str(arg("allocations"))
CELLS_AT_ONCE = 2**22
"""Fixes how many rows a sampler is asked for at a time, and so its seeded results."""


@dataclass(frozen=True, eq=False, repr=False)
class Listed(Mechanism):
    """A list of candidates, each row as likely as any other.

    Use it for candidates that another program has made. A row that is repeated is that many times as
    likely. The list has mirrors only where each row's mirrors are in it as often as the row is, and its
    pool cannot be searched.

    Args:
        allocations: Arm numbers, 0 for control: a row for each candidate and a column for each of
            `study.ids`, in that order. A frame's columns are matched by id.
        arms: The arms' count or labels; by default, as many as the matrix uses.

    Raises:
        IGRError: If the matrix holds anything but arm numbers or never uses arm 0; and when a pool is
            made, if its columns do not match the study's ids.

    Examples:
        >>> candidates = Listed([[0, 0, 1, 1], [0, 1, 1, 0], [0, 1, 0, 1]])
        >>> pool = Pool(Study({"age": [1, 2, 3, 4]}), candidates, {"age": MeanDifference("age")})
        >>> pool.restrict(Top(1), mirrors="none").allocations.tolist()
        [[0, 1, 1, 0]]
    """

    allocations: ArrayLike
    _: KW_ONLY
    arms: ArmsArgument | None = None

    _opaque = True

    def __post_init__(self) -> None:
        matrix, ids = check_matrix(self.allocations, _ARGUMENT), column_ids(self.allocations)
        check_control(matrix, _ARGUMENT)
        self._tidy(allocations=read_only(matrix), arms=arms_for(matrix, self.arms).names, _ids=ids)

    def to_spec(self) -> dict[str, Any]:
        """Plain data that describes the list without holding it.

        Returns:
            A dict in which `allocations` is only their count, so `from_spec` cannot reverse it.

        Examples:
            >>> Listed([[0, 1], [1, 0]]).to_spec()["allocations"]
            '2 listed'
        """
        return super().to_spec() | {"allocations": f"{len(np.asarray(self.allocations))} listed"}

    def __repr__(self) -> str:
        return f"Listed(<{len(np.asarray(self.allocations)):,} allocations>, arms={self.arms})"

    def _space(self, roster: Roster, draws: Draws) -> Space:
        matrix = np.asarray(self.allocations)
        arms = arms_for(matrix, self.arms)
        rows = pack(matrix, roster, arms, _ARGUMENT, self.__dict__["_ids"])
        mirrors = rows.mirrored(arms.mirrors, np.ones(len(rows), np.int64))
        own, mirrored = np.split(Rows.concatenate([rows, mirrors]).first_equal(), 2)
        closed = np.array_equal(np.sort(own), np.sort(mirrored))
        repeats = np.bincount(own)[own].astype(np.float64)
        why_no_mirrors = None if closed else "the list lacks some of its rows' mirrors"
        return _list_space(roster, arms, rows, why_no_mirrors, weights=repeats if repeats.max() > 1 else None)


@dataclass(frozen=True)
class Sampler(Mechanism):
    """Candidates from your own function. They are drawn once and held in memory, packed.

    Use it for a mechanism that is not built in. An accepted allocation's probability is in proportion to
    how often it was drawn. Its pool cannot be searched, and `verify` cannot rebuild it without your code.

    Args:
        function: `function(rng, count)` returns `count` rows of arm numbers, 0 for control, with a column
            for each of `study.ids`. Take all randomness from `rng`, a seeded NumPy `Generator`.
        arms: The arms' count or labels; by default, as many as the first rows use.
        symmetric: Whether you vouch that relabelling the arms cyclically keeps every allocation's
            probability. Only then does the mechanism have mirrors.

    Raises:
        IGRError: When a pool is made, if the function raises, or returns anything but `count` allocations.

    Examples:
        >>> def halves(rng, count):
        ...     return rng.permuted([[0, 0, 0, 1, 1, 1]] * count, axis=1)
        >>> Pool(Study({"age": range(6)}), Sampler(halves, symmetric=True), {}, size=50).size
        50
    """

    function: Callable[[np.random.Generator, int], ArrayLike]
    _: KW_ONLY
    arms: ArmsArgument | None = None
    symmetric: bool = False

    _opaque = True

    def __post_init__(self) -> None:
        checks.function("function", self.function, "function(rng, count)")
        arms = None if self.arms is None else check_arms(self.arms)
        self._tidy(arms=arms, symmetric=checks.flag("symmetric", self.symmetric))

    def _space(self, roster: Roster, draws: Draws) -> Space:
        width = len(roster.ids)
        culprit = f"The sampler {function_name(self.function)!r}"
        cells = draws.size * max(width, 64)
        remedy = f"Use a smaller {arg('size')}."
        limits.within(cells, limits.ALLOCATION_CELLS, "sampled allocations times ids", remedy)
        rng = np.random.default_rng([draws.seed, draws.usage])
        step = max(1, CELLS_AT_ONCE // width)
        arms, parts = None, []
        for start in range(0, draws.size, step):
            count = min(step, draws.size - start)
            with blaming(culprit):
                result = self.function(rng, count)
            matrix = check_matrix(result, f"{culprit} gave a result that")
            if len(matrix) != count:
                raise faults.user_code(
                    f"{culprit} gave {len(matrix):,} rows, not {count:,}. Return {arg('count')} rows."
                )
            check_control(matrix, f"{culprit} gave a result that")
            arms = arms or arms_for(matrix, self.arms)
            parts.append(pack(matrix, roster, arms, f"{culprit} gave a result that", column_ids(result)))
        assert arms is not None
        why_no_mirrors = None if self.symmetric else phrase("the sampler is not declared `symmetric=True`")
        return _list_space(roster, arms, Rows.concatenate(parts), why_no_mirrors, whole=False)


def _list_space(roster: Roster, arms: Arms, rows: Rows, why_no_mirrors: str | None, **fields: Any) -> Space:
    check_room(roster, len(arms.names))
    return Space(arms, np.arange(rows.width), (), {"type": "listed"}, why_no_mirrors, rows=rows, **fields)

"""The level of a column that a composition counts."""

from igr_rs._base import checks, faults
from igr_rs._base.errors import listing
from igr_rs._base.messages import arg, named
from igr_rs._tables.levels import Levels
from igr_rs._tables.text import label


def check_level(level: object) -> str | None:
    """A level as the text that it is matched by."""
    if isinstance(level, list | tuple | dict | set):
        raise faults.bad_value(f"{arg('level')} must be one value of the column, not {level!r}.")
    return None if level is None else label(level)


def check_shares(shares: object) -> tuple[float, ...]:
    """One or more numbers from 0 to 1."""
    found = tuple(checks.number("shares", share, 0, 1) for share in checks.sequence("shares", shares))
    if not found:
        raise faults.bad_value(
            f"{arg('shares')} is empty. List the share of each composition, such as [0.5, 0.3, 0.7]."
        )
    return found


def counted_level(levels: Levels, column: str, level: object) -> int:
    """The index of `level`, which by default is the later of two."""
    if level is not None:
        return levels.find(level, column)
    if len(levels.labels) != 2:
        cause = f"Column {named('column', column)} has the levels {listing(levels.labels)}, not two."
        raise faults.needs_input(f"{cause} Say which counts with {arg('level')}.")
    return 1

"""What the command and the dashboard both need to know to hand a draw out."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, Protocol

from igr_rs._base.errors import IGRError

DRAW_TYPES = (".csv", ".xlsx", ".dta")


class _Draw(Protocol):
    def to_frame(self, *, units: bool = False, study: Any = None, columns: Sequence[str] = ()) -> Any: ...


def has_units(draw: _Draw, study: object) -> bool:
    """Whether clusters were randomized and their units are known."""
    with suppress(IGRError):
        return bool(draw.to_frame(units=True, study=study).shape != draw.to_frame().shape)
    return False


def columns_of_ids(draw: _Draw, study: object, columns: Sequence[str]) -> list[str]:
    """Those of the roster's columns that do not vary within a cluster. One that it does not have is refused."""
    draw.to_frame(units=has_units(draw, study), study=study, columns=columns)
    kept = []
    for column in columns:
        with suppress(IGRError):
            draw.to_frame(study=study, columns=[column])
            kept.append(column)
    return kept

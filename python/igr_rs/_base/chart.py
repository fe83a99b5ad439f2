"""A plot described as plain data, which `drawing` makes a figure of, and `svg` light SVG."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from igr_rs._base.arrays import Floats


class Series(NamedTuple):
    """An entry of the legend. One without a label is left out of it."""

    label: str
    colour: str
    marker: str = "o"


@dataclass(frozen=True, eq=False)
class Marks:
    """Shapes of one series, in the data's units. `x` and `y` broadcast against each other."""

    series: Series
    x: ArrayLike
    y: ArrayLike
    tips: Sequence[str] = ()
    """For each shape, what light SVG shows under the pointer."""

    @property
    def vertices(self) -> Floats:
        """The coordinates, with (x, y) along the last axis."""
        return np.stack(np.broadcast_arrays(self.x, self.y), axis=-1).astype(np.float64)


@dataclass(frozen=True, eq=False)
class Points(Marks):
    """A marker at each `x` and `y`, `size` points across."""

    size: float = 3
    opacity: float = 1


@dataclass(frozen=True, eq=False)
class Lines(Marks):
    """A line through each row of `x` and `y`, `width` points thick: one width, or one for each row."""

    width: float | Floats = 1.4
    dashed: bool = False


@dataclass(frozen=True, eq=False)
class Rectangles(Marks):
    """A rectangle for each row of `x` (left, right) and of `y` (bottom, top)."""

    shades: Floats | None = None
    """Each one's opacity, for a heat map."""


class Axis(NamedTuple):
    """An axis. Without `limits` it spans the marks; `names` labels positions in place of numbers."""

    label: str = ""
    limits: tuple[float, float] | None = None
    names: Mapping[float, str] | None = None
    integer: bool = False


class Panel(NamedTuple):
    """Marks, the later over the earlier, on a pair of axes. All text is drawn as it is typed."""

    marks: Sequence[Marks]
    x: Axis = Axis()
    y: Axis = Axis()
    title: str = ""
    aspect: float | None = None
    """For a map, the length of a unit of y over that of a unit of x."""
    framed: bool = True


class Chart(NamedTuple):
    """Panels, `columns` to a row and `height` inches high, with one legend."""

    panels: Sequence[Panel]
    height: float = 2.8
    columns: int = 2
    compact: Sequence[Panel] = ()
    """Fewer panels that show the same on a small screen, where there are such."""


def span(values: ArrayLike) -> tuple[float, float]:
    """Limits that hold the finite values, with a margin."""
    kept = np.asarray(values)[np.isfinite(values)]
    low, high = (float(kept.min()), float(kept.max())) if len(kept) else (0.0, 1.0)
    margin = 0.05 * (high - low) or max(0.5, abs(low) / 2)
    return low - margin, high + margin

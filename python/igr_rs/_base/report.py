"""A report: named plots and an HTML page."""

from __future__ import annotations

import os
from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from igr_rs._base import checks, faults
from igr_rs._base.chart import Chart
from igr_rs._base.drawing import to_figure
from igr_rs._base.errors import listing
from igr_rs._base.files import PathLike, as_path, read_start, write_bytes
from igr_rs._base.frozen import Frozen

if TYPE_CHECKING:
    from matplotlib.figure import Figure

WIDTH = 7.2
OPENING = b'<!DOCTYPE html>\n<html lang="en" data-igr-report>'
"""How every report begins, which tells `save` that it may replace a file."""


class Plot(NamedTuple):
    """A plot's title. Its chart and its caption are computed only on request."""

    title: str
    chart: Callable[[], Chart]
    caption: Callable[[], str]
    light: bool = False
    """Whether `to_html(name)` draws it as light SVG, which is much faster than matplotlib."""


class Report(Frozen, ABC):
    """What an evaluation and a comparison share: named plots and a page."""

    @property
    @abstractmethod
    def _plots(self) -> dict[str, Plot]: ...

    @abstractmethod
    def to_html(self, part: str | None = None) -> str:
        """The report as one self-contained HTML page, or one part of it as a fragment."""

    @property
    def plots(self) -> dict[str, str]:
        """The name and title of each plot that applies."""
        return {name: plot.title for name, plot in self._plots.items()}

    def plot(self, name: str, *, width: float = WIDTH) -> Figure:
        """A new matplotlib figure, which pyplot does not know of: show it in a notebook, or `savefig` it.

        Args:
            name: One of `plots`.
            width: In inches.

        Returns:
            A `matplotlib.figure.Figure`, which is yours to change.

        Raises:
            IGRError: If `name` is not one of `plots`, or `width` is not from 3 to 50.

        Examples:
            >>> study = Study({"id": ["a", "b", "c", "d"], "age": [7, 8, 9, 12]}, id="id")
            >>> design = Design.from_allocations(study, [[0, 1, 1, 0], [1, 0, 0, 1]])
            >>> figure = design.evaluate().plot("balance", width=5)
            >>> figure.axes[0].get_xlabel()
            'Absolute standardized mean difference'
        """
        return to_figure(find_plot(self, name).chart(), checks.number("width", width, 3, 50))

    def caption(self, name: str) -> str:
        """How to read a plot, and what in it is a sample.

        Args:
            name: One of `plots`.

        Returns:
            The sentences that stand under the plot's title in the report.

        Raises:
            IGRError: If `name` is not one of `plots`.

        Examples:
            >>> study = Study({"id": ["a", "b", "c", "d"], "age": [7, 8, 9, 12]}, id="id")
            >>> design = Design.from_allocations(study, [[0, 1, 1, 0], [1, 0, 0, 1]])
            >>> design.evaluate().caption("probabilities")
            'Every unit has the same chance of each arm.'
        """
        return find_plot(self, name).caption()

    def save(self, path: PathLike) -> None:
        """Write the report, which opens in any browser without a connection and prints well.

        Args:
            path: Where to write. An earlier report is replaced; any other file never is.

        Raises:
            IGRError: If another kind of file is at `path`, or it cannot be written.

        Examples:
            >>> study = Study({"id": ["a", "b", "c", "d"], "age": [7, 8, 9, 12]}, id="id")
            >>> design = Design.from_allocations(study, [[0, 1, 1, 0], [1, 0, 0, 1]])
            >>> design.evaluate().save("report.html")
        """
        save_page(path, self.to_html())


def save_page(path: PathLike, page: str) -> None:
    """Write a report, over an earlier one but no other file."""
    write_bytes(path, page.encode(errors="replace"), replace=is_report(as_path(path)))


def is_report(path: Path) -> bool:
    """Whether a file is an earlier report, which may be replaced."""
    return os.path.isfile(path) and read_start(path, len(OPENING), "Choose another name.") == OPENING


def find_plot(report: Report, name: str) -> Plot:
    """The plot of that name."""
    if not isinstance(name, str) or name not in report.plots:
        raise faults.unknown_name(f"There is no plot {name!r} here. Choose from {listing(report.plots)}.")
    return report._plots[name]

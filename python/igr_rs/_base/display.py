"""How objects show as text, in notebooks and in the dashboard."""

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from html import escape
from typing import Protocol

import pandas as pd

from igr_rs._base.messages import PYTHON, Wording, worded


def captioned(owner: object, table: pd.DataFrame) -> str:
    """A table under its owner's repr, with all text escaped."""
    caption = f"<p>{escape(repr(owner).removeprefix('<').removesuffix('>'))}</p>"
    return caption + (table.to_html(float_format="{:.4g}".format) if len(table) else "")


@dataclass(frozen=True, eq=False)
class View:
    """The one description of a result, which each front end lays out in its own way.

    Its lines may be `Message`s, which a front end gets in its own `wording`.
    """

    heading: Sequence[str]
    table: pd.DataFrame
    """Every cell is text."""
    headline: Mapping[str, str] = field(default_factory=dict)
    """The few figures that a page shows large."""
    conclusions: Sequence[str] = ()
    departures: Sequence[str] = ()
    notes: Sequence[str] = ()

    def text(self, wording: Wording = PYTHON) -> str:
        lines = [worded(line, wording) for line in (*self.conclusions, *self.departures)]
        lines += [f"Note: {worded(note, wording)}" for note in self.notes]
        heading = "\n".join(worded(line, wording) for line in self.heading)
        footing = "\n".join(textwrap.fill(line, 100, subsequent_indent="  ") for line in lines)
        return "\n\n".join(filter(None, [heading, self.table.to_string(index=False), footing]))

    def html(self, wording: Wording = PYTHON) -> str:
        """A fragment for notebooks and pages, with classes that the dashboard and the reports style."""

        def paragraph(kind: str, line: str, link: str = "") -> str:
            return f'<p class="{kind}">{escape(worded(line, wording))}{link}</p>'

        tiles = "".join(
            f"<div><dt>{escape(name)}</dt><dd>{escape(figure)}</dd></div>"
            for name, figure in self.headline.items()
        )
        table = self.table.to_html(index=False, border=0, classes="table table-sm", justify="left")
        pieces = [
            f'<dl class="tiles">{tiles}</dl>',
            *(paragraph("hint", line) for line in self.heading),
            f'<div class="scroll">{table}</div>',
            *(paragraph("hint", line) for line in self.conclusions),
            *(paragraph("message warning", line) for line in self.departures),
            *(paragraph("message note", note, wording.link(note)) for note in self.notes),
        ]
        return plain_html("".join(pieces))


class Viewed(Protocol):
    """A result that can describe itself."""

    def _view(self) -> View: ...


def view_of(result: Viewed) -> View:
    """The description of a result or a simulation, for a front end to word."""
    return result._view()


class _Pictured(Protocol):
    def _picture(self) -> str: ...


def picture_of(result: _Pictured) -> str:
    """A result's plot as light SVG."""
    return result._picture()


class _Parted(Protocol):
    def _part(self, part: str, wording: Wording) -> str: ...


def findings_html(evaluation: _Parted, wording: Wording) -> str:
    """An evaluation's headline figures and findings, in a front end's words."""
    return evaluation._part("findings", wording)


def plain_html(fragment: str) -> str:
    """A fragment in which a notebook leaves dollar signs alone, where it would read them as formulas."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{fragment}</div>'

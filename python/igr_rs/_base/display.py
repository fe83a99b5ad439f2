"""How objects show in notebooks."""

from __future__ import annotations

import html

import pandas as pd


def captioned(owner: object, table: pd.DataFrame) -> str:
    """A table under its owner's repr, with all text escaped."""
    caption = f"<p>{html.escape(repr(owner).removeprefix('<').removesuffix('>'))}</p>"
    return caption + (table.to_html(float_format="{:.4g}".format) if len(table) else "")

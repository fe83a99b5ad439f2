"""The page and its server."""

from __future__ import annotations

import os

from shiny import App, ui


def build_app(spec: str | os.PathLike[str] | None) -> App:
    """The dashboard, starting from the spec file at `spec` where there is one."""
    return App(ui.page_fluid(ui.h1("Inspection-Guided Randomization")), None)

"""Results go to standard output, as text or as one JSON object; all else goes to standard error."""

from __future__ import annotations

import json
import math
import textwrap
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
import numpy as np

from igr_rs._base import faults
from igr_rs._base.files import check_writable, write_bytes
from igr_rs._base.plots import to_bytes
from igr_rs._base.wording import as_toml
from igr_rs._cli.wording import CommandWording, quoted

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from igr_rs._base.display import Viewed


def emit(as_json: bool, data: Mapping[str, Any], lines: Iterable[str]) -> None:
    """Print a command's result."""
    click.echo(json.dumps(_plain(data), indent=2, allow_nan=False) if as_json else "\n".join(lines))


def _plain(value: Any) -> Any:
    import pandas as pd

    if isinstance(value, pd.DataFrame):
        value = value.reset_index(drop=not any(value.index.names)).to_dict("records")
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return None if value is pd.NA else str(value) if isinstance(value, Path) else value


def result_text(result: Viewed) -> str:
    """A result for the terminal, whose notes name flags."""
    from igr_rs._base.display import view_of

    return view_of(result).text(CommandWording())


def table(frame: pd.DataFrame) -> str:
    """A frame for the terminal."""
    return frame.to_string(float_format="{:.4g}".format, na_rep="", index=any(frame.index.names))


def wrapped(text: str, start: str = "") -> str:
    """A paragraph for the terminal, in which a digest stays whole."""
    lines = textwrap.wrap(text, 100 - len(start), break_long_words=False, break_on_hyphens=False)
    return start + f"\n{' ' * len(start)}".join(lines)


def command(*words: object) -> str:
    """An `igr` command that can be pasted into this system's shell."""
    return quoted("igr", *words)


def plan_lines(plan: Mapping[str, Any]) -> list[str]:
    """An analysis plan as lines of a spec."""
    return [f"{key} = {as_toml(value)}" for key, value in plan.items()]


def check_picture(path: Path | None) -> None:
    """Refuse, before long work, a picture that could not be saved."""
    if path is not None:
        if path.suffix.lower() not in (".png", ".pdf", ".svg"):
            raise faults.bad_value(f"{path} cannot hold a plot. End its name with .png, .pdf or .svg.")
        check_writable(path)


def check_result(path: Path | None) -> None:
    """Refuse, before long work, a name that `Result.save` would."""
    from igr_rs._base.report import is_report

    if path is not None:
        if (ending := path.suffix.lower()) not in (".html", ".htm", ".csv"):
            raise faults.bad_value(f"{path} cannot hold a result. End its name with .html or .csv.")
        check_writable(path, replace=ending != ".csv" and is_report(path))


def save_picture(figure: Figure, path: Path) -> None:
    """Save a plot in the format that its name ends with."""
    write_bytes(path, to_bytes(figure, path.suffix[1:].lower(), dpi=200))

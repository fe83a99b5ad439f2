"""The optional libraries that read and write binary formats."""

import importlib
from typing import Any

from igr_rs._base import faults
from igr_rs._base.messages import phrase


def need(module: str, task: str, extra: str = "files", otherwise: str = "the table as CSV") -> Any:
    """Import the library for a `task`, such as "Reading a.sav", or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        package = module.partition(".")[0].replace("_", "-")
        install = phrase(f"`pip install {package}`", f'"pip install {package}"')
        raise faults.unavailable(
            f"{task} needs {package}, which is in the extra igr_rs[{extra}]. Run {install}, or save {otherwise}."
        ) from None

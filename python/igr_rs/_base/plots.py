"""The look of every plot. Figures are made without pyplot, and matplotlib is imported on first use."""

from __future__ import annotations

import io
import textwrap
import threading
import warnings
from base64 import b64encode
from functools import partial
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# A colour has one meaning in every plot. They come from Okabe and Ito's and from Tol's schemes, which suit colour
# blindness, and series differ in their markers too.
ACCENT = "#0072B2"
"""The accepted set."""
PALE_ACCENT = "#A9CCE3"
CONTRAST = "#E69F00"
"""The mechanism without restriction."""
ALERT = "#D55E00"
"""The value to look at: a cut, an extreme or what was observed."""
PALETTE = (ACCENT, "#56B4E9", "#332288", "#44AA99", "#AA4499")
"""Several designs, or several contrasts."""
ARMS = ("#3B3B3B", "#009E73", "#CC79A7", "#999933", "#882255", "#8C510A")
"""The arms or groups, the control first."""
MARKERS = ("o", "s", "^", "D", "v", "P", "X")
"""Their number is prime to each number of colours, so that dozens of series pass before a pairing repeats."""
MUTED = "#B4BCC6"
GREY = "#8A94A0"
"""The pool."""
INK = "#27303B"
GRID = "#E6E9ED"

_SAVING = threading.Lock()


def colour(index: int) -> str:
    """The colour of series `index`."""
    return PALETTE[index % len(PALETTE)]


def marker(index: int) -> str:
    """The marker of series `index`."""
    return MARKERS[index % len(MARKERS)]


def shortened(text: object, most: int = 40) -> str:
    """A user's text on one line, with its middle cut out where it has over `most` characters."""
    line = "".join(letter if letter.isprintable() else " " for letter in str(text))
    tail = most // 3
    return line if len(line) <= most else f"{line[: most - tail - 1]}…{line[-tail:]}"


def literal(text: object, most: int = 40) -> str:
    """A user's text, `shortened`, in a form that matplotlib draws as typed.

    Dollar signs would start a formula, and legends skip a label that begins with an underscore.
    """
    line = shortened(text, most)
    return ("\u200b" if line.startswith("_") else "") + line.replace("$", r"\$")


def broken(text: object, width: int, most: int = 2) -> list[str]:
    """A user's text in lines of up to `width` characters. It is `shortened` only where `most` lines cannot hold it."""
    line = shortened(text, width * most)
    lines = textwrap.wrap(line, width, break_on_hyphens=False)
    return lines if len(lines) <= most else [line[at : at + width] for at in range(0, len(line), width)]


def wrapped(text: object, width: int, most: int = 2) -> str:
    """A user's text, `broken` into lines that matplotlib draws as typed."""
    return "\n".join(literal(line, width) for line in broken(text, width, most))


def new_figure(
    panels: int = 1, *, columns: int = 2, width: float = 7.2, height: float = 3.2
) -> tuple[Figure, list[Axes]]:
    """A figure `width` inches wide with styled panels, `columns` to a row and each row `height` high."""
    from matplotlib.figure import Figure

    columns = min(columns, panels)
    rows = -(-panels // columns)
    figure = Figure(figsize=(width, height * rows), layout="constrained", facecolor="white")
    # With this, a notebook shows the figure even where pyplot was never imported.
    figure._repr_png_ = partial(to_bytes, figure, "png", dpi=110)  # type: ignore[attr-defined]
    axes = [figure.add_subplot(rows, columns, place + 1) for place in range(panels)]
    for panel in axes:
        panel.set_facecolor("white")
        panel.set_prop_cycle(color=PALETTE)
        panel.set_axisbelow(True)
        panel.spines[["top", "right"]].set_visible(False)
        panel.spines[["left", "bottom"]].set_color(MUTED)
        panel.tick_params(color=MUTED, labelcolor=INK, labelsize=8.5)
        for label in (panel.xaxis.label, panel.yaxis.label):
            label.set(color=INK, fontsize=9.5)
    return figure, axes


def set_title(panel: Axes, text: str) -> None:
    """Give a panel its heading."""
    panel.set_title(text, loc="left", color=INK, fontsize=10, fontweight="bold")


def add_legend(figure: Figure, columns: int = 4) -> None:
    """One legend under the panels, with each label once."""
    entries: dict[str, Artist] = {}
    for panel in figure.axes:
        handles, labels = panel.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    if entries:
        figure.legend(
            list(entries.values()),
            list(entries),
            loc="outside lower center",
            ncols=min(columns, len(entries)),
            frameon=False,
            fontsize=8.5,
            labelcolor=INK,
        )


def to_bytes(figure: Figure, format: str, **options: Any) -> bytes:
    """The figure as the content of a file, with the `options` of `savefig`."""
    stream = io.BytesIO()
    figure.savefig(stream, format=format, **options)
    return stream.getvalue()


def to_svg(figure: Figure) -> bytes:
    """The figure as SVG, the same bytes each time. Text stays text, so a browser draws any script."""
    from matplotlib import rc_context

    # matplotlib reads these two settings only from rcParams; they are put back at once.
    with _SAVING, rc_context({"svg.fonttype": "none", "svg.hashsalt": "igr"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Glyph .* missing|Matplotlib currently does not support")
        no_metadata = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        return to_bytes(figure, "svg", dpi=150, metadata=no_metadata)


def svg_source(figure: Figure) -> str:
    """The figure as the `src` of an HTML image."""
    return f"data:image/svg+xml;base64,{b64encode(to_svg(figure)).decode()}"

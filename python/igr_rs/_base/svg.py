"""A `Chart` as light SVG, which redraws in milliseconds and shows its numbers under the pointer.

Every point is a circle, and a panel's title, aspect and frame are ignored: maps are shown as pictures.
"""

import math
from collections.abc import Iterator
from html import escape

import numpy as np
from numpy.typing import ArrayLike

from igr_rs._base.arrays import Floats
from igr_rs._base.chart import Axis, Lines, Marks, Panel, Points, Rectangles, span
from igr_rs._base.plots import GRID, INK, MUTED, broken

WIDTH, HEIGHT = 480, 196
TOP, RIGHT, BOTTOM = 8, 14, 56
LETTER, LINE = 6.6, 12
"""Room for a character and for a line of text, in pixels."""


class _Scale:
    """An axis laid out between two pixels."""

    def __init__(self, axis: Axis, values: ArrayLike, start: int, end: int) -> None:
        self.limits = axis.limits or span(values)
        self.start, self.end = start, end
        self.ticks = axis.names or {value: f"{value:,.6g}" for value in _round_numbers(*sorted(self.limits))}

    def __call__(self, values: ArrayLike) -> Floats:
        """The pixels of `values`. One beyond the limits stays at the edge."""
        part = (np.asarray(values) - self.limits[0]) / (self.limits[1] - self.limits[0])
        return np.asarray(self.start + np.clip(part, 0, 1) * (self.end - self.start)).round(1)


def to_svg(panel: Panel, title: str) -> str:
    """One panel with its legend; `title` is for screen readers."""
    vertices = np.concatenate([marks.vertices.reshape(-1, 2) for marks in panel.marks])
    ticks = {at: broken(name, 34) for at, name in _Scale(panel.y, vertices[:, 1], 0, 1).ticks.items()}
    row = 6 + LINE * max(map(len, ticks.values()), default=1)
    floor = max(HEIGHT - BOTTOM, TOP + row * len(panel.y.names or ()))
    up = broken(panel.y.label, int(floor / LETTER), 3)
    longest = max((len(line) for lines in ticks.values() for line in lines), default=0)
    left, right = max(54, round(LETTER * longest) + 10 + LINE * len(up)), WIDTH - RIGHT
    x, y = _Scale(panel.x, vertices[:, 0], left, right), _Scale(panel.y, vertices[:, 1], floor, TOP)
    parts = []
    for value, label in x.ticks.items():
        inside = min(float(x(value)), WIDTH - LETTER * len(label) / 2)
        parts += [
            f'<path stroke="{GRID}" d="M{x(value)} {TOP}V{floor}"/>',
            _text([label], inside, floor + 14),
        ]
    for value, lines in ticks.items():
        parts.append(_text(lines, left - 6, float(y(value)) + 4 - LINE * (len(lines) - 1) / 2, "end"))
    parts += [f'<g fill="{marks.series.colour}">{"".join(_shapes(marks, x, y))}</g>' for marks in panel.marks]
    parts.append(f'<path fill="none" stroke="{MUTED}" d="M{left} {TOP}V{floor}H{right}"/>')
    across = broken(panel.x.label, int((WIDTH - left) / LETTER))
    parts.append(_text(across, (left + right) / 2, floor + 31))
    parts.append(f'<g transform="rotate(-90)">{_text(up, -(TOP + floor) / 2, 11)}</g>')
    height = floor + BOTTOM + LINE * max(0, len(across) - 1)
    labelled = [marks.series for marks in panel.marks if marks.series.label]
    legend = {series: 24 + LETTER * len(series.label) for series in labelled}
    at = max(0.0, (WIDTH - sum(legend.values())) / 2)
    for series, room in legend.items():
        if at > 0 and at + room > WIDTH + 1:
            at = 0.0
            height += LINE + 4
        parts.append(f'<rect fill="{series.colour}" x="{at:.1f}" y="{height - 14}" width="10" height="10"/>')
        parts.append(_text([series.label], at + 14, height - 5, "start"))
        at += room
    opening = f'<svg viewBox="0 0 {WIDTH} {height}" fill="{INK}" font-size="11" class="chart" role="img"'
    return f'{opening} aria-label="{escape(title)}">{"".join(parts)}</svg>'


def _shapes(marks: Marks, x: _Scale, y: _Scale) -> Iterator[str]:
    vertices = marks.vertices
    pixels = np.stack([x(vertices[..., 0]), y(vertices[..., 1])], axis=-1)
    tips = [f"<title>{escape(tip)}</title>" for tip in marks.tips] or [""] * len(pixels)
    outline = f' fill="transparent" stroke="{marks.series.colour}"'
    match marks:
        case Points(size=size, opacity=opacity):
            style = f'r="{size / 2}" opacity="{opacity}"' + (outline if marks.series.marker == "x" else "")
            centres = pixels.tolist()
            for at in np.flatnonzero(np.isfinite(vertices).all(axis=1)).tolist():
                yield f'<circle cx="{centres[at][0]}" cy="{centres[at][1]}" {style}>{tips[at]}</circle>'
        case Lines(width=width, dashed=dashed):
            path = "".join(
                "M" + " ".join(map(str, line)) for line in pixels.reshape(-1, 2 * pixels.shape[1]).tolist()
            )
            dashes = "5 3" if dashed else "none"
            yield f'<path d="{path}"{outline} stroke-width="{np.mean(width)}" stroke-dasharray="{dashes}"/>'
        case Rectangles(shades=shades):
            sizes = np.maximum(np.ptp(pixels, axis=1), [1, 0])  # A box without spread stays visible.
            rows = np.column_stack(
                [pixels.min(axis=1), sizes, np.ones(len(pixels)) if shades is None else shades]
            )
            for (left, top, wide, high, shade), tip in zip(rows.round(2).tolist(), tips, strict=True):
                yield f'<rect x="{left}" y="{top}" width="{wide}" height="{high}" opacity="{shade}">{tip}</rect>'


def _round_numbers(low: float, high: float) -> list[float]:
    """Up to seven multiples of 1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10((high - low) / 6))
    step = next(power * factor for factor in (1, 2, 5, 10) if (high - low) / (power * factor) <= 6.001)
    return [index * step for index in range(math.ceil(low / step), math.floor(high / step) + 1)]


def _text(lines: list[str], x: float, y: float, anchor: str = "middle") -> str:
    return "".join(
        f'<text x="{x:.1f}" y="{y + LINE * place:.1f}" text-anchor="{anchor}">{escape(line)}</text>'
        for place, line in enumerate(lines)
    )

"""Numbers, headings and headline figures, as the report, the command line and the dashboard all show them."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    import pandas as pd

NO_FINDINGS = "None of the checks found a reason to change this design."
HEADINGS = {
    "allocations": "Accepted allocations",
    "least_p_value": "Smallest possible p",
    "pair_correlation": "Typical pair correlation",
    "mirror_property": "Mirror property",
    "mean": "Accepted mean",
    "worst": "Accepted worst",
    "benchmark_mean": "Unrestricted mean",
    "distinct_values": "Distinct values seen",
    "in_metrics": "In a metric",
    "q95": "95th percentile",
    "benchmark_median": "Unrestricted median",
    "benchmark_q95": "Unrestricted 95th",
    "levels": "Distinct values",
}
"""For the columns of an evaluation, a comparison and a study's summary. Any other is just capitalized."""


class Headline(NamedTuple):
    """A headline figure, with a remark that puts it in context."""

    heading: str
    value: object
    remark: str = ""


class Section(NamedTuple):
    """Rows of a table that has a column for each arm. A row whose label starts with a space is set in."""

    heading: str
    rows: Sequence[tuple[str, Sequence[str]]]


def headlines(summary: Mapping[str, Any]) -> list[Headline]:
    """The headline figures in an evaluation's `summary`."""
    pool, unrestricted = summary["pool"], summary["benchmark_pair_correlation"]
    least, most = shown(summary["least_arm_probability"]), shown(summary["greatest_arm_probability"])
    remarks = {
        "allocations": f"from a pool of {pool:,}" if pool else "",
        "pair_correlation": "" if unrestricted is None else f"unrestricted: {shown(unrestricted)}",
        "mirror_property": f"every chance is {least}" if least == most else f"chances {least} to {most}",
    }
    size, *others = (Headline(HEADINGS[key], summary[key], remark) for key, remark in remarks.items())
    # As a bare number, the least p-value would be taken for the trial's result.
    least_p = summary["least_p_value"]
    limit = f"so a later p-value can be as small as {least_p:.2g}"
    return [size, Headline("Resolution of the test", f"1 in {shown(round(1 / least_p))}", limit), *others]


def headed(frame: pd.DataFrame) -> pd.DataFrame:
    """A table for people: under its `HEADINGS`, and with a named index as its first column."""
    table = frame.reset_index(drop=frame.index.name is None)
    return table.rename(columns=lambda name: HEADINGS.get(name, name[0].upper() + name[1:]))


def shown(value: Any) -> str:
    """A cell of a table, with a dash for a missing value. A number has four digits, or all its whole ones."""
    import numpy as np
    import pandas as pd

    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, Integral):
        return f"{int(value):,}"
    if isinstance(value, Real) and not math.isnan(number := float(value)):
        return (f"{number:,.0f}" if abs(number) >= 1e4 else f"{number:.4g}").replace("inf", "∞")
    return "–" if pd.isna(value) else str(value)


def mean_and_sd(means: Iterable[float], sds: Iterable[float]) -> list[str]:
    """Cells such as "12.3 (4.6)", all with the decimals that give the greatest SD three digits."""
    pairs = list(zip(means, sds, strict=True))
    scales = [sd for _, sd in pairs if 0 < sd < math.inf] or [
        abs(m) for m, _ in pairs if 0 < abs(m) < math.inf
    ]
    decimals = max(0, 2 - math.floor(math.log10(max(scales, default=1))))

    def number(value: float) -> str:
        plain = decimals <= 8 and abs(value) < 1e15
        return (
            f"{value:z,.{decimals}f}"
            if plain and math.isfinite(value)
            else f"{value:.3g}".replace("nan", "–")
        )

    return ["–" if math.isnan(mean) else f"{number(mean)} ({number(sd)})" for mean, sd in pairs]


def count_and_share(count: float, total: float, *, out_of: bool = False) -> str:
    """A cell such as "12 (24.0%)", or with `out_of` "12 / 50 (24.0%)"."""
    counts = f"{count:,.0f} / {total:,.0f}" if out_of else f"{count:,.0f}"
    return f"{counts} ({count / total:.1%})" if total else "–"


def counted(count: int, noun: str) -> str:
    """A count with its noun: "1 pair", "1,200 pairs"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def id_noun(clustered: object) -> str:
    """The word for what is randomized, given whether there are clusters, or their column."""
    return "cluster" if clustered else "unit"


def joined(words: Iterable[object], most: int | None = None, *, last: str = " and ") -> str:
    """A list in a sentence: "a, b and c", or past `most` of them "a, b and 9 others".

    `last` stands before the last of them.
    """
    every = [*map(str, words)]
    if most is not None and len(every) > most + 1:
        every[most:] = [f"{len(every) - most:,} others"]
    return ", ".join(every[:-1]) + last + every[-1] if len(every) > 1 else "".join(every)


def as_toml(value: object) -> str:
    """Plain data as TOML on one line."""
    if isinstance(value, Mapping):
        keys = (key if re.fullmatch("[A-Za-z0-9_-]+", key) else as_toml(key) for key in value)
        entries = (f"{key} = {as_toml(item)}" for key, item in zip(keys, value.values(), strict=True))
        return f"{{ {', '.join(entries)} }}"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def percent(share: float) -> str:
    """A share as a percentage that is 0% or 100% only when it is exactly so."""
    if 0 < share < 0.001:
        return "under 0.1%"
    if 0.999 < share < 1 - 1e-9:
        return "over 99.9%"
    return f"{share:.1%}".replace(".0%", "%") if share < 0.1 or share > 0.99 else f"{share:.0%}"

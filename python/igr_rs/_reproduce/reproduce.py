"""The whole reproduction."""

import pandas as pd

from igr_rs._base import checks, faults
from igr_rs._base.drawing import to_figure
from igr_rs._base.files import PathLike, as_path, make_folder, write_bytes
from igr_rs._base.plots import to_bytes
from igr_rs._base.progress import Progress, check_progress, tracking
from igr_rs._reproduce import studies
from igr_rs._reproduce.figures import weights_chart
from igr_rs._reproduce.published import compare
from igr_rs._simulate.type_one import plot_type_one_error
from igr_rs._tables.write import csv_bytes

_CHECKS = ("fitness", "tradeoffs", "pairs")
_TABLES = ("comparison.csv", "schools.csv", "groups.csv", "iterations.csv")
_PICTURES = (
    "schools-difference.png",
    "schools-ols.png",
    "type-one-error.png",
    *(f"iteration-{number}-{check}.png" for number in (1, 2, 3) for check in _CHECKS),
)


def reproduce(folder: PathLike, *, samples: int = 5, progress: Progress = None) -> pd.DataFrame:
    """Redo the studies of Wang, Kizilcec and Baiocchi (2025), and set our figures beside theirs.

    It writes `comparison.csv` (the table returned), `schools.csv` and `groups.csv` (every simulation),
    `schools-difference.png` and `schools-ols.png` (bias, variance and rejection rate by weight, with and
    without mirrors), `iterations.csv` and `iteration-*.png` (the findings and the three checks of each
    evaluation iteration) and `type-one-error.png`.

    Args:
        folder: Where to write. It is made if need be; none of those files may exist yet.
        samples: Data samples to average over. The paper has five.
        progress: True or False for a bar, or a function(done, total).

    Returns:
        A row per printed figure: its `study` and `figure`, the `published` mean and `published_sd`,
        `ours` and `ours_sd`, and whether it `agrees`, to within three standard errors and the rounding.

    Raises:
        IGRError: If the folder cannot be made, or holds one of those files.

    References:
        Wang, M., Kizilcec, R. F. and Baiocchi, M. (2025). Inspection-Guided Randomization: a flexible
        and transparent restricted randomization framework for better experimental design.

    Examples:
        >>> table = reproduce("paper", samples=2)  # doctest: +SKIP
        >>> table.loc[0, ["figure", "published"]].tolist()  # doctest: +SKIP
        ['bias %, weight 0.75', 88.31]
        >>> reproduce("paper", samples=1)  # A standard deviation needs two samples.
        Traceback (most recent call last):
        igr_rs.IGRError: `samples` must be at least 2, not 1.
    """
    place, samples = as_path(folder, "folder"), checks.whole("samples", samples, 2, 1_000)
    check_progress(progress)
    if taken := sorted({*_TABLES, *_PICTURES}.intersection(make_folder(place))):
        first = place / taken[0]
        raise faults.cannot_write(f"{first} exists already and is never replaced. Choose another folder.")

    with tracking(progress, samples + 1, "Reproducing") as tick:
        parts = []
        for sample in range(samples):
            parts.append((studies.schools(sample), studies.classrooms(sample)))
            tick(sample + 1)
        schools, groups = (pd.concat(tables, ignore_index=True) for tables in zip(*parts, strict=True))
        comparison = compare(schools, groups)
        evaluations = {name: design.evaluate() for name, design in studies.iterations(0).items()}
        found = [" ".join(finding.message for finding in own.findings) for own in evaluations.values()]
        findings = pd.DataFrame(
            {"iteration": list(evaluations), "findings": [text or "None." for text in found]}
        )
        charts = [weights_chart(schools[schools["estimator"] == name]) for name in ("difference", "ols")]
        figures = [
            *(to_figure(chart, width=9.5) for chart in charts),
            plot_type_one_error(),
            *(evaluation.plot(check) for evaluation in evaluations.values() for check in _CHECKS),
        ]
        tables = (comparison, schools, groups, findings)
        contents = [csv_bytes(list(table.columns), table.itertuples(index=False)) for table in tables]
        contents += [to_bytes(figure, "png", dpi=130) for figure in figures]
    for name, content in zip(_TABLES + _PICTURES, contents, strict=True):
        write_bytes(place / name, content)
    return comparison

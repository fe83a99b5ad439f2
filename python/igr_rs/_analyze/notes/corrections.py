"""Notes on a registered plan whose numbers a later release has corrected. `CHANGELOG.md` lists the same."""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from igr_rs._analyze.analysis import Analysis
from igr_rs._analyze.parts.subgroups import unused
from igr_rs._tables.text import fold


class Correction(NamedTuple):
    release: tuple[int, int]
    """The first release that has it."""
    applies: Callable[[Analysis], bool]
    change: str


def _remarked(remark: str) -> Callable[[Analysis], bool]:
    return lambda analysis: any(remark in estimate.remarks for _, estimate in analysis.estimates)


def _studentized_in_blocks(analysis: Analysis) -> bool:
    studentized = any(estimate.tests.studentized[0] for _, estimate in analysis.estimates)
    return studentized and analysis.trial.accepted.blocks is not None


def _numbered_blocks(analysis: Analysis) -> bool:
    trial = analysis.trial
    adjusted = [name for name in trial.block_columns if fold(name) in map(fold, analysis.options.covariates)]
    return any(trial.roster is None or trial.roster.data.kind(name) == "number" for name in adjusted)


def _units_moved(analysis: Analysis) -> bool:
    return any(note.code == "units_moved" for note in analysis.joining)


def _searched_interval(analysis: Analysis) -> bool:
    estimator = analysis.options.estimator
    studentized = any(estimate.tests.studentized[0] for _, estimate in analysis.estimates)
    return callable(estimator) or (estimator == "rank" and studentized) or _ranks_of_many_arms(analysis)


def _counted_otherwise(analysis: Analysis) -> bool:
    return any(
        len(outcome.absent.ids) or len(outcome.weightless_ids) or unused(estimate, analysis.observed)
        for outcome, estimate in analysis.estimates
    )


def _ranks_of_many_arms(analysis: Analysis) -> bool:
    return analysis.options.estimator == "rank" and analysis.trial.accepted.rows.labels > 2


def _undefined_among_several(analysis: Analysis) -> bool:
    nulls = [estimate.null for _, estimate in analysis.estimates if estimate.null and estimate.rule is None]
    return len(nulls) > 1 and any(null.is_constant or np.isnan(null.statistics).any() for null in nulls)


CORRECTIONS = [
    Correction(
        (1, 1), _studentized_in_blocks, "a studentized test takes its variance within the design's blocks"
    ),
    Correction((1, 1), _numbered_blocks, "a block column is a category, even where its labels are numbers"),
    Correction((1, 1), _units_moved, "a unit that moved keeps the cluster that it was randomized in"),
    Correction((1, 1), _ranks_of_many_arms, "the rank estimate is that of the two arms that are compared"),
    Correction(
        (1, 2), _remarked("ratio within periods"), "a ratio's two means give each period the same weight"
    ),
    Correction(
        (1, 2), _remarked("not stretched"), "a spillover interval is not stretched to reach its estimate"
    ),
    Correction(
        (1, 2), _undefined_among_several, "a constant or undefined row leaves the others' adjusted p alone"
    ),
    Correction((1, 2), _searched_interval, "the interval of ranks or a function follows its test"),
    Correction((1, 2), _counted_otherwise, "those analysed and lost are counted in one unit"),
]


def corrected_since_registration(analysis: Analysis) -> Iterator[str]:
    record = analysis.trial.record
    if record is None or not (found := re.match(r"([0-9]{1,4})\.([0-9]{1,4})", record.about["version"])):
        return
    registered = int(found[1]), int(found[2])
    for release, applies, change in CORRECTIONS:
        if registered < release and applies(analysis):
            yield (
                f"These numbers can differ from those of igr_rs {found[0]}, which registered the trial. Release "
                f"{release[0]}.{release[1]} corrected a fault: now {change}. Report these numbers, and the correction."
            )

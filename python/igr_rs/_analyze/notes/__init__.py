"""What a reader of a result must be told. Each note names a cause and a remedy, and a sound trial gets none.

A note is a function of the analysis that yields text. Its name is the code of that text.
"""

from collections.abc import Callable, Iterator, Sequence

from igr_rs._analyze.analysis import Analysis
from igr_rs._analyze.notes import (
    agreement,
    columns,
    corrections,
    designs,
    empty,
    intervals,
    level,
    missing,
    power,
    provenance,
    spillover,
    unequal,
)
from igr_rs._analyze.parts.assignments import Assignment, Exposure, Panel, Parallel, Scheduled
from igr_rs._analyze.rows import Row
from igr_rs._base.messages import Message

Notes = dict[Callable[[Analysis], Iterator[str]], tuple[type[Assignment], ...]]
"""Each note in order, with the kinds of assignment that it is for."""

_ANY = (Assignment,)
_WARNINGS: Notes = {
    provenance.contrasts_left_out: (Parallel,),
    unequal.unequal_probabilities: (Parallel,),
    provenance.test_without_blocks: (Parallel,),
}
_NOTES: Notes = {
    corrections.corrected_since_registration: _ANY,
    missing.missing_outcomes: (Parallel, Exposure),
    missing.missed_visits: (Parallel,),
    designs.missing_periods: (Scheduled,),
    missing.rows_left_out: _ANY,
    missing.differential_loss: _ANY,
    missing.absorbed_by_blocks: (Parallel,),
    empty.no_interval: _ANY,
    intervals.unbounded_interval: (Parallel, Scheduled),
    provenance.unchecked_inputs: _ANY,
    columns.not_baseline: _ANY,
    columns.outcome_is_a_covariate: _ANY,
    intervals.of_the_effect: _ANY,
    level.off_centre: (Parallel, Scheduled),
    level.unequal_arms: (Parallel, Panel),
    level.unequal_clusters: (Parallel,),
    level.many_arms: (Parallel, Panel),
    level.spillover_ignored: (Parallel,),
    level.one_group_per_cell: (Parallel,),
    spillover.exposure_rule: (Exposure,),
    spillover.never_in_a_class: (Exposure,),
    spillover.unsteady_exposure: (Exposure,),
    intervals.shift_of_few_values: _ANY,
    intervals.approximate_interval: (Parallel, Scheduled),
    power.undefined_statistics: (Parallel, Scheduled),
    power.no_covariates: (Parallel,),
    power.costly_estimator: (Parallel,),
    designs.interactions: (Parallel, Panel),
    designs.blocks_weigh_by_precision: (Parallel,),
    designs.panel_of_unequal_blocks: (Panel,),
    designs.changing_effect: (Scheduled,),
    designs.id_effects: (Scheduled,),
}
_OF_ROWS = (agreement.interval_against_test, agreement.estimate_outside, agreement.past_bonferroni)
"""Notes that read the finished rows too."""


def notes_on(analysis: Analysis, rows: Sequence[Row]) -> tuple[list[Message], list[Message]]:
    """The notes that are raised as warnings too, and the others."""
    of_rows = (Message(text, note.__name__) for note in _OF_ROWS for text in note(analysis, rows))
    return _written(_WARNINGS, analysis), [*_written(_NOTES, analysis), *dict.fromkeys(of_rows)]


def _written(notes: Notes, analysis: Analysis) -> list[Message]:
    written = (
        text if isinstance(text, Message) else Message(text, note.__name__)
        for note, kinds in notes.items()
        if isinstance(analysis.procedure.assignment, kinds)
        for text in note(analysis)
    )
    return list(dict.fromkeys(written))

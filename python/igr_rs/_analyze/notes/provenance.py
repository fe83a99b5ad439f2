"""Notes on inputs that could not be checked against the registration, or were not at hand."""

from collections.abc import Iterator

from igr_rs._analyze.analysis import Analysis
from igr_rs._base.errors import listing
from igr_rs._base.phrases import give_study


def contrasts_left_out(analysis: Analysis) -> Iterator[str]:
    yield from filter(None, [analysis.left_out])


def _lacks_blocks(analysis: Analysis) -> str | None:
    trial = analysis.trial
    if not trial.block_columns or trial.accepted.blocks or trial.roster:
        return None
    return f"The design has blocks ({listing(trial.block_columns)}), which a registration in format 1 does not record."


def _test_needs_blocks(analysis: Analysis) -> bool:
    return not analysis.procedure.effect.is_shift or any(
        each.tests.studentized[0] for _, each in analysis.estimates
    )


def test_without_blocks(analysis: Analysis) -> Iterator[str]:
    if (lack := _lacks_blocks(analysis)) and _test_needs_blocks(analysis):
        yield f"{lack} The variance ignores them, so a contrast's test and interval can be far off. {give_study()}."


def unchecked_inputs(analysis: Analysis) -> Iterator[str]:
    trial = analysis.trial
    yield from filter(None, [*trial.doubts, trial.unchecked_draw])
    yield from trial.roster.reading_notes if trial.roster else ()
    if trial.digest and analysis.unchecked:
        remedy = (
            "They are not in the registered study."
            if trial.roster
            else f"{give_study()} to use the registered data."
        )
        yield (
            f"Taken from the table of outcomes, unchecked: {listing(dict.fromkeys(analysis.unchecked))}. The "
            f"test is valid only if those were measured before treatment, and not changed since. {remedy}"
        )
    if (
        (lack := _lacks_blocks(analysis))
        and not _test_needs_blocks(analysis)
        and not analysis.options.covariates
    ):
        yield f"{lack} The standard error ignores them, though the test and the interval do not. {give_study()}."

"""Finding the observed allocation in the accepted set."""

from numbers import Integral

import numpy as np

from igr_rs._analyze.trial import Trial
from igr_rs._base import faults
from igr_rs._base.errors import listing, suggest
from igr_rs._base.messages import arg, phrase
from igr_rs._base.phrases import PASS
from igr_rs._tables.matching import locate, near_miss
from igr_rs._tables.text import label


def find_observed(trial: Trial, observed: object) -> int:
    """The row of the accepted set that a row index, or a mapping of id to arm, stands for."""
    accepted = trial.accepted
    if isinstance(observed, Integral) and not isinstance(observed, bool):
        if not 0 <= int(observed) < len(accepted):
            raise faults.bad_value(
                f"{arg('observed')} is row {observed}, outside the accepted set, whose rows run from 0 to "
                f"{len(accepted) - 1:,}. Pass the draw, or its index."
            )
        return int(observed)
    if not hasattr(observed, "items") or hasattr(observed, "columns"):
        raise faults.bad_value(
            f"{arg('observed')} must be a Draw, the path of a saved draw, a mapping of id to arm or a row index, "
            f"not a {type(observed).__name__}."
        )
    pairs = list(observed.items())
    ids = [label(name) for name, _ in pairs]
    columns = locate(ids, trial.places)
    if unknown := [name for name, column in zip(ids, columns, strict=True) if column < 0]:
        raise faults.unknown_name(
            f"{arg('observed')} has ids that the design does not randomize: {listing(unknown)}. "
            f"Give the arm of each of the design's {phrase('`ids`', 'ids')}."
            + near_miss(unknown, accepted.ids)
        )
    counts = np.bincount(columns, minlength=len(accepted.ids))
    for fault, wrong in (("has no arm for", counts == 0), ("repeats", counts > 1)):
        if wrong.any():
            names = listing(accepted.ids[place] for place in np.flatnonzero(wrong))
            raise faults.bad_data(
                f"{arg('observed')} {fault} the ids {names}. Give each id the one arm that it drew."
            )
    row = np.zeros(len(accepted.ids), np.uint8)
    row[columns] = _values([arm for _, arm in pairs], accepted.arms.labels)
    index = accepted.rows.find(row)
    if index is None:
        other_tool = " A benchmark is only a sample: for a trial that another tool drew, use "
        python = (
            f"{other_tool}Design.from_trial(study, mechanism, observed), or the command `igr analyze-trial`."
        )
        advice = phrase(python, f"{other_tool}igr analyze-trial.", page="")
        raise faults.mismatch(
            f"The observed allocation is not in the accepted set, so no test over that set is valid. {PASS} the arms "
            f"as drawn, not as received, and the design that they were drawn from.{advice}"
        )
    return index


def _values(arms: list[object], labels: tuple[str, ...]) -> list[int]:
    """Arms given by label or, where that does not fit them all, by position."""
    by_label = {name: value for value, name in enumerate(labels)}
    texts = [label(int(arm) if isinstance(arm, bool | np.bool_) else arm) for arm in arms]
    by_position = {str(value): value for value in range(len(labels))}
    for values in (by_label, by_position):
        if values.keys() >= set(texts):
            return [values[text] for text in texts]
    stranger = min(set(texts) - by_label.keys(), key=lambda text: (text in by_position, text))
    raise faults.unknown_name(
        f"{arg('observed')} has the arm {stranger!r}, which the design lacks. {suggest(stranger, labels)}"
    )

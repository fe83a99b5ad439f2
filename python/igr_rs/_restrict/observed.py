"""Reading the allocation of a trial that another tool drew."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from igr_rs._base import checks, faults, limits
from igr_rs._base.arrays import Indices
from igr_rs._base.errors import IGRError, listing, suggest, warn
from igr_rs._base.messages import arg
from igr_rs._specify.arms import Arms
from igr_rs._specify.roster import Roster
from igr_rs._tables.frames import labels_of
from igr_rs._tables.levels import Levels
from igr_rs._tables.matching import locate, near_miss
from igr_rs._tables.read import read_table
from igr_rs._tables.text import fold, label

_CONTROL_WORDS = ("control", "controls", "placebo", "sham", "usual care", "untreated", "none", "0", "false")
"""Labels that mark the control arm, the likeliest first."""
_OBSERVED = arg("observed")


def read_observed(roster: Roster, observed: object) -> Levels:
    """The arms' labels as they were written, in sorted order, and the arm of each of `roster.ids`."""
    if isinstance(observed, str):
        return roster.id_levels(observed, "trial arm")
    arms: Sequence[object]
    if isinstance(observed, pd.Series) and _is_keyed(roster, observed):
        places, arms = _places_by_id(roster, labels_of(observed.index)), labels_of(observed)
    elif isinstance(observed, Mapping):
        places, arms = _places_by_id(roster, list(observed)), list(observed.values())
    elif hasattr(observed, "columns") or not hasattr(observed, "__len__"):
        kinds = "the name of a column of the study, a mapping of id to arm, or a list of arms"
        raise faults.bad_value(f"{_OBSERVED} must be {kinds}, not a {type(observed).__name__}.")
    else:
        arms = list(checks.sequence("observed", observed))
        places = _places_by_order(roster, len(arms))
    labels, codes = read_table({"arm": list(map(label, arms))}, name="observed").verbatim("arm").levels("arm")
    by_id = np.full(len(roster.ids), -1, np.intp)
    by_id[places] = codes
    missing = np.union1d(np.flatnonzero(by_id < 0), places[codes < 0])
    for fault, wrong in ("no arm", missing), ("more than one arm", np.unique(places[by_id[places] != codes])):
        if len(wrong):
            cause = f"{_OBSERVED} has {fault} for the ids {listing(roster.ids[place] for place in wrong)}."
            raise faults.bad_data(f"{cause} Give each id the one arm that it was assigned.")
    return Levels(labels, by_id)


def _is_keyed(roster: Roster, series: pd.Series) -> bool:
    """Whether a Series is indexed by id. An unnamed index of whole numbers may be only a frame's row labels."""
    if series.index.name is not None or series.index.dtype.kind not in "iu":
        return True
    keys = labels_of(series.index)
    if sorted(keys) != list(roster.ids):
        return False
    in_order = keys == [roster.ids[place] for place in roster.appearance]
    if not in_order and set(series.index) == set(range(len(series))):
        raise faults.bad_value(
            f"The index of {_OBSERVED} could be ids or row numbers, and the two give different allocations. Pass "
            "`observed.to_dict()` if it holds ids, or `observed.tolist()` if the arms are in the study's order."
        )
    return True


def _places_by_id(roster: Roster, keys: Sequence[object] | pd.Index) -> Indices:
    ids = list(map(label, keys))
    places = locate(ids, {name: place for place, name in enumerate(roster.ids)})
    if unknown := [name for name, place in zip(ids, places, strict=True) if place < 0]:
        raise faults.unknown_name(
            f"{_OBSERVED} has ids that the study does not randomize: {listing(unknown)}. "
            f"Give the arm of each of `study.ids`.{near_miss(unknown, roster.ids)}"
        )
    return places


def _places_by_order(roster: Roster, count: int) -> Indices:
    if count == len(roster.ids):
        return roster.appearance
    if count == len(roster.unit_ids):
        return roster.unit_cluster[roster.unit_appearance]
    rows = f", or for each of its {len(roster.unit_ids):,} rows" if roster.clustered else ""
    raise faults.bad_value(
        f"{_OBSERVED} has {count:,} arms. Give one for each of the study's {len(roster.ids):,} ids{rows}, in order."
    )


def arms_of(observed: Levels, control: object) -> Levels:
    """The observed arms with the control first. Arms coded 0 and 1, or no and yes, get the usual names."""
    labels = observed.labels
    if len(labels) < 2:
        raise faults.bad_data(f"Every id is in the arm {labels[0]!r}. Give the arms of the whole trial.")
    limits.within(len(labels), limits.ARMS, "arms", f"Check that {_OBSERVED} holds the arms.")
    if control is not None:
        try:
            first = observed.find(control, "observed")
        except IGRError:
            cause = f"{arg('control')} is {control!r}, but no id is in that arm."
            raise faults.unknown_name(f"{cause} {suggest(label(control), labels)}") from None
    elif known := [name for word in _CONTROL_WORDS for name in labels if fold(name) == word]:
        first = labels.index(known[0])
    else:
        first = 0
        taken = f"Of the arms {listing(labels)}, the first is taken as the control."
        warn(f"{taken} To choose, {arg('control'):pass}.", "control_guessed")
    order = [first, *(place for place in range(len(labels)) if place != first)]
    names = tuple(labels[place] for place in order)
    coded = names in (("0", "1"), ("False", "True"))
    return Levels(("control", "treated") if coded else names, np.argsort(order)[observed.codes])


def observed_values(roster: Roster, observed: object, arms: Arms) -> Indices:
    """Each id's index into a mechanism's arms. A factorial's may be given as a column for each factor."""
    factors = arms.factors
    columns = observed if isinstance(observed, list | tuple) else ()
    if factors and len(columns) == len(factors.names) and all(isinstance(name, str) for name in columns):
        by_factor = (read_observed(roster, name) for name in columns)
        return factors.cell_of(np.array([*map(_as_values, by_factor, factors.levels)]))
    return _as_values(read_observed(roster, observed), arms.labels, from_one=arms.schedule is not None)


def _as_values(observed: Levels, labels: Sequence[str], *, from_one: bool = False) -> Indices:
    """Arms go by label or, where that does not fit, by position. Sequences may also be counted `from_one`."""
    by_label = {name: value for value, name in enumerate(labels)}
    by_position = {str(value): value for value in range(len(labels))}
    counted = {str(value + 1): value for value in range(len(labels))} if from_one else {}
    for values in (by_label, by_position, counted, {"False": 0, "True": 1}):
        if values.keys() >= set(observed.labels):
            return np.array([values[name] for name in observed.labels], np.intp)[observed.codes]
    stranger = min(set(observed.labels) - by_label.keys(), key=lambda name: (name in by_position, name))
    raise faults.mismatch(
        f"{_OBSERVED} has the arm {stranger!r}, but the mechanism's arms are {listing(labels)}. "
        "Give the mechanism the trial's own labels, with the control first."
    )

"""Reading a table of outcomes into samples."""

from dataclasses import dataclass, replace

import numpy as np

from igr_rs._analyze.inference.sample import Sample
from igr_rs._analyze.joining.absent import Absent, find_absent
from igr_rs._analyze.joining.columns import Columns
from igr_rs._analyze.joining.join import join
from igr_rs._analyze.joining.period_order import read_periods
from igr_rs._analyze.joining.sampling import SampleReader, make_sample, observation_frame
from igr_rs._analyze.plans.procedure import Procedure
from igr_rs._analyze.trial import Trial
from igr_rs._base import faults
from igr_rs._base.arrays import Flags, Floats, Indices
from igr_rs._base.messages import arg
from igr_rs._tables.table import Table


@dataclass(frozen=True, eq=False)
class Outcome:
    """One outcome's values, in an order that does not depend on the table's."""

    name: str
    values: Floats
    details: Floats
    """A row for each value, with whatever else its kind records."""
    sample: Sample
    missing: int
    """Rows of the table without a value."""
    weightless_ids: Indices
    """The randomized id of each row with a value that is left out, since its weight, trials or person-time is 0."""
    absent: Absent
    lost_ids: Indices
    """The randomized id of each row without a value, and then of each unit or id without a row."""
    lost_weights: Floats
    """What each of those would have weighed: NaN where that is not known."""
    visits: tuple[str, ...] = ()
    """If it was measured repeatedly, the visits that the details hold. Then a value is the latest that was seen."""

    @property
    def complete(self) -> "Outcome":
        """The same with those who missed the last visit among the lost."""
        if not self.visits:
            return self
        lost = np.isnan(self.details[:, -1])
        return replace(
            self,
            values=self.values[~lost],
            details=self.details[~lost],
            sample=self.sample.take(np.flatnonzero(~lost)),
            missing=self.missing + int(lost.sum()),
            lost_ids=np.append(self.sample.ids[lost], self.lost_ids),
            lost_weights=np.append(self.sample.weights("units")[lost], self.lost_weights),
        )

    def left_out(self, among: Flags) -> float:
        """How many observations of the ids that are marked are not analysed: NaN where that is not known."""
        if among[self.absent.unsized_ids].any():
            return np.nan
        return int(among[self.lost_ids].sum() + among[self.weightless_ids].sum())


def read_outcomes(
    trial: Trial, table: Table, procedure: Procedure, *, attribute: bool
) -> tuple[list[Outcome], Columns]:
    """Each outcome with its sample, which has the groups' attribute if that is wanted and known."""
    if not len(table):
        raise faults.bad_data(
            f"There are no rows in {table.source}. Give a row for each outcome, under a header."
        )
    options = procedure.options
    read = [procedure.outcome.values(table, name) for name in options.outcome]
    values = [observations[:, 0] for observations in read]
    for name, column in zip(options.outcome, values, strict=True):
        if np.isnan(column).all():
            raise faults.bad_data(f"{table.title(name)} has no values. Choose another {arg('outcome')}.")
    count = trial.compared.periods
    periods = read_periods(table, options.period, trial.periods) if options.period else None
    joined, rows = join(trial, table, options.by, periods), np.flatnonzero(~np.isnan(values).all(axis=0))
    ids = joined.ids if periods is None else joined.ids * count + periods
    absent = find_absent(trial, table, joined, ids % count)
    columns, groups = Columns(trial, table, joined, rows, options.outcome), trial.accepted.arms.groups
    attribute = attribute and groups is not None and groups.attribute in columns
    sample = make_sample(
        trial, procedure, ids[rows], SampleReader(columns.find, columns.units), attribute=attribute
    )
    if procedure.estimator.wants_columns:
        names = [*table.columns, *(trial.roster.columns if trial.roster else ())]
        sample = replace(sample, columns=observation_frame(trial, names, columns.find, joined.ids[rows]))
    others = (sample.units, sample.received, sample.subgroups, sample.sizes, sample.sampling_weights)
    keys = [*(other for other in others if other is not None), *sample.covariates.T]
    outcomes = []
    for name, observations in zip(options.outcome, read, strict=True):
        used, gaps = observations[rows], np.flatnonzero(np.isnan(observations[:, 0]))
        order = np.lexsort([*keys, *used.T[::-1], sample.ids])
        order = order[~np.isnan(used[order, 0])]
        means = procedure.outcome.checked(name, used[order, 0], used[order, 1:], sample.sizes[order])
        if not (kept := (sample.sampling_weights * sample.sizes)[order] > 0).any():
            raise faults.bad_data(
                f"Every row with a value of {name!r} has a weight, or a size, of 0. Check those columns."
            )
        lost_ids = np.concatenate([ids[gaps], absent.ids])
        lost_weights = np.full(len(lost_ids), np.nan)
        if periods is None:
            lost_weights = _lost_weights(procedure, replace(columns, rows=gaps), absent)
        seen = means[kept], used[order[kept], 1:], sample.take(order[kept])
        weightless = sample.ids[order[~kept]]
        outcomes.append(
            Outcome(
                name, *seen, len(gaps), weightless, absent, lost_ids, lost_weights, procedure.outcome.visits
            )
        )
    return outcomes, columns


def _lost_weights(procedure: Procedure, gaps: Columns, absent: Absent) -> Floats:
    roster, weights = gaps.trial.roster, np.ones(len(gaps.rows) + len(absent.ids))
    weights[len(weights) - len(absent.unsized_ids) :] = np.nan
    for name in filter(None, (procedure.options.weights, procedure.outcome.size_column)):
        source, listed = gaps.find(name, "column", baseline=False), np.full(len(absent.ids), np.nan)
        if roster is not None and name in roster.data and absent.units:
            known = dict(zip(roster.unit_ids, roster.numbers(name).tolist(), strict=True))
            listed[:] = [known[unit] for unit in absent.units]
        weights *= np.concatenate([source.table.numbers(name, quiet=True)[source.rows], listed])
    return weights

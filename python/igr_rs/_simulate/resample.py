"""Studies of other sizes, made from the randomized ids of the one at hand.

A smaller study is a sample of its ids. A larger one has them all, and new ids that are modelled on them. Plain
copies would flatter a design: each would be its original's perfect match, and a covariate that follows the outcome
by chance in a few ids would seem to predict it in any number.
"""

import dataclasses
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from igr_rs._base.arrays import Floats, Indices
from igr_rs._simulate.additive import Additive, column_names
from igr_rs._specify.roster import Roster
from igr_rs._specify.study import Study
from igr_rs._specify.summary import typed_frame

_FEW_VALUES = 5
"""A column with no more distinct values is copied as it is, like a category."""
_UNIT = "resampled unit"


@dataclass(frozen=True, eq=False)
class Population:
    """The ids that studies are made from, with an outcome model that fits any such study."""

    roster: Roster
    frame: pd.DataFrame
    """The units in the roster's order, with columns for any values that the model gave by row."""
    model: Any
    covariates: list[str]
    outcomes: list[str]
    """The model's columns."""
    blocks: Indices
    """Each id's block."""
    repeated: str | None
    """The column of the blocks, where a larger study has more blocks and not larger ones."""

    @classmethod
    def of(
        cls, roster: Roster, model: Any, covariates: Iterable[str], blocks: Sequence[str], *, repeat: bool
    ) -> Self:
        """If they may `repeat`, blocks that are many and small, such as pairs, are sampled whole."""
        table = roster.table
        frame = typed_frame(roster).iloc[roster.unit_rows]
        frame = frame.loc[:, ~frame.columns.duplicated()].reset_index(drop=True)
        outcomes: list[str] = []

        def in_table(names: Iterable[str]) -> list[str]:
            return list(dict.fromkeys(table.column(name).name for name in names if name in table))

        def as_columns(values: object) -> object:
            if names := column_names(values):
                outcomes.extend(in_table(names) or filter(roster.data.__contains__, names))
                return values
            if not np.ndim(given := np.asarray(values, np.float64)):
                return values
            for column in given.reshape(len(frame), -1)[roster.unit_rows].T:
                names.append(f"the model's values {frame.shape[1]}")
                frame[names[-1]] = column
            outcomes.extend(names)
            return names

        if dataclasses.is_dataclass(model):
            by_row = {name: value for name, value in vars(model).items() if _is_by_row(value)}
            model = dataclasses.replace(model, **{name: as_columns(by_row[name]) for name in by_row})  # type: ignore[type-var]
        elif isinstance(model, Mapping):
            model = {arm: as_columns(values) for arm, values in model.items()}
        else:
            model = list(map(as_columns, model))
        codes, strata = roster.block_codes(blocks), in_table(blocks)
        sizes = np.bincount(codes)
        small = repeat and len(sizes) > 1 and len(sizes) >= np.median(sizes)
        repeated = max(strata, key=lambda name: frame[name].nunique()) if small else None
        fixed = {*strata, roster.id_column, roster.cluster_column}
        used = [name for name in in_table(covariates) if name not in fixed]
        return cls(roster, frame, model, used, outcomes, codes, repeated)

    def study(self, size: int, random: np.random.Generator) -> Study:
        """A study of `size` randomized ids."""
        roster, count, parts = self.roster, len(self.roster.ids), []
        for copy, start in enumerate(range(0, size, count)):
            frame = self._redrawn(random) if copy else self.frame.copy()
            if self.repeated:
                frame[self.repeated] = pd.factorize(frame[self.repeated], use_na_sentinel=False)[0] + start
            if roster.clustered:
                frame[roster.cluster_column] = roster.unit_cluster + start
            parts.append(frame[np.isin(roster.unit_cluster, self._sample(min(count, size - start), random))])
        units = pd.concat(parts, ignore_index=True)
        unit = _UNIT if roster.id_column in (None, roster.cluster_column) else roster.id_column
        return Study(
            units.assign(**{str(unit): np.arange(len(units))}),
            id=unit,
            cluster=roster.cluster_column,
            blank_block=roster.blank_block,
        )

    def _sample(self, size: int, random: np.random.Generator) -> Indices:
        """Whole blocks at random; or else ids that are spread evenly over the blocks, outcomes and cluster sizes."""
        count = len(self.blocks)
        if self.repeated:
            return np.argsort(random.permutation(self.blocks.max() + 1)[self.blocks], kind="stable")[:size]
        means = [self._means(self.frame[name]) for name in self.outcomes[:1] if name in self.frame]
        order = np.lexsort([random.random(count), np.bincount(self.roster.unit_cluster), *means, self.blocks])
        return order[((np.arange(size) + random.random()) * count / size).astype(np.intp)]

    def _means(self, values: Any) -> Floats:
        """Each id's mean, with the column's mean in any gap."""
        column, ids = np.asarray(values, np.float64), self.roster.unit_cluster
        return np.asarray(
            np.bincount(ids, np.nan_to_num(column, nan=float(np.nanmean(column)))) / np.bincount(ids)
        )

    def _within_blocks(self, values: Floats) -> Floats:
        return np.asarray(values - (np.bincount(self.blocks, values) / np.bincount(self.blocks))[self.blocks])

    def _redrawn(self, random: np.random.Generator) -> pd.DataFrame:
        """The same units, where each id's mean of each numeric covariate, and then of each outcome, is drawn afresh."""
        frame, ids = self.frame.copy(), self.roster.unit_cluster
        names = [name for name in dict.fromkeys([*self.covariates, *self.outcomes]) if name in frame]
        drawn = [
            name for name in names if frame[name].dtype.kind in "if" and frame[name].nunique() > _FEW_VALUES
        ]
        copied = [
            pd.get_dummies(frame[name]).to_numpy(np.float64)
            for name in names
            if name not in drawn and frame[name].dtype.kind != "M"
        ]
        known = [
            np.bincount(ids).astype(np.float64),
            *(self._means(level) for each in copied for level in each.T),
        ]
        old = new = np.column_stack([self._within_blocks(column) for column in known])
        for name in drawn:
            values = frame[name].to_numpy(np.float64)
            before = self._within_blocks(self._means(values))
            after = self._drawn(before, old, new, random)
            old, new = np.column_stack([old, before]), np.column_stack([new, after])
            moved = values + (after - before)[ids]
            if name in self.outcomes and not isinstance(
                self.model, Additive
            ):  # Risks and counts must stay such.
                moved = np.clip(
                    moved.round() if frame[name].dtype.kind == "i" else moved, values.min(), values.max()
                )
            frame[name] = moved
        return frame

    def _drawn(self, values: Floats, old: Floats, new: Floats, random: np.random.Generator) -> Floats:
        """Values that `new` predicts as well as `old` truly predicts these, which is by the adjusted R²."""
        count, total = len(values), float(values @ values)
        free = count - int(self.blocks.max()) - 1
        if not total:
            return values
        scales = np.linalg.norm(old, axis=0) + 1e-300
        slopes, _, rank, _ = np.linalg.lstsq(old / scales, values, rcond=1e-9)
        residuals = values - old / scales @ slopes
        explained = max(0.0, 1 - residuals @ residuals / total * free / (free - rank)) if rank < free else 0.0
        # An id that is far from its prediction, as a small cluster tends to be, is the model for more of its kind.
        spread = (
            np.hypot(residuals, residuals.std() + 1e-9 * values.std())
            if explained
            else np.hypot(values, values.std())
        )
        noise = _unit(self._within_blocks(spread * random.standard_normal(count)))
        drawn = _unit(math.sqrt(explained) * _unit(new / scales @ slopes) + math.sqrt(1 - explained) * noise)
        return np.asarray(drawn * math.sqrt(total if self.repeated else total * count / free))


def _unit(vector: Floats) -> Floats:
    return np.asarray(vector / (np.linalg.norm(vector) or 1.0))


def _is_by_row(value: object) -> bool:
    """Whether a model's argument may name columns, or holds a value for each unit."""
    return isinstance(value, np.ndarray) or bool(column_names(value))

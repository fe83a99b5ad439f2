"""The accepted set, before it is registered."""

import secrets
from collections.abc import Mapping, Sequence
from datetime import datetime
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from igr_rs._analyze.trial import Trial
from igr_rs._api.evaluation import Evaluation
from igr_rs._api.registration import HoldsAcceptedSet, Registration, plan_for, register
from igr_rs._base import checks, faults, limits
from igr_rs._base.arrays import Floats
from igr_rs._base.display import captioned
from igr_rs._base.files import PathLike
from igr_rs._base.frozen import read_only
from igr_rs._base.wording import id_noun
from igr_rs._evaluate.covariates import choose_covariates
from igr_rs._evaluate.inspection import Inspection
from igr_rs._restrict.cvcrand import read_cvcrand, write_cvcrand
from igr_rs._restrict.reference import ReferenceState, reference_design
from igr_rs._restrict.state import DesignState
from igr_rs._restrict.supplied import supplied_design
from igr_rs._simulate.rehearsal.dry_run import suggest
from igr_rs._simulate.rehearsal.rehearsal import Rehearsal, rehearse
from igr_rs._specify.allocations import unpack
from igr_rs._specify.arms import ArmsArgument
from igr_rs._specify.mechanisms.base import Draws, Mechanism
from igr_rs._specify.study import Study
from igr_rs._tables.file import File


class Design(HoldsAcceptedSet):
    """An accepted set of allocations with their probabilities, from `Pool.restrict` or made elsewhere.

    It is the distribution that the trial's allocation is drawn from, and so the one that its randomization
    test refers to. A design cannot draw. Register it first: that is how pre-registration is enforced.

    References:
        Wang, M., Kizilcec, R. F. and Baiocchi, M. (2025). Inspection-Guided Randomization: a flexible
        and transparent restricted randomization framework for better experimental design.

    Examples:
        >>> study = Study({"id": ["a", "b", "c", "d"], "age": [7, 8, 9, 12]}, id="id")
        >>> design = Pool(study, Complete(), {"age": MeanDifference("age")}, seed=1).restrict(Top(2))
        >>> design.ids, design.arms
        (['a', 'b', 'c', 'd'], ['control', 'treated'])
        >>> sorted(design.allocations.tolist())
        [[0, 1, 1, 0], [1, 0, 0, 1]]
        >>> design.probabilities.tolist(), design.scores["age"].tolist(), design.fitness.tolist()
        ([0.5, 0.5], [1.0, 1.0], [1.0, 1.0])
        >>> design.study is study, design.groups, design.drawn
        (True, None, None)
    """

    _study: Study
    _state: DesignState

    def __init__(self, study: Study, state: DesignState | None = None) -> None:
        if not isinstance(state, DesignState):
            raise faults.bad_value(
                "Make a design with pool.restrict(rule), or Design.from_allocations(study, matrix)."
            )
        self._set(_study=study, _state=state, _accepted=state.accepted)

    @classmethod
    def from_allocations(
        cls,
        study: Study,
        allocations: ArrayLike,
        probabilities: ArrayLike | None = None,
        arms: ArmsArgument | None = None,
    ) -> Self:
        """Bring in an accepted set that was made elsewhere. Repeated rows merge, with a warning.

        Args:
            study: The units or clusters that the allocations assign.
            allocations: Arm numbers, 0 for control: a row for each allocation and a column for each of
                `study.ids`, in that order. A frame's columns are matched by id.
            probabilities: Each row's probability; by default equal.
            arms: The arms' count or labels; by default, as many as the matrix uses.

        Returns:
            A design without scores or a pool, which can be evaluated, registered and analysed.

        Raises:
            IGRError: If the matrix does not fit the study or the arms, or the probabilities do not fit its
                rows.

        Examples:
            >>> study = Study({"id": ["a", "b", "c", "d"], "age": [7, 8, 9, 12]}, id="id")
            >>> Design.from_allocations(study, [[0, 1, 1, 0], [1, 0, 0, 1]], arms=["usual", "new"])
            <Design: 2 allocations of 4 units to ['usual', 'new'], mirrors 'none'>
        """
        roster = checks.instance("study", study, Study, "Study('roster.csv')")._roster
        return cls(study, supplied_design(roster, allocations, probabilities, arms))

    @classmethod
    def from_cvcrand(cls, study: Study, path: PathLike | File) -> Self:
        """Bring in an accepted set as the R package cvcrand saves it; `drawn` is its marked row.

        Args:
            study: The clusters, in the order that cvcrand had them, since the file names none.
            path: The CSV file that cvcrand's `savedata` wrote.

        Returns:
            A two-arm design whose allocations are equally likely.

        Raises:
            IGRError: If the file is not in cvcrand's layout, or has another number of clusters.

        References:
            Yu, H., Li, F., Gallis, J. A. and Turner, E. L. (2019). cvcrand: a package for covariate-
            constrained randomization and the clustered permutation test for cluster randomized trials. The
            R Journal 11(2), 191–204.

        Examples:
            >>> study = Study({"id": ["a", "b", "c", "d"], "age": [7, 8, 9, 12]}, id="id")
            >>> design = Design.from_allocations(study, [[0, 1, 1, 0], [1, 0, 0, 1]])
            >>> design.to_cvcrand("from-r.csv", drawn=1)
            >>> Design.from_cvcrand(study, "from-r.csv").drawn
            1
        """
        roster = checks.instance("study", study, Study, "Study('roster.csv')")._roster
        matrix, drawn = read_cvcrand(path, len(roster.ids))
        return cls(study, supplied_design(roster, matrix, None, 2, drawn))

    @classmethod
    def from_trial(
        cls,
        study: Study,
        mechanism: Mechanism,
        observed: str | Mapping[Any, Any] | ArrayLike,
        *,
        size: int = 10_000,
        seed: int | None = None,
        control: str | int | bool | None = None,
    ) -> Self:
        """The design of a trial that was randomized with another tool, for `analyze`; `drawn` is its row.

        It is the mechanism's whole space if that is no larger than `size`. Otherwise it is the observed
        allocation with fresh draws, and their mirrors where the mechanism has them. The test is exact at any
        `size`; a p-value near 0.05 moves with the seed by about 0.3 / √size.

        `Complete()` or `Complete(blocks=...)`, with `arms` left at its default, takes the arms from `observed` and
        keeps each block's counts as they were, as Stata's ritest does. That test is exact for any ratios and any
        way of placing leftover ids, and for coin flips too. So do `Factorial` and
        `SteppedWedge`, for their own arms. Any other mechanism is taken at its word. A warning names any column
        that the allocation shows to be undeclared clusters or blocks.

        Args:
            study: Everyone who was randomized, with or without an outcome, and any clusters.
            mechanism: How the arms were drawn. It must name the column of the blocks, if there were any:
                `Matched` might not find the trial's own.
            observed: The arms as they were assigned: a column of the study, a mapping or Series of id to arm, or
                a list in the order of `study.ids` or of the study's rows. Sequences may be numbered from 1, and
                a factorial's arms may be a list of columns, one for each factor.
            size: The most allocations to hold.
            seed: A whole number for the fresh draws. By default it comes from the operating system; it is
                recorded as `seed`.
            control: The control arm's label, where the arms come from `observed`. By default it is one such as
                0, "control" or "placebo", or else the first in sorted order, with a warning.

        Returns:
            A design without scores or a pool, which knows its blocks.

        Raises:
            IGRError: If an id has no arm or a cluster has two, or the mechanism could not have made the
                allocation. That of a `Sampler` is taken on trust.

        References:
            Heß (2017). Randomization inference with Stata: a guide and software. Stata Journal 17(3), 630–651.

            Phipson and Smyth (2010). Permutation p-values should never be zero. Statistical Applications in
            Genetics and Molecular Biology 9(1), article 39.

        Examples:
            One of four is treated at one site, and three of four at the other.

            >>> trial = {"id": list("abcdefgh"), "site": list("xxxxyyyy"), "arm": [1, 0, 0, 0, 1, 1, 1, 0]}
            >>> design = Design.from_trial(Study(trial, id="id"), Complete(blocks="site"), "arm")
            >>> len(design), design.allocations[design.drawn].tolist()
            (16, [1, 0, 0, 0, 1, 1, 1, 0])
            >>> endline = {"id": list("abcdefgh"), "y": [5, 1, 2, 3, 14, 15, 13, 10]}
            >>> analyze(design, design.drawn, endline, outcome="y", estimator="ht").p_value
            0.0625
        """
        roster = checks.instance("study", study, Study, "Study('roster.csv')")._roster
        checks.instance("mechanism", mechanism, Mechanism, "Complete()")
        seed = secrets.randbits(32) if seed is None else checks.whole("seed", seed, 0, 2**64 - 1)
        draws = Draws(checks.whole("size", size, 2, limits.ACCEPTED), seed)
        return cls(study, reference_design(roster, mechanism, observed, control, draws))

    def to_cvcrand(self, path: PathLike, *, drawn: int | None = None) -> None:
        """Write the set in cvcrand's CSV layout, with its columns in the order of `ids`.

        The layout names no clusters, and cvcrand's `cptest` takes them in sorted order: sort the roster.

        Args:
            path: A file that does not exist yet.
            drawn: The row to mark as chosen, such as a draw's `index`; by default `self.drawn`.

        Raises:
            IGRError: If the file exists, or the design has over two arms or unequal probabilities.

        References:
            Yu, H., Li, F., Gallis, J. A. and Turner, E. L. (2019). cvcrand: a package for covariate-
            constrained randomization and the clustered permutation test for cluster randomized trials. The
            R Journal 11(2), 191–204.

        Examples:
            >>> study = Study({"id": ["a", "b", "c", "d"], "age": [7, 8, 9, 12]}, id="id")
            >>> design = Design.from_allocations(study, [[0, 1, 1, 0], [1, 0, 0, 1]])
            >>> design.to_cvcrand("for-r.csv", drawn=0)
            >>> Design.from_cvcrand(study, "for-r.csv").allocations.tolist()
            [[0, 1, 1, 0], [1, 0, 0, 1]]
        """
        if np.ptp(self.probabilities) > 1e-12 * self.probabilities.max():
            raise faults.conflict(
                "cvcrand's layout treats all allocations as equally likely, and these are not. "
                "Register the design to get them as CSV with their probabilities."
            )
        matrix = self._state.accepted.rows.select(self._state.roster.appearance).matrix()
        write_cvcrand(path, matrix, self.drawn if drawn is None else checks.whole("drawn", drawn, 0))

    @property
    def study(self) -> Study:
        """The data that the design was made for."""
        return self._study

    @property
    def ids(self) -> list[str]:
        """What is randomized, in the order of `study.ids`."""
        return self._study.ids

    @property
    def blocks(self) -> dict[str, Any] | None:
        """Each id's block: its level, a tuple of levels for several columns, or its number if `Matched`; else None."""
        blocks, roster = self._state.accepted.blocks, self._state.roster
        if blocks is None:
            return None
        by_id = blocks.by_id(roster)
        return {roster.ids[place]: by_id[place] for place in roster.appearance.tolist()}

    @cached_property
    def allocations(self) -> NDArray[np.int32]:
        """A row for each allocation and a column for each of `ids`, as indices into `arms`. No row is twice."""
        return read_only(unpack(self._state.accepted.rows, self._state.roster.appearance))

    @property
    def scores(self) -> dict[str, Floats]:
        """Each row's raw metric values, by name; empty for a set made elsewhere."""
        scored = self._state.scored
        return {} if scored is None else {name: read_only(values) for name, values in scored.scores.items()}

    @property
    def fitness(self) -> Floats | None:
        """Each row's own fitness, whatever its mirrors' is; None for a set made elsewhere."""
        return None if self._state.scored is None else read_only(self._state.scored.fitness)

    @property
    def drawn(self) -> int | None:
        """The observed row of a design `from_trial`, or the one that a cvcrand file marks; otherwise None."""
        return self._state.drawn

    @property
    def seed(self) -> int | None:
        """The seed that makes a design `from_trial` again; None if it lists the whole space, and for any other."""
        return self._state.seed if isinstance(self._state, ReferenceState) else None

    def evaluate(self, *, covariates: str | Sequence[str] | None = None, alpha: float = 0.05) -> Evaluation:
        """Inspect the design: numbers, findings, figures and a report.

        Args:
            covariates: Columns whose balance is shown beside those that the metrics use; by default the
                study's first 12 other usable ones.
            alpha: The level that the trial will test at.

        Returns:
            The checks of whether the metrics tell candidates apart, what they trade off, and whether the
            set is still random enough.

        Raises:
            IGRError: If a covariate cannot be used, or `alpha` is not strictly between 0 and 1.

        References:
            Wang, M., Kizilcec, R. F. and Baiocchi, M. (2025). Inspection-Guided Randomization: a flexible
            and transparent restricted randomization framework for better experimental design.

        Examples:
            >>> study = Study({"age": [age**1.5 for age in range(12)]})
            >>> pool = Pool(study, Complete(), {"age": MeanDifference("age")}, seed=1)
            >>> pool.restrict(Top(400)).evaluate()
            <Evaluation of 400 allocations: no findings>
            >>> pool.restrict(Top(400)).evaluate(alpha=0.001).findings[0].code
            'too_few_allocations'
        """
        level = checks.alpha(alpha)
        return Evaluation(Inspection(self._state, choose_covariates(self._state, covariates), level))

    def suggest_plan(self, outcome: str | Sequence[str] | None = None, **options: Any) -> dict[str, Any]:
        """The analysis plan that a careful statistician would register for this design.

        It estimates the average effect over the units, or with `weighting="clusters"` over the clusters, and is tried
        on the accepted set first. It is studentized, and adjusts for the blocks and the balanced covariates as far as
        there are ids to spare. `rehearse` says what it leaves out, and why.

        Args:
            outcome: The column that will hold the outcome, or several. Without it, the plan names none.
            **options: Any options of `analyze` that you have decided on, such as `effect` and `subgroups`. They are
                kept, and the rest are chosen to suit them.

        Returns:
            A dict of the options of `analyze`, to pass as `plan` to `register`.

        Raises:
            IGRError: If `analyze` would refuse the options.

        References:
            Lin (2013), Annals of Applied Statistics 7, 295–318.
            Zhao and Ding (2021), Journal of Econometrics 225, 278–294.

        Examples:
            >>> study = Study({"age": range(20, 44), "site": list("abc") * 8})
            >>> pool = Pool(study, Complete(blocks="site"), {"age": SMD("age")}, size=2_000, seed=1)
            >>> pool.restrict(Top(200)).suggest_plan("score")
            {'outcome': 'score', 'estimator': 'ols', 'studentize': True, 'covariates': ['site', 'age']}
        """
        return suggest(Trial.of(self._state), {"outcome": outcome, **options}).plan

    def rehearse(self, plan: Mapping[str, Any] | str | None = None, *, seed: int = 0) -> Rehearsal:
        """Run the whole trial under a plan, on outcomes that are made up from the roster, and say what fails.

        The scenarios are those that apply of: no effect; a constant one; effects that average zero but follow a
        covariate, the clusters' sizes or the assignment probabilities; outcomes that follow those probabilities or
        the degree; and spillover. Any column that the plan names and the study lacks is made up too.

        Args:
            plan: As for `register`. By default, the suggested one.
            seed: Decides the outcomes and the draws.

        Returns:
            An object whose `findings` say what fails, and whose `table` has each scenario's `bias`, `mde`,
            `rejection`, `coverage` and `undefined`. Its `notes` say what the suggested plan leaves out.

        Raises:
            IGRError: If `register` would refuse the plan.

        Examples:
            >>> design = Pool(Study({"age": range(20, 60)}), Complete(), {}, seed=1).benchmark(200)
            >>> rehearsal = design.rehearse()
            >>> rehearsal.findings, rehearsal.table["scenario"].tolist()
            ((), ['no effect', 'constant effect', 'effect follows a covariate'])
        """
        checked = None if plan is None else plan_for(self._state, plan)
        return rehearse(Trial.of(self._state), checked, checks.whole("seed", seed, 0, 2**32 - 1), asked=True)

    def register(
        self,
        path: PathLike,
        *,
        estimand: str,
        plan: Mapping[str, Any] | str | None = None,
        beacon_round: int | datetime | None = None,
        include_units: bool = True,
    ) -> Registration:
        """Fix the design in a new file, from which it can be drawn, analysed and audited.

        Args:
            path: A zip file that does not exist yet: a registration is never replaced.
            estimand: What the trial is to estimate, in words.
            plan: The arguments of `analyze` that are promised, such as `outcome` and `estimator`, and free
                text as `notes`. Text alone is taken as the notes.
            beacon_round: A future round of drand's quicknet, or a time with its zone for the first round
                from then on. The draw can then come from that round alone.
            include_units: Whether the file lists each unit's cluster, where units have ids.

        Returns:
            The registration. Publish its `digest`, then `draw` from it. There is a warning if some accepted
            allocation could not carry out the plan.

        Raises:
            IGRError: If the file exists or cannot be written, the estimand is empty, or `analyze` would
                refuse the plan.

        Examples:
            >>> study = Study({"id": ["a", "b", "c", "d"], "age": [7, 8, 9, 12]}, id="id")
            >>> design = Design.from_allocations(study, [[0, 1, 1, 0], [1, 0, 0, 1]])
            >>> registration = design.register("planned.zip", estimand="Effect on exams", plan={"outcome": "exam"})
            >>> registration.plan["outcome"], len(registration)
            ('exam', 2)
        """
        return register(self._state, path, estimand, plan, beacon_round, include_units)

    def __getstate__(self) -> dict[str, Any]:
        return {"_study": self._study, "_state": self._state, "_accepted": self._accepted}

    def __repr__(self) -> str:
        state = self._state
        return (
            f"<Design: {len(self):,} allocations of {len(state.accepted.ids):,} "
            f"{id_noun(state.roster.clustered)}s to {self.arms}, mirrors {state.mirrors!r}"
            f"{'' if self.seed is None else f', seed {self.seed}'}>"
        )

    def _repr_html_(self) -> str:
        rows = {name: (raw.min(), np.median(raw), raw.max()) for name, raw in self.scores.items()}
        return captioned(self, pd.DataFrame.from_dict(rows, orient="index", columns=["min", "median", "max"]))

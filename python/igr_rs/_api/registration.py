"""A design that has been fixed in a file, from which alone a draw can be made."""

import html
import secrets
from collections.abc import Mapping
from copy import deepcopy
from datetime import datetime
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from igr_rs._analyze.inference.periods import by_period
from igr_rs._analyze.joining.columns import check_earlier
from igr_rs._analyze.plans.plan import NOTES, as_registered, check_plan, settle
from igr_rs._analyze.reporting.registered import registered_status
from igr_rs._analyze.trial import Trial
from igr_rs._api.draw import Draw
from igr_rs._base import checks, faults
from igr_rs._base.arrays import Floats
from igr_rs._base.display import plain_html
from igr_rs._base.errors import IGRError, warn
from igr_rs._base.files import PathLike
from igr_rs._base.frozen import Frozen, read_only
from igr_rs._base.messages import arg, named, phrase
from igr_rs._base.wording import id_noun
from igr_rs._evaluate.stamp import stamp
from igr_rs._randomize.beacon import checked_signature, randomness
from igr_rs._randomize.export import export_set
from igr_rs._randomize.pick import CanonicalSet, check_seed
from igr_rs._randomize.saved import Provenance, registered_index, value_columns
from igr_rs._register import quicknet, summary
from igr_rs._register.canonical import restored
from igr_rs._register.data import ways_to_read
from igr_rs._register.reader import read_record
from igr_rs._register.record import REGISTRATION, Record
from igr_rs._register.writer import write_record
from igr_rs._restrict.accepted import AcceptedSet
from igr_rs._restrict.state import DesignState
from igr_rs._simulate.rehearsal.dry_run import obstacle
from igr_rs._simulate.rehearsal.rehearsal import Rehearsal, rehearse
from igr_rs._specify.allocations import unpack
from igr_rs._specify.roster import Roster
from igr_rs._specify.study import Study
from igr_rs._tables.text import fold


class HoldsAcceptedSet(Frozen):
    """What a design and a registration both show of their accepted set."""

    _accepted: AcceptedSet

    @property
    def arms(self) -> list[str]:
        """The label of each value of an allocation: the arms, control first, or else the groups."""
        return list(self._accepted.arms.labels)

    @property
    def groups(self) -> pd.DataFrame | None:
        """For a group formation, each `group` with its `share` and `arm`; otherwise None."""
        arms = self._accepted.arms
        return None if arms.groups is None else pd.DataFrame(value_columns(arms))

    @property
    def schedule(self) -> pd.DataFrame | None:
        """For a stepped wedge, a row per sequence and a column per period, with 1 for treated; otherwise None."""
        arms = self._accepted.arms
        return None if arms.schedule is None else arms.schedule.frame(arms.names)

    @property
    def probabilities(self) -> Floats:
        """The probability that each row is drawn."""
        return read_only(self._accepted.probabilities)

    def __len__(self) -> int:
        return len(self._accepted)


class Registration(HoldsAcceptedSet):
    """An accepted set, with its estimand and analysis plan, fixed under a digest.

    `Design.register` makes one and `load` reopens it. Its rows are in the design's order, and its
    columns in the sorted order of `ids`.

    References:
        Wang, M., Kizilcec, R. F. and Baiocchi, M. (2025). Inspection-Guided Randomization: a flexible
        and transparent restricted randomization framework for better experimental design.

    Examples:
        >>> study = Study({"id": ["a", "b", "c", "d"], "age": [7, 8, 9, 12]}, id="id")
        >>> design = Design.from_allocations(study, [[0, 1, 1, 0], [1, 0, 0, 1]])
        >>> registration = design.register("trial.zip", estimand="Average treatment effect")
        >>> registration.ids, registration.arms
        (['a', 'b', 'c', 'd'], ['control', 'treated'])
        >>> registration.allocations.tolist(), registration.probabilities.tolist()
        ([[0, 1, 1, 0], [1, 0, 0, 1]], [0.5, 0.5])
        >>> registration.estimand, registration.plan
        ('Average treatment effect', {})
        >>> registration.groups, registration.specification, registration.beacon_round
        (None, None, None)
        >>> registration.digest in registration.paragraph, registration.digest in registration.summary
        (True, True)
    """

    _record: Record
    _roster: Roster | None
    """None once loaded: the file holds no covariates."""

    def __init__(self, record: Record, roster: Roster | None = None) -> None:
        if not isinstance(record, Record):
            raise faults.bad_value(
                "Open a registration with igr.load(path), or make one with design.register(path)."
            )
        self._set(_record=record, _accepted=record.accepted, _roster=roster)

    @property
    def digest(self) -> str:
        """The SHA-256 of the content, in hex. Publish it before the draw."""
        return self._record.digest

    @property
    def ids(self) -> list[str]:
        """What is randomized, sorted by code point."""
        return list(self._accepted.ids)

    @cached_property
    def allocations(self) -> NDArray[np.int32]:
        """The accepted set, a row per allocation and a column per id, as indices into `arms`."""
        return read_only(unpack(self._accepted.rows))

    @property
    def estimand(self) -> str:
        """What the trial is to estimate."""
        return str(self._record.manifest["estimand"])

    @property
    def plan(self) -> dict[str, Any]:
        """The analysis plan: arguments of `analyze`, and `notes`. It is empty where none was registered."""
        return deepcopy(dict(self._record.manifest["plan"]))

    @property
    def specification(self) -> dict[str, Any] | None:
        """The mechanism, metrics, pool, searches and restriction; None for a set made elsewhere."""
        specification = self._record.manifest["specification"]
        return None if specification is None else restored(specification)

    @property
    def beacon_round(self) -> int | None:
        """The round of drand's quicknet that decides the draw, if one was named."""
        return self._record.beacon_round

    @property
    def summary(self) -> str:
        """What is registered, in words."""
        return summary.overview(self._record)

    @property
    def paragraph(self) -> str:
        """A paragraph with the digest, to paste into a trial registry such as OSF's or the AEA's."""
        return summary.paragraph(self._record)

    def stamp(self, report: PathLike) -> None:
        """Add the digest, the estimand, the plan and the registry's paragraph to the design's saved report.

        Args:
            report: A file from `Evaluation.save` or `Comparison.save`. The rest of it stays as it was inspected.

        Raises:
            IGRError: If the file is not a report on this accepted set, or cannot be written.

        Examples:
            >>> study = Study({"id": ["a", "b", "c", "d"], "age": [7, 8, 9, 12]}, id="id")
            >>> design = Design.from_allocations(study, [[0, 1, 1, 0], [1, 0, 0, 1]])
            >>> design.evaluate().save("design.html")
            >>> design.register("stamped.zip", estimand="Average treatment effect").stamp("design.html")
        """
        stamp(report, self._accepted, registered_status(self._record))

    def study(self, units: Any, *, network: Any = None, distances: Any = None) -> Study:
        """Read the data with the options that were registered, and check them against the fingerprint.

        A file is read with the options of `File` that it had then. Columns that were added since are left out.

        Args:
            units: The roster, as for `Study`.
            network: The ties, if the study had them and they did not come from a `radius`.
            distances: The table of distances, if the study had one.

        Returns:
            The registered study, for `verify`, `analyze` and a draw's baseline table.

        Raises:
            IGRError: If the data differ from those that were registered, or a part of them is not given.

        Examples:
            >>> study = Study({"id": ["a", "b", "c", "d"], "age": [7, 8, 9, 12]}, id="id")
            >>> design = Design.from_allocations(study, [[0, 1, 1, 0], [1, 0, 0, 1]])
            >>> registration = design.register("reread.zip", estimand="Average treatment effect")
            >>> registration.study({"id": ["d", "c", "b", "a"], "age": [12, 9, 8, 7]})  # Row order does not matter.
            <Study: 4 units, 2 columns>
        """
        record = self._record
        options = dict(record.about["reading"])
        for name, given in (("network", network), ("distances", distances)):
            if options.pop(name) and given is None:
                give = phrase("Give", page="Upload")
                raise faults.needs_input(
                    f"The registered study had {arg(name)}, which its fingerprint covers. {give} it too."
                )
        errors = []
        for tables in ways_to_read(
            {"units": units, "network": network, "distances": distances}, record.about
        ):
            try:
                study = Study(**tables, id=record.id_column, cluster=record.cluster_column, **options)
                return Study._of(record.check_data(study._roster))
            except IGRError as error:
                errors.append(error)
        raise errors[0]

    def draw(self, seed: str | int | None = None, *, beacon: Any = None) -> Draw:
        """Draw one allocation, each with its probability. The same seed always gives the same one.

        With u = SHA-256(hash of the accepted set, then the seed) / 2²⁵⁶, it is the first allocation, in
        lexicographic order, at which the cumulative probability passes u.

        Args:
            seed: Any text that could not be known at registration; a whole number counts as its digits.
                Without one, the operating system supplies it.
            beacon: Where a beacon round is registered, that round's JSON: the text, a dict or a path.
                Its signature is checked offline, and its randomness is the seed. No other is accepted.

        Returns:
            The allocation that the trial uses. Save it.

        Raises:
            IGRError: If a seed is given where a beacon round is registered, or the reverse, or the beacon
                is not that round with a valid signature.

        Examples:
            >>> study = Study({"id": ["a", "b", "c", "d"], "age": [7, 8, 9, 12]}, id="id")
            >>> design = Design.from_allocations(study, [[0, 1, 1, 0], [1, 0, 0, 1]])
            >>> registration = design.register("seeded.zip", estimand="Average treatment effect")
            >>> registration.draw("17 4 32") == registration.draw("17 4 32")
            True
        """
        signature = None
        if (round_ := self.beacon_round) is None:
            if beacon is not None:
                raise faults.conflict(
                    f"This registration names no beacon round. Give a {arg('seed')} instead, or none."
                )
            seed = secrets.token_hex(16) if seed is None else check_seed(seed)
        elif beacon is None or seed is not None:
            give = phrase(f"give it as {arg('beacon')}", page="paste it below")
            raise IGRError(
                f"This registration draws from beacon round {round_} alone, and takes no seed. From "
                f"{named('time', quicknet.due_text(round_))}, copy the JSON at "
                f"{named('address', quicknet.address(round_))} and {give}.",
                code="needs_beacon",
            )
        else:
            signature = checked_signature(beacon, round_)
            seed = randomness(signature)
        provenance = Provenance(self.digest, self._canonical_set.draw(seed), seed, signature)
        return Draw(self._record, provenance, self._roster)

    def load_draw(self, path: PathLike) -> Draw:
        """Reopen a saved draw, to look at it or to save it in another form. Nothing is left to chance.

        Args:
            path: A file that `Draw.save` wrote, in any of its formats.

        Returns:
            The draw, made again from the file's seed. Only `verify` checks a beacon's signature.

        Raises:
            IGRError: If the file is from another registration, has no seed, or has been altered.

        Examples:
            >>> study = Study({"id": ["a", "b", "c", "d"], "age": [7, 8, 9, 12]}, id="id")
            >>> design = Design.from_allocations(study, [[0, 1, 1, 0], [1, 0, 0, 1]])
            >>> draw = design.register("reopened.zip", estimand="Average treatment effect").draw()
            >>> draw.save("reopened.csv")
            >>> load("reopened.zip").load_draw("reopened.csv") == draw
            True
        """
        provenance = registered_index(path, self._record, need_seed=True)[1]
        assert provenance is not None
        return Draw(self._record, provenance, self._roster)

    def export(self, path: PathLike) -> None:
        """Write the accepted set as Stata's ritest and R's ri2 take it, to test over it there.

        There is a row for each randomized id, and a column for each allocation: `Z1` is row 0 of
        `allocations`, and so on. A cell is an index into `arms`, so control is 0. Ids are text.

        Args:
            path: A file that does not exist yet, whose name ends with .csv or .dta.

        Raises:
            IGRError: If the allocations are not equally likely, which those tools would ignore, or the
                file exists or cannot be written.

        Examples:
            >>> study = Study({"id": ["a", "b", "c", "d"], "age": [7, 8, 9, 12]}, id="id")
            >>> design = Design.from_allocations(study, [[0, 1, 1, 0], [1, 0, 0, 1]])
            >>> design.register("exported.zip", estimand="Average treatment effect").export("accepted.csv")
            >>> from pathlib import Path
            >>> Path("accepted.csv").read_text().splitlines()
            ['id,Z1,Z2', 'a,0,1', 'b,1,0', 'c,1,0', 'd,0,1']
        """
        export_set(self._record, path)

    @cached_property
    def _canonical_set(self) -> CanonicalSet:
        return CanonicalSet(self._accepted)

    def __reduce__(self) -> tuple[Any, ...]:
        return Registration, (self._record, self._roster)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Registration) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __repr__(self) -> str:
        ids = f"{len(self._accepted.ids):,} {id_noun(self._record.cluster_column is not None)}s"
        return f"<Registration {self.digest}: {len(self):,} allocations of {ids}>"

    def _repr_html_(self) -> str:
        cell = 'style="text-align: left; white-space: pre-wrap"'
        rows = "".join(
            f"<tr><th {cell}>{html.escape(heading)}</th><td {cell}>{html.escape(text)}</td></tr>"
            for heading, text in summary.facts(self._record)
        )
        return plain_html(f"<table>{rows}</table>")


def load(path: PathLike) -> Registration:
    """Reopen a registration, once every part of the file has been found to match its digest.

    Args:
        path: The zip that `Design.register` wrote, in this release or an earlier one.

    Returns:
        The registration, without the study's data, which the file does not hold.

    Raises:
        IGRError: If the file is not a registration, has been altered or damaged, or is in a newer
            format.

    Examples:
        >>> study = Study({"id": ["a", "b", "c", "d"], "age": [7, 8, 9, 12]}, id="id")
        >>> design = Design.from_allocations(study, [[0, 1, 1, 0], [1, 0, 0, 1]])
        >>> registration = design.register("published.zip", estimand="Average treatment effect")
        >>> load("published.zip").digest == registration.digest
        True
    """
    return Registration(read_record(path))


def register(
    state: DesignState,
    path: PathLike,
    estimand: str,
    plan: Mapping[str, Any] | str | None = None,
    beacon_round: int | datetime | None = None,
    include_units: bool = True,
) -> Registration:
    """The work behind `Design.register`."""
    check_estimand(estimand)
    round_ = None if beacon_round is None else quicknet.check_round(beacon_round)
    checked = as_registered(plan_for(state, plan))
    checks.flag("include_units", include_units)
    if round_ is not None:
        quicknet.warn_if_past(round_)
    if len(state.accepted) == 1:
        warn(
            "The accepted set has one allocation, so nothing is left to chance. Accept more.",
            "one_allocation",
        )
    elif checked.keys() - {NOTES} and (why := obstacle(Trial.of(state), checked)):
        instead = phrase("`suggest_plan`", "the plan that `igr design` suggests", page="the suggested plan")
        warn(f"{why} Before you publish or draw, register again with {instead}.", "plan_cannot_run")
    record = write_record(
        state,
        path,
        kind=REGISTRATION,
        estimand=estimand.strip(),
        plan=checked,
        beacon_round=round_,
        include_units=include_units,
    )
    return Registration(record, state.roster)


def plan_for(state: DesignState, plan: object) -> dict[str, Any]:
    """A checked plan, unless it does not fit the design."""
    checked = checked_plan(plan)
    if checked.keys() - {NOTES}:
        arms = state.accepted.arms
        # A plan need not know what the column of periods will be called.
        procedure = settle({"period": "period"} if arms.schedule else {}, checked, arms)[0]
        procedure.contrasts_of(by_period(state.accepted))
        options = procedure.options
        for name in options.covariates:
            if fold(name) in map(fold, options.outcome):
                check_earlier(name, state.roster)
    return checked


def rehearsal_of(state: DesignState, plan: object) -> Rehearsal:
    """The rehearsal that a report or a page shows: of a plan that fixes any options, or else of the suggested one."""
    checked = {name: value for name, value in plan_for(state, plan).items() if name != NOTES}
    return rehearse(Trial.of(state), checked or None)


def check_estimand(estimand: object) -> None:
    """Refuse an estimand that says nothing."""
    if not isinstance(estimand, str) or not estimand.strip():
        raise faults.bad_value(
            f"{arg('estimand')} must say in words what is estimated, such as 'Average treatment effect'."
        )


def checked_plan(plan: object) -> dict[str, Any]:
    """A plan as plain values: the arguments of `analyze`, checked as it will check them, and `notes`."""
    if isinstance(plan, str):
        plan = {NOTES: plan}
    if not isinstance(plan, Mapping):
        return {} if plan is None else check_plan(plan)
    checked = check_plan({name: value for name, value in plan.items() if name != NOTES})
    notes = plan.get(NOTES)
    if notes is not None and checks.instance("notes", notes, str, "'Attrition is reported by arm.'").strip():
        checked[NOTES] = notes.strip()
    return checked

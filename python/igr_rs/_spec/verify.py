"""The audit of a registration."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from igr_rs._api.design import Design
from igr_rs._api.draw import Draw
from igr_rs._api.registration import Registration, load
from igr_rs._base import checks, faults
from igr_rs._base.errors import adding
from igr_rs._base.files import PathLike
from igr_rs._base.messages import arg
from igr_rs._base.progress import Progress
from igr_rs._randomize.pick import sorted_order
from igr_rs._randomize.saved import check_beacon, check_origin, registered_index
from igr_rs._register import quicknet
from igr_rs._register.record import Record, blocks_entries
from igr_rs._spec.recipe import DesignRecipe, unbuildable
from igr_rs._specify.study import Study

Check = tuple[bool, str]
"""Whether a check was made, and a sentence on it. A check that fails raises an error instead."""


@dataclass(frozen=True, repr=False)
class Verification:
    """What `verify` confirmed, and what it could not check. A check that fails raises an error instead.

    Attributes:
        digest: The registration's digest.
        confirmed: A sentence for each check that passed, under "file", "digest", "data", "design" or "draw".
        unchecked: For each of the others, why it was not made.

    Examples:
        >>> study = Study({"id": ["a", "b", "c", "d"], "age": [7, 8, 9, 12]}, id="id")
        >>> design = Design.from_allocations(study, [[0, 1, 1, 0], [1, 0, 0, 1]])
        >>> registration = design.register("checked.zip", estimand="Average treatment effect")
        >>> verification = verify("checked.zip")
        >>> verification.digest == registration.digest
        True
        >>> list(verification.confirmed), verification.unchecked["draw"]
        (['file'], 'No draw was given.')
    """

    digest: str
    confirmed: dict[str, str]
    unchecked: dict[str, str]

    def __repr__(self) -> str:
        lines = [f"Confirmed    {name:<8}{text}" for name, text in self.confirmed.items()]
        lines += [f"Not checked  {name:<8}{text}" for name, text in self.unchecked.items()]
        return "\n".join(lines)


def verify(
    registration: Registration | PathLike,
    *,
    digest: str | None = None,
    study: Study | None = None,
    design: Design | None = None,
    draw: Draw | PathLike | None = None,
    threads: int | None = None,
    executor: Any = None,
    checkpoint: PathLike | None = None,
    progress: Progress = None,
) -> Verification:
    """Audit a registration as far as the other arguments allow: its file, data, design and draw.

    Args:
        registration: A registration, or the path of one.
        digest: The digest that was published. Without it, a file forged as a whole passes.
        study: The data. They are checked against the fingerprint, and the design is rebuilt from them
            and the registered specification, unless that holds the user's own code or allocations.
        design: In place of `study`, a design rebuilt by the user's own script, to compare.
        draw: A draw, or the path of a saved one. It is made again from its seed, and a beacon's
            signature is checked.
        threads: As for `Pool`.
        executor: As for `Pool`.
        checkpoint: As for `Pool`.
        progress: As for `Pool`.

    Returns:
        What was confirmed, and what could not be checked with these arguments.

    Raises:
        IGRError: If the file, the digest, the data, the rebuilt design or the draw does not match.

    Examples:
        >>> study = Study({"age": [age**1.5 for age in range(12)]})
        >>> pool = Pool(study, Complete(), {"age": MeanDifference("age")}, seed=1)
        >>> registration = pool.restrict(Top(400)).register("audited.zip", estimand="Average treatment effect")
        >>> draw = registration.draw("17 4 32")
        >>> list(verify("audited.zip", digest=registration.digest, study=study, draw=draw).confirmed)
        ['file', 'digest', 'data', 'design', 'draw']
    """
    record = (registration if isinstance(registration, Registration) else load(registration))._record
    results = {
        "file": (True, f"Its content has the digest {record.digest}."),
        "digest": _digest(record, digest),
    }
    drawn = _draw(record, draw)  # Before the rebuild, which may take long.
    roster = None
    if design is not None:
        checks.instance("design", design, Design, "pool.restrict(...)")
        roster = record.check_data(design._state.roster)
    if study is not None:
        checks.instance("study", study, Study, "registration.study('units.csv')")
        roster = record.check_data(study._roster)
        study = Study._of(roster)
    results["data"] = (False, "No data were given.")
    if roster is not None:
        results["data"] = (True, " ".join(["They match the registered fingerprint.", *roster.reading_notes]))
    if design is not None:
        results["design"] = _compare(record, design, "The design that was given")
    else:
        running = {"threads": threads, "executor": executor, "checkpoint": checkpoint, "progress": progress}
        results["design"] = _rebuild(record, study, running)
    results["draw"] = drawn
    return Verification(
        record.digest,
        {name: text for name, (made, text) in results.items() if made},
        {name: text for name, (made, text) in results.items() if not made},
    )


def _digest(record: Record, published: object) -> Check:
    if published is None:
        return False, "Give the published digest: only that shows that this is the file that was registered."
    if not isinstance(published, str) or not re.fullmatch("[0-9a-fA-F]{64}", published.strip()):
        raise faults.bad_value(f"{arg('digest')} must be all 64 hexadecimal digits, not {published!r}.")
    if published.strip().lower() != record.digest:
        raise faults.mismatch(
            f"The registration's digest is {record.digest}, not {published.strip()}: it has been altered, "
            "or is another trial's. Use the file that was published."
        )
    return True, "It equals the published digest."


def _draw(record: Record, draw: object) -> Check:
    if draw is None:
        return False, "No draw was given."
    provenance = (
        draw._provenance if isinstance(draw, Draw) else registered_index(draw, record, need_seed=True)[1]
    )
    assert provenance is not None
    check_origin(provenance, record, "The draw")
    check_beacon(provenance, record)
    if (round_ := record.beacon_round) is None:
        text = f"The seed {provenance.seed!r} draws row {provenance.index}."
        return True, f"{text} How the seed was chosen is not known."
    text = f"Beacon round {round_}, whose signature holds, draws row {provenance.index}."
    if record.about["past_beacon"]:
        return True, f"{text} That round was already public at registration, so it proves no fair choice."
    return True, f"{text} Check that the digest was published before {quicknet.due_text(round_)}."


def _rebuild(record: Record, study: Study | None, running: dict[str, Any]) -> Check:
    specification = Registration(record).specification
    if specification is None:
        return False, "The accepted set is a benchmark or was made elsewhere, so it has no recipe to rebuild."
    if user_code := dict.fromkeys(unbuildable(specification)):
        return False, (
            f"It cannot be rebuilt, since a registration holds no code or candidates of the user's own "
            f"({', '.join(user_code)}). Run the authors' script and pass its design to igr.verify."
        )
    if study is None:
        return False, "Rebuilding it needs the data."
    with adding("The registered specification: "):
        recipe = DesignRecipe.parse(specification, Path(), registered=True)
    return _compare(record, recipe.design(recipe.pool(study, **running)), "The design rebuilt from the data")


def _compare(record: Record, design: Design, subject: str) -> Check:
    registered, rebuilt = record.accepted, design._state.accepted
    order, rebuilt_order = sorted_order(registered.rows), sorted_order(rebuilt.rows)
    if (registered.ids, registered.arms) != (rebuilt.ids, rebuilt.arms):
        cause = "has other ids or arms"
    elif len(registered) != len(rebuilt):
        cause = f"has {len(rebuilt):,} allocations, not {len(registered):,}"
    elif registered.rows.take(order) != rebuilt.rows.take(rebuilt_order):
        cause = "has other allocations"
    elif not np.allclose(
        registered.probabilities[order], rebuilt.probabilities[rebuilt_order], rtol=1e-12, atol=0
    ):
        cause = "has other probabilities"
    elif registered.blocks and blocks_entries(registered.blocks) != blocks_entries(rebuilt.blocks):
        cause = "has other blocks"
    else:
        return True, f"{subject} has the same {len(registered):,} allocations and probabilities."
    raise faults.mismatch(
        f"{subject} {cause}, so the registered set does not follow from it. Ask the authors how the set was "
        f"made; they used igr_rs {record.about['version']}."
    )

"""A design kept on disk between its inspection and its registration, so that the two cannot differ."""

import hashlib
import os
from contextlib import suppress
from dataclasses import replace

from igr_rs._base import faults
from igr_rs._base.errors import IGRError
from igr_rs._base.files import PathLike, as_path
from igr_rs._base.messages import phrase
from igr_rs._register.canonical import canonical, restored, stored
from igr_rs._register.data import as_fingerprinted
from igr_rs._register.reader import read_record
from igr_rs._register.record import INSPECTED
from igr_rs._register.writer import write_record
from igr_rs._restrict.accepted import blocks_of, specified_blocks
from igr_rs._restrict.criteria import prognostic_metrics
from igr_rs._restrict.state import DesignState
from igr_rs._spec.recipe import DesignRecipe
from igr_rs._specify.metrics.prognostic import by_score, with_scores
from igr_rs._specify.roster import Roster

_AGAIN = phrase(
    "Run `igr design` again, and read its report.",
    "Run igr design again, and read its report.",
    page="Enumerate again in step 2, and read the checks.",
)


def keep(state: DesignState, recipe: DesignRecipe, path: PathLike) -> None:
    """Write the design with a hash of each section that it came from, over an earlier such file only."""
    if os.path.lexists(target := as_path(path)) and not _is_inspected(target):
        raise faults.cannot_write(
            f"{target} exists, and is not a kept design that could be replaced. Move or delete it."
        )
    write_record(state, target, kind=INSPECTED, include_units=False, about={"sections": _hashes(recipe)})


def reopen(path: PathLike, recipe: DesignRecipe, roster: Roster) -> DesignState:
    """The design that was kept, unless the spec or the data have changed since."""
    record = read_record(path, INSPECTED)
    kept = record.about.get("sections")
    for name, sha256 in _hashes(recipe).items():
        if not isinstance(kept, dict) or kept.get(name) != sha256:
            learnt = name == "metrics" and by_score(recipe.metrics)
            what = phrase(f"The spec's [{name}]", page="A setting") + (", or the history," if learnt else "")
            raise faults.mismatch(f"{what} has changed since the design was inspected. {_AGAIN}")
    # An added column is refused here, since the plan may be about to name it.
    inspected = as_fingerprinted(roster, record.manifest["study"]["fingerprint"], {})
    if inspected is None or roster.missing != record.about["reading"]["missing"]:
        what = phrase("the spec's [study]", page="their settings")
        raise faults.mismatch(f"The data, or {what}, have changed since the design was inspected. {_AGAIN}")
    specification = record.manifest["specification"]
    inspected = with_scores(inspected, prognostic_metrics(specification))
    blocks = record.accepted.blocks or blocks_of(inspected, specified_blocks(specification))
    return DesignState(
        inspected,
        replace(record.accepted, blocks=blocks),
        specification=specification and restored(specification),
        columns=tuple(record.about["covariates"]),
    )


def _hashes(recipe: DesignRecipe) -> dict[str, str]:
    return {
        name: hashlib.sha256(canonical(part)).hexdigest() for name, part in stored(recipe.plain()).items()
    }


def _is_inspected(path: PathLike) -> bool:
    with suppress(IGRError):
        read_record(path, INSPECTED)
        return True
    return False

"""Adding a registration to the report that its design was inspected in.

A report has a marked place for each design, which bears a hash of the accepted set. So the report need not be made
again, which would mean scanning the pool again, and it cannot take the registration of another design.
"""

import hashlib
import json
import re

from igr_rs._base import faults
from igr_rs._base.files import PathLike, as_path, read_start
from igr_rs._base.messages import phrase
from igr_rs._base.report import OPENING, save_page
from igr_rs._evaluate.tally import chunks
from igr_rs._restrict.accepted import AcceptedSet

_HOW = phrase(
    ", with `igr design` or design.evaluate().save(path)",
    ", with igr design",
    page=" by enumerating the pool",
)
_AGAIN = f"Save the report of the registered design again{_HOW}."


def set_hash(accepted: AcceptedSet) -> str:
    """What a report knows its design by."""
    digest = hashlib.sha256(json.dumps([accepted.ids, accepted.arms.labels]).encode())
    digest.update(accepted.probabilities.astype("<f8").tobytes())
    for block in chunks(accepted):
        digest.update(block.tobytes())
    return digest.hexdigest()


def stamp(path: PathLike, accepted: AcceptedSet, fragment: str) -> None:
    """Put `fragment` in the place that the report keeps for this set."""
    target = as_path(path)
    if read_start(target, len(OPENING), _AGAIN) != OPENING:
        raise faults.bad_file(f"{target} is not a report that igr_rs saved. {_AGAIN}")
    page = read_start(target, -1, _AGAIN).decode(errors="replace")
    place = re.compile(f"(<!--status {set_hash(accepted)}-->).*?(<!--/status-->)", re.DOTALL)
    stamped, count = place.subn(lambda found: found[1] + fragment + found[2], page)
    if not count:
        raise faults.mismatch(
            f"{target} is about another design, or was saved by an earlier release. {_AGAIN}"
        )
    save_page(target, stamped)

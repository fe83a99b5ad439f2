"""The effect that a simulated analysis is to estimate."""

from collections.abc import Mapping, Sequence

from igr_rs._base import checks, faults
from igr_rs._base.errors import suggest
from igr_rs._base.messages import arg


def given_truths(given: object, labels: Sequence[str]) -> dict[str, float]:
    """The `truth` argument, by the label of a contrast."""
    if given is not None and not isinstance(given, Mapping):
        return dict.fromkeys(labels, checks.number("truth", given))
    known = {key: checks.number("truth", value) for key, value in (given or {}).items()}
    for key in known.keys() - set(labels):
        raise faults.unknown_name(
            f"{arg('truth')} names the contrast {key!r}, which is not simulated. {suggest(key, labels)}"
        )
    return known

"""The calendar of drand's quicknet, a public beacon that signs a new round every three seconds."""

from datetime import UTC, datetime, timedelta

from igr_rs._base import faults
from igr_rs._base.checks import whole
from igr_rs._base.errors import warn
from igr_rs._base.messages import arg

CHAIN = "52db9ba70e0cc0f6eaf7803dd07447a1f5477735fd3f661792ba94600c84e971"
GENESIS = datetime.fromtimestamp(1_692_803_367, UTC)
PERIOD = timedelta(seconds=3)
LAST_ROUND = 10**10
"""This round is due in the thirtieth century."""


def due(round_: int) -> datetime:
    """When a round is published. Round 1 was at genesis."""
    return GENESIS + (round_ - 1) * PERIOD


def due_text(round_: int) -> str:
    """When a round is published, in words for people."""
    return f"{due(round_):%Y-%m-%d %H:%M:%S} UTC"


def address(round_: int) -> str:
    """Where the user can fetch a round. The package itself never does."""
    return f"https://api.drand.sh/{CHAIN}/public/{round_}"


def check_round(beacon_round: object) -> int:
    """A round by its number, or the first one at or after a moment."""
    if isinstance(beacon_round, datetime):
        if beacon_round.utcoffset() is None:
            what = f"A time given as {arg('beacon_round')}"
            raise faults.bad_value(f"{what} needs a time zone, as in 2031-05-01T12:00:00Z.")
        beacon_round = max(1, 1 - (GENESIS - beacon_round) // PERIOD)
    return whole("beacon_round", beacon_round, most=LAST_ROUND)


def is_past(round_: int) -> bool:
    """Whether a round is public, by this machine's clock."""
    return due(round_) <= datetime.now(UTC)


def warn_if_past(round_: int) -> None:
    """Say so where a round is public already, and so protects nothing."""
    if is_past(round_):
        tomorrow = check_round(datetime.now(UTC) + timedelta(days=1))
        warn(
            f"Beacon round {round_} is in the past: it was published at {due_text(round_)}. Anyone could "
            "have known the draw before registering, so this registration does not show that nobody chose "
            f"it. Register again with a later round; round {tomorrow} is due in a day.",
            "past_beacon",
        )

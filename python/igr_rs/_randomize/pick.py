"""The draw: a function of the accepted set and a seed that no release may change (docs/registration.md)."""

import hashlib
from numbers import Integral

import numpy as np

from igr_rs._base import faults, limits
from igr_rs._base.arrays import Floats, Indices
from igr_rs._base.messages import arg
from igr_rs._core import Rows
from igr_rs._register.canonical import canonical
from igr_rs._register.sheets import slices
from igr_rs._restrict.accepted import AcceptedSet

LONGEST_SEED = 4_000


def check_seed(seed: object) -> str:
    """A seed as text; a whole number stands for its digits."""
    if isinstance(seed, Integral) and not isinstance(seed, bool) and int(seed).bit_length() < LONGEST_SEED:
        return str(int(seed))
    if not isinstance(seed, str):
        kind = type(seed).__name__
        raise faults.bad_value(f"{arg('seed')} must be text, such as '4 8 15 16 23 42', not a {kind}.")
    limits.within(len(seed), LONGEST_SEED, "characters of seed", "Use a shorter one.")
    if not seed.strip() or seed.encode(errors="ignore").decode() != seed:
        remedy = "Give some text, or leave it out to get a random one."
        raise faults.bad_value(f"{arg('seed')} cannot be {seed!r}. {remedy}")
    return str(seed)


class CanonicalSet:
    """An accepted set, sorted and hashed, so that a draw does not depend on the order of its rows."""

    def __init__(self, accepted: AcceptedSet) -> None:
        self.order = sorted_order(accepted.rows)
        self.probabilities = accepted.probabilities[self.order]
        digest = hashlib.sha256(canonical([accepted.ids, accepted.arms.labels]))
        for part in slices(len(accepted), accepted.rows.width):
            weights = self.probabilities[part].astype(">f8").view(np.uint8).reshape(-1, 8)
            digest.update(np.hstack([accepted.rows.take(self.order[part]).matrix(), weights]).tobytes())
        self.key = digest.digest()

    def draw(self, seed: str) -> int:
        """The index of the row that `seed` draws."""
        number = int.from_bytes(hashlib.sha256(self.key + seed.encode()).digest(), "big")
        return int(self.order[inverse_cdf(self.probabilities, number)])


def sorted_order(rows: Rows) -> Indices:
    """The rows in lexicographic order, found on keys that are as small as the packed rows."""
    digits = (rows.labels - 1).bit_length()
    keys = np.empty((len(rows), -(-rows.width * digits // 8)), np.uint8)
    for part in slices(len(rows), rows.width):
        bits = rows.matrix(part.start, part.stop)
        if digits > 1:
            bits = np.stack([bits >> digit & 1 for digit in reversed(range(digits))], axis=2)
        keys[part] = np.packbits(bits.reshape(len(bits), -1), axis=1)
    return np.argsort(keys.view(f"S{keys.shape[1]}").ravel()).astype(np.int64)


def inverse_cdf(probabilities: Floats, number: int) -> int:
    """The first place at which the running total passes `number / 2**256` of the whole, without rounding."""
    left = number * _exact_sum(probabilities) >> 256
    start, stop = 0, len(probabilities)
    while stop - start > 1:
        middle = (start + stop) // 2
        passed = _exact_sum(probabilities[start:middle])
        if passed > left:
            stop = middle
        else:
            start = middle
            left -= passed
    return start


def _exact_sum(values: Floats) -> int:
    """The sum of positive doubles in units of 2**-1127, of which each is a whole number."""
    fractions, exponents = np.frexp(values)
    mantissas = np.ldexp(fractions, 53).astype(np.int64)
    total = 0
    for shift in (0, 27):  # In halves, so that sums of 2**26 values are still exact as doubles.
        sums = np.bincount(exponents + 1074, mantissas >> shift & (1 << 27) - 1)
        total += sum(int(sums[power]) << power + shift for power in np.flatnonzero(sums).tolist())
    return total

"""The one-pass counts, against plain loops."""

from collections import Counter
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from igr_rs._core import Rows
from igr_rs._evaluate import tally as module
from igr_rs._evaluate.pairs import choose_pairs, tied_pairs
from igr_rs._evaluate.spread import level_shares, quantiles
from igr_rs._evaluate.tally import tally
from igr_rs._restrict.accepted import AcceptedSet
from igr_rs._specify.arms import Arms, Groups


def accepted_set(matrix, arms, weights=None):
    weights = np.ones(len(matrix)) if weights is None else weights
    ids = tuple(f"{index:06}" for index in range(matrix.shape[1]))
    rows = Rows(np.ascontiguousarray(matrix, np.uint8), len(arms.labels))
    return AcceptedSet(ids, arms, rows, weights / weights.sum())


ARMS = [Arms(("a", "b")), Arms(("a", "b", "c")), Arms(("a", "b"), Groups("x", "1", (0.25, 0.75)))]


@given(
    st.sampled_from(ARMS),
    st.integers(2, 6),
    st.integers(1, 60),
    st.integers(0, 999),
    st.sampled_from([1, 20, 999]),
)
def test_counts_match_plain_loops_at_any_chunk_size(arms, width, count, seed, chunk):
    rng = np.random.default_rng(seed)
    labels, cycle = len(arms.labels), len(arms.names)
    matrix = np.unique(rng.integers(labels, size=(count, width)), axis=0)
    accepted = accepted_set(matrix, arms, rng.integers(1, 4, len(matrix)).astype(float))
    chances = dict(zip(map(tuple, matrix.tolist()), accepted.probabilities, strict=True))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(module, "CHUNK_CELLS", chunk)
        found = tally(accepted)

    margins = [
        [sum(p for row, p in chances.items() if row[i] == arm) for arm in range(labels)] for i in range(width)
    ]
    np.testing.assert_allclose(found.arm_probabilities, margins, atol=1e-11)
    splits = Counter()
    for row, chance in chances.items():
        splits[tuple(map(row.index, row))] += chance
    np.testing.assert_allclose(np.sort(found.splits), sorted(splits.values()))
    mirror = {row: tuple(v - v % cycle + (v + 1) % cycle for v in row) for row in chances}
    assert found.unmirrored == pytest.approx(
        sum(max(0, p - chances.get(mirror[row], 0)) for row, p in chances.items())
    )
    together = [
        sum(p for row, p in chances.items() if row[i] == row[j]) for i, j in combinations(range(width), 2)
    ]
    np.testing.assert_allclose(choose_pairs(accepted, None).together(accepted), together, atol=1e-11)


def test_pair_correlations_are_pearsons_with_two_arms():
    matrix = (np.random.default_rng(1).random((200, 9)) < 0.3).astype(int)
    accepted = accepted_set(matrix, ARMS[0])
    pairs = choose_pairs(accepted, None)
    found = pairs.correlations(pairs.together(accepted), tally(accepted))
    np.testing.assert_allclose(found, np.corrcoef(matrix.T)[np.triu_indices(9, 1)], atol=1e-9)


def test_tied_pairs_are_found_among_many_ids_and_the_mechanisms_own_are_not():
    rng = np.random.default_rng(2)
    ours, free = rng.integers(2, size=(2, 80, 20_000))
    for matrix in (ours, free):
        matrix[:, 1001:9000:2] = 1 - matrix[:, 1000:9000:2]
    ours[:, 19_000], ours[:, 15_000] = ours[:, 7], 1 - ours[:, 12]
    found = tied_pairs(*(tally(accepted_set(matrix, ARMS[0])) for matrix in (ours, free)))
    assert found.tolist() == [7, 12, 15_000, 19_000]


def test_weighted_quantiles_match_repeated_values():
    rng = np.random.default_rng(3)
    values, repeats = rng.random(50), rng.integers(1, 5, 50)
    levels = [0.05, 0.5, 0.95, 1]
    expected = np.quantile(np.repeat(values, repeats), levels, method="inverted_cdf")
    np.testing.assert_array_equal(quantiles(values, repeats / repeats.sum(), levels), expected)


def test_levels_merge_rounding_and_keep_infinity():
    values = np.array([0.1 + 0.2, 0.3, 0.5, np.inf, np.inf])
    assert level_shares(values).tolist() == [0.4, 0.2, 0.4]

"""The same jobs in tuned NumPy: float32 products on cache-sized batches, on a thread for each core."""

from __future__ import annotations

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy import sparse
from scipy.linalg import solve_triangular
from threadpoolctl import threadpool_limits
from workloads import WEIGHTS, Workload

import igr_rs as igr

Batch = Callable[[np.random.Generator, int], tuple[np.ndarray, list[np.ndarray]]]
"""Draws so many candidates, and returns them with each metric's values."""


def _whitened(work: Workload) -> np.ndarray:
    x = work.units[work.covariates].to_numpy()
    factor = np.linalg.cholesky(np.cov(x, rowvar=False))
    return np.ascontiguousarray(solve_triangular(factor, (x - x.mean(0)).T, lower=True).T, np.float32)


def _two_arms(work: Workload) -> Batch:
    owner = work.units.get("cluster", work.units["id"]).to_numpy()
    units, width = len(owner), owner.max() + 1
    membership = sparse.csr_array((np.ones(units, np.float32), owner, np.arange(units + 1)))
    totals = np.ascontiguousarray(membership.T @ _whitened(work))
    if work.edges is not None:
        ends = work.edges[work.edges["source"] != work.edges["target"]].to_numpy().T
        named = sparse.csr_array((np.ones(ends.shape[1]), tuple(ends)), shape=(units, units))
        ties = (named + named.T).sign()
        # Treatment of a unit's own cluster outweighs all its neighbours, so only controls can pass.
        pressure = (ties @ membership - membership * (ties.sum(1).max() + 1)).astype(np.int16)
        allowed = (ties.sum(1) // 4).astype(np.int16)[:, None]

    def batch(rng: np.random.Generator, count: int) -> tuple[np.ndarray, list[np.ndarray]]:
        tickets = rng.bit_generator.random_raw((count, width // 2)).view(np.uint32)
        treated = tickets < np.partition(tickets, width // 2)[:, [width // 2]]
        gap = treated.astype(np.float32) @ totals
        values = [np.sqrt(np.einsum("ij,ij->i", gap, gap))]
        if work.edges is not None:
            exposed = pressure @ np.ascontiguousarray(treated.T, np.int16) > allowed
            values.append(np.add.reduce(exposed, 0, np.uint16))
        return treated, values

    return batch


def _groups(work: Workload) -> Batch:
    man, shares = work.units["man"].to_numpy(), np.repeat(work.mechanism.shares, 2)
    white, size = _whitened(work)[np.argsort(man, kind="stable")], len(man) // len(shares)
    seats = [np.arange(len(shares)).repeat(np.rint(part * size).astype(int)) for part in (1 - shares, shares)]
    left, right = np.triu_indices(len(shares), 1)

    def batch(rng: np.random.Generator, count: int) -> tuple[np.ndarray, list[np.ndarray]]:
        # Sorting tickets whose low bits hold the seat is a shuffle.
        tickets = rng.bit_generator.random_raw((count, len(man) // 2)).view(np.uint32) & ~np.uint32(7)
        tickets |= np.concatenate(seats).astype(np.uint32)
        group = (np.sort(tickets.reshape(count, 2, -1)) & 7).astype(np.int8).reshape(count, -1)
        totals = np.stack([(group == number).astype(np.float32) @ white for number in range(len(shares))])
        gaps = totals[left] - totals[right]
        return group, [np.einsum("pij,pij->pi", gaps, gaps).max(0)]

    return batch


def best_250(work: Workload, size: int) -> np.ndarray:
    """The candidates that, with their mirrors, make a design of 500."""
    batch = (_groups if isinstance(work.mechanism, igr.GroupFormation) else _two_arms)(work)
    count = max(100, min(2000, 2_000_000 // len(work.units) // (8 if work.edges is None else 1)))
    with threadpool_limits(1), ThreadPoolExecutor(os.cpu_count()) as threads:
        batches = list(
            threads.map(lambda seed: batch(np.random.default_rng(seed), count), range(size // count))
        )
    values = np.hstack([values for _, values in batches])
    scaled = (values - values.min(1, keepdims=True)) / np.ptp(values, axis=1, keepdims=True)
    chosen = np.argpartition(np.array(list(WEIGHTS.values()))[: len(values)] @ scaled, 250)[:250]
    return np.array([batches[index // count][0][index % count] for index in chosen])

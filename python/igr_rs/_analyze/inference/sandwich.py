"""Standard errors of the observed estimate: CR2 by randomized id, with Bell and McCaffrey's degrees of freedom.

With rows scaled by the roots of their weights, an estimate is Σ aᵢ yᵢ. CR2 multiplies an id's part of `a` by
(I − H)^−½, where H is that id's block of the hat matrix, and the id's score is the result times its residuals.
"""

import math
from typing import NamedTuple

import numpy as np

from igr_rs._base.arrays import Allocations, Floats, Indices


class LinearFit:
    """A weighted least-squares fit of some observations on their arms, covariates and perhaps blocks.

    A column that earlier ones determine drops out. The covariates are to be centred, so that an arm's
    intercept is its adjusted mean.
    """

    def __init__(
        self,
        outcomes: Floats,
        arms: Floats,
        covariates: Floats,
        weights: Floats,
        ids: Indices,
        blocks: Indices | None,
    ) -> None:
        """`arms` has an indicator for each. The effects of any `blocks` are absorbed."""
        self.ids, self.weights, self.blocks, self._arms = ids, weights, blocks, arms.shape[1]
        self._shares, self._roots = weights @ arms / weights.sum(), np.sqrt(weights)
        self._mean = float(np.average(outcomes, weights=weights))
        columns = np.column_stack([arms, covariates, outcomes - self._mean])
        sizes = np.linalg.norm(columns * self._roots[:, None], axis=0)
        self._width = columns.shape[1] - 1
        self._own_block = np.zeros(len(ids))
        if blocks is not None:
            totals = np.bincount(blocks, weights)[blocks]
            columns -= np.column_stack(
                [np.bincount(blocks, weights * column)[blocks] / totals for column in columns.T]
            )
            self._own_block = np.sqrt(weights / totals)
        columns *= self._roots[:, None]
        self._basis, self._kept = _orthonormal(columns[:, :-1], sizes)
        self._triangle = self._basis.T @ columns[:, self._kept]
        self._coordinates = self._basis.T @ columns[:, -1]
        self.residuals = columns[:, -1] - self._basis @ self._coordinates

    @property
    def compares_arms(self) -> bool:
        """Whether the blocks leave a difference between every two arms that have observations."""
        kept = sum(place < self._arms for place in self._kept)
        return bool(kept + (self.blocks is not None) >= np.count_nonzero(self._shares))

    def _coefficients(self) -> Floats:
        coefficients = np.zeros(self._width)
        coefficients[self._kept] = np.linalg.solve(self._triangle, self._coordinates)
        return coefficients

    def slopes(self) -> Floats:
        """Each covariate's coefficient, which is 0 if it dropped out."""
        return self._coefficients()[self._arms :]

    def means(self) -> Floats:
        """Each arm's adjusted mean."""
        intercepts = self._coefficients()[: self._arms]
        return self._mean + intercepts - (0 if self.blocks is None else self._shares @ intercepts)

    def influence(self, contrast: Floats) -> Floats:
        """Each observation's weight in a weighted sum of the arms' means, after CR2's correction."""
        level = 0.0 if self.blocks is None else float(contrast.sum())
        wanted = np.pad(contrast - level * self._shares, (0, max(self._kept, default=0)))[self._kept]
        plain = (
            self._basis @ np.linalg.solve(self._triangle.T, wanted) + level * self._roots / self.weights.sum()
        )
        hat, corrected = np.column_stack([self._basis, self._own_block]), plain.copy()
        order, sizes = np.argsort(self.ids, kind="stable"), np.bincount(self.ids)
        for size in np.unique(sizes[sizes > 0]).tolist():
            rows = order[sizes[self.ids[order]] == size].reshape(-1, size)
            if size == 1:
                axes, leverages = np.ones((len(rows), 1, 1)), (hat[rows] ** 2).sum(axis=2)
            else:
                axes, singular, _ = np.linalg.svd(hat[rows], full_matrices=False)
                leverages = singular**2
            # A direction that an id fits by itself has no residual, and gets no weight.
            gains = np.where(leverages < 1 - 1e-10, np.maximum(1 - leverages, 1e-10) ** -0.5, 0) - 1
            corrected[rows] += np.einsum(
                "irk,ik->ir", axes, gains * np.einsum("irk,ir->ik", axes, plain[rows])
            )
        return np.asarray(corrected)

    def projections(self, influence: Floats, ids: int) -> tuple[Floats, Floats]:
        """By id, the products of its part of `influence` with each basis column, and with its block's."""
        columns = [
            np.bincount(self.ids, influence * column, ids) for column in (*self._basis.T, self._own_block)
        ]
        products = np.array(columns, np.float64)
        return products[:-1].T, products[-1]


def _orthonormal(columns: Floats, sizes: Floats) -> tuple[Floats, list[int]]:
    """Gram–Schmidt, twice over: the basis, and the columns that added to it."""
    basis, kept = np.empty(columns.shape[::-1]), list[int]()
    for place, column in enumerate(columns.T):
        for _ in range(2):
            column = column - (basis[: len(kept)] @ column) @ basis[: len(kept)]
        if (size := np.linalg.norm(column)) > 1e-7 * sizes[place]:
            basis[len(kept)] = column / size
            kept.append(place)
    return basis[: len(kept)].T, kept


def fit_arms(
    outcomes: Floats,
    arms: Allocations,
    count: int,
    covariates: Floats,
    weights: Floats,
    ids: Indices,
    blocks: Indices | None,
    *,
    by_arm: bool,
) -> dict[int, LinearFit]:
    """The fit of each of `count` arms that has observations: its own if the slopes are `by_arm`, else one for all."""
    centred, present, fits = covariates - covariates[0], np.unique(arms), dict[int, LinearFit]()
    centred -= np.average(centred, axis=0, weights=weights)
    for part in present[:, None] if by_arm else [present]:
        rows = np.isin(arms, part)
        own = None if blocks is None else blocks[rows]
        fits |= dict.fromkeys(
            part.tolist(),
            LinearFit(
                outcomes[rows], np.eye(count)[arms[rows]], centred[rows], weights[rows], ids[rows], own
            ),
        )
    return fits


def residuals_on(covariates: Floats, weights: Floats, values: Floats) -> Floats:
    """The weighted residuals of `values` on a constant and the covariates. Its last axis is the observations."""
    roots = np.sqrt(weights)
    columns = np.column_stack([np.ones(len(roots)), covariates - covariates[0]]) * roots[:, None]
    basis = _orthonormal(columns, np.linalg.norm(columns, axis=0))[0]
    scaled = values.reshape(-1, len(roots)) * roots
    return np.asarray((scaled - scaled @ basis @ basis.T) * roots).reshape(values.shape)


class StandardError(NamedTuple):
    se: float = math.nan
    df: float = math.nan


def cr2(terms: list[tuple[LinearFit, Floats]], variances: Floats, blocks: Indices | None) -> StandardError:
    """The standard error of a sum of contrasts, each of one fit. The fits share ids, but no observations.

    `variances` has each id's variance of its scaled rows, relative to the others', under the working model that
    gives the degrees of freedom. `blocks` has each id's block, if the fits absorb them.
    """
    count, spread = len(variances), np.sqrt(variances)
    scores, squares, dense, by_block = np.zeros(count), np.zeros(count), [], []
    for fit, contrast in terms:
        influence = fit.influence(contrast)
        scores += np.bincount(fit.ids, influence * fit.residuals, count)
        squares += np.bincount(fit.ids, influence**2, count) * variances
        shared, own = fit.projections(influence, count)
        dense.append(shared * spread[:, None])
        by_block.append(own * spread)
    # The variance is a quadratic form in the outcomes, with the eigenvalues of diag(squares) − T T′.
    columns = np.hstack(dense)
    leverage = (columns**2).sum(axis=1) + sum(own**2 for own in by_block)
    products = float(((columns.T @ columns) ** 2).sum())
    if blocks is not None:
        for own in by_block:
            products += 2 * sum(float((np.bincount(blocks, own * other) ** 2).sum()) for other in columns.T)
            products += sum(float((np.bincount(blocks, own * other) ** 2).sum()) for other in by_block)
    trace, square = float((squares - leverage).sum()), float(squares @ (squares - 2 * leverage)) + products
    if trace <= 1e-10 * squares.sum():  # The fit is saturated.
        return StandardError()
    return StandardError(float(np.linalg.norm(scores)), trace**2 / square)


def blocked_df(variances: Floats, arms: Allocations, blocks: Indices) -> float:
    """Satterthwaite's degrees of freedom for the kernel's variance within blocks.

    There is an entry for each id of the compared arms, and `variances` are those of their scores.
    """
    (compared, arm), block = np.unique(arms, return_inverse=True), np.unique(blocks, return_inverse=True)[1]
    cells, size = block * len(compared) + arm, (block.max() + 1) * len(compared)
    counts, totals = (np.bincount(cells, each, size).reshape(-1, len(compared)) for each in (None, variances))
    large = (counts > 1).all(axis=1)
    within = (totals[large] ** 2 / (counts[large] - 1)).sum()
    between = (totals[~large].sum(axis=1) ** 2).sum() * len(counts) / max(len(counts) - 1, 1)
    return float(totals.sum() ** 2 / (within + between))

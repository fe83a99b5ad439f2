"""Sizes past which the package refuses at once, before it allocates."""

from igr_rs._base import faults

UNITS = 10_000_000
EDGES = 200_000_000
RADIUS_EDGES = 50_000_000
"""Edges that a radius gives."""
COLUMNS = 20_000
"""Columns of a table."""
TABLE_CELLS = 500_000_000
"""Rows times columns of a table."""
FILE_BYTES = 4_000_000_000
"""A table's file."""
UNPACKED_BYTES = 1_000_000_000
"""A workbook or a compressed table, unpacked."""
SHEET_CELLS = 20_000_000
"""Rows times columns of a workbook's sheet, or of all the sheets of an .xls or .ods file."""
DISTANCE_IDS = 10_000
"""Ids in a table of distances."""
COVARIATES = 2_000
"""Covariates of one metric or model, once categories have become indicators."""
PROGNOSTIC_TERMS = 200
"""The covariates of a `Prognostic`, whose covariance a registration holds."""
COVARIATE_CELLS = 500_000_000
"""Units times covariates."""
ARMS = 255
"""Arms, or groups."""
ARM_CELLS = 50_000_000
"""Randomized ids times arms."""
POOL = 10**14
ACCEPTED = 10_000_000
REGISTRATION_BYTES = 20_000_000_000
"""A registration, unpacked."""
MANIFEST_BYTES = 200_000_000
"""A registration's manifest, which lists the randomized ids."""
CLUSTER_LIST_BYTES = 500_000_000
"""A registration's list of each unit's cluster."""
SPEC_BYTES = 20_000_000
ALLOCATION_CELLS = 8_000_000_000
"""Allocations times randomized ids, in any set that is held in memory."""
PERIODS = 256
CONTRASTS = 1_000
"""Contrasts times outcomes in one analysis."""
SUBGROUPS = 20
"""Levels of a column of subgroups."""
STATISTICS = 50_000_000
"""Accepted allocations times contrasts times outcomes."""
CROSS_PRODUCTS = 200_000_000
"""Randomized ids times pairs of covariates, for the `lin` estimator."""
SEARCH_CELLS = 2_000_000_000
"""Allocations times randomized ids, in a search."""
CORRELATED_IDS = 5_000
"""Randomized ids, where a search bounds the correlation of every pair."""
METRICS = 1_000
THREADS = 1_024
COMPARED = 12
"""Designs in one comparison."""


def within(count: int, limit: int, what: str, remedy: str) -> None:
    """Refuse `count` of `what` where it passes `limit`."""
    if count > limit:
        raise faults.past_limit(f"{count:,} {what} is past the limit of {limit:,}. {remedy}")

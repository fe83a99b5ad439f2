"""Where units are: coordinates, or a table of distances."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from igr_rs._base import checks, faults, limits
from igr_rs._base.arrays import Floats
from igr_rs._base.errors import listing
from igr_rs._base.messages import arg, phrase
from igr_rs._specify.component import literal
from igr_rs._specify.network import with_edges
from igr_rs._specify.roster import Roster
from igr_rs._specify.square import bare_square, check_covered, has_row_numbers, keyed_square, unkeyed
from igr_rs._tables.encode import LARGEST
from igr_rs._tables.matching import locate
from igr_rs._tables.notes import Notes
from igr_rs._tables.read import read_table
from igr_rs._tables.respell import ids_by_code, respelled
from igr_rs._tables.table import Table
from igr_rs._tables.text import fold

ASYMMETRY = 1e-9
"""The relative difference between the two directions that passes as rounding."""
EARTH_RADIUS = 6371.0088
"""In kilometres, as in the core's distances."""
_SAMPLED_SITES = 10_000
_LONLAT = arg("lonlat", True)


def read_coords(coords: object, lonlat: bool, roster: Roster) -> Floats:
    """The two columns named by `coords`, by unit."""
    table, names = roster.table, checks.names("coords", coords)
    if len(names) != 2 or table.place(names[0]) == table.place(names[1]):
        example = literal(("lon", "lat"))
        raise faults.bad_value(
            f"{arg('coords')} must name two columns, such as {example}, not {literal(names)}."
        )
    if lonlat and fold(names[0]).startswith("lat") and fold(names[1]).startswith(("lon", "lng")):
        remedy = phrase(f"pass coords={names[::-1]!r}", f"{arg('coords', names[::-1]):pass}")
        raise faults.bad_value(f"With {_LONLAT} the longitude comes first: {remedy}.")
    axes = [table.numbers(name) for name in names]
    remedy = (
        f"With {_LONLAT}, {arg('coords')} is (longitude, latitude) in degrees" if lonlat else "Rescale it"
    )
    for name, values, bound in zip(names, axes, (360, 90) if lonlat else (LARGEST, LARGEST), strict=True):
        if (gaps := np.isnan(values)).any():
            raise table.fault(name, f"has no coordinate in {table.where(gaps)}. Fill it in.")
        if (outside := np.abs(values) > bound).any():
            raise table.fault(name, f"holds {table.where(outside, name)}, beyond ±{bound:g}. {remedy}.")
    return np.column_stack(axes)[roster.unit_rows]


def join_within(radius: float, roster: Roster) -> Roster:
    """`roster` with an edge between every two units that are at most `radius` apart."""
    from scipy.spatial import KDTree

    assert roster.coords is not None
    points, reach = roster.coords, radius
    within = f"within {radius:g}"
    remedy = f"It is in the units of {arg('coords')}; degrees need {_LONLAT}."
    if roster.lonlat:  # On the unit sphere, a chord grows with its arc.
        lon, lat = np.radians(points).T
        points = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
        reach = 2 * math.sin(min(radius / EARTH_RADIUS, math.pi) / 2)
        within += " km"
        remedy = "It is in kilometres."
    # Neither the rounding of the coordinates nor that of the distance may part a pair at exactly the radius.
    reach = reach * (1 + 1e-9) + 8 * math.ulp(np.abs(points).max())
    tree, sample = KDTree(points), points[:: math.ceil(len(points) / _SAMPLED_SITES)]
    expected = (KDTree(sample).count_neighbors(tree, reach) / len(sample) - 1) * len(points) / 2
    if expected > limits.RADIUS_EDGES:
        raise faults.past_limit(
            f"About {expected:,.0f} pairs of units lie {within} of each other, which is past the limit of "
            f"{limits.RADIUS_EDGES:,} edges. Use a smaller {arg('radius')}. {remedy}"
        )
    pairs = tree.query_pairs(reach, output_type="ndarray")
    if not len(pairs):
        raise faults.bad_value(
            f"No two units lie {within} of each other. Use a larger {arg('radius')}. {remedy}"
        )
    notes = Notes()
    notes.add(f"An edge joins every two units {within} of each other.", "network_read")
    if len(points) > 3 and 2 * len(pairs) == len(points) * (len(points) - 1):
        fault = f"All units lie {within} of each other, so all are neighbours."
        notes.warn(f"{fault} Check {arg('radius')}. {remedy}", "doubtful_network")
    return replace(with_edges(roster, pairs[:, 0], pairs[:, 1], False), network_notes=tuple(notes))


def read_distances(source: Any, roster: Roster) -> Floats:
    """The symmetric matrix of distances between the randomized ids, in sorted order."""
    ids = roster.ids
    limits.within(
        len(ids), limits.DISTANCE_IDS, f"ids with {arg('distances')}", f"Give {arg('coords')} instead."
    )
    places = dict(zip(ids, range(len(ids)), strict=True))
    if isinstance(source, np.ndarray | list | tuple):
        square = _bare(source, roster)
    elif isinstance(source, pd.DataFrame) and unkeyed(source) and "0" not in places:
        raise faults.bad_data(
            f"{arg('distances')} has no ids. Make the randomized ids its index and its columns."
        )
    else:
        table = read_table(source, name="distances", ids=places, edition=roster.table.edition)
        keyed = keyed_square(source, table, places)
        if keyed is None and not any(column.named for column in table.content):
            bare = bare_square(table, len(ids))
            keyed = None if bare is None else _bare(bare, roster)
        square = _from_pairs(table, places, roster) if keyed is None else keyed
    diagonal = np.nan_to_num(square.diagonal())
    np.fill_diagonal(square, diagonal)
    square = np.where(np.isnan(square), square.T, square)
    lesser = np.minimum(square, square.T)
    lopsided = "is {there:g}, but {back:g} the other way. Make the table symmetric, say by averaging the two"
    for wrong, template in (
        (np.isnan(square), "is missing. Give one for every pair"),
        ((square < 0) | (square > LARGEST), "is {there:g}. Distances must be finite and not negative"),
        (np.diag(diagonal != 0), "is {there:g}. The distance of an id from itself must be 0"),
        (square > lesser.clip(0, LARGEST) * (1 + ASYMMETRY), lopsided),
    ):
        if wrong.any():
            a, b = divmod(int(wrong.argmax()), len(ids))
            fault = template.format(there=square[a, b], back=square[b, a])
            raise faults.bad_data(
                f"In {arg('distances')}, the distance from {ids[a]!r} to {ids[b]!r} {fault}."
            )
    return np.asarray(lesser + 0.0)


def _bare(source: Any, roster: Roster) -> Floats:
    count = len(roster.ids)
    try:
        matrix = np.asarray(source, np.float64)
    except (TypeError, ValueError):
        matrix = np.empty(0)
    if matrix.shape != (count, count):
        shape = f"{count:,} × {count:,} numbers in the order of {phrase('`ids`')}"
        raise faults.bad_data(f"As an array, {arg('distances')} must be {shape}.")
    if np.asarray(source).dtype == np.float32 and not roster.table.edition.is_first:
        # As in a table, a float32 counts as the decimal that was typed.
        matrix = np.array([row.astype(str).astype(np.float64) for row in np.asarray(source)])
    order = np.argsort(roster.appearance)
    return matrix[np.ix_(order, order)]


def _from_pairs(table: Table, places: dict[str, int], roster: Roster) -> Floats:
    start = int(len(table.content) == 4 and has_row_numbers(table))
    if len(table.content) != start + 3:
        raise faults.bad_data(
            f"{table.source} must be square, with the ids ({listing(places, 3)}) as its header and "
            "its first column or index, or else have three columns: id, id, distance."
        )
    by_code = ids_by_code(roster.table, roster.cluster_column or roster.id_column)
    for place in (start, start + 1):
        table = respelled(table, place, places, by_code)
    sides = [table.id_words(place) for place in (start, start + 1)]
    listed = {word for side in sides for word in side.words}
    check_covered(table, "distance", listed, places, "Give one for every pair of randomized ids.")
    first, second = (locate(side.words, places)[side.codes] for side in sides)
    values = table.numbers(start + 2)
    rows = np.flatnonzero((first >= 0) & (second >= 0) & ~np.isnan(values))
    square = np.full((len(places), len(places)), np.nan)
    square[first[rows], second[rows]] = values[rows]
    if len(clashes := rows[square[first[rows], second[rows]] != values[rows]]):
        pair = table.where(clashes[:1])
        raise faults.bad_data(f"{table.source} gives the pair in {pair} two distances. Keep one.")
    return square

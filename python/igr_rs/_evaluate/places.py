"""Maps and network views: an accepted allocation beside an unrestricted one."""

import math
from collections.abc import Iterator

import numpy as np

from igr_rs._base.arrays import Allocations, Floats, Indices
from igr_rs._base.chart import Axis, Chart, Lines, Panel, Points, Series
from igr_rs._evaluate.charts import numbered
from igr_rs._evaluate.inspection import Inspection
from igr_rs._evaluate.tally import subsample
from igr_rs._specify.roster import Roster

SITES = 3_000
NODES = 200
LINKS = 1_200


def map_chart(design: Inspection) -> Chart:
    """The units where they are, marked by arm."""
    roster = design.state.roster
    assert roster.coords is not None
    shown = subsample(len(roster.coords), 20 * SITES)
    sites = np.unique(np.column_stack([roster.coords[shown], roster.unit_cluster[shown]]), axis=0)
    sites = sites[subsample(len(sites), SITES)]
    places, clusters = sites[:, :2], sites[:, 2].astype(np.int64)
    stretch = 1 / max(0.05, math.cos(math.radians(places[:, 1].mean()))) if roster.lonlat else 1.0
    x, y = (Axis(name) for name in roster.coord_columns or ("", ""))
    panels = [
        Panel(_points(design, places, allocation[clusters]), x, y, title, aspect=stretch)
        for title, allocation in _examples(design)
    ]
    return Chart(panels, height=3.8)


def network_chart(design: Inspection) -> Chart:
    """The ties between what is randomized, darker where they join different arms."""
    nodes, links, strengths = _neighbourhood(design.state.roster)
    places = _layout(len(nodes), links)
    thickness = 0.4 + 1.6 * (strengths - 1) / max(1, strengths.max(initial=1) - 1)
    within = Series(f"Tie within {design.an_arm}", "#D3D8DE")
    across = Series(f"Tie across {design.arm_noun}s", "#5A6572")
    panels = []
    for title, allocation in _examples(design):
        arms = allocation[nodes]
        crossing = arms[links[:, 0]] != arms[links[:, 1]]
        ties = [
            Lines(series, places[links[chosen], 0], places[links[chosen], 1], width=thickness[chosen])
            for series, chosen in ((within, ~crossing), (across, crossing))
            if chosen.any()
        ]
        panels.append(Panel([*ties, *_points(design, places, arms)], title=title, framed=False))
    return Chart(panels, height=3.8)


def _layout(count: int, links: Indices) -> Floats:
    """A spring layout of each connected part, sized by its nodes; the parts fill rows, largest first."""
    import networkx

    graph: networkx.Graph[int] = networkx.empty_graph(count)
    graph.add_edges_from(links.tolist())
    places = np.zeros((count, 2))
    row_width = 1.3 * math.sqrt(count)
    left = top = tallest = 0.0
    for part in sorted(networkx.connected_components(graph), key=len, reverse=True):
        side = math.sqrt(len(part))
        if left + side > row_width:
            top -= tallest
            left = tallest = 0.0
        centre = (left + side / 2, top - side / 2)
        spring = networkx.spring_layout(graph.subgraph(part), k=1.5 / side, iterations=100, seed=0)
        places[list(spring)] = centre + 0.44 * side * np.array(list(spring.values()))
        left, tallest = left + side, max(tallest, side)
    return places


def _neighbourhood(roster: Roster) -> tuple[Indices, Indices, Floats]:
    """Up to `NODES` connected ids, their strongest links (as places among those ids), and each link's strength.

    A strength is a number of ties or, with weights, a multiple of the least weight.
    """
    from scipy.sparse import coo_array, csgraph

    assert roster.edges is not None
    count = len(roster.ids)
    ends = np.sort(roster.unit_cluster[roster.edges], axis=1).astype(np.int32)
    weights = np.ones(len(ends)) if roster.edge_weights is None else roster.edge_weights
    between = ends[:, 0] != ends[:, 1]
    ends, weights = ends[between], weights[between] / weights.min()
    ties = coo_array((weights, (ends[:, 0], ends[:, 1])), shape=(count, count)).tocsr()
    nodes = np.arange(count)
    if count > NODES:
        component = csgraph.connected_components(ties, directed=False)[1]
        visited: list[int] = []
        for largest in np.argsort(-np.bincount(component), kind="stable")[:NODES]:
            start = int(np.argmax(component == largest))
            order = csgraph.breadth_first_order(ties, start, directed=False, return_predecessors=False)
            if visited and len(visited) + len(order) > NODES:
                break
            visited.extend(order[:NODES])
        nodes = np.array(visited)
    inner = ties[nodes][:, nodes].tocoo()
    strongest = np.argsort(-inner.data, kind="stable")[:LINKS]
    links = np.column_stack([inner.row, inner.col])[strongest]
    return nodes.astype(np.int64), links.astype(np.int64), inner.data[strongest]


def _examples(design: Inspection) -> Iterator[tuple[str, Allocations]]:
    """With their titles, an accepted allocation and, where there is a benchmark, an unrestricted one."""
    scored = design.state.scored
    row = int(np.argmin(scored.fitness)) if scored else 0
    title = "The best accepted allocation" if scored else "An accepted allocation"
    yield title, design.state.accepted.rows.matrix(row, row + 1)[0]
    if design.benchmark is not None:
        row = len(design.benchmark) // 3
        yield "An unrestricted allocation", design.benchmark.state.accepted.rows.matrix(row, row + 1)[0]


def _points(design: Inspection, places: Floats, arms: Allocations) -> list[Points]:
    """A series for each arm, which is named in the legend unless there are too many."""
    labels = design.state.accepted.arms.labels
    size = float(np.clip(50 / math.sqrt(len(places)), 2, 8))
    x, y = places.T
    series = [numbered(arm, label if len(labels) <= 12 else "") for arm, label in enumerate(labels)]
    return [Points(own, x[arms == arm], y[arms == arm], size=size) for arm, own in enumerate(series)]

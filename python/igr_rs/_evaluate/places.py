"""Maps and network views: an accepted allocation beside an unrestricted one."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from igr_rs._base import plots
from igr_rs._evaluate.inspection import Inspection
from igr_rs._evaluate.tally import Floats, Indices, some_of
from igr_rs._specify.roster import Roster

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SITES = 3_000
NODES = 200
LINKS = 1_200


def map_figure(seen: Inspection, width: float) -> Figure:
    """The units where they are, marked by arm."""
    roster = seen.state.roster
    assert roster.coords is not None
    shown = some_of(len(roster.coords), 20 * SITES)
    sites = np.unique(np.column_stack([roster.coords[shown], roster.unit_cluster[shown]]), axis=0)
    sites = sites[some_of(len(sites), SITES)]
    places, owners = sites[:, :2], sites[:, 2].astype(np.int64)
    stretch = 1 / max(0.05, math.cos(math.radians(places[:, 1].mean()))) if roster.lonlat else 1.0
    figure, panels = _panels(seen, width)
    for panel, allocation in panels:
        _mark(panel, seen, places, allocation[owners])
        panel.set_aspect(stretch, adjustable="datalim")
        panel.locator_params(nbins=4)
        across, up = roster.coord_columns or ("", "")
        panel.set(xlabel=plots.literal(across), ylabel=plots.literal(up))
    plots.add_legend(figure)
    return figure


def network_figure(seen: Inspection, width: float) -> Figure:
    """The ties between what is randomized, darker where they join different arms."""
    from matplotlib.collections import LineCollection

    nodes, links, strengths = _neighbourhood(seen.state.roster)
    places = _layout(len(nodes), links)
    thickness = 0.4 + 1.6 * (strengths - 1) / max(1, strengths.max(initial=1) - 1)
    figure, panels = _panels(seen, width)
    for panel, allocation in panels:
        arms = allocation[nodes]
        crossing = arms[links[:, 0]] != arms[links[:, 1]]
        for chosen, colour, label in (
            (~crossing, "#D3D8DE", f"Tie within {seen.a_place}"),
            (crossing, "#5A6572", f"Tie across {seen.place}s"),
        ):
            lines = list(places[links[chosen]])
            widths = thickness[chosen] if len(lines) else 0.4
            panel.add_collection(LineCollection(lines, colors=colour, linewidths=widths, zorder=1))
            panel.plot([], [], color=colour, label=label)
        _mark(panel, seen, places, arms)
        panel.set_axis_off()
    plots.add_legend(figure)
    return figure


def _layout(count: int, links: Indices) -> Floats:
    """A spring layout of each connected part, sized by its nodes; the parts fill rows, largest first."""
    import networkx

    graph: networkx.Graph[int] = networkx.empty_graph(count)
    graph.add_edges_from(links.tolist())
    places, room = np.zeros((count, 2)), 1.3 * math.sqrt(count)
    left = top = tallest = 0.0
    for part in sorted(networkx.connected_components(graph), key=len, reverse=True):
        side = math.sqrt(len(part))
        if left + side > room:
            left, top, tallest = 0.0, top - tallest, 0.0
        centre = (left + side / 2, top - side / 2)
        spring = networkx.spring_layout(graph.subgraph(part), k=1.5 / side, iterations=100, seed=0)
        places[list(spring)] = centre + 0.44 * side * np.array(list(spring.values()))
        left, tallest = left + side, max(tallest, side)
    return places


def _neighbourhood(roster: Roster) -> tuple[Indices, Indices, Indices]:
    """Up to `NODES` connected ids, their strongest links (as places among those ids), and ties per link."""
    from scipy.sparse import coo_array, csgraph

    assert roster.edges is not None
    count = len(roster.ids)
    ends = np.sort(roster.unit_cluster[roster.edges], axis=1).astype(np.int32)
    ends = ends[ends[:, 0] != ends[:, 1]]
    ties = coo_array((np.ones(len(ends)), (ends[:, 0], ends[:, 1])), shape=(count, count)).tocsr()
    nodes = np.arange(count)
    if count > NODES:
        component = csgraph.connected_components(ties, directed=False)[1]
        reached: list[int] = []
        for largest in np.argsort(-np.bincount(component), kind="stable")[:NODES]:
            start = int(np.argmax(component == largest))
            order = csgraph.breadth_first_order(ties, start, directed=False, return_predecessors=False)
            if reached and len(reached) + len(order) > NODES:
                break
            reached.extend(order[:NODES])
        nodes = np.array(reached)
    inner = ties[nodes][:, nodes].tocoo()
    strongest = np.argsort(-inner.data, kind="stable")[:LINKS]
    links = np.column_stack([inner.row, inner.col])[strongest]
    return nodes.astype(np.int64), links.astype(np.int64), inner.data[strongest].astype(np.int64)


def _panels(seen: Inspection, width: float) -> tuple[Figure, list[tuple[Axes, Indices]]]:
    examples = {
        "The best accepted allocation" if seen.state.scored else "An accepted allocation": (
            seen.state,
            seen.best_row,
        )
    }
    if seen.benchmark is not None:
        examples["An unrestricted allocation"] = seen.benchmark.state, len(seen.benchmark) // 3
    figure, panels = plots.new_figure(len(examples), width=width, height=3.8)
    for panel, title in zip(panels, examples, strict=True):
        plots.set_title(panel, title)
    rows = [state.accepted.rows.matrix(row, row + 1)[0].astype(np.int64) for state, row in examples.values()]
    return figure, list(zip(panels, rows, strict=True))


def _mark(panel: Axes, seen: Inspection, places: Floats, arms: Indices) -> None:
    labels = seen.state.accepted.arms.labels
    size = float(np.clip(50 / math.sqrt(len(places)), 2, 8))
    for arm, label in enumerate(labels):
        x, y = places[arms == arm].T
        name = plots.literal(label, 24) if len(labels) <= 12 else None
        panel.plot(x, y, plots.marker(arm), color=plots.colour(arm), ms=size, mew=0, label=name, zorder=2)

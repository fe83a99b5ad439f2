//! Borůvka's algorithm over a k-d tree: a Euclidean minimum spanning tree in about n log n steps.

use std::ops::Range;

use super::{Edge, Point, squared_distance};
use crate::{Result, Watch};

const LEAF: usize = 12;

/// Stands for "more than one component", and for "no point".
const NONE: usize = usize::MAX;

struct Node {
    points: Range<usize>,
    low: Point,
    high: Point,
    /// The first child is the next node; a leaf has no second.
    second: Option<usize>,
}

impl Node {
    fn squared_gap(&self, point: &Point) -> f64 {
        squared_distance(point, &[0, 1, 2].map(|axis| point[axis].max(self.low[axis]).min(self.high[axis])))
    }
}

fn split(points: &mut [(Point, usize)], start: usize, nodes: &mut Vec<Node>) {
    let bound = |pick: fn(f64, f64) -> f64| {
        points
            .iter()
            .fold(points[0].0, |bound, (point, _)| [0, 1, 2].map(|axis| pick(bound[axis], point[axis])))
    };
    let (low, high, index) = (bound(f64::min), bound(f64::max), nodes.len());
    nodes.push(Node { points: start..start + points.len(), low, high, second: None });
    if points.len() > LEAF {
        let axis = (0..3).max_by(|&a, &b| (high[a] - low[a]).total_cmp(&(high[b] - low[b]))).unwrap_or(0);
        let half = points.len() / 2;
        points.select_nth_unstable_by(half, |a, b| a.0[axis].total_cmp(&b.0[axis]));
        split(&mut points[..half], start, nodes);
        nodes[index].second = Some(nodes.len());
        split(&mut points[half..], start + half, nodes);
    }
}

fn root(parents: &mut [usize], mut point: usize) -> usize {
    while parents[point] != point {
        parents[point] = parents[parents[point]];
        point = parents[point];
    }
    point
}

struct Round<'a> {
    points: &'a [(Point, usize)],
    nodes: &'a [Node],
    components: &'a [usize],
    /// The component that all of a node's points are in.
    pure: &'a [usize],
}

impl Round<'_> {
    /// Shortens `best` to the nearest point under `node` in another component than `from`.
    fn search(&self, node: usize, from: usize, best: &mut Edge) {
        let (point, component) = (&self.points[from].0, self.components[from]);
        let Some(second) = self.nodes[node].second else {
            for other in self.nodes[node].points.clone() {
                let length = squared_distance(point, &self.points[other].0);
                if length < best.0 && self.components[other] != component {
                    *best = (length, [from, other]);
                }
            }
            return;
        };
        let gap = |child: usize| {
            (
                if self.pure[child] == component {
                    f64::INFINITY
                } else {
                    self.nodes[child].squared_gap(point)
                },
                child,
            )
        };
        let (a, b) = (gap(node + 1), gap(second));
        for (gap, child) in if a.0 <= b.0 { [a, b] } else { [b, a] } {
            if gap < best.0 {
                self.search(child, from, best);
            }
        }
    }
}

/// The tree's edges, with squared lengths; their ends are positions in `points`.
pub fn tree(points: &[Point], watch: &Watch) -> Result<Vec<Edge>> {
    let (mut points, mut nodes): (Vec<_>, _) = (points.iter().copied().zip(0..).collect(), Vec::new());
    split(&mut points, 0, &mut nodes);
    let (mut parents, mut edges): (Vec<usize>, _) = ((0..points.len()).collect(), Vec::new());
    // No other component is nearer to a point than this, and components only grow.
    let mut clear = vec![0.0; points.len()];
    loop {
        let components: Vec<usize> = (0..points.len()).map(|point| root(&mut parents, point)).collect();
        let mut pure = vec![NONE; nodes.len()];
        for (index, node) in nodes.iter().enumerate().rev() {
            let first = components[node.points.start];
            let same = match node.second {
                Some(second) => pure[index + 1] == first && pure[second] == first,
                None => components[node.points.clone()].iter().all(|&component| component == first),
            };
            pure[index] = if same { first } else { NONE };
        }
        let round = Round { points: &points, nodes: &nodes, components: &components, pure: &pure };
        let mut shortest = vec![(f64::INFINITY, [NONE; 2]); points.len()];
        for (from, &component) in components.iter().enumerate() {
            if clear[from] < shortest[component].0 {
                watch.check()?;
                round.search(0, from, &mut shortest[component]);
                clear[from] = shortest[component].0;
            }
        }
        let before = edges.len();
        for (length, ends) in shortest.into_iter().filter(|edge| edge.1[0] != NONE) {
            let [a, b] = ends.map(|end| root(&mut parents, end));
            if a != b {
                parents[a] = b;
                edges.push((length, ends.map(|end| points[end].1)));
            }
        }
        if edges.len() == before || edges.len() + 1 == points.len() {
            return Ok(edges);
        }
    }
}

//! Pairs with the least total distance, by Edmonds's blossom algorithm on the complete graph.
//!
//! It is the primal-dual method, with one alternating tree at a time. Costs are integers, so the result is
//! exactly optimal for them. A blossom keeps a row of costs as a vertex does, which makes each step a few passes
//! over the vertices. The pairs inside a blossom are settled only when it is expanded.

use super::Block;
use super::points::Points;
use crate::simd::Backend;
use crate::{Result, Watch, dispatch};

/// The cost of an edge that cannot be used. Duals never bring it near a real cost.
const NO_EDGE: i64 = 1 << 61;

/// Each pass over the unmatched vertices allows a tree this many times the steps of the last.
const STEP_GROWTH: usize = 4;

/// The labels of the tree, which are also the directions in which duals move.
const EVEN: i64 = 1;
const ODD: i64 = -1;
const OUTSIDE: i64 = 0;

/// An edge from a vertex of one node to a vertex of another.
type Edge = [usize; 2];

fn reversed([from, to]: Edge) -> Edge {
    [to, from]
}

/// A vertex, or a blossom: an odd cycle of nodes.
#[derive(Default)]
struct Node {
    /// Its vertices. Their duals move together, so the first one's stands for all.
    vertices: Vec<usize>,
    /// To each vertex, the least cost from a member, less the amount by which that member's dual exceeds the first's.
    costs: Vec<i64>,
    /// For a blossom, the member that has each of those costs.
    closest: Vec<u32>,
    /// For a blossom, each node of the cycle with its edge to the next.
    cycle: Vec<(usize, Edge)>,
    /// A blossom's own dual, which cannot go below zero.
    dual: i64,
    matched: Option<Edge>,
    /// For an odd node, its edge towards the root.
    entry: Edge,
}

struct Solver {
    /// The vertices, and then the blossoms.
    nodes: Vec<Node>,
    /// The places in `nodes` of blossoms that have been expanded.
    vacant: Vec<usize>,
    /// The blossoms that have been in the present tree.
    tree_blossoms: Vec<usize>,
    /// By vertex: the outermost node that holds it.
    outer: Vec<usize>,
    /// By vertex: its own dual plus those of the blossoms that hold it.
    duals: Vec<i64>,
    labels: Vec<i64>,
    /// By vertex: the least slack of an edge from an even node other than its own, and that node.
    ///
    /// Of two even nodes, only the vertices of the earlier one need to know of the other.
    slacks: Vec<i64>,
    sources: Vec<usize>,
}

/// The optimal pairs. With an odd count, the id whose absence leaves the best pairs is a block of its own.
pub fn optimal_pairs(points: &Points, backend: Backend, watch: &Watch) -> Result<Vec<Block>> {
    let mates = dispatch!(backend, Solver::new(costs(points, watch)?).solve(watch))?;
    let pairs = mates.into_iter().enumerate().filter(|(id, mate)| id < mate);
    Ok(pairs.map(|(id, mate)| if mate < points.len() { vec![id, mate] } else { vec![id] }).collect())
}

/// The matrix of costs. They are even, which keeps every dual whole. An odd count gains a vertex that costs nothing.
#[inline(always)]
fn costs(points: &Points, watch: &Watch) -> Result<Vec<Vec<i64>>> {
    let mut costs = points.rounded_distances(watch)?;
    let vertices = costs.len().next_multiple_of(2);
    costs.resize(vertices, Vec::new());
    for (vertex, row) in costs.iter_mut().enumerate() {
        row.iter_mut().for_each(|cost| *cost *= 2);
        row.reserve_exact(vertices - row.len());
        row.resize(vertices, 0);
        row[vertex] = NO_EDGE;
    }
    Ok(costs)
}

impl Solver {
    #[inline(always)]
    fn new(costs: Vec<Vec<i64>>) -> Self {
        let count = costs.len();
        let duals =
            costs.iter().map(|row| row.iter().fold(NO_EDGE, |least, &cost| least.min(cost)) / 2).collect();
        let vertex = |(vertex, costs)| Node { vertices: vec![vertex], costs, ..Node::default() };
        Self {
            nodes: costs.into_iter().enumerate().map(vertex).collect(),
            vacant: Vec::new(),
            tree_blossoms: Vec::new(),
            outer: (0..count).collect(),
            duals,
            labels: vec![OUTSIDE; count],
            slacks: vec![NO_EDGE; count],
            sources: vec![0; count],
        }
    }

    /// Each vertex's mate.
    #[inline(always)]
    fn solve(mut self, watch: &Watch) -> Result<Vec<usize>> {
        let count = self.outer.len();
        // A large tree is given up, keeping its duals and blossoms, until all the small ones have been grown.
        // With many covariates, that saves nineteen steps in twenty.
        let (mut roots, mut most_steps) = (Vec::from_iter(0..count), STEP_GROWTH);
        while !roots.is_empty() {
            for &root in &roots {
                watch.check()?;
                if self.nodes[self.outer[root]].matched.is_none() {
                    self.grow_tree(self.outer[root], most_steps);
                }
            }
            roots.retain(|&root| self.nodes[self.outer[root]].matched.is_none());
            most_steps = most_steps.saturating_mul(STEP_GROWTH);
        }
        for vertex in 0..count {
            while self.outer[vertex] != vertex {
                self.expand(self.outer[vertex]);
            }
        }
        Ok(self.nodes[..count].iter().map(|node| node.matched.expect("the matching is perfect")[1]).collect())
    }

    #[inline(always)]
    fn grow_tree(&mut self, root: usize, most_steps: usize) {
        self.labels.fill(OUTSIDE);
        self.slacks.fill(NO_EDGE);
        self.tree_blossoms.clear();
        self.label(root, EVEN);
        for _ in 0..most_steps {
            if self.step() {
                break;
            }
        }
    }

    /// Moves the duals as far as they can go, and acts on what stopped them. True once the root is matched.
    #[inline(always)]
    fn step(&mut self) -> bool {
        // An edge between even nodes tightens from both ends, and one to an odd node never does.
        let room = |(&slack, &label): (&i64, &i64)| if label == ODD { NO_EDGE } else { slack >> (label & 1) };
        let mut least = NO_EDGE;
        for vertex in self.slacks.iter().zip(&self.labels) {
            least = least.min(room(vertex));
        }
        let odd = self.tree_blossoms.iter().filter(|&&blossom| self.label_of(blossom) == ODD);
        let spent = odd.map(|&blossom| (self.nodes[blossom].dual, blossom)).min();
        if let Some((dual, blossom)) = spent.filter(|&(dual, _)| dual < least) {
            self.move_duals(dual);
            self.expand_odd(blossom);
            return false;
        }
        let tight = self.slacks.iter().zip(&self.labels).position(|vertex| room(vertex) == least);
        let to = tight.expect("the least is among them");
        self.move_duals(least);
        let (source, node) = (self.sources[to], self.outer[to]);
        let edge = [self.closest(source, to), to];
        match self.nodes[node].matched {
            _ if self.labels[to] == EVEN => self.shrink(edge),
            Some([_, mate]) => {
                self.nodes[node].entry = reversed(edge);
                self.label(node, ODD);
                self.label(self.outer[mate], EVEN);
            }
            None => {
                self.augment(edge);
                return true;
            }
        }
        false
    }

    fn label_of(&self, node: usize) -> i64 {
        self.labels[self.nodes[node].vertices[0]]
    }

    fn closest(&self, node: usize, to: usize) -> usize {
        self.nodes[node].closest.get(to).map_or(node, |&member| member as usize)
    }

    #[inline(always)]
    fn move_duals(&mut self, amount: i64) {
        if amount == 0 {
            return;
        }
        for ((dual, slack), &label) in self.duals.iter_mut().zip(&mut self.slacks).zip(&self.labels) {
            let change = if label == EVEN { amount } else { label & -amount };
            *dual += change;
            *slack -= amount + change;
        }
        for &blossom in &self.tree_blossoms {
            self.nodes[blossom].dual += self.label_of(blossom) * amount;
        }
    }

    /// Adds an outermost node to the tree. The edges of an even one may then become tight.
    #[inline(always)]
    fn label(&mut self, node: usize, label: i64) {
        let Node { vertices, costs, cycle, .. } = &self.nodes[node];
        vertices.iter().for_each(|&vertex| self.labels[vertex] = label);
        self.tree_blossoms.extend((!cycle.is_empty()).then_some(node));
        if label == EVEN {
            let own = self.duals[vertices[0]];
            let known = self.slacks.iter_mut().zip(&mut self.sources);
            for ((least, source), (cost, dual)) in known.zip(costs.iter().zip(&self.duals)) {
                let slack = cost - own - dual;
                *source = if slack < *least { node } else { *source };
                *least = slack.min(*least);
            }
        }
    }

    fn join(&mut self, edge: Edge) {
        self.nodes[self.outer[edge[0]]].matched = Some(edge);
        self.nodes[self.outer[edge[1]]].matched = Some(reversed(edge));
    }

    /// The nodes from that of `vertex` up to the root, each with its edge to the next. The root is left out.
    fn path_to_root(&self, mut vertex: usize) -> Vec<(usize, Edge)> {
        let mut path = Vec::new();
        while let Some(matched) = self.nodes[self.outer[vertex]].matched {
            let edge =
                if self.labels[vertex] == ODD { self.nodes[self.outer[vertex]].entry } else { matched };
            path.push((self.outer[vertex], edge));
            vertex = edge[1];
        }
        path
    }

    /// Matches an edge from the tree to an unmatched vertex, and flips the path from there to the root.
    fn augment(&mut self, edge: Edge) {
        let entries = self.path_to_root(edge[0]).into_iter().skip(1).step_by(2).map(|(_, entry)| entry);
        entries.chain([edge]).for_each(|edge| self.join(edge));
    }

    /// Makes a blossom of the cycle that an edge between two even nodes closes.
    #[inline(always)]
    fn shrink(&mut self, edge: Edge) {
        let [mut down, mut up] = edge.map(|end| self.path_to_root(end));
        while !down.is_empty() && down.last() == up.last() {
            down.pop();
            up.pop();
        }
        let edges = down.iter().rev().map(|&(_, edge)| reversed(edge)).chain([edge]);
        let cycle: Vec<_> = edges.map(|edge| (self.outer[edge[0]], edge)).chain(up).collect();
        let (count, base) = (self.outer.len(), &self.nodes[cycle[0].0]);
        let (matched, first_dual) = (base.matched, self.duals[base.vertices[0]]);
        let (mut vertices, mut costs, mut closest) = (Vec::new(), vec![NO_EDGE; count], vec![0; count]);
        for &(child, _) in &cycle {
            let node = &self.nodes[child];
            let excess = self.duals[node.vertices[0]] - first_dual;
            for (to, ((least, member), cost)) in
                costs.iter_mut().zip(&mut closest).zip(&node.costs).enumerate()
            {
                if cost - excess < *least {
                    (*least, *member) = (cost - excess, node.closest.get(to).map_or(child as u32, |&id| id));
                }
            }
            vertices.extend_from_slice(&node.vertices);
        }
        let blossom = self.vacant.pop().unwrap_or(self.nodes.len());
        self.nodes.resize_with(self.nodes.len().max(blossom + 1), Node::default);
        for &vertex in &vertices {
            (costs[vertex], self.slacks[vertex], self.outer[vertex]) = (NO_EDGE, NO_EDGE, blossom);
        }
        self.tree_blossoms.retain(|&node| self.outer[self.nodes[node].vertices[0]] == node);
        self.nodes[blossom] = Node { vertices, costs, closest, cycle, matched, ..Node::default() };
        self.label(blossom, EVEN);
    }

    /// Dissolves a matched blossom and matches its nodes. Returns its cycle, from the node that is matched outside.
    fn expand(&mut self, blossom: usize) -> Vec<(usize, Edge)> {
        let Node { mut cycle, matched, .. } = std::mem::take(&mut self.nodes[blossom]);
        self.vacant.push(blossom);
        for &(child, _) in &cycle {
            for &vertex in &self.nodes[child].vertices {
                (self.outer[vertex], self.labels[vertex]) = (child, OUTSIDE);
            }
        }
        let matched = matched.expect("odd blossoms are matched, and at the end all are");
        let base = self.place_in(&cycle, matched[0]);
        cycle.rotate_left(base);
        self.nodes[cycle[0].0].matched = Some(matched);
        cycle.iter().skip(1).step_by(2).for_each(|&(_, edge)| self.join(edge));
        cycle
    }

    fn place_in(&self, cycle: &[(usize, Edge)], vertex: usize) -> usize {
        cycle
            .iter()
            .position(|&(child, _)| child == self.outer[vertex])
            .expect("the vertex is in the blossom")
    }

    /// Expands an odd blossom. The even-length way round its cycle, from its entry to its base, stays in the tree.
    #[inline(always)]
    fn expand_odd(&mut self, blossom: usize) {
        self.tree_blossoms.retain(|&node| node != blossom);
        let entry = self.nodes[blossom].entry;
        let cycle = self.expand(blossom);
        let place = self.place_in(&cycle, entry[0]);
        let towards_entry: Vec<Edge> = if place.is_multiple_of(2) {
            cycle[..place].iter().rev().map(|&(_, edge)| edge).collect()
        } else {
            cycle[place..].iter().map(|&(_, edge)| reversed(edge)).collect()
        };
        for (depth, edge) in [entry].into_iter().chain(towards_entry).enumerate() {
            let node = self.outer[edge[0]];
            self.nodes[node].entry = edge;
            self.label(node, if depth.is_multiple_of(2) { ODD } else { EVEN });
        }
    }
}

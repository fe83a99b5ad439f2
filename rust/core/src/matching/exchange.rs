//! Lowering the total distance within blocks by cyclic exchanges (Thompson and Psaraftis, 1993).
//!
//! An id takes a seat in a neighbour's block, the id that sat there takes another's, and so on until one takes the
//! first id's seat. As in Lin and Kernighan's search, a chain is followed only while it has gained so far.

use std::collections::{BinaryHeap, VecDeque};

use super::Matcher;
use super::neighbours::Neighbours;
use super::points::Points;
use crate::{Result, dispatch};

/// The work allowed for each id and unit of effort, up to [`MOST_EFFORT`]. A distance costs its groups of
/// coordinates plus [`DISTANCE_OVERHEAD`].
const WORK_PER_ID: usize = 2_000;
const MOST_EFFORT: usize = 8;
const DISTANCE_OVERHEAD: usize = 6;

/// A gain below this share of the first id's distances may be rounding.
const LEAST_GAIN: f64 = 1e-9;

/// The end of a chain: an id that has lost its seat to the id of the previous link.
struct Link {
    id: usize,
    previous: Option<usize>,
    /// How much nearer the chain's earlier ids are to their new blocks than to their old ones.
    gain: f64,
}

pub struct Exchange<'a> {
    matcher: &'a Matcher<'a>,
    points: &'a Points,
    neighbours: &'a [Neighbours],
    size: usize,
    /// The id in each seat. A block is a run of `size` seats.
    seated: Vec<usize>,
    seats: Vec<usize>,
    /// Each id's total distance to the others of its block.
    costs: Vec<f64>,
    /// How many more distances may be computed.
    allowance: usize,
    links: Vec<Link>,
    /// The links not yet extended, under the bits of a positive number: the gain once their id has left its block.
    open: BinaryHeap<(u64, usize)>,
    /// For each id, the number of the last search that extended a chain from it.
    extended_in: Vec<usize>,
    searches: usize,
    /// The blocks that the chain in hand has passed through or tried.
    closed: Vec<usize>,
    /// From the chain's last id to each member of the blocks that it tries.
    distances: Vec<(usize, f64)>,
}

impl<'a> Exchange<'a> {
    /// `seated` is an order of the ids whose runs are blocks.
    pub fn new(
        points: &'a Points,
        neighbours: &'a [Neighbours],
        seated: Vec<usize>,
        matcher: &'a Matcher<'a>,
    ) -> Result<Self> {
        let (count, effort) = (seated.len(), matcher.options.effort.min(MOST_EFFORT));
        let mut exchange = Self {
            matcher,
            points,
            neighbours,
            size: matcher.options.size,
            seated: (0..count).collect(),
            seats: (0..count).collect(),
            costs: vec![0.0; count],
            allowance: count * WORK_PER_ID * effort / (points.groups + DISTANCE_OVERHEAD),
            links: Vec::new(),
            open: BinaryHeap::new(),
            extended_in: vec![0; count],
            searches: 0,
            closed: Vec::new(),
            distances: Vec::new(),
        };
        exchange.reseat(&Vec::from_iter(0..count), &seated)?;
        Ok(exchange)
    }

    /// Gives the seat of each of `ids`, which make whole blocks, to the one whose place among them `order` has.
    pub fn reseat(&mut self, ids: &[usize], order: &[usize]) -> Result<()> {
        let seats = Vec::from_iter(ids.iter().map(|&id| self.seats[id]));
        for (seat, &place) in seats.into_iter().zip(order) {
            (self.seated[seat], self.seats[ids[place]]) = (ids[place], seat);
        }
        for &id in ids {
            self.matcher.watch.check()?;
            self.costs[id] = self.points.distance_to_all(id, &self.seated[self.members(self.block_of(id))]);
        }
        Ok(())
    }

    /// The ids of the `count` full blocks with the greatest distances, block by block.
    pub fn widest_blocks(&self, count: usize) -> Vec<usize> {
        let total = |block: &[usize]| block.iter().map(|&id| self.costs[id]).sum::<f64>();
        let mut blocks =
            Vec::from_iter(self.seated.chunks_exact(self.size).map(|block| (total(block), block)));
        blocks.sort_by(|a, b| b.0.total_cmp(&a.0));
        blocks[..count].iter().flat_map(|&(_, block)| block).copied().collect()
    }

    /// Sweeps over the ids with each breadth of search in turn.
    pub fn sweep(&mut self, breadths: &[usize]) -> Result<()> {
        breadths.iter().try_for_each(|&breadth| dispatch!(self.matcher.backend, self.sweep_once(breadth)))
    }

    /// The sum of the ids' distances within their blocks, and the order that gives those blocks.
    pub fn finish(self) -> (f64, Vec<usize>) {
        (self.costs.iter().sum(), self.seated)
    }

    #[inline(always)]
    fn block_of(&self, id: usize) -> usize {
        (self.seats[id] as u32 / self.size as u32) as usize
    }

    #[inline(always)]
    fn members(&self, block: usize) -> std::ops::Range<usize> {
        block * self.size..self.seated.len().min((block + 1) * self.size)
    }

    /// Searches from every id, and again from those whose blocks change, until none gains or the allowance is spent.
    #[inline(always)]
    fn sweep_once(&mut self, breadth: usize) -> Result<()> {
        let (mut queue, mut queued) = (VecDeque::from(self.seated.clone()), vec![true; self.seated.len()]);
        while let Some(first) = queue.pop_front().filter(|_| self.allowance > 0) {
            self.matcher.watch.check()?;
            queued[first] = false;
            let Some(mut link) = self.find_cycle(first, breadth) else { continue };
            let mut seat = self.seats[first];
            loop {
                let Link { id, previous, .. } = self.links[link];
                let left = self.seats[id];
                self.take_seat(id, seat);
                let changed = self.seated[self.members(seat / self.size)].iter();
                queue.extend(changed.filter(|&&member| !std::mem::replace(&mut queued[member], true)));
                let Some(previous) = previous else { break };
                (link, seat) = (previous, left);
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn take_seat(&mut self, id: usize, seat: usize) {
        let (leaving, mut cost) = (std::mem::replace(&mut self.seated[seat], id), 0.0);
        for &member in &self.seated[self.members(seat / self.size)] {
            if member != id {
                let distance = self.points.distance(member, id);
                self.costs[member] += distance - self.points.distance(member, leaving);
                cost += distance;
            }
        }
        (self.seats[id], self.costs[id]) = (seat, cost);
        self.allowance = self.allowance.saturating_sub(2 * self.size);
    }

    /// The last link of a chain from `first` that gains when its id takes the seat of `first`.
    #[inline(always)]
    fn find_cycle(&mut self, first: usize, breadth: usize) -> Option<usize> {
        self.searches += 1;
        self.links.clear();
        self.open.clear();
        self.links.push(Link { id: first, previous: None, gain: 0.0 });
        self.open.push((0, 0));
        let (mut best, mut left) = ((LEAST_GAIN * self.costs[first].abs(), None), breadth);
        while let Some((_, link)) = self.open.pop().filter(|_| left > 0 && best.1.is_none()) {
            if std::mem::replace(&mut self.extended_in[self.links[link].id], self.searches) == self.searches {
                continue;
            }
            left -= 1;
            let known = self.links.len();
            self.extend(link);
            let home = &self.seated[self.members(self.block_of(first))];
            for (place, &Link { id, gain, .. }) in self.links.iter().enumerate().skip(known) {
                let unseated = gain + self.costs[id];
                let mut closed = unseated;
                for &member in home {
                    closed -= if member == first { 0.0 } else { self.points.distance(id, member) };
                }
                if closed > best.0 {
                    best = (closed, Some(place));
                }
                self.open.push((unseated.to_bits(), place));
            }
            self.allowance = self.allowance.saturating_sub((self.links.len() - known) * self.size);
        }
        best.1
    }

    /// Adds a link for each seat in a neighbour's block that the id of `link` can take with the chain still gaining.
    #[inline(always)]
    fn extend(&mut self, link: usize) {
        let Link { id, gain, .. } = self.links[link];
        self.closed.clear();
        let mut earlier = Some(link);
        while let Some(place) = earlier {
            self.closed.push(self.block_of(self.links[place].id));
            earlier = self.links[place].previous;
        }
        // In separate passes, the reads from memory do not wait for each other.
        let (unseated, passed) = (gain + self.costs[id], self.closed.len());
        // A seat beside a further neighbour would cost more than the chain has to spend.
        for &(_, neighbour) in
            self.neighbours[id].iter().take_while(|near| f64::from(near.0) < unseated * unseated)
        {
            let block = self.block_of(neighbour as usize);
            if !self.closed.contains(&block) {
                self.closed.push(block);
            }
        }
        self.distances.clear();
        for &block in &self.closed[passed..] {
            self.distances.extend(self.seated[self.members(block)].iter().map(|&member| (member, 0.0)));
        }
        for (member, distance) in &mut self.distances {
            *distance = self.points.distance(id, *member);
        }
        let mut rest = &self.distances[..];
        for &block in &self.closed[passed..] {
            let (members, later) = rest.split_at(self.members(block).len());
            let total: f64 = members.iter().map(|&(_, distance)| distance).sum();
            for &(member, distance) in members {
                let gain = unseated - (total - distance);
                if gain > 0.0 {
                    self.links.push(Link { id: member, previous: Some(link), gain });
                }
            }
            rest = later;
        }
        self.allowance = self.allowance.saturating_sub(self.distances.len());
    }
}

//! Which arms get the seats that are left when a block does not divide by the ratios.
//!
//! A table gives each such block (a slot) its pattern: the arms with one seat more than their quota
//! rounded down. It is drawn from a controlled rounding, after which blocks with the same ratios and remainders
//! permute their patterns at random, and so do arms with the same ratio in every block.
//!
//! Each step keeps every block's expected seats and the bounds on the totals. The last also makes arms with
//! the same ratio interchangeable.

use std::collections::{BTreeMap, BTreeSet};

use super::rounding;
use super::shuffle::{shuffle, shuffle_bits, shuffle_bounds};
use super::streams::Streams;
use crate::features::fixed::gcd;
use crate::random::Purpose;
use crate::simd::{CacheLine, LANES, Simd, Vector};

/// For each arm, whether it gets a leftover seat.
pub type Pattern = Vec<bool>;

#[derive(Debug)]
pub struct Leftovers {
    patterns: Vec<Pattern>,
    /// Each table's weight, and a pattern's index for each slot in the order of `classes`.
    mixture: Vec<(u64, Vec<u32>)>,
    /// The tables again, as the set of slots in which an arm has a leftover seat: by word, table and arm.
    seats: Vec<u32>,
    /// The running totals of the tables' weights.
    cumulative_weights: Vec<u32>,
    /// The slots in classes: those with the same ratios, whose sizes leave the same remainder, are interchangeable.
    classes: Vec<Vec<usize>>,
    /// The slots of `classes`, one class after another.
    order: Vec<usize>,
    /// The arms, grouped by ratio.
    equal_arms: Vec<Vec<usize>>,
    /// Where each arm is among the `equal_arms`, taken in order.
    places: Vec<usize>,
    /// The bounds of a table's random integers: one to pick it, then the shuffles of the arms and of each class.
    bounds: Vec<u32>,
}

/// Buffers that one draw hands to the next.
#[derive(Debug, Default)]
pub struct Scratch {
    /// The result: for each arm but the last and each slot, the leftover seats in that arm or an earlier one.
    pub extras: Vec<CacheLine>,
    /// The slots in which one arm has a leftover seat, as bits in the order of `classes`.
    set: Vec<CacheLine>,
    draws: Vec<CacheLine>,
    /// The arm of the pattern that each arm stands in for, in the order of `equal_arms`.
    arms: Vec<CacheLine>,
}

fn group_by<K: Ord>(keys: impl Iterator<Item = K>) -> Vec<Vec<usize>> {
    let mut groups = BTreeMap::<K, Vec<usize>>::new();
    keys.enumerate().for_each(|(index, key)| groups.entry(key).or_default().push(index));
    groups.into_values().collect()
}

impl Leftovers {
    /// `blocks` are the sizes and ratios of those that have leftovers. Their ratios all have one sum.
    pub fn new(blocks: &[(u32, &[u32])]) -> Self {
        let (arms, total_weight) =
            (blocks[0].1.len(), blocks[0].1.iter().copied().map(u64::from).sum::<u64>());
        let remainders = |&slot: &usize| {
            let (size, ratios) = blocks[slot];
            ratios.iter().map(move |&ratio| u64::from(size) * u64::from(ratio) % total_weight)
        };
        let period = |ratios: &[u32]| total_weight / ratios.iter().copied().map(u64::from).fold(0, gcd);
        let classes =
            group_by(blocks.iter().map(|&(size, ratios)| (ratios, u64::from(size) % period(ratios))));
        let numerators: Vec<u64> = classes.iter().flatten().flat_map(remainders).collect();
        let mut patterns = Vec::<Pattern>::new();
        let mut known = BTreeMap::<Pattern, u32>::new();
        let mut index_of = |pattern: &[bool]| {
            *known.entry(pattern.to_vec()).or_insert_with(|| {
                patterns.push(pattern.to_vec());
                patterns.len() as u32 - 1
            })
        };
        let mixture: Vec<(u64, Vec<u32>)> = rounding::decompose(&numerators, arms, total_weight)
            .into_iter()
            .map(|(weight, table)| (weight, table.chunks(arms).map(&mut index_of).collect()))
            .collect();
        let (mut seats, mut cumulative_weights) = (Vec::new(), Vec::new());
        let seated = |pattern: u32, arm: usize| u32::from(patterns[pattern as usize][arm]);
        for (weight, _) in &mixture {
            cumulative_weights.push(cumulative_weights.last().unwrap_or(&0) + *weight as u32);
        }
        for first in (0..blocks.len()).step_by(32) {
            for (table, arm) in mixture.iter().flat_map(|(_, table)| (0..arms).map(move |arm| (table, arm))) {
                let push = |set: u32, &pattern: &u32| set << 1 | seated(pattern, arm);
                seats.push(table[first..].iter().take(32).rev().fold(0, push));
            }
        }
        let in_each_class =
            |arm: usize| classes.iter().map(|class| blocks[class[0]].1[arm]).collect::<Vec<_>>();
        let (equal_arms, mut places) = (group_by((0..arms).map(in_each_class)), vec![0; arms]);
        equal_arms.iter().flatten().enumerate().for_each(|(place, &arm)| places[arm] = place);
        let shuffles = equal_arms.iter().chain(&classes).flat_map(|items| shuffle_bounds(items.len()));
        let bounds = cumulative_weights.last().copied().into_iter().chain(shuffles).collect();
        let order = classes.concat();
        Self { patterns, mixture, seats, cumulative_weights, classes, order, equal_arms, places, bounds }
    }

    /// Draws a table for each of sixteen candidates into `scratch.extras`.
    #[inline(always)]
    pub fn draw<S: Simd>(&self, simd: S, random: &mut Streams<'_, S>, scratch: &mut Scratch) {
        let Scratch { extras, set, draws, arms } = scratch;
        let (slots, cuts) = (self.mixture[0].1.len(), self.places.len() - 1);
        let words = slots.div_ceil(32);
        extras.resize(slots * cuts, CacheLine::default());
        set.resize(words, CacheLine::default());
        draws.resize(self.bounds.len(), CacheLine::default());
        random.open(Purpose::Leftovers, 0, draws.len());
        random.below(&self.bounds, draws);
        let (pick, mut table) = (simd.load(&draws[0]), simd.splat(0));
        for &total in &self.cumulative_weights {
            table = table.sub(simd.splat(total - 1).sub(pick).sign());
        }
        let mut swaps = &draws[1..];
        arms.clear();
        for equal in &self.equal_arms {
            let first = arms.len();
            arms.extend(equal.iter().map(|&arm| CacheLine([arm as u32; LANES])));
            swaps = shuffle(&mut arms[first..], swaps);
        }
        // Each arm's set goes through the same shuffle of each class.
        for (cut, &place) in self.places[..cuts].iter().enumerate() {
            let rows = table.mul(simd.splat(cuts as u32 + 1)).add(simd.load(&arms[place])).line();
            for (line, seats) in set.iter_mut().zip(self.seats.chunks_exact(self.seats.len() / words)) {
                *line = look_up(seats, &rows);
            }
            let (mut first, mut swaps) = (0, swaps);
            for class in &self.classes {
                let (set, offset) = (&mut set[first / 32..], first % 32);
                swaps = shuffle_bits(simd, set, offset..offset + class.len(), swaps);
                first += class.len();
            }
            let (earlier, own) = extras.split_at_mut(cut * slots);
            for (slots, line) in self.order.chunks(32).zip(&*set) {
                let mut bits = simd.load(line);
                for &slot in slots {
                    own[slot] = bits.and(simd.splat(1)).line();
                    bits = bits.shr(1);
                }
            }
            for (own, earlier) in own.iter_mut().zip(&earlier[cut.saturating_sub(1) * slots..]) {
                *own = simd.load(own).add(simd.load(earlier)).line();
            }
        }
    }

    /// One possible table, as a pattern for each slot, and how many distinct orders it has within classes.
    pub fn example(&self) -> (Vec<&Pattern>, f64) {
        let table: Vec<&Pattern> =
            self.mixture[0].1.iter().map(|&index| &self.patterns[index as usize]).collect();
        let mut orders = 1.0;
        for class in self.by_class(&table) {
            let mut seen = BTreeMap::<&Pattern, f64>::new();
            for (count, pattern) in (1..).zip(class) {
                let repeats = seen.entry(pattern).or_default();
                *repeats += 1.0;
                orders *= f64::from(count) / *repeats;
            }
        }
        (self.by_slot(&table), orders)
    }

    /// Calls `visit(pattern of each slot, weight, divisor)` for every table, whose probability is
    /// proportional to weight / divisor. Gives up where there are more than `most`, or `visit` does.
    pub fn list(
        &self,
        most: usize,
        mut visit: impl FnMut(&[&Pattern], u64, u64) -> Option<()>,
    ) -> Option<()> {
        let mut kinds = BTreeMap::<Vec<Vec<Pattern>>, (u64, u64)>::new();
        for (weight, table) in &self.mixture {
            let table: Vec<Pattern> =
                table.iter().map(|&index| self.patterns[index as usize].clone()).collect();
            let orbit = self.relabellings(self.by_class(&table), most)?;
            let divisor = orbit.len() as u64;
            orbit.into_iter().for_each(|kind| kinds.entry(kind).or_insert((0, divisor)).0 += weight);
        }
        let mut listed = 0;
        for (kind, (weight, divisor)) in &kinds {
            let mut classes: Vec<Vec<&Pattern>> = kind.iter().map(|class| class.iter().collect()).collect();
            let mut orders = 1;
            while classes.iter_mut().any(|class| next_permutation(class)) {
                orders += 1;
                (listed + orders <= most).then_some(())?;
            }
            listed += orders;
            for _ in 0..orders {
                visit(&self.by_slot(&classes.concat()), *weight, divisor * orders as u64)?;
                classes.iter_mut().any(|class| next_permutation(class));
            }
        }
        Some(())
    }

    /// The tables that come from permuting arms with equal ratios, each sorted within its classes.
    fn relabellings(&self, table: Vec<Vec<Pattern>>, most: usize) -> Option<BTreeSet<Vec<Vec<Pattern>>>> {
        let (mut found, mut queue) = (BTreeSet::new(), vec![table]);
        while let Some(mut table) = queue.pop() {
            table.iter_mut().for_each(|class| class.sort());
            if found.insert(table.clone()) {
                (found.len() <= most).then_some(())?;
                for pair in self.equal_arms.iter().flat_map(|equal| equal.windows(2)) {
                    let mut swapped = table.clone();
                    swapped.iter_mut().flatten().for_each(|pattern| pattern.swap(pair[0], pair[1]));
                    queue.push(swapped);
                }
            }
        }
        Some(found)
    }

    fn by_class<T: Clone>(&self, table: &[T]) -> Vec<Vec<T>> {
        let mut items = table.iter().cloned();
        self.classes.iter().map(|class| items.by_ref().take(class.len()).collect()).collect()
    }

    fn by_slot<T: Copy>(&self, table: &[T]) -> Vec<T> {
        let mut ordered = table.to_vec();
        self.order.iter().zip(table).for_each(|(&slot, &item)| ordered[slot] = item);
        ordered
    }
}

/// The entry of `table` at each lane of `rows`.
#[inline(always)]
fn look_up(table: &[u32], rows: &CacheLine) -> CacheLine {
    let mut line = CacheLine::default();
    for lane in 0..LANES {
        line[lane] = table[rows[lane] as usize];
    }
    line
}

/// Steps to the next order of `items`; after the last, goes back to the first and returns false.
fn next_permutation<T: Ord>(items: &mut [T]) -> bool {
    let tail = (1..items.len()).rev().find(|&i| items[i - 1] < items[i]).unwrap_or(0);
    items[tail..].reverse();
    if tail > 0 {
        let larger = tail + items[tail..].partition_point(|item| *item <= items[tail - 1]);
        items.swap(tail - 1, larger);
    }
    tail > 0
}

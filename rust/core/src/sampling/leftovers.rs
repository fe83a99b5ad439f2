//! Which arms get the seats that are left when a block does not divide by the ratios.
//!
//! A table gives each such block (a slot) its pattern: the arms with one seat more than their quota
//! rounded down. It is drawn from a controlled rounding, after which blocks with the same remainders
//! trade patterns at random, and so do arms with the same ratio. Each step keeps every block's
//! expected seats and the bounds on the totals; the last makes equal arms interchangeable.

use std::collections::{BTreeMap, BTreeSet};

use super::{nonces, rounding};
use crate::random::{Key, Purpose, Random, Stream};
use crate::simd::{LANES, Line, Vector};

/// For each arm, whether it gets a leftover seat.
pub type Pattern = Vec<bool>;

#[derive(Debug)]
pub struct Leftovers {
    patterns: Vec<Pattern>,
    /// Each table's weight, and a pattern's index for each slot in the order of `classes`.
    mixture: Vec<(u64, Vec<u32>)>,
    total_weight: u64,
    /// The slots, grouped by remainder.
    classes: Vec<Vec<usize>>,
    /// The arms, grouped by ratio.
    peers: Vec<Vec<usize>>,
}

/// Buffers that one draw hands to the next.
#[derive(Debug, Default)]
pub struct Scratch {
    /// The result: for each slot and cut, each lane's leftover seats with a label no greater.
    pub extras: Vec<Line>,
    words: Vec<Line>,
    table: Vec<u32>,
    arms: Vec<usize>,
    peers: Vec<usize>,
    running: Vec<u32>,
}

/// One lane's stream, most of which has been computed for all lanes at once.
struct Prefetched<'a> {
    words: std::slice::Iter<'a, Line>,
    lane: usize,
    rest: Option<Stream>,
    key: Key,
    candidate: u64,
}

impl Random for Prefetched<'_> {
    #[inline]
    fn word(&mut self) -> u32 {
        match self.words.next() {
            Some(line) => line[self.lane],
            None => self.rest.get_or_insert_with(|| Stream::new(self.key, self.candidate, 1)).word(),
        }
    }
}

fn group_by<K: Ord>(keys: impl Iterator<Item = K>) -> Vec<Vec<usize>> {
    let mut groups = BTreeMap::<K, Vec<usize>>::new();
    keys.enumerate().for_each(|(index, key)| groups.entry(key).or_default().push(index));
    groups.into_values().collect()
}

impl Leftovers {
    /// `sizes` are those of the blocks that have leftovers.
    pub fn new(sizes: &[u32], ratios: &[u32]) -> Self {
        let total_weight: u64 = ratios.iter().copied().map(u64::from).sum();
        let remainders =
            |size: u32| ratios.iter().map(move |&ratio| u64::from(size) * u64::from(ratio) % total_weight);
        let classes = group_by(sizes.iter().map(|&size| u64::from(size) % total_weight));
        let numerators: Vec<u64> =
            classes.iter().flatten().flat_map(|&slot| remainders(sizes[slot])).collect();
        let mut patterns = Vec::<Pattern>::new();
        let mut known = BTreeMap::<Pattern, u32>::new();
        let mut index_of = |pattern: &[bool]| {
            *known.entry(pattern.to_vec()).or_insert_with(|| {
                patterns.push(pattern.to_vec());
                patterns.len() as u32 - 1
            })
        };
        let mixture = rounding::decompose(&numerators, ratios.len(), total_weight)
            .into_iter()
            .map(|(weight, table)| (weight, table.chunks(ratios.len()).map(&mut index_of).collect()))
            .collect();
        Self { patterns, mixture, total_weight, classes, peers: group_by(ratios.iter()) }
    }

    /// Draws a table for each of sixteen candidates into `scratch.extras`.
    #[inline(always)]
    pub fn draw<V: Vector>(&self, key: Key, indices: &[u64; LANES], scratch: &mut Scratch) {
        let (slots, arms, key) =
            (self.mixture[0].1.len(), self.patterns[0].len(), key.with(Purpose::Leftovers));
        let [low, high] = nonces(indices);
        scratch.words.resize((slots + arms).next_multiple_of(16), Line::default());
        for (counter, lines) in scratch.words.as_chunks_mut::<16>().0.iter_mut().enumerate() {
            let block = key.block([counter as u32, 0], [V::load(&low), V::load(&high)]);
            for word in 0..16 {
                lines[word] = block[word].line();
            }
        }
        scratch.extras.resize(slots * (arms - 1), Line::default());
        scratch.arms.resize(arms, 0);
        for (lane, &candidate) in indices.iter().enumerate() {
            self.draw_lane(key, candidate, lane, scratch);
        }
    }

    fn draw_lane(&self, key: Key, candidate: u64, lane: usize, scratch: &mut Scratch) {
        let Scratch { extras, words, table, arms, peers: shuffled, running } = scratch;
        let mut random = Prefetched { words: words.iter(), lane, rest: None, key, candidate };
        let (mut pick, mut chosen) = (random.below(self.total_weight as usize) as u64, 0);
        while pick >= self.mixture[chosen].0 {
            pick -= self.mixture[chosen].0;
            chosen += 1;
        }
        table.clone_from(&self.mixture[chosen].1);
        for peers in &self.peers {
            shuffled.clone_from(peers);
            random.shuffle(shuffled);
            peers.iter().zip(&*shuffled).for_each(|(&arm, &stand_in)| arms[arm] = stand_in);
        }
        let cuts = arms.len() - 1;
        running.clear();
        for pattern in &self.patterns {
            running.extend(arms[..cuts].iter().scan(0, |sum, &arm| {
                *sum += u32::from(pattern[arm]);
                Some(*sum)
            }));
        }
        let mut rest = &mut table[..];
        for class in &self.classes {
            let patterns;
            (patterns, rest) = rest.split_at_mut(class.len());
            random.shuffle(patterns);
            for cut in 0..cuts {
                for (&slot, &pattern) in class.iter().zip(&*patterns) {
                    extras[slot * cuts + cut][lane] = running[pattern as usize * cuts + cut];
                }
            }
        }
    }

    /// One possible table, as a pattern for each slot, and how many its blocks' trades make of it.
    pub fn example(&self) -> (Vec<&Pattern>, f64) {
        let table: Vec<&Pattern> =
            self.mixture[0].1.iter().map(|&index| &self.patterns[index as usize]).collect();
        let mut trades = 1.0;
        for class in self.by_class(&table) {
            let mut seen = BTreeMap::<&Pattern, f64>::new();
            for (count, pattern) in (1..).zip(class) {
                let repeats = seen.entry(pattern).or_default();
                *repeats += 1.0;
                trades *= f64::from(count) / *repeats;
            }
        }
        (self.by_slot(&table), trades)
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
            let mut trades = 1;
            while classes.iter_mut().any(|class| next_permutation(class)) {
                trades += 1;
                (listed + trades <= most).then_some(())?;
            }
            listed += trades;
            for _ in 0..trades {
                visit(&self.by_slot(&classes.concat()), *weight, divisor * trades as u64)?;
                classes.iter_mut().any(|class| next_permutation(class));
            }
        }
        Some(())
    }

    /// All that equal arms' trades make of a table, each with its classes sorted.
    fn relabellings(&self, table: Vec<Vec<Pattern>>, most: usize) -> Option<BTreeSet<Vec<Vec<Pattern>>>> {
        let (mut found, mut queue) = (BTreeSet::new(), vec![table]);
        while let Some(mut table) = queue.pop() {
            table.iter_mut().for_each(|class| class.sort());
            if found.insert(table.clone()) {
                (found.len() <= most).then_some(())?;
                for pair in self.peers.iter().flat_map(|peers| peers.windows(2)) {
                    let mut traded = table.clone();
                    traded.iter_mut().flatten().for_each(|pattern| pattern.swap(pair[0], pair[1]));
                    queue.push(traded);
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
        self.classes.iter().flatten().zip(table).for_each(|(&slot, &item)| ordered[slot] = item);
        ordered
    }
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

//! The genetic search: tournaments, crossover, mutation, and survival of the best distinct allocations.

use std::collections::HashSet;

use rayon::prelude::*;

use super::{Found, Judge, Moves, Record};
use crate::random::{Key, Purpose, Random, Stream, split_mix};
use crate::rows::pack;
use crate::{Result, Rows};

#[derive(Debug, Clone, Copy)]
pub struct Evolution {
    pub generations: u32,
    /// How many children each generation has, and the most that survive it.
    pub population: usize,
    /// How many allocations compete to be each parent.
    pub tournament: usize,
    /// The chance that a child has two parents.
    pub crossover: f64,
    /// The chance that a child gets one more random change.
    pub mutation: f64,
}

/// Evolves the `founders`. Progress is counted in children.
pub fn evolve(founders: &Rows, moves: &Moves, judge: &Judge<'_>, plan: Evolution, key: Key) -> Result<Found> {
    let key = key.with(Purpose::Evolve);
    let luck = Stream::new(key, 0, 0).long();
    let (mut rows, mut fitness) = survivors(founders, &judge.rows(founders)?, plan.population, luck)?;
    let mut history = vec![Record::of(0, &fitness)];
    for generation in 1..=plan.generations {
        if rows.is_empty() {
            break;
        }
        let mut children = Rows::zeroed(plan.population, rows.width(), rows.labels())?;
        let stride = children.stride();
        children.par_runs_mut(64).enumerate().try_for_each(|(run, words)| {
            let mut nursery = Nursery::new(&rows, moves);
            let mut random = Stream::new(key, run as u64, generation);
            for row in words.chunks_mut(stride) {
                pack(nursery.breed(plan, &mut random), row);
                judge.job.watch.check()?;
            }
            judge.job.watch.advance((words.len() / stride) as u64)
        })?;
        fitness.extend(judge.rows(&children)?);
        rows.append(&children)?;
        (rows, fitness) = survivors(&rows, &fitness, plan.population, luck)?;
        history.push(Record::of(generation.into(), &fitness));
    }
    Ok(Found { rows, fitness, history, correlated: 0 })
}

/// The best `most` distinct feasible rows, in order; a keyed hash of the row breaks ties.
fn survivors(rows: &Rows, fitness: &[f64], most: usize, luck: u64) -> Result<(Rows, Vec<f64>)> {
    let hash = |index: usize| rows.row(index).iter().fold(luck, |hash, &word| split_mix(hash, word.into()));
    // Flipping a float's bits like this keeps its order.
    let ordinal = |value: f64| value.to_bits() ^ ((value.to_bits() as i64 >> 63) as u64 | 1 << 63);
    let feasible = (0..rows.len()).filter(|&index| fitness[index].is_finite());
    let mut order: Vec<(u128, usize)> = feasible
        .map(|index| (u128::from(ordinal(fitness[index])) << 64 | u128::from(hash(index)), index))
        .collect();
    order.sort_by_key(|entry| entry.0);
    // Equal rows have equal hashes; a collision of unequal ones only costs a candidate.
    let mut seen = HashSet::with_capacity(most.min(order.len()));
    let indices: Vec<usize> = order
        .into_iter()
        .filter(|entry| seen.insert(entry.0 as u64))
        .map(|entry| entry.1)
        .take(most)
        .collect();
    let fitness = indices.iter().map(|&index| fitness[index]).collect();
    Ok((rows.take(&indices)?, fitness))
}

/// Makes children of `parents`, which are in order of fitness.
struct Nursery<'a> {
    parents: &'a Rows,
    moves: &'a Moves,
    first: Vec<u8>,
    second: Vec<u8>,
    child: Vec<u8>,
    surplus: Vec<i32>,
}

impl<'a> Nursery<'a> {
    fn new(parents: &'a Rows, moves: &'a Moves) -> Self {
        let blank = vec![0; parents.width()];
        Self {
            parents,
            moves,
            first: blank.clone(),
            second: blank.clone(),
            child: blank,
            surplus: vec![0; moves.labels],
        }
    }

    fn breed(&mut self, plan: Evolution, random: &mut Stream) -> &[u8] {
        let winner = |random: &mut Stream| {
            (0..plan.tournament).map(|_| random.below(self.parents.len())).min().unwrap_or(0)
        };
        self.parents.decode(winner(random), &mut self.first);
        self.child.copy_from_slice(&self.first);
        if self.moves.movable() > 0 && random.chance(plan.crossover) {
            self.parents.decode(winner(random), &mut self.second);
            self.cross(random);
        }
        if random.chance(plan.mutation)
            && let Some(change) = self.moves.propose(|id| self.child[id].into(), random)
        {
            change.moves().for_each(|(id, _, to)| self.child[id] = to as u8);
        }
        &self.child
    }

    /// Copies a cyclic segment of the second parent, then restores the first parent's arm sizes.
    fn cross(&mut self, random: &mut Stream) {
        let movable = self.moves.movable();
        let (start, length) = (random.below(movable), 1 + random.below(movable.div_ceil(2)));
        for part in [start..movable.min(start + length), 0..(start + length).saturating_sub(movable)] {
            self.child[part.clone()].copy_from_slice(&self.second[part]);
        }
        let count = |labels: &[u8], label: usize| {
            labels
                .chunks(128)
                .map(|run| i32::from(run.iter().map(|&it| u8::from(it == label as u8)).sum::<u8>()))
                .sum::<i32>()
        };
        if self.moves.free {
            if (0..self.moves.labels).any(|label| count(&self.child, label) == 0) {
                self.child.copy_from_slice(&self.first);
            }
            return;
        }
        let surplus = &mut self.surplus;
        for stratum in &self.moves.strata {
            let (child, first, second) = (
                &mut self.child[stratum.clone()],
                &self.first[stratum.clone()],
                &self.second[stratum.clone()],
            );
            let mut excess = 0;
            for (label, surplus) in surplus.iter_mut().enumerate() {
                *surplus = count(child, label) - count(first, label);
                excess += (*surplus).max(0);
            }
            if excess == 0 {
                continue;
            }
            // Ids on which the parents agree are changed only if the others do not suffice.
            let from = random.below(child.len());
            let around = (from..child.len()).chain(0..from);
            for (id, anyhow) in around.clone().map(|id| (id, false)).chain(around.map(|id| (id, true))) {
                let (label, other) = (usize::from(child[id]), usize::from(second[id]));
                if surplus[label] > 0 && (anyhow || label != other) {
                    let short = std::iter::once(other)
                        .chain(0..self.moves.labels)
                        .find(|&to| surplus[to] < 0)
                        .unwrap_or(label);
                    surplus[label] -= 1;
                    surplus[short] += 1;
                    child[id] = short as u8;
                    excess -= 1;
                    if excess == 0 {
                        break;
                    }
                }
            }
        }
    }
}

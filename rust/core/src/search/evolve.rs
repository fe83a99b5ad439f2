//! The genetic search: tournaments, crossover, mutation, and survival of the best distinct allocations.

use std::collections::HashSet;

use rayon::prelude::*;

use super::{Found, Judge, Mirrors, Moves, Record};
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
    let mut population = Population::of(founders.clone(), judge, luck)?.survivors(plan.population)?;
    let mut history = vec![Record::of(0, &population.fitness)];
    for generation in 1..=plan.generations {
        let parents = &population.rows;
        if parents.is_empty() {
            break;
        }
        let mut children = Rows::zeroed(plan.population, parents.width(), parents.labels())?;
        let stride = children.stride();
        children.par_runs_mut(64).enumerate().try_for_each(|(run, words)| {
            let mut nursery = Nursery::new(parents, moves);
            let mut random = Stream::new(key, run as u64, generation);
            for row in words.chunks_mut(stride) {
                pack(nursery.breed(plan, &mut random), row);
                judge.job.watch.check()?;
            }
            judge.job.watch.advance((words.len() / stride) as u64)
        })?;
        population = population.with(Population::of(children, judge, luck)?)?.survivors(plan.population)?;
        history.push(Record::of(generation.into(), &population.fitness));
    }
    Ok(Found { rows: population.rows, fitness: population.fitness, history, correlated: 0 })
}

struct Population {
    rows: Rows,
    fitness: Vec<f64>,
    /// A keyed hash of each row, which its mirrors share where they count as the same allocation.
    hashes: Vec<u64>,
}

impl Population {
    fn of(rows: Rows, judge: &Judge<'_>, luck: u64) -> Result<Self> {
        let hashes = |rows: &Rows| {
            let hash = |index| rows.row(index).iter().fold(luck, |hash, &word| split_mix(hash, word.into()));
            (0..rows.len()).map(hash).collect()
        };
        let (arms, fitness) = (judge.scorer.layout().arms, judge.rows(&rows)?);
        let to_control = |index| (arms - usize::from(rows.get(index, 0)) % arms) % arms;
        let hashes = match judge.mirrors {
            Mirrors::Ignored => hashes(&rows),
            _ => hashes(&rows.mirrored(arms, &(0..rows.len()).map(to_control).collect::<Vec<_>>())?),
        };
        Ok(Self { rows, fitness, hashes })
    }

    fn with(mut self, other: Self) -> Result<Self> {
        self.rows.append(&other.rows)?;
        self.fitness.extend(other.fitness);
        self.hashes.extend(other.hashes);
        Ok(self)
    }

    /// The best `most` distinct feasible rows, in order. Hashes break ties; a collision only costs a row.
    fn survivors(self, most: usize) -> Result<Self> {
        // Flipping a float's bits like this keeps its order.
        let ordinal = |value: f64| value.to_bits() ^ ((value.to_bits() as i64 >> 63) as u64 | 1 << 63);
        let feasible = (0..self.rows.len()).filter(|&index| self.fitness[index].is_finite());
        let mut order: Vec<_> =
            feasible.map(|index| (ordinal(self.fitness[index]), self.hashes[index], index)).collect();
        order.sort();
        let mut seen = HashSet::with_capacity(most.min(order.len()));
        let distinct = order.into_iter().filter(|entry| seen.insert(entry.1)).take(most);
        let (hashes, indices): (Vec<u64>, Vec<usize>) =
            distinct.map(|(_, hash, index)| (hash, index)).unzip();
        let fitness = indices.iter().map(|&index| self.fitness[index]).collect();
        Ok(Self { rows: self.rows.take(&indices)?, fitness, hashes })
    }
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

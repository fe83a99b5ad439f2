//! The genetic search: tournaments, crossover, mutation, and survival of the best distinct allocations.

use rayon::prelude::*;
use rustc_hash::{FxBuildHasher, FxHashSet};
use serde::Deserialize;

use super::{Context, Evaluator, MirrorMode, Search, SearchResult, history_row};
use crate::random::{Purpose, Random, Stream, split_mix};
use crate::rows::pack;
use crate::sampling::Moves;
use crate::{Result, Rows};

#[derive(Deserialize)]
pub struct Options {
    generations: u32,
    /// How many children each generation has, and the most that survive it.
    population: usize,
    /// How many allocations compete to be each parent.
    tournament: usize,
    /// The chance that a child has two parents.
    crossover: f64,
    /// The chance that a child gets one more random change.
    mutation: f64,
}

impl Search for Options {
    /// Progress is counted in children.
    fn run(&self, starts: &Rows, Context { moves, evaluator, key }: Context<'_>) -> Result<SearchResult> {
        let key = key.with(Purpose::Evolve);
        let hash_seed = Stream::new(key, 0, 0).long();
        let mut population =
            Population::of(starts, f64::MAX, evaluator, hash_seed)?.survivors(self.population)?;
        let mut history = vec![history_row(0, &population.fitness)];
        for generation in 1..=self.generations {
            let parents = &population.rows;
            if parents.is_empty() {
                break;
            }
            let mut children = Rows::zeroed(self.population, parents.width(), parents.labels())?;
            let stride = children.stride();
            children.par_runs_mut(64).enumerate().try_for_each(|(run, words)| {
                let mut random = Stream::new(key, run as u64, generation);
                // Parents are sorted by fitness, so the lowest index wins a tournament. Copying all the
                // winners before breeding lets their cache misses overlap.
                let mut winner =
                    |_| (0..self.tournament).map(|_| random.below(parents.len())).min().unwrap_or(0);
                let couples =
                    parents.take(&(0..2 * words.len() / stride).map(&mut winner).collect::<Vec<_>>())?;
                let mut breeder = Breeder::new(&couples, moves);
                for (couple, row) in words.chunks_mut(stride).enumerate() {
                    pack(breeder.breed(couple, self, &mut random), row);
                    evaluator.job.watch.check()?;
                }
                evaluator.job.watch.advance((words.len() / stride) as u64)
            })?;
            // A full population has no room for a child that is worse than all of it.
            let worst = population.fitness.get(self.population - 1).copied().unwrap_or(f64::MAX);
            population = population
                .with(Population::of(&children, worst, evaluator, hash_seed)?)?
                .survivors(self.population)?;
            history.push(history_row(generation.into(), &population.fitness));
        }
        let Population { rows, fitness, .. } = population;
        Ok(SearchResult { rows, fitness, values: None, history, diagnostics: Default::default() })
    }
}

struct Population {
    rows: Rows,
    fitness: Vec<f64>,
    /// A keyed hash of each row, which its mirrors share where they count as the same allocation.
    hashes: Vec<u64>,
}

impl Population {
    /// The `rows` whose fitness is at most `worst`.
    fn of(rows: &Rows, worst: f64, evaluator: &Evaluator<'_>, hash_seed: u64) -> Result<Self> {
        let (kept, fitness): (Vec<usize>, _) =
            evaluator.rows(rows)?.into_iter().enumerate().filter(|row| row.1 <= worst).unzip();
        let rows = rows.take(&kept)?;
        let hashes = |rows: &Rows| {
            let hash =
                |index| rows.row(index).iter().fold(hash_seed, |hash, &word| split_mix(hash, word.into()));
            (0..rows.len()).map(hash).collect()
        };
        let hashes = match evaluator.mode {
            MirrorMode::Ignored => hashes(&rows),
            _ => hashes(&evaluator.scorer.layout().mirrors.canonical(&rows)?),
        };
        Ok(Self { rows, fitness, hashes })
    }

    fn with(mut self, other: Self) -> Result<Self> {
        self.rows.append(&other.rows)?;
        self.fitness.extend(other.fitness);
        self.hashes.extend(other.hashes);
        Ok(self)
    }

    /// The best `most` distinct rows, in order. Hashes break ties, and two rows with one hash count as one.
    fn survivors(self, most: usize) -> Result<Self> {
        // Flipping a float's bits like this keeps its order.
        let ordinal = |value: f64| value.to_bits() ^ ((value.to_bits() as i64 >> 63) as u64 | 1 << 63);
        let mut order: Vec<_> = (0..self.rows.len())
            .map(|index| (ordinal(self.fitness[index]), self.hashes[index], index))
            .collect();
        order.par_sort();
        let mut seen = FxHashSet::with_capacity_and_hasher(most.min(order.len()), FxBuildHasher);
        let distinct = order.into_iter().filter(|entry| seen.insert(entry.1)).take(most);
        let (hashes, indices): (Vec<u64>, Vec<usize>) =
            distinct.map(|(_, hash, index)| (hash, index)).unzip();
        let fitness = indices.iter().map(|&index| self.fitness[index]).collect();
        Ok(Self { rows: self.rows.take(&indices)?, fitness, hashes })
    }
}

/// Makes children of `parents`, where rows `2c` and `2c + 1` are couple `c`.
struct Breeder<'a> {
    parents: &'a Rows,
    moves: &'a Moves,
    first: Vec<u8>,
    second: Vec<u8>,
    child: Vec<u8>,
    /// For each label, how many more ids of a stratum have it in the child than in the first parent.
    surplus: Vec<i32>,
}

impl<'a> Breeder<'a> {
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

    fn breed(&mut self, couple: usize, options: &Options, random: &mut Stream) -> &[u8] {
        self.parents.decode(2 * couple, &mut self.first);
        self.child.copy_from_slice(&self.first);
        if self.moves.movable() > 0 && random.chance(options.crossover) {
            self.parents.decode(2 * couple + 1, &mut self.second);
            self.cross(random);
        }
        if random.chance(options.mutation)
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
        if self.moves.sizes_vary {
            if (0..self.moves.labels).any(|label| count(&self.child, label) == 0) {
                self.child.copy_from_slice(&self.first);
            }
            return;
        }
        for ids in &self.moves.strata {
            let (child, first) = (&mut self.child[ids.clone()], &self.first[ids.clone()]);
            self.surplus[0] = 0;
            for label in 1..self.moves.labels {
                self.surplus[label] = count(child, label) - count(first, label);
                self.surplus[0] -= self.surplus[label];
            }
            restore_sizes(child, &self.second[ids.clone()], &mut self.surplus, random);
        }
    }
}

/// How many of `labels` are `label`. Counting short runs in bytes lets the compiler vectorize it.
fn count(labels: &[u8], label: usize) -> i32 {
    let in_run = |run: &[u8]| run.iter().fold(0u8, |count, &own| count + u8::from(own == label as u8));
    labels.chunks(128).map(|run| i32::from(in_run(run))).sum()
}

/// Relabels ids of a stratum, from a random one on, until no label has a `surplus`.
///
/// Ids that already have the second parent's label are changed only if the others do not suffice.
fn restore_sizes(child: &mut [u8], second: &[u8], surplus: &mut [i32], random: &mut Stream) {
    let mut excess: i32 = surplus.iter().map(|&surplus| surplus.max(0)).sum();
    if excess == 0 {
        return;
    }
    let mut id = random.below(child.len());
    for step in 0..2 * child.len() {
        let (label, other) = (usize::from(child[id]), usize::from(second[id]));
        if surplus[label] * i32::from((step >= child.len()) | (label != other)) > 0 {
            let short = if surplus[other] < 0 { Some(other) } else { surplus.iter().position(|&by| by < 0) };
            let short = short.unwrap_or(label);
            (surplus[label], child[id], excess) = (surplus[label] - 1, short as u8, excess - 1);
            surplus[short] += 1;
            if excess == 0 {
                return;
            }
        }
        id = if id + 1 == child.len() { 0 } else { id + 1 };
    }
}

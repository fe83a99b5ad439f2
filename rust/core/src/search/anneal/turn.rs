//! One allocation's turn in a sweep of the set: Metropolis steps on its fitness plus the cost of its likeness.

use super::bounds::Pressure;
use super::engine::{Chain, Walk};
use super::overlaps::Overlaps;
use super::walks::{metropolis, next_change};
use crate::features::Change;
use crate::random::SplitMix;
use crate::sampling::Moves;

/// What the turns of one sweep share. Prices are in units of fitness.
#[derive(Clone, Copy)]
pub struct Conditions {
    pub proposals: u64,
    pub temperature: f64,
    /// The price of [`Overlaps::price`].
    pub likeness: f64,
    /// The price of [`Pressure`].
    pub bounds: f64,
}

pub struct Turn<'a> {
    pub moves: &'a Moves,
    pub random: SplitMix,
    /// The turn's conditions, with the proposals that are left.
    pub conditions: Conditions,
    pub overlaps: Overlaps<'a>,
    pub pressure: &'a Pressure,
    /// The most that a full price has lately been below its estimate. A change that needs more is not priced.
    pub hope: f64,
    pub estimate: f64,
    /// How many changes were made for the worse, both with and without the penalty.
    pub climbs: u64,
}

impl Turn<'_> {
    #[inline(always)]
    fn pressure_of(&self, labels: &[u8], change: Change) -> f64 {
        let mut cost = 0.0;
        for (id, from, to) in change.moves() {
            // Two ids that swap are apart both before and after.
            for &(other, weight) in
                self.pressure.pairs[id].iter().filter(|pair| !change.ids.contains(&(pair.0 as usize)))
            {
                let label = usize::from(labels[other as usize]);
                cost += weight * f64::from(i8::from(label == to) - i8::from(label == from));
            }
            if !self.pressure.labels.is_empty() {
                let costs = &self.pressure.labels[id * self.moves.labels..];
                cost += costs[to] - costs[from];
            }
        }
        cost
    }
}

impl Walk for Turn<'_> {
    fn start(&mut self, chain: &Chain) {
        self.overlaps.load(&chain.labels[..self.moves.movable()]);
    }

    #[inline(always)]
    fn propose(&mut self, chain: &Chain) -> Option<Change> {
        next_change(self.moves, chain, &mut self.conditions.proposals, &mut self.random)
    }

    #[inline(always)]
    fn screens(&mut self, chain: &Chain, estimate: f64) -> bool {
        self.estimate = estimate - chain.fitness;
        // A few are priced whatever their estimate, so that hope can grow again.
        self.estimate <= self.hope + 2.0 * self.conditions.temperature
            || self.conditions.proposals.is_multiple_of(64)
    }

    #[inline(always)]
    fn accepts(&mut self, chain: &Chain, change: Change, fitness: f64) -> bool {
        let Conditions { temperature, likeness, bounds, .. } = self.conditions;
        let penalty =
            likeness * self.overlaps.price(change) + bounds * self.pressure_of(&chain.labels, change);
        let rise = fitness - chain.fitness + penalty;
        let gain = self.estimate - rise;
        self.hope = (0.98 * self.hope).max(if gain.is_finite() { gain } else { 0.0 });
        let accepted = fitness.is_finite() && metropolis(rise, temperature, &mut self.random);
        if accepted {
            self.overlaps.commit(change);
            self.climbs += u64::from(rise.min(fitness - chain.fitness) > 1e-6 * temperature);
        }
        accepted
    }
}

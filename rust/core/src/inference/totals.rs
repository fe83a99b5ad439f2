//! The total of each feature over each arm, for a block of allocations.
//!
//! Sums for every subset of four neighbouring ids are tabulated once per block, so an allocation costs a
//! look-up per four ids. The order of the additions is the same for every block and back end.

use std::ops::Range;

use crate::simd::Backend;
use crate::{Rows, dispatch};

/// Features summed at once.
const LANES: usize = 4;

type Lanes = [f64; LANES];

/// The ids that have each label, in each allocation of a block.
pub struct Masks {
    words: usize,
    labels: usize,
    bits: Vec<u32>,
}

impl Masks {
    pub fn new(rows: &Rows, block: Range<usize>) -> Self {
        let (words, labels) = (rows.plane_words(), rows.labels());
        let mut bits = vec![0; block.len() * labels * words];
        for (place, mask) in bits.chunks_mut(words).enumerate() {
            rows.mask(block.start + place / labels, (place % labels) as u8, mask);
        }
        Self { words, labels, bits }
    }

    fn len(&self) -> usize {
        self.bits.len() / (self.words * self.labels)
    }

    #[inline(always)]
    pub fn of(&self, allocation: usize, label: usize) -> &[u32] {
        &self.bits[(allocation * self.labels + label) * self.words..][..self.words]
    }
}

/// Totals by allocation, label and feature.
pub struct Totals {
    labels: usize,
    chunks: usize,
    sums: Vec<Lanes>,
}

impl Totals {
    /// Each feature has a value per id. `scales`, with a row per label, multiplies an id's values.
    pub fn new(backend: Backend, masks: &Masks, features: &[&[f64]], scales: Option<&[f64]>) -> Self {
        let (labels, chunks) = (masks.labels, features.len().div_ceil(LANES));
        let mut sums = vec![[0.0; LANES]; masks.len() * labels * chunks];
        let mut running = vec![[0.0; LANES]; masks.len()];
        for label in 0..labels {
            let scales = scales.map(|all| &all[label * (all.len() / labels)..]);
            for (chunk, features) in features.chunks(LANES).enumerate() {
                dispatch!(backend, sum_lanes(masks, label, features, scales, &mut running));
                for (allocation, lanes) in running.iter().enumerate() {
                    sums[(allocation * labels + label) * chunks + chunk] = *lanes;
                }
            }
        }
        Self { labels, chunks, sums }
    }

    #[inline(always)]
    pub fn of(&self, allocation: usize, label: usize) -> &[f64] {
        self.sums[(allocation * self.labels + label) * self.chunks..][..self.chunks].as_flattened()
    }
}

#[inline(always)]
fn add(a: Lanes, b: Lanes) -> Lanes {
    [a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3]]
}

#[inline(always)]
fn sum_lanes(masks: &Masks, label: usize, features: &[&[f64]], scales: Option<&[f64]>, sums: &mut [Lanes]) {
    sums.fill([0.0; LANES]);
    let mut tables = [[[0.0; LANES]; 16]; 8];
    for word in 0..masks.words {
        for id in word * 32..features[0].len().min(word * 32 + 32) {
            let (scale, mut values) = (scales.map_or(1.0, |scales| scales[id]), [0.0; LANES]);
            values.iter_mut().zip(features).for_each(|(value, feature)| *value = feature[id] * scale);
            let (table, bit) = (&mut tables[id % 32 / 4], 1 << (id % 4));
            for lower in 0..bit {
                table[bit + lower] = add(table[lower], values);
            }
        }
        let words = masks.bits[label * masks.words + word..].iter().step_by(masks.labels * masks.words);
        for (sum, &bits) in sums.iter_mut().zip(words) {
            let part = |nibble: usize| tables[nibble][(bits >> (4 * nibble) & 15) as usize];
            let low = add(add(part(0), part(1)), add(part(2), part(3)));
            let high = add(add(part(4), part(5)), add(part(6), part(7)));
            *sum = add(*sum, add(low, high));
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn every_back_end_equals_a_plain_loop(
            (width, labels, matrix, values) in (1..100usize, 2..6u8).prop_flat_map(|(width, labels)| {
                (Just(width), Just(labels), vec(0..labels, 3 * width), vec(-999..999i32, 5 * width))
            })
        ) {
            let rows = Rows::from_matrix(&matrix, width, labels.into()).unwrap();
            let values: Vec<f64> = values.into_iter().map(f64::from).collect();
            let features: Vec<_> = values.chunks(width).collect();
            for backend in Backend::available() {
                let totals = Totals::new(backend, &Masks::new(&rows, 0..3), &features, None);
                for (allocation, row) in matrix.chunks(width).enumerate() {
                    for label in 0..labels {
                        for (feature, &total) in features.iter().zip(totals.of(allocation, label.into())) {
                            let inside = feature.iter().zip(row).filter(|(_, arm)| **arm == label);
                            prop_assert_eq!(total, inside.map(|(value, _)| value).sum::<f64>());
                        }
                    }
                }
            }
        }
    }
}

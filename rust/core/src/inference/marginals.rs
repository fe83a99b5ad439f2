//! Each id's probability of each label over an accepted set.

use rayon::prelude::*;

use super::masses::relative;
use crate::error::{check_length, try_zeroed};
use crate::{Result, Rows, Watch};

/// Words that one task covers.
const SPAN: usize = 8;

/// The weight of each value of each byte of a span of masks.
type Counts = [[f64; 256]; 4 * SPAN];

/// A row per label and a column per id. An id that never has a label gets exactly zero.
pub fn marginals(rows: &Rows, probabilities: &[f64], watch: &Watch) -> Result<Vec<f64>> {
    check_length("The list of probabilities", probabilities.len(), rows.len())?;
    let weights = relative(probabilities)?;
    let total: f64 = weights.iter().sum();
    let read = |counts: &Counts, bit: usize, shares: &mut [f64]| {
        for (id, share) in shares.iter_mut().enumerate() {
            let matching = counts[id / 8].iter().enumerate().filter(|(byte, _)| byte >> (id % 8) & 1 == bit);
            *share = matching.map(|(_, weight)| weight).sum::<f64>() / total;
        }
    };
    let mut shares: Vec<f64> = try_zeroed("probabilities", rows.labels() * rows.width())?;
    if rows.labels() == 2 {
        // One label's counts serve both.
        let (zeros, ones) = shares.split_at_mut(rows.width());
        let spans = zeros.par_chunks_mut(32 * SPAN).zip(ones.par_chunks_mut(32 * SPAN));
        spans.enumerate().try_for_each(|(span, (zeros, ones))| {
            let counts = count(rows, &weights, 1, span, watch)?;
            read(&counts, 0, zeros);
            read(&counts, 1, ones);
            Ok(())
        })?;
    } else {
        shares.par_chunks_mut(rows.width()).enumerate().try_for_each(|(label, shares)| {
            shares.par_chunks_mut(32 * SPAN).enumerate().try_for_each(|(span, shares)| {
                count(rows, &weights, label as u32, span, watch).map(|counts| read(&counts, 1, shares))
            })
        })?;
    }
    Ok(shares)
}

fn count(rows: &Rows, weights: &[f64], label: u32, span: usize, watch: &Watch) -> Result<Box<Counts>> {
    let mut counts = Box::new([[0.0; 256]; 4 * SPAN]);
    let (words, digits) = (rows.plane_words(), rows.stride() / rows.plane_words());
    for (index, weight) in weights.iter().enumerate() {
        watch.check()?;
        let row = rows.row(index);
        for (counts, word) in counts.as_chunks_mut::<4>().0.iter_mut().zip(span * SPAN..words) {
            let plane = |digit: usize| row[digit * words + word] ^ (label >> digit & 1).wrapping_sub(1);
            let mask = (1..digits).fold(plane(0), |mask, digit| mask & plane(digit));
            counts
                .iter_mut()
                .zip(mask.to_le_bytes())
                .for_each(|(counts, byte)| counts[usize::from(byte)] += weight);
        }
    }
    Ok(counts)
}

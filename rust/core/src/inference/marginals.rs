//! Each id's probability of each label over an accepted set.

use rayon::prelude::*;

use super::masses::relative;
use crate::error::{check_length, try_zeroed};
use crate::{Result, Rows, Watch};

/// Words that one task covers: a cache line of each row.
const SPAN: usize = 16;

/// A row per label and a column per id. An id that never has a label gets exactly zero.
pub fn marginals(rows: &Rows, probabilities: &[f64], watch: &Watch) -> Result<Vec<f64>> {
    check_length("The list of probabilities", probabilities.len(), rows.len())?;
    let weights = relative(probabilities)?;
    let total: f64 = weights.iter().sum();
    let mut shares: Vec<f64> = try_zeroed("probabilities", rows.labels() * rows.width())?;
    shares.par_chunks_mut(rows.width()).enumerate().try_for_each(|(label, shares)| {
        shares.par_chunks_mut(32 * SPAN).enumerate().try_for_each(|(span, shares)| {
            // The weight of each value of each byte of the label's mask.
            let mut counts = vec![[0.0; 256]; 4 * shares.len().div_ceil(32)];
            for (index, weight) in weights.iter().enumerate() {
                watch.check()?;
                let mut mask = [!0u32; SPAN];
                for (digit, plane) in rows.row(index).chunks(rows.plane_words()).enumerate() {
                    let flip = (label as u32 >> digit & 1).wrapping_sub(1);
                    mask.iter_mut().zip(&plane[span * SPAN..]).for_each(|(mask, word)| *mask &= word ^ flip);
                }
                for (counts, &byte) in counts.iter_mut().zip(mask.map(u32::to_le_bytes).as_flattened()) {
                    counts[usize::from(byte)] += weight;
                }
            }
            for (id, share) in shares.iter_mut().enumerate() {
                let with_id = counts[id / 8].iter().enumerate().filter(|(byte, _)| byte >> (id % 8) & 1 == 1);
                *share = with_id.map(|(_, weight)| weight).sum::<f64>() / total;
            }
            Ok(())
        })
    })?;
    Ok(shares)
}

//! One pass over some allocations, which finds each one's statistics.

use rayon::prelude::*;

use super::fit::Fit;
use super::hypothesis::Contrast;
use super::model::Model;
use super::regression::Response;
use super::statistic::Statistic;
use super::totals::{Masks, Totals};
use super::variance::{Cell, sandwich};
use crate::Result;
use crate::error::try_zeroed;

/// A contrast, and the two responses whose estimates are the `a` and `b` of its [`Statistic`].
pub struct Estimand {
    pub contrast: usize,
    pub responses: [usize; 2],
}

pub struct Pass<'a> {
    model: &'a Model<'a>,
    contrasts: &'a [Contrast],
    /// By stratum.
    responses: Vec<Vec<Response>>,
    /// Those of one contrast should be neighbours.
    estimands: &'a [Estimand],
    studentize: bool,
}

impl<'a> Pass<'a> {
    /// Each of `responses` has an entry for each stratum.
    pub fn new(
        model: &'a Model,
        contrasts: &'a [Contrast],
        responses: Vec<Vec<Response>>,
        estimands: &'a [Estimand],
        studentize: bool,
    ) -> Self {
        let mut by_stratum: Vec<Vec<Response>> = model.strata.iter().map(|_| Vec::new()).collect();
        for response in responses {
            by_stratum.iter_mut().zip(response).for_each(|(responses, response)| responses.push(response));
        }
        Self { model, contrasts, responses: by_stratum, estimands, studentize }
    }

    /// A statistic for each of `allocations` and each estimand, in that order.
    pub fn over(&self, allocations: &[usize]) -> Result<Vec<Statistic>> {
        let (rows, count) = (self.model.rows, self.estimands.len());
        let strata = self.model.strata.iter().zip(&self.responses);
        let features: Vec<Vec<&[f64]>> = strata
            .map(|(stratum, responses)| {
                let own = responses.iter().flat_map(|response| &response.features);
                stratum.design.iter().chain(own).map(Vec::as_slice).collect()
            })
            .collect();
        let width = features.iter().map(Vec::len).sum::<usize>().max(rows.plane_words());
        let batch = ((1 << 18) / (rows.labels() * width)).clamp(8, 256).min(allocations.len().div_ceil(4));
        let mut statistics = try_zeroed("statistics", allocations.len().saturating_mul(count))?;
        let batches = statistics.par_chunks_mut(batch * count).zip(allocations.par_chunks(batch));
        batches.try_for_each(|(statistics, allocations)| self.batch(allocations, &features, statistics))?;
        Ok(statistics)
    }

    fn batch(&self, allocations: &[usize], features: &[Vec<&[f64]>], out: &mut [Statistic]) -> Result<()> {
        let Model { rows, sample, .. } = *self.model;
        let (masks, inverse, labels) =
            (Masks::new(rows, allocations), sample.inverse_probabilities, rows.labels());
        let totals: Vec<_> =
            features.iter().map(|own| Totals::new(self.model.backend, &masks, own, inverse)).collect();
        let strata = self.model.strata.iter().zip(&totals);
        let mut fits: Vec<_> =
            strata.map(|(stratum, totals)| Fit::new(self.model, stratum, &masks, totals)).collect();
        let (mut arms, mut scores) =
            (vec![0; rows.width()], vec![[0.0; 2]; rows.width() * usize::from(self.studentize)]);
        let (mut compared, mut cells) = (vec![false; labels], vec![Cell::default(); labels]);
        let needs_arms = self.studentize || sample.blocks.is_some_and(|blocks| blocks.absorbed);

        for (place, statistics) in out.chunks_mut(self.estimands.len()).enumerate() {
            self.model.watch.check()?;
            if needs_arms {
                rows.decode(allocations[place], &mut arms);
            }
            fits.iter_mut().for_each(|fit| fit.set_allocation(place, &arms));
            let (mut current, mut start) = (usize::MAX, Statistic::default());
            for (statistic, estimand) in statistics.iter_mut().zip(self.estimands) {
                let (by_stratum, pair) =
                    (self.contrasts[estimand.contrast].coefficients.chunks(labels), estimand.responses);
                if current != estimand.contrast {
                    (current, start) = (estimand.contrast, Statistic::default());
                    for (fit, contrast) in fits.iter_mut().zip(by_stratum.clone()) {
                        start.a += if fit.set_contrast(contrast) { 0.0 } else { f64::NAN };
                        start.amplification = start.amplification.max(fit.amplification(contrast));
                    }
                }
                *statistic = start;
                for fit in &fits {
                    statistic.a += fit.estimate(pair[0]);
                    statistic.b += fit.estimate(pair[1]);
                }
                if self.studentize {
                    let (blocks, mut defined) = (self.model.blocks.as_ref(), true);
                    scores.fill([0.0; 2]);
                    compared.fill(false);
                    for ((fit, responses), contrast) in fits.iter_mut().zip(&self.responses).zip(by_stratum) {
                        defined &=
                            fit.add_scores(contrast, (responses, pair), blocks.is_none(), &arms, &mut scores);
                        compared.iter_mut().zip(contrast).for_each(|(compared, &c)| *compared |= c != 0.0);
                    }
                    statistic.variance = match blocks {
                        _ if !defined => [f64::NAN; 3],
                        Some(blocks) => blocks.variance(&scores, &arms, &compared, &mut cells),
                        None => sandwich(&scores),
                    };
                }
            }
        }
        Ok(())
    }
}

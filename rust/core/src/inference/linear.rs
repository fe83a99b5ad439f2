//! Tests and intervals for the statistics that are linear in the outcomes, studentized or not.

use rayon::prelude::*;

use super::Finding;
use super::interval::{invert, margin};
use super::line::{Judge, Line};
use super::model::{Contrast, Model, Probe, Question};
use super::solve::{largest, power_of_two};
use super::stratum::Estimator;
use crate::Result;

/// Outcomes, and the index of the allocation under which they were seen.
pub type Trial<'a> = (&'a [f64], usize);

/// The exact change of unit and origin that brings outcomes near one.
pub struct Scale {
    pub unit: f64,
    per_unit: f64,
    origin: f64,
    /// The greatest distance from the origin, in the new unit.
    pub spread: f64,
}

impl Scale {
    pub fn new(outcomes: &[f64], move_origin: bool) -> Self {
        let unit = power_of_two(outcomes);
        let mut scale = Self {
            unit,
            per_unit: 1.0 / unit,
            origin: if move_origin { outcomes[0] / unit } else { 0.0 },
            spread: 1.0,
        };
        let furthest = largest(outcomes, |value| scale.apply(value));
        scale.spread = if furthest > 0.0 { furthest } else { 1.0 };
        scale
    }

    #[inline(always)]
    pub fn apply(&self, value: f64) -> f64 {
        value * self.per_unit - self.origin
    }
}

/// The error of a statistic: from the rounding of the outcomes, which are below two, and from arithmetic.
pub fn judge(model: &Model, question: &Question, contrast: &Contrast, scale: &Scale) -> Judge {
    let sums = f64::EPSILON * (16.0 + 2.0 * (model.sample.ids.len() as f64).sqrt());
    let (gain, arithmetic) = match model.estimator {
        Estimator::Means => (1.0, sums),
        Estimator::Totals => (greatest_total(model), sums),
        Estimator::Residual => (2.0, 4.0 * sums),
        Estimator::Ols | Estimator::Lin => (2.0, 1e-12 + sums),
    };
    let gain = gain * contrast.coefficients.iter().map(|c| c.abs()).sum::<f64>();
    let error = f64::EPSILON + question.noise / scale.unit + arithmetic * scale.spread;
    Judge::new(question, gain * error, gain * arithmetic)
}

/// A bound on an arm's sum of weights over probabilities, as a multiple of the sample's weight.
fn greatest_total(model: &Model) -> f64 {
    let (sample, width) = (&model.sample, model.rows.width());
    let Some(inverse) = sample.inverse else { return 1.0 };
    let greatest = |id: usize| inverse[id..].iter().step_by(width).copied().fold(0.0, f64::max);
    let bound: f64 = sample.ids.iter().zip(sample.weights).map(|(&id, weight)| weight * greatest(id)).sum();
    bound / sample.weights.iter().sum::<f64>()
}

/// Whether adding a constant to every outcome leaves every estimate alone.
fn ignores_origin(model: &Model, question: &Question) -> Result<bool> {
    if model.estimator != Estimator::Totals {
        return Ok(true);
    }
    let probes = (0..question.contrasts.len()).map(|contrast| Probe { contrast, columns: [0, 0] });
    let ones = vec![model.column(|_| 1.0, false)];
    let lines = model.lines(question.contrasts, ones, &probes.collect::<Vec<_>>(), false)?;
    // The variance is that of the ids' totals, which a constant moves alike only where they weigh the same.
    let even = !question.studentize || model.has_equal_weights();
    Ok(even && lines.iter().all(|line| line.a.abs() < 1e-12))
}

pub fn test(model: &Model, question: &Question, trials: &[Trial]) -> Result<Vec<Finding>> {
    let (contrasts, studentize) = (question.contrasts, question.studentize);
    let mut shifts: Vec<_> = contrasts.iter().map(|contrast| contrast.shifted).collect();
    shifts.sort_unstable();
    shifts.dedup();

    // Each trial has a column of outcomes, then an indicator for each label that an effect moves.
    let move_origin = ignores_origin(model, question)?;
    let prepare = |&(outcomes, observed): &Trial| {
        model.watch.check()?;
        let scale = Scale::new(outcomes, move_origin);
        let mut columns = vec![model.column(|row| scale.apply(outcomes[row]), studentize)];
        columns.extend(shifts.iter().map(|&label| model.indicator_column(observed, label, studentize)));
        Ok((scale, columns))
    };
    let (scales, columns): (Vec<_>, Vec<_>) = trials.par_iter().map(prepare).collect::<Result<_>>()?;
    let probe = |place: usize| {
        let (contrast, first) = (place / trials.len(), place % trials.len() * (1 + shifts.len()));
        let shift = shifts.partition_point(|&label| label < contrasts[contrast].shifted);
        Probe { contrast, columns: [first, first + 1 + shift] }
    };
    let probes: Vec<_> = (0..contrasts.len() * trials.len()).map(probe).collect();
    let all = model.lines(contrasts, columns.into_iter().flatten().collect(), &probes, studentize)?;

    let conclude = |place: usize| {
        let (trial, contrast) = (place / contrasts.len(), place % contrasts.len());
        let lines = all[contrast * trials.len() + trial..].iter().step_by(probes.len()).copied().collect();
        let judge = judge(model, question, &contrasts[contrast], &scales[trial]);
        conclude(model, question, &judge, &scales[trial], lines, trials[trial].1)
    };
    (0..probes.len()).into_par_iter().map(conclude).collect()
}

fn conclude(
    model: &Model,
    question: &Question,
    judge: &Judge,
    scale: &Scale,
    mut lines: Vec<Line>,
    observed: usize,
) -> Result<Finding> {
    let masses = &model.masses;
    if question.centre {
        let a = masses.mean(lines.iter().map(|line| line.a));
        let b = masses.mean(lines.iter().map(|line| if line.a.is_finite() { line.b } else { f64::NAN }));
        lines.iter_mut().for_each(|line| (line.a, line.b) = (line.a - a, line.b - b));
    }
    let seen = &lines[observed];
    let estimate = if seen.a.abs() <= judge.error { 0.0 } else { seen.a * scale.unit };
    let null = question.keep_null.then(|| judge.null(&lines, observed, scale.unit));
    if !seen.is_defined() {
        return Ok(Finding { estimate, p_value: f64::NAN, interval: [f64::NAN; 2], least_p: f64::NAN, null });
    }
    let p_value = judge.p_value(masses, &lines, observed);
    let (mut ends, least_p) = invert(judge, masses, &lines, seen, question.alpha, scale.spread, model.watch)?;
    if p_value > question.alpha {
        // The interval holds zero whenever the test does not reject it, whatever the rounding.
        let near = if judge.studentize { 2.0 * margin(judge, scale.spread) } else { 0.0 };
        ends = [if ends[0] < -near { ends[0] } else { 0.0 }, if ends[1] > near { ends[1] } else { 0.0 }];
    }
    Ok(Finding { estimate, p_value, interval: ends.map(|end| end * scale.unit), least_p, null })
}

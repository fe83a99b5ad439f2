//! Tests and intervals for the statistics that are linear in the outcomes, studentized or not.

use rayon::prelude::*;

use super::hypothesis::{Run, Test, TestResult};
use super::interval::{PValues, margin};
use super::model::Model;
use super::pass::{Estimand, Pass};
use super::scale::Scale;
use super::statistic::{Comparison, Statistic};
use crate::Result;

/// Whether adding a constant to every outcome leaves every statistic alone.
fn ignores_origin(model: &Model, test: &Test, allocations: &[usize]) -> Result<bool> {
    if model.estimator.is_location_invariant() {
        return Ok(true);
    }
    let estimands: Vec<_> =
        (0..test.contrasts.len()).map(|contrast| Estimand { contrast, responses: [0, 0] }).collect();
    let ones = vec![model.response(|_| 1.0, false)];
    let statistics = Pass::new(model, test.contrasts, ones, &estimands, false).over(allocations)?;
    // The variance is that of the ids' totals, which a constant moves alike only where they weigh the same.
    let even = !test.studentize || model.has_equal_weights();
    Ok(even && statistics.iter().all(|statistic| statistic.a.abs() < 1e-12))
}

pub fn test(model: &Model, test: &Test, runs: &[Run]) -> Result<Vec<TestResult>> {
    let (contrasts, studentize) = (test.contrasts, test.studentize);
    let mut shifts: Vec<&[f64]> = Vec::new();
    let mut place_of = |shift| {
        shifts.iter().position(|&known| known == shift).unwrap_or_else(|| {
            shifts.push(shift);
            shifts.len() - 1
        })
    };
    let places: Vec<_> = contrasts.iter().map(|contrast| place_of(&contrast.shift[..])).collect();

    // A run's responses are its outcomes, then what a unit of effect adds to them, for each kind of shift.
    let allocations: Vec<_> = (0..model.rows.len()).collect();
    let move_origin = ignores_origin(model, test, &allocations)?;
    let prepare = |&Run { outcomes, observed }: &Run| {
        model.watch.check()?;
        let scale = Scale::new(outcomes, move_origin);
        let mut responses = vec![model.response(|row| scale.apply(outcomes[row]), studentize)];
        responses.extend(shifts.iter().map(|shift| match test.doses {
            Some(doses) => model.response(|row| doses[row], studentize),
            None => model.shift_response(observed, shift, studentize),
        }));
        Ok((scale, responses))
    };
    let (scales, responses): (Vec<_>, Vec<_>) = runs.par_iter().map(prepare).collect::<Result<_>>()?;
    let estimand = |place: usize| {
        let (contrast, first) = (place / runs.len(), place % runs.len() * (1 + shifts.len()));
        Estimand { contrast, responses: [first, first + 1 + places[contrast]] }
    };
    let estimands: Vec<_> = (0..contrasts.len() * runs.len()).map(estimand).collect();
    let responses = responses.into_iter().flatten().collect();
    let all = Pass::new(model, contrasts, responses, &estimands, studentize).over(&allocations)?;

    let conclude = |place: usize| {
        let (run, contrast) = (place / contrasts.len(), place % contrasts.len());
        let own = all[contrast * runs.len() + run..].iter().step_by(estimands.len()).copied().collect();
        let comparison = model.comparison(test, &contrasts[contrast], &scales[run]);
        conclude(model, test, &comparison, &scales[run], own, runs[run].observed)
    };
    (0..estimands.len()).into_par_iter().map(conclude).collect()
}

fn conclude(
    model: &Model,
    test: &Test,
    comparison: &Comparison,
    scale: &Scale,
    mut statistics: Vec<Statistic>,
    observed: usize,
) -> Result<TestResult> {
    let masses = &model.masses;
    if test.centre {
        let a = masses.mean(statistics.iter().map(|statistic| statistic.a));
        let b = masses.mean(statistics.iter().map(|own| if own.a.is_finite() { own.b } else { f64::NAN }));
        statistics.iter_mut().for_each(|own| (own.a, own.b) = (own.a - a, own.b - b));
    }
    let (seen, nulls) = (&statistics[observed], test.null_effects.map(|effect| effect / scale.unit));
    let estimate =
        if seen.a.abs() <= comparison.error * seen.amplification { 0.0 } else { seen.a * scale.unit };
    let middle = Some(0.5 * (nulls[0] + nulls[1])).filter(|middle| middle.is_finite()).unwrap_or(0.0);
    let null = test.keep_null.then(|| comparison.null(&statistics, observed, middle, scale.unit));
    if !seen.is_defined() {
        return Ok(TestResult::undefined(estimate, null));
    }
    let p_values = PValues::new(comparison, masses, &statistics, seen, scale.spread, model.watch)?;
    let at = |effect| comparison.p_value(masses, &statistics, observed, effect);
    let p_value = if nulls[0] == nulls[1] { at(middle) } else { p_values.greatest(nulls).max(at(middle)) };
    let (mut ends, limits) = p_values.invert(test.alpha);
    // The interval holds zero, and the effect under test, whenever they are not rejected, whatever the rounding.
    if (if nulls == [0.0; 2] { p_value } else { at(0.0) }) > test.alpha {
        let near = if test.studentize { 2.0 * margin(comparison, scale.spread) } else { 0.0 };
        ends = [if ends[0] < -near { ends[0] } else { 0.0 }, if ends[1] > near { ends[1] } else { 0.0 }];
    }
    if p_value > test.alpha && nulls[0] == nulls[1] {
        ends = [ends[0].min(middle), ends[1].max(middle)];
    }
    let standard_error = if test.studentize { seen.variance[0].sqrt() * scale.unit } else { f64::NAN };
    let interval = ends.map(|end| end * scale.unit);
    Ok(TestResult { estimate, slope: seen.b, standard_error, p_value, interval, limits, null })
}

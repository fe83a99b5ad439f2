//! Wilcoxon's test over an accepted set, with the Hodges–Lehmann estimate and its interval.
//!
//! The p-value need not fall steadily away from the estimate, so each end of the interval is found by
//! branch and bound over the effects at which the ranks change. The bound comes from splitting a statistic
//! into a part that rises with the effect and a part that falls. It also shows which allocations count, or
//! fail to, throughout a bracket, and those are not computed again. A studentized statistic has no such
//! parts. It is tested at and between all the breakpoints where those are few, and is otherwise bisected.

use rayon::prelude::*;

use super::hypothesis::{Contrast, Run, Test, TestResult};
use super::midranks::{BEYOND, SortedOutcomes, TIE};
use super::model::Model;
use super::pass::{Estimand, Pass};
use super::scale::Scale;
use super::statistic::{Comparison, Statistic};
use crate::Result;

pub fn test(model: &Model, test: &Test, runs: &[Run]) -> Result<Vec<TestResult>> {
    let contrasts = test.contrasts;
    let find = |place: usize| {
        let (run, contrast) = (runs[place / contrasts.len()], &contrasts[place % contrasts.len()]);
        RankTest::new(model, test, contrast, run).conclude()
    };
    (0..runs.len() * contrasts.len()).into_par_iter().map(find).collect()
}

struct RankTest<'a> {
    model: &'a Model<'a>,
    test: &'a Test<'a>,
    /// The contrast, then its positive side and its negative side, each with positive coefficients.
    contrasts: [Contrast; 3],
    observed: usize,
    unit: f64,
    comparison: Comparison,
    scaled: Vec<f64>,
    /// Each observation's arm.
    arms: Vec<usize>,
    is_shifted: Vec<bool>,
    sorted: SortedOutcomes,
    /// Whether a studentized test looks in every bracket.
    exhaustive: bool,
}

/// The allocations that may or may not count towards p within a bracket of effects.
struct Undecided {
    allocations: Vec<usize>,
    /// The place among them of the observed one, which always stays.
    observed: usize,
    /// The mass of the others that count throughout.
    counted: u128,
}

/// The test of one effect.
struct Point {
    effect: f64,
    p_value: f64,
    /// Whether the observed statistic changes sign here. Ties can have it rejected, and its neighbours not.
    is_centre: bool,
    /// The rising and the falling part of each undecided allocation.
    parts: Vec<[f64; 2]>,
}

fn plain(a: f64) -> Statistic {
    Statistic { a, ..Statistic::default() }
}

impl<'a> RankTest<'a> {
    fn new(model: &'a Model, test: &'a Test, contrast: &Contrast, run: Run) -> Self {
        let (scale, observed) = (Scale::new(run.outcomes, true), run.observed);
        let scaled: Vec<_> = run.outcomes.iter().map(|&value| scale.apply(value)).collect();
        let arms: Vec<_> =
            model.sample.ids.iter().map(|&id| usize::from(model.rows.get(observed, id))).collect();
        let is_shifted: Vec<_> = arms.iter().map(|&arm| contrast.shift[arm] > 0.0).collect();
        let sorted = SortedOutcomes::new(scaled.iter().copied().zip(0..), &is_shifted);
        let side = |sign: f64| Contrast {
            coefficients: contrast.coefficients.iter().map(|c| (sign * c).max(0.0)).collect(),
            shift: contrast.shift.clone(),
        };
        let contrasts = [contrast.clone(), side(1.0), side(-1.0)];
        let comparison = model.comparison(test, contrast, &Scale::new(&[1.0], false));
        Self {
            model,
            test,
            contrasts,
            observed,
            unit: scale.unit,
            comparison,
            scaled,
            arms,
            is_shifted,
            exhaustive: test.studentize && sorted.has_few_breakpoints(),
            sorted,
        }
    }

    /// The statistic of each of `allocations` at `effect`, and unless it is studentized its two parts.
    fn statistics(&self, effect: f64, allocations: &[usize]) -> Result<(Vec<Statistic>, Vec<[f64; 2]>)> {
        let (ranks, studentize) = (self.sorted.ranks(effect), self.test.studentize);
        let response = |shifted| {
            self.model.response(|row| ranks[row] * f64::from(self.is_shifted[row] == shifted), studentize)
        };
        let estimands = if studentize { 0..1 } else { 1..3 };
        let estimands: Vec<_> = estimands.map(|contrast| Estimand { contrast, responses: [0, 1] }).collect();
        let pass = Pass::new(
            self.model,
            &self.contrasts,
            vec![response(false), response(true)],
            &estimands,
            studentize,
        );
        let statistics = pass.over(allocations)?;
        if studentize {
            return Ok((statistics.iter().map(|statistic| statistic.moved(-1.0)).collect(), Vec::new()));
        }
        let parts: Vec<_> =
            statistics.chunks(2).map(|side| [side[0].a - side[1].b, side[0].b - side[1].a]).collect();
        Ok((parts.iter().map(|part| plain(part[0] + part[1])).collect(), parts))
    }

    fn point(&self, effect: f64, open: &Undecided) -> Result<Point> {
        let ((statistics, parts), masses) = (self.statistics(effect, &open.allocations)?, &self.model.masses);
        let threshold = self.comparison.threshold(&statistics[open.observed], 0.0);
        let counting = statistics
            .iter()
            .zip(&open.allocations)
            .filter(|pair| self.comparison.extremity(pair.0, 0.0) >= threshold);
        let p_value = masses.share(open.counted + counting.map(|pair| masses.each[*pair.1]).sum::<u128>());
        Ok(Point { effect, p_value, is_centre: false, parts })
    }

    /// The least and the most extreme that the statistic at `place` is, between the effects of two points.
    fn extremes(&self, points: [&Point; 2], place: usize) -> [f64; 2] {
        let [first, second] = points.map(|point| point.parts[place]);
        let ends = [first[0] + second[1], second[0] + first[1]];
        let [a, b] = ends.map(|end| self.test.alternative.orient(end));
        let at_zero = if ends[0] * ends[1] < 0.0 { 0.0 } else { f64::INFINITY };
        if a.is_finite() { [a.min(b).min(at_zero), a.max(b)] } else { [f64::INFINITY; 2] }
    }

    /// What is still undecided between two points, and the points with only those allocations.
    fn narrow(&self, open: &Undecided, points: [&Point; 2]) -> (Undecided, [Point; 2]) {
        let [least, most] = self.extremes(points, open.observed);
        let (mut kept, mut counted, tie) = (Vec::new(), open.counted, 2.0 * self.comparison.error);
        for (place, &allocation) in open.allocations.iter().enumerate() {
            let [low, high] = self.extremes(points, place);
            if low > most {
                counted += self.model.masses.each[allocation];
            } else if high + tie >= least {
                kept.push(place);
            }
        }
        let allocations = kept.iter().map(|&place| open.allocations[place]).collect();
        let observed = kept.partition_point(|&place| place < open.observed);
        let points = points
            .map(|point| Point { parts: kept.iter().map(|&place| point.parts[place]).collect(), ..*point });
        (Undecided { allocations, observed, counted }, points)
    }

    /// The effect nearest to `outer` that the test does not reject, looking as far as `inner`.
    fn outermost(&self, open: &Undecided, outer: &Point, inner: &Point) -> Result<Option<f64>> {
        let accepted = |point: &Point| point.p_value > self.test.alpha;
        if accepted(outer) {
            return Ok(Some(outer.effect));
        }
        let narrowed = (!self.test.studentize).then(|| self.narrow(open, [outer, inner]));
        let (open, outer, inner) =
            narrowed.as_ref().map_or((open, outer, inner), |(open, [a, b])| (open, a, b));
        let masses = &self.model.masses;
        let promising = if self.test.studentize {
            self.exhaustive || outer.is_centre || inner.is_centre
        } else {
            let undecided: u128 = open.allocations.iter().map(|&index| masses.each[index]).sum();
            masses.share(open.counted + undecided) > self.test.alpha
        };
        if !accepted(inner) && !promising {
            return Ok(None);
        }
        let Some(middle) = self.sorted.split(outer.effect, inner.effect) else {
            let between = self.point(0.5 * (outer.effect + inner.effect), open)?;
            return Ok(if accepted(&between) {
                Some(outer.effect)
            } else {
                accepted(inner).then_some(inner.effect)
            });
        };
        let middle = self.point(middle, open)?;
        self.outermost(open, outer, &middle)?
            .map_or_else(|| self.outermost(open, &middle, inner), |end| Ok(Some(end)))
    }

    /// The effect at which the observed statistic changes sign, and the Hodges–Lehmann estimate: the same
    /// with only the two compared arms ranked.
    fn estimates(&self) -> [f64; 2] {
        let (weights, contrast) = (self.model.sample.weights, &self.contrasts[0].coefficients);
        let mut sizes = vec![0.0; contrast.len()];
        self.arms.iter().zip(weights).for_each(|(&arm, weight)| sizes[arm] += weight);
        let weights: Vec<_> =
            self.arms.iter().zip(weights).map(|(&arm, weight)| contrast[arm] * weight / sizes[arm]).collect();
        let overall = self.sorted.crossing(&weights, self.comparison.error);
        if contrast.len() == 2 {
            return [overall; 2];
        }
        let compared = self.scaled.iter().copied().zip(0..).filter(|&(_, row)| weights[row] != 0.0);
        [overall, SortedOutcomes::new(compared, &self.is_shifted).crossing(&weights, self.comparison.error)]
    }

    fn conclude(&self) -> Result<TestResult> {
        let all = Undecided {
            allocations: (0..self.model.rows.len()).collect(),
            observed: self.observed,
            counted: 0,
        };
        let null_effect = self.test.null_effects[0];
        let (statistics, _) =
            self.statistics((null_effect / self.unit).clamp(-BEYOND, BEYOND), &all.allocations)?;
        let count = self.arms.len() as f64;
        let null = self.test.keep_null.then(|| self.comparison.null(&statistics, self.observed, 0.0, count));
        if !statistics[self.observed].is_defined() {
            return Ok(TestResult::undefined(f64::NAN, null));
        }
        let p_value = self.comparison.p_value(&self.model.masses, &statistics, self.observed, 0.0);
        let [centre, estimate] = self.estimates();
        let far = [self.point(-BEYOND, &all)?, self.point(BEYOND, &all)?];
        let middle = Point { is_centre: true, ..self.point(centre, &all)? };
        let end = |side: usize| {
            let found = match self.outermost(&all, &far[side], &middle)? {
                None => self.outermost(&all, &middle, &far[1 - side])?.unwrap_or(f64::NAN),
                Some(found) => found,
            };
            Ok(match found.abs() {
                BEYOND => found * f64::INFINITY,
                size if size <= TIE => 0.0,
                _ => (found + TIE * far[side].effect.signum()) * self.unit,
            })
        };
        let ends: (Result<f64>, Result<f64>) = rayon::join(|| end(0), || end(1));
        let mut interval = [ends.0?, ends.1?];
        let holding = |[low, high]: [f64; 2], effect: f64| [low.min(effect), high.max(effect)];
        let accepted = p_value > self.test.alpha;
        if accepted {
            interval = holding(interval, null_effect);
        }
        // A third arm's ranks can move the test's centre away from the pair's own estimate. The interval
        // reaches out to that estimate, unless it is empty or a rejected effect under test is on the way.
        let own = estimate * self.unit;
        let [from, to] = holding([own; 2], own.max(interval[0]).min(interval[1]));
        let slack = 4.0 * TIE * self.unit;
        let barred = !accepted && (from - slack..=to + slack).contains(&null_effect);
        if estimate != centre && !interval[0].is_nan() && !barred {
            interval = holding(interval, own);
        }
        let limits = [far[0].p_value, far[1].p_value];
        let standard_error = f64::NAN;
        Ok(TestResult { estimate: own, slope: 1.0, standard_error, p_value, interval, limits, null })
    }
}

//! The joint test of two effects, and its projections on each.
//!
//! If outcomes are y₀ + θ₁ x₁(z) + θ₂ x₂(z), then each θ is a sharp null hypothesis, which gives y₀. Two
//! instruments, which depend on the allocation, give totals S of y₀ that are linear in θ. The statistic is the
//! Mahalanobis distance of S from its mean, under its covariance over the accepted set. Along any line of
//! values of θ, an allocation overtakes the observed one only at the roots of a quartic, so the p-value is
//! known exactly there.

use rayon::prelude::*;

use super::hypothesis::NullDistribution;
use super::interval::{FAR, PValues, ranges_between};
use super::masses::Masses;
use super::roots::roots_and_turns;
use super::totals::{Masks, Totals};
use crate::error::{check_below, check_length, try_zeroed};
use crate::simd::Backend;
use crate::{Result, Rows, Watch};

type Pair = [f64; 2];

/// For each instrument, its totals of the outcomes, of x₁ and of x₂.
type Moments = [[f64; 3]; 2];

/// The part of its diagonal that is added to a covariance matrix, so that collinear instruments do no harm.
const RIDGE: f64 = 1e-8;

/// The precision of an interval's ends, as a share of its width. They are rounded outward.
const PRECISION: f64 = 1e-3;

#[derive(Debug, Clone, PartialEq)]
pub struct JointResult {
    /// For each effect, the greatest p-value of its null value over all values of the other.
    pub p_values: Pair,
    /// For each effect, the hull of its values in the pairs that are not rejected.
    pub intervals: [Pair; 2],
    /// The test that neither has any effect.
    pub null: Option<NullDistribution>,
}

pub struct JointTest<'a> {
    /// Each unit's class under each allocation.
    pub classes: &'a Rows,
    pub probabilities: &'a [f64],
    /// By instrument, class and unit.
    pub instruments: &'a [f64],
    pub alpha: f64,
    pub keep_null: bool,
}

impl JointTest<'_> {
    /// `columns` has, for each trial, the units' outcomes, x₁ and x₂. The magnitudes of each sum to about one.
    pub fn run(
        &self,
        columns: &[f64],
        observed: &[usize],
        null_effects: &[Pair],
        backend: Backend,
        watch: &Watch,
    ) -> Result<Vec<JointResult>> {
        let (count, width) = (self.classes.len(), self.classes.width());
        check_length("The list of probabilities", self.probabilities.len(), count)?;
        check_length("The table of instruments", self.instruments.len(), 2 * self.classes.labels() * width)?;
        check_length("The table of outcomes", columns.len(), 3 * width * observed.len().max(1))?;
        check_length("The list of null effects", null_effects.len(), observed.len())?;
        check_below("An allocation's index", observed.iter().map(|&row| row as u64), count as u64)?;
        let (masses, all) = (Masses::new(self.probabilities)?, self.moments(columns, backend, watch)?);
        let shares: Vec<_> = masses.each.iter().map(|&mass| masses.share(mass)).collect();
        let error = f64::EPSILON * (64.0 + 8.0 * (width as f64).sqrt());
        let conclude = |(trial, &row): (usize, &usize)| {
            let mut moments: Vec<_> = all[trial..].iter().step_by(observed.len()).copied().collect();
            for (instrument, column) in
                (0..2).flat_map(|instrument| (0..3).map(move |column| (instrument, column)))
            {
                let mean: f64 = moments
                    .iter()
                    .zip(&shares)
                    .map(|(moment, share)| share * moment[instrument][column])
                    .sum();
                moments.iter_mut().for_each(|moment| moment[instrument][column] -= mean);
            }
            Plane { moments, masses: &masses, shares: &shares, observed: row, error, watch }
                .conclude(self, null_effects[trial])
        };
        observed.par_iter().enumerate().map(conclude).collect()
    }

    /// By allocation and trial.
    fn moments(&self, columns: &[f64], backend: Backend, watch: &Watch) -> Result<Vec<Moments>> {
        let (rows, features): (_, Vec<_>) = (self.classes, columns.chunks(self.classes.width()).collect());
        let (trials, allocations): (_, Vec<_>) = (features.len() / 3, (0..rows.len()).collect());
        let mut moments: Vec<Moments> = try_zeroed("statistics", rows.len().saturating_mul(trials))?;
        let batch =
            ((1 << 22) / (rows.labels() * rows.plane_words())).clamp(8, 256).min(rows.len().div_ceil(2));
        moments.par_chunks_mut(batch * trials).zip(allocations.par_chunks(batch)).try_for_each(
            |(out, allocations)| {
                let masks = Masks::new(rows, allocations);
                for (instrument, values) in self.instruments.chunks(rows.labels() * rows.width()).enumerate()
                {
                    watch.check()?;
                    let totals = Totals::new(backend, &masks, &features, Some(values));
                    for (place, own) in out.iter_mut().enumerate() {
                        let (totals, first) = (totals.of(place / trials), 3 * (place % trials));
                        own[instrument] = std::array::from_fn(|k| {
                            (0..rows.labels()).map(|class| totals.of(class)[first + k]).sum()
                        });
                    }
                }
                Ok(())
            },
        )?;
        Ok(moments)
    }
}

/// One trial's test of every pair of effects.
struct Plane<'a> {
    moments: Vec<Moments>,
    masses: &'a Masses,
    shares: &'a [f64],
    observed: usize,
    /// The error that a moment may have.
    error: f64,
    watch: &'a Watch,
}

/// The test of the effects `origin + t direction`.
struct Section {
    /// Each allocation's totals are `a - t b`.
    totals: Vec<[Pair; 2]>,
    /// The variance of the first total, the covariance, and the variance of the second, as quadratics in t.
    covariance: [[f64; 3]; 3],
    /// The error of a total at t = 0, and what it gains with each unit of t.
    error: Pair,
}

fn product([a, b]: Pair, [c, d]: Pair) -> [f64; 3] {
    [a * c, -(a * d + b * c), b * d]
}

impl Section {
    fn covariance_at(&self, t: f64) -> [f64; 3] {
        self.covariance.map(|[a, b, c]| a + t * (b + t * c))
    }

    /// An allocation's statistic times the covariance's determinant, and how far rounding can move that.
    fn distance(&self, allocation: usize, t: f64) -> Pair {
        let ([first, second], [v1, c, v2]) =
            (self.totals[allocation].map(|[a, b]| a - t * b), self.covariance_at(t));
        let terms = [first * first * v2, -2.0 * first * second * c, second * second * v1];
        let slopes = first.abs() * (v2.abs() + c.abs()) + second.abs() * (v1.abs() + c.abs());
        let rounding = 1e-12 * terms.iter().map(|term| term.abs()).sum::<f64>();
        [terms.iter().sum(), rounding + 2.0 * slopes * (self.error[0] + t.abs() * self.error[1])]
    }

    /// The same without its error, as a polynomial in t.
    fn quartic(&self, allocation: usize) -> [f64; 5] {
        let ([first, second], [v1, c, v2], mut quartic) =
            (self.totals[allocation], self.covariance, [0.0; 5]);
        for (sign, squares, other) in [
            (1.0, product(first, first), v2),
            (-2.0, product(first, second), c),
            (1.0, product(second, second), v1),
        ] {
            for (i, j) in (0..3).flat_map(|i| (0..3).map(move |j| (i, j))) {
                quartic[i + j] += sign * squares[i] * other[j];
            }
        }
        quartic
    }
}

impl Plane<'_> {
    fn section(&self, origin: Pair, direction: Pair) -> Section {
        let along = |[y, x1, x2]: [f64; 3]| {
            [y - origin[0] * x1 - origin[1] * x2, direction[0] * x1 + direction[1] * x2]
        };
        let totals: Vec<_> = self.moments.iter().map(|moment| moment.map(along)).collect();
        let mut covariance = [[0.0; 3]; 3];
        for (&[first, second], share) in totals.iter().zip(self.shares) {
            let products = [product(first, first), product(first, second), product(second, second)];
            covariance
                .as_flattened_mut()
                .iter_mut()
                .zip(products.as_flattened())
                .for_each(|(sum, term)| *sum += share * term);
        }
        let size = |pair: Pair| self.error * (pair[0].abs() + pair[1].abs());
        let error = [self.error + size(origin), size(direction)];
        for variance in covariance.iter_mut().step_by(2) {
            *variance = variance.map(|entry| entry * (1.0 + RIDGE));
            (variance[0], variance[2]) =
                (variance[0] + error[0] * error[0], variance[2] + error[1] * error[1]);
        }
        Section { totals, covariance, error }
    }

    /// The p-values along a line, as a function of t.
    fn p_values(&self, origin: Pair, direction: Pair) -> Result<PValues<'_>> {
        let section = self.section(origin, direction);
        let seen = section.quartic(self.observed);
        PValues::from_ranges(self.masses, self.watch, |allocation, points, ranges| {
            let own = section.quartic(allocation);
            points.push(0.0);
            roots_and_turns(std::array::from_fn(|k| own[k] - seen[k]), FAR, points);
            let extreme = |t: f64| {
                let ([own, error], [seen, seen_error]) =
                    (section.distance(allocation, t), section.distance(self.observed, t));
                own + error >= seen - seen_error
            };
            ranges_between(points, extreme, 0.0, 1e-11, 1.0, ranges);
        })
    }

    /// The effects at which the observed totals equal their means, and for each effect the direction in which
    /// the region around them stretches furthest along it.
    fn centre(&self) -> (Pair, [Pair; 2]) {
        let [[y1, a, b], [y2, c, d]] = self.moments[self.observed];
        let (determinant, axes) = (a * d - b * c, [[1.0, 0.0], [0.0, 1.0]]);
        if determinant.abs() <= 1e-9 * (a * d).abs() + 4.0 * self.error * (a.abs() + d.abs()) {
            return ([if a.abs() > self.error { y1 / a } else { 0.0 }, 0.0], axes);
        }
        let centre = [(d * y1 - b * y2) / determinant, (a * y2 - c * y1) / determinant];
        let [v1, covariance, v2] = self.section(centre, [0.0; 2]).covariance_at(0.0);
        let form =
            |x: Pair, y: Pair| x[0] * y[0] * v1 + (x[0] * y[1] + x[1] * y[0]) * covariance + x[1] * y[1] * v2;
        let (first, second) = ([d, -b], [-c, a]);
        let slope = |own: Pair| (form(first, second) / form(own, own)).clamp(-1e3, 1e3);
        (centre, [[1.0, slope(first)], [slope(second), 1.0]])
    }

    /// From `reached`, the first value of an effect, going by `step`, at which every value of the other is rejected.
    fn end(
        &self,
        effect: usize,
        centre: Pair,
        direction: Pair,
        (mut reached, mut step): (f64, f64),
        alpha: f64,
    ) -> Result<f64> {
        let across = if effect == 0 { [0.0, 1.0] } else { [1.0, 0.0] };
        while reached.abs() < FAR {
            reached += step;
            let mut origin = [0, 1].map(|k| centre[k] + reached * direction[k]);
            let ([low, high], _) = self.p_values(origin, across)?.invert(alpha);
            if low.is_nan() {
                return Ok(origin[effect]);
            }
            origin[1 - effect] += Some(0.5 * (low + high)).filter(|middle| middle.is_finite()).unwrap_or(0.0);
            let further = self.p_values(origin, direction)?.invert(alpha).0[usize::from(step > 0.0)];
            if further / step > 1.0 {
                reached += further;
            }
            // Steps grow even while they succeed, or a long and narrow region would take for ever to leave.
            step *= if further / step > 1.0 { 1.25 } else { 2.0 };
        }
        Ok(step * f64::INFINITY)
    }

    fn conclude(&self, test: &JointTest, null_effects: Pair) -> Result<JointResult> {
        let (centre, directions) = self.centre();
        let (mut p_values, mut intervals) = ([0.0; 2], [[f64::NAN; 2]; 2]);
        for (effect, direction) in directions.into_iter().enumerate() {
            let (null, mut across) = (null_effects[effect], [0.0; 2]);
            across[1 - effect] = 1.0;
            let mut origin = [0, 1].map(|k| centre[k] + (null - centre[effect]) * direction[k]);
            origin[effect] = null;
            p_values[effect] = self.p_values(origin, across)?.greatest([f64::NEG_INFINITY, f64::INFINITY]);

            let ([low, high], _) = self.p_values(centre, direction)?.invert(test.alpha);
            let finite = |end: f64| if end.is_finite() { end } else { 0.0 };
            let step = PRECISION * (finite(high) - finite(low)) + 1e-10;
            let start = |end: f64| if end.is_nan() { 0.0 } else { end };
            let low = self.end(effect, centre, direction, (start(low), -step), test.alpha)?;
            let high = self.end(effect, centre, direction, (start(high), step), test.alpha)?;
            // The interval holds the effect under test whenever that is not rejected.
            intervals[effect] =
                if p_values[effect] > test.alpha { [low.min(null), high.max(null)] } else { [low, high] };
        }
        Ok(JointResult { p_values, intervals, null: test.keep_null.then(|| self.null()) })
    }

    fn null(&self) -> NullDistribution {
        let section = self.section([0.0; 2], [0.0; 2]);
        let [v1, c, v2] = section.covariance_at(0.0);
        let distance = |allocation| section.distance(allocation, 0.0).map(|part| part / (v1 * v2 - c * c));
        let (all, [seen, error]): (Vec<_>, _) =
            ((0..self.moments.len()).map(distance).collect(), distance(self.observed));
        let statistics: Vec<_> = all.iter().map(|distance| distance[0]).collect();
        let extremity = all.iter().map(|distance| distance[0] + distance[1]).collect();
        NullDistribution {
            estimates: statistics.clone(),
            statistics,
            extremity,
            threshold: seen - error,
            tolerance: 2.0 * error,
        }
    }
}

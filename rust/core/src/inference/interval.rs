//! Inverting the test without a grid.
//!
//! Each allocation is at least as extreme as the observed one on a few closed ranges of the effect, whose
//! ends are roots of a polynomial. A sweep over all the ends gives the p-value of every effect.

use rayon::prelude::*;

use super::hypothesis::Alternative;
use super::masses::Masses;
use super::roots::roots_and_turns;
use super::statistic::{Comparison, Statistic};
use crate::{Result, Watch};

/// A closed range of effects, and the allocation that is extreme on it.
type Range = ([f64; 2], usize);

const EVERYWHERE: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];

/// Studentized statistics are taken to cross no further out than this many times the outcomes' spread.
pub const FAR: f64 = 1e7;

/// Allocations that one task covers.
const TASK: usize = 2048;

/// The p-value as a function of the effect: the mass of the ranges that hold it.
pub struct PValues<'a> {
    masses: &'a Masses,
    ranges: Vec<Range>,
}

impl<'a> PValues<'a> {
    pub fn new(
        comparison: &Comparison,
        masses: &'a Masses,
        statistics: &[Statistic],
        observed: &Statistic,
        spread: f64,
        watch: &Watch,
    ) -> Result<Self> {
        Self::from_ranges(masses, watch, |index, points, ranges| match &statistics[index] {
            statistic if !statistic.is_defined() => ranges.push(EVERYWHERE),
            statistic if comparison.studentize => {
                studentized_ranges(comparison, statistic, observed, spread, points, ranges)
            }
            statistic => plain_ranges(comparison, statistic, observed, ranges),
        })
    }

    /// `find` lists where an allocation is at least as extreme as the observed one. It gets an empty work space.
    pub fn from_ranges(
        masses: &'a Masses,
        watch: &Watch,
        find: impl Fn(usize, &mut Vec<f64>, &mut Vec<[f64; 2]>) + Sync,
    ) -> Result<Self> {
        let task = |(task, own): (usize, &[u128])| {
            watch.check()?;
            let (mut all, mut ranges, mut points) = (Vec::with_capacity(own.len()), Vec::new(), Vec::new());
            for index in (task * TASK..).take(own.len()) {
                points.clear();
                find(index, &mut points, &mut ranges);
                if ranges.len() > 1 {
                    merge(&mut ranges);
                }
                all.extend(ranges.drain(..).map(|range| (range, index)));
            }
            Ok(all)
        };
        let parts = masses.each.par_chunks(TASK).enumerate().map(task).collect::<Result<Vec<_>>>()?;
        let ranges = parts.into_iter().reduce(|mut all, part| {
            all.extend(part);
            all
        });
        Ok(Self { masses, ranges: ranges.unwrap_or_default() })
    }

    /// The greatest p-value of the effects from `low` to `high`.
    pub fn greatest(&self, [low, high]: [f64; 2]) -> f64 {
        let meeting = self.ranges.iter().filter(|range| range.0[0] <= high && range.0[1] >= low);
        // At one place, ranges open before any closes.
        let mut ends: Vec<_> = meeting
            .flat_map(|&([a, b], index)| [(a.max(low) + 0.0, false, index), (b + 0.0, true, index)])
            .collect();
        ends.par_sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
        let (mut open, mut most) = (0, 0);
        for (_, closes, index) in ends {
            open = if closes { open - self.masses.each[index] } else { open + self.masses.each[index] };
            most = most.max(open);
        }
        self.masses.share(most)
    }

    /// The hull of the effects whose p-value exceeds `alpha`, and the p-value's limits far left and far right.
    pub fn invert(self, alpha: f64) -> ([f64; 2], [f64; 2]) {
        let Self { masses, ranges: forward } = self;
        let backward = forward.iter().map(|&([low, high], index)| ([-high, -low], index)).collect();
        let ((low, far_left), (high, far_right)) = if masses.each.len() > TASK {
            rayon::join(|| lowest(masses, alpha, forward), || lowest(masses, alpha, backward))
        } else {
            (lowest(masses, alpha, forward), lowest(masses, alpha, backward))
        };
        ([low, -high], [far_left, far_right])
    }
}

/// The first start at which the ranges that are open weigh more than `alpha`, and their weight far left.
fn lowest(masses: &Masses, alpha: f64, mut ranges: Vec<Range>) -> (f64, f64) {
    let far = ranges.iter().filter(|range| range.0[0] == f64::NEG_INFINITY);
    let far = masses.share(far.map(|range| masses.each[range.1]).sum());
    let by_start = |a: &Range, b: &Range| a.0[0].total_cmp(&b.0[0]);
    // The answer is nearly always among the first starts, so the rest are sorted only if it is not.
    for count in [(1.5 * alpha * ranges.len() as f64) as usize + 8, ranges.len()] {
        let count = count.min(ranges.len());
        if count < ranges.len() {
            ranges.select_nth_unstable_by(count, by_start);
        }
        let starts = &mut ranges[..count];
        starts.sort_unstable_by(by_start);
        let last = starts.last().map_or(0.0, |range| range.0[0]);
        let mut stops: Vec<_> = starts.iter().filter(|range| range.0[1] < last).collect();
        stops.sort_unstable_by(|a, b| a.0[1].total_cmp(&b.0[1]));

        let (mut open, mut stops) = (0, stops.into_iter().peekable());
        for &([at, _], index) in starts.iter() {
            while let Some(stop) = stops.next_if(|stop| stop.0[1] < at) {
                open -= masses.each[stop.1];
            }
            open += masses.each[index];
            if masses.share(open) > alpha {
                return (at, far);
            }
        }
    }
    (f64::NAN, far)
}

/// Joins the ranges that overlap, so that an allocation counts once.
fn merge(ranges: &mut Vec<[f64; 2]>) {
    ranges.sort_unstable_by(|a, b| a[0].total_cmp(&b[0]));
    ranges.dedup_by(|next, last| {
        let overlap = next[0] <= last[1];
        if overlap {
            last[1] = last[1].max(next[1]);
        }
        overlap
    });
}

/// `|x| >= |y|` holds where either sign of `x` is at least both signs of `y`: each a ray.
#[inline]
fn plain_ranges(
    comparison: &Comparison,
    statistic: &Statistic,
    observed: &Statistic,
    ranges: &mut Vec<[f64; 2]>,
) {
    let errors = statistic.amplification + observed.amplification;
    let (tie, level) = (errors * comparison.error, errors * comparison.slope_error);
    let ray = |own: f64, other: f64| {
        let (gap, slope) = (own * statistic.a - other * observed.a, own * statistic.b - other * observed.b);
        if slope.abs() <= level {
            return if gap < -tie { [f64::INFINITY, f64::NEG_INFINITY] } else { EVERYWHERE };
        }
        // A tie under no effect puts the end at zero itself.
        let end = if gap.abs() <= tie { 0.0 } else { (gap + tie) / slope };
        if slope > 0.0 { [f64::NEG_INFINITY, end] } else { [end, f64::INFINITY] }
    };
    let both = |own: f64| {
        let ([a, b], [c, d]) = (ray(own, 1.0), ray(own, -1.0));
        [if a > c { a } else { c }, if b < d { b } else { d }]
    };
    let mut keep = |range: [f64; 2]| ranges.extend((range[0] <= range[1]).then_some(range));
    match comparison.alternative {
        Alternative::Greater => keep(ray(1.0, 1.0)),
        Alternative::Less => keep(ray(-1.0, -1.0)),
        Alternative::TwoSided => [both(1.0), both(-1.0)].into_iter().for_each(keep),
    }
}

/// Two studentized statistics change order only where their squares are equal, or one is zero.
fn studentized_ranges(
    comparison: &Comparison,
    statistic: &Statistic,
    observed: &Statistic,
    spread: f64,
    points: &mut Vec<f64>,
    ranges: &mut Vec<[f64; 2]>,
) {
    let origin = Some(observed.a / observed.b).filter(|x| x.abs() < FAR * spread).unwrap_or(0.0);
    let (own, other) = (statistic.moved(origin), observed.moved(origin));
    let mut quartic = [0.0; 5];
    for (sign, top, [aa, ab, bb]) in [(1.0, own, other.variance), (-1.0, other, own.variance)] {
        for (i, square) in [top.a * top.a, -2.0 * top.a * top.b, top.b * top.b].into_iter().enumerate() {
            for (j, variance) in [aa, -2.0 * ab, bb].into_iter().enumerate() {
                quartic[i + j] += sign * square * variance;
            }
        }
    }
    points.extend([0.0, own.a / own.b].into_iter().filter(|x| x.abs() < FAR * spread));
    roots_and_turns(quartic, FAR * spread, points);
    let extreme =
        |x: f64| comparison.extremity(statistic, origin + x) >= comparison.threshold(observed, origin + x);
    ranges_between(points, extreme, origin, margin(comparison, spread), spread, ranges);
}

/// The ranges where `extreme` holds, given `points` that include every place where that can change.
///
/// They are moved by `origin` and widened by `margin`. Beyond the points, it is tried `spread` further out.
#[inline]
pub fn ranges_between(
    points: &mut [f64],
    extreme: impl Fn(f64) -> bool,
    origin: f64,
    margin: f64,
    spread: f64,
    ranges: &mut Vec<[f64; 2]>,
) {
    points.sort_unstable_by(f64::total_cmp);
    let mut accept = |low: f64, high: f64| ranges.push([origin + low - margin, origin + high + margin]);
    let mut last = f64::NEG_INFINITY;
    for &point in points.iter() {
        let between = if last.is_finite() { 0.5 * (last + point) } else { point - point.abs() - spread };
        if extreme(between) {
            accept(last, point);
        } else if extreme(point) {
            accept(point, point);
        }
        last = point;
    }
    if extreme(last + last.abs() + spread) {
        accept(last, f64::INFINITY);
    }
}

/// How far each range of a studentized statistic is widened, to cover the error of its ends.
pub fn margin(comparison: &Comparison, spread: f64) -> f64 {
    1e-11 * spread + 4.0 * comparison.error
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    /// Any estimate, with a variance that is positive at every effect.
    fn statistic() -> impl Strategy<Value = Statistic> {
        (-1.0..1.0, -0.9..0.9, 0.1..1.0, -0.9..0.9, 0.01..1.0).prop_map(
            |(a, b, s, correlation, t): (_, _, f64, f64, f64)| Statistic {
                a,
                b,
                variance: [s * s, correlation * s * t, t * t],
                amplification: 1.0,
            },
        )
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn an_interval_is_the_hull_of_the_effects_that_a_plain_count_accepts(
            mut statistics in vec(statistic(), 5..40),
            weights in vec(1.0..3.0, 40),
            alternative in prop::sample::select(&[Alternative::TwoSided, Alternative::Greater, Alternative::Less]),
            studentize: bool,
            alpha in 0.05..0.4,
        ) {
            statistics[0] = Statistic { b: 1.0, variance: [0.3, 0.0, 0.0], ..statistics[0] };
            let weights = &weights[..statistics.len()];
            let value = |own: &Statistic, t: f64| {
                let variance = own.variance[0] - 2.0 * t * own.variance[1] + t * t * own.variance[2];
                alternative.orient(own.a - t * own.b) / if studentize { variance.sqrt() } else { 1.0 }
            };
            let accepted = |t: f64| {
                let extreme = statistics.iter().zip(weights).filter(|pair| value(pair.0, t) >= value(&statistics[0], t));
                extreme.map(|pair| pair.1).sum::<f64>() > alpha * weights.iter().sum::<f64>()
            };
            let comparison = Comparison { alternative, studentize, error: 1e-14, slope_error: 1e-14 };
            let masses = Masses::new(weights).unwrap();
            let watch = Watch::default();
            let p_values = PValues::new(&comparison, &masses, &statistics, &statistics[0], 1.0, &watch).unwrap();
            let p_value = |effect| comparison.p_value(&masses, &statistics, 0, effect);
            let on_grid = (0..=50).map(|step| p_value(f64::from(step) / 50.0));
            prop_assert!(on_grid.fold(0.0, f64::max) <= p_values.greatest([0.0, 1.0]));
            prop_assert_eq!(p_values.greatest([0.25; 2]), p_value(0.25));
            let ([low, high], _) = p_values.invert(alpha);
            for t in (-400..400).map(|step| f64::from(step) / 37.0).chain([-1e5, 1e5]) {
                prop_assert!(!accepted(t) || (low..=high).contains(&t), "{t} is outside {low} to {high}");
            }
            for (end, inward) in [(low, 1e-7), (high, -1e-7)] {
                prop_assert!(accepted((end + inward).clamp(-1e5, 1e5)), "{end} is too far out");
            }
        }
    }
}

//! Inverting the test without a grid.
//!
//! Each allocation is at least as extreme as the observed one on a few closed ranges of the effect, whose
//! ends are roots of a polynomial. A sweep over all the ends gives the p-value of every effect.

use rayon::prelude::*;

use super::line::{Alternative, Judge, Line};
use super::masses::Masses;
use super::roots::roots_and_turns;
use crate::{Result, Watch};

/// A closed range of effects, and the allocation that is extreme on it.
type Range = ([f64; 2], usize);

const EVERYWHERE: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];

/// Studentized statistics are taken to cross no further out than this many times the outcomes' spread.
const FAR: f64 = 1e7;

/// The hull of the effects whose p-value exceeds `alpha`, and the lesser of the p-value's two limits.
pub fn invert(
    judge: &Judge,
    masses: &Masses,
    lines: &[Line],
    observed: &Line,
    alpha: f64,
    spread: f64,
    watch: &Watch,
) -> Result<([f64; 2], f64)> {
    const TASK: usize = 2048;
    let find = |(task, lines): (usize, &[Line])| {
        watch.check()?;
        let (mut all, mut ranges, mut points) = (Vec::with_capacity(lines.len()), Vec::new(), Vec::new());
        for (line, index) in lines.iter().zip(task * TASK..) {
            if !line.is_defined() {
                ranges.push(EVERYWHERE);
            } else if judge.studentize {
                studentized_ranges(judge, line, observed, spread, &mut points, &mut ranges);
            } else {
                plain_ranges(judge, line, observed, &mut ranges);
            }
            if ranges.len() > 1 {
                merge(&mut ranges);
            }
            all.extend(ranges.drain(..).map(|range| (range, index)));
        }
        Ok(all)
    };
    let ranges = lines.par_chunks(TASK).enumerate().map(find).collect::<Result<Vec<_>>>()?;
    let forward = ranges.into_iter().reduce(|mut all, part| {
        all.extend(part);
        all
    });
    let forward = forward.unwrap_or_default();
    let backward = forward.iter().map(|&([low, high], index)| ([-high, -low], index)).collect();
    let ((low, far_left), (high, far_right)) = if lines.len() > TASK {
        rayon::join(|| lowest(masses, alpha, forward), || lowest(masses, alpha, backward))
    } else {
        (lowest(masses, alpha, forward), lowest(masses, alpha, backward))
    };
    Ok(([low, -high], far_left.min(far_right)))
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

/// `|x| >= |y|` holds where either sign of `x` is at least both signs of `y`: each a half-line.
#[inline]
fn plain_ranges(judge: &Judge, line: &Line, observed: &Line, ranges: &mut Vec<[f64; 2]>) {
    let (tie, level) = (2.0 * judge.error, 2.0 * judge.slope_error);
    let half_line = |own: f64, other: f64| {
        let (gap, slope) = (own * line.a - other * observed.a, own * line.b - other * observed.b);
        if slope.abs() <= level {
            return if gap < -tie { [f64::INFINITY, f64::NEG_INFINITY] } else { EVERYWHERE };
        }
        // A tie under no effect puts the end at zero itself.
        let end = if gap.abs() <= tie { 0.0 } else { (gap + tie) / slope };
        if slope > 0.0 { [f64::NEG_INFINITY, end] } else { [end, f64::INFINITY] }
    };
    let both = |own: f64| {
        let ([a, b], [c, d]) = (half_line(own, 1.0), half_line(own, -1.0));
        [if a > c { a } else { c }, if b < d { b } else { d }]
    };
    let mut keep = |range: [f64; 2]| ranges.extend((range[0] <= range[1]).then_some(range));
    match judge.alternative {
        Alternative::Greater => keep(half_line(1.0, 1.0)),
        Alternative::Less => keep(half_line(-1.0, -1.0)),
        Alternative::TwoSided => [both(1.0), both(-1.0)].into_iter().for_each(keep),
    }
}

/// Two studentized statistics change order only where their squares are equal, or one is zero.
fn studentized_ranges(
    judge: &Judge,
    line: &Line,
    observed: &Line,
    spread: f64,
    points: &mut Vec<f64>,
    ranges: &mut Vec<[f64; 2]>,
) {
    let origin = Some(observed.a / observed.b).filter(|x| x.abs() < FAR * spread).unwrap_or(0.0);
    let (own, other) = (line.moved(origin), observed.moved(origin));
    let mut quartic = [0.0; 5];
    for (sign, top, [aa, ab, bb]) in [(1.0, own, other.variance), (-1.0, other, own.variance)] {
        for (i, square) in [top.a * top.a, -2.0 * top.a * top.b, top.b * top.b].into_iter().enumerate() {
            for (j, variance) in [aa, -2.0 * ab, bb].into_iter().enumerate() {
                quartic[i + j] += sign * square * variance;
            }
        }
    }
    points.clear();
    points.extend([0.0, own.a / own.b].into_iter().filter(|x| x.abs() < FAR * spread));
    roots_and_turns(quartic, FAR * spread, points);
    points.sort_unstable_by(f64::total_cmp);

    let extreme = |x: f64| judge.reach(line, origin + x) >= judge.threshold(observed, origin + x);
    let margin = margin(judge, spread);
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
pub fn margin(judge: &Judge, spread: f64) -> f64 {
    1e-11 * spread + 4.0 * judge.error
}

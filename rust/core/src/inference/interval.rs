//! Inverting the test without a grid.
//!
//! Each allocation is at least as extreme as the observed one on a few closed ranges of the effect, whose
//! ends are roots of a polynomial. A sweep over all the ends gives the p-value of every effect.

use rayon::prelude::*;

use super::line::{Judge, Line};
use super::masses::Masses;
use super::roots::roots_and_turns;
use crate::{Result, Watch};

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
            merge(&mut ranges);
            all.extend(ranges.drain(..).map(|range| (range, index)));
        }
        Ok(all)
    };
    let ranges = lines.par_chunks(TASK).enumerate().map(find).collect::<Result<Vec<_>>>()?;
    let sorted = |end: usize| {
        let mut ends: Vec<_> = ranges.iter().flatten().map(|&(range, index)| (range[end], index)).collect();
        ends.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        ends
    };
    let (mut starts, mut stops) = rayon::join(|| sorted(0), || sorted(1));
    let (low, far_left) = sweep(masses, alpha, &starts, &stops);
    for ends in [&mut starts, &mut stops] {
        ends.reverse();
        ends.iter_mut().for_each(|end| end.0 = -end.0);
    }
    let (high, far_right) = sweep(masses, alpha, &stops, &starts);
    Ok(([low, -high], far_left.min(far_right)))
}

/// The first start at which the ranges that are open weigh more than `alpha`, and their weight far left.
fn sweep(masses: &Masses, alpha: f64, starts: &[(f64, usize)], stops: &[(f64, usize)]) -> (f64, f64) {
    let far = starts.iter().take_while(|start| start.0 == f64::NEG_INFINITY);
    let far = masses.share(far.map(|start| masses.each[start.1]).sum());
    let (mut open, mut stops) = (0, stops.iter().peekable());
    for &(at, index) in starts {
        while let Some(stop) = stops.next_if(|stop| stop.0 < at) {
            open -= masses.each[stop.1];
        }
        open += masses.each[index];
        if masses.share(open) > alpha {
            return (at, far);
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
fn plain_ranges(judge: &Judge, line: &Line, observed: &Line, ranges: &mut Vec<[f64; 2]>) {
    let tie = 2.0 * judge.error;
    for own in judge.alternative.signs() {
        let [mut low, mut high] = EVERYWHERE;
        for other in judge.alternative.signs() {
            let (gap, slope) = (own * line.a - other * observed.a, own * line.b - other * observed.b);
            // A tie under no effect puts the end at zero itself.
            let end = if gap.abs() <= tie { 0.0 } else { (gap + tie) / slope };
            if slope.abs() <= 2.0 * judge.slope_error {
                low = if gap < -tie { f64::INFINITY } else { low };
            } else if slope > 0.0 {
                high = high.min(end);
            } else {
                low = low.max(end);
            }
        }
        if low <= high && low < f64::INFINITY {
            ranges.push([low, high]);
        }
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

//! One allocation's statistic as a function of the hypothesized effect, and what counts as extreme.

use super::masses::Masses;
use super::{Null, Question};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Alternative {
    TwoSided,
    Greater,
    Less,
}

impl Alternative {
    /// How extreme a statistic is.
    pub(super) fn orient(self, statistic: f64) -> f64 {
        match self {
            Self::TwoSided => statistic.abs(),
            Self::Greater => statistic,
            Self::Less => -statistic,
        }
    }
}

/// Under a constant effect `t`, the estimate `a - t b`, with variance `v[0] - 2 t v[1] + t² v[2]`.
#[derive(Debug, Clone, Copy, Default)]
pub struct Line {
    pub a: f64,
    pub b: f64,
    pub variance: [f64; 3],
}

impl Line {
    pub fn is_defined(&self) -> bool {
        (self.a + self.variance[0]).is_finite()
    }

    /// The line whose value at `t` is this one's at `origin + t`.
    pub fn moved(&self, origin: f64) -> Self {
        let [aa, ab, bb] = self.variance;
        let variance = [aa - 2.0 * origin * ab + origin * origin * bb, ab - origin * bb, bb];
        Self { a: self.a - origin * self.b, b: self.b, variance }
    }
}

/// The rule by which one statistic is at least as extreme as another.
///
/// Rounding leaves each statistic within a small range. Two are tied where their ranges meet.
#[derive(Debug, Clone, Copy)]
pub struct Judge {
    pub alternative: Alternative,
    pub studentize: bool,
    /// The error that `a`, or a standard error, may have.
    pub error: f64,
    /// The error that `b` may have.
    pub slope_error: f64,
}

impl Judge {
    pub fn new(question: &Question, error: f64, slope_error: f64) -> Self {
        Self { alternative: question.alternative, studentize: question.studentize, error, slope_error }
    }

    /// The upper (`side` 1) or lower (-1) end of the range of how extreme a line is at `effect`.
    fn end(&self, line: &Line, effect: f64, side: f64) -> f64 {
        let (error, here) = (self.error + effect.abs() * self.slope_error, line.moved(effect));
        let value = self.alternative.orient(here.a) + side * error;
        if !self.studentize || value == 0.0 {
            return value;
        }
        // A smaller divisor moves a positive value up, and a negative one down.
        let wider = -side * value.signum();
        let cancelled = 8.0 * f64::EPSILON * (line.variance[0] + effect * effect * line.variance[2]);
        value / ((here.variance[0] + wider * cancelled).max(0.0).sqrt() + wider * error).max(0.0)
    }

    pub fn reach(&self, line: &Line, effect: f64) -> f64 {
        if line.is_defined() { self.end(line, effect, 1.0) } else { f64::INFINITY }
    }

    pub fn threshold(&self, observed: &Line, effect: f64) -> f64 {
        self.end(observed, effect, -1.0)
    }

    pub fn p_value(&self, masses: &Masses, lines: &[Line], observed: usize) -> f64 {
        masses.tail(lines.iter().map(|line| self.reach(line, 0.0)), self.threshold(&lines[observed], 0.0))
    }

    /// The distribution under no effect, where a plain statistic of one stands for `unit`.
    pub fn null(&self, lines: &[Line], observed: usize, unit: f64) -> Null {
        let scale = if self.studentize { 1.0 } else { unit };
        let clean = |value: f64| if value.abs() <= self.error { 0.0 } else { value };
        let statistic = |line: &Line| match self.studentize {
            true => clean(line.a) / clean(line.variance[0].sqrt()),
            false => line.a * unit,
        };
        Null {
            plain: lines.iter().map(|line| line.a * unit).collect(),
            statistics: lines.iter().map(statistic).collect(),
            reach: lines.iter().map(|line| self.reach(line, 0.0) * scale).collect(),
            threshold: self.threshold(&lines[observed], 0.0) * scale,
            tolerance: 2.0 * self.error * unit,
        }
    }
}

//! What a randomization test is asked, and what it answers.

/// A weighted sum of the arms' means.
#[derive(Debug, Clone, PartialEq)]
pub struct Contrast {
    /// A row per stratum and a column per label.
    pub coefficients: Vec<f64>,
    /// What a constant effect of one adds to the outcomes of each label.
    pub shift: Vec<f64>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Alternative {
    TwoSided,
    Greater,
    Less,
}

impl Alternative {
    /// A statistic on a scale where greater is more extreme.
    pub(super) fn orient(self, statistic: f64) -> f64 {
        match self {
            Self::TwoSided => statistic.abs(),
            Self::Greater => statistic,
            Self::Less => -statistic,
        }
    }
}

/// What to test, and how.
#[derive(Debug, Clone)]
pub struct Test<'a> {
    pub contrasts: &'a [Contrast],
    pub alternative: Alternative,
    pub alpha: f64,
    /// The least and the greatest effect of the null hypothesis. The p-value is the greatest over that range.
    pub null_effects: [f64; 2],
    /// What an effect of one adds to each observation, in place of the contrasts' shifts. All are near one or less.
    pub doses: Option<&'a [f64]>,
    pub studentize: bool,
    /// Subtract from each estimate its mean over the accepted set.
    pub centre: bool,
    /// The error that the outcomes may have beyond their own rounding.
    pub outcome_error: f64,
    pub keep_null: bool,
}

/// A real or a simulated run of the trial: its outcomes, and the allocation under which they were seen.
#[derive(Debug, Clone, Copy)]
pub struct Run<'a> {
    pub outcomes: &'a [f64],
    pub observed: usize,
}

/// The answer for one contrast in one run.
#[derive(Debug, Clone, PartialEq)]
pub struct TestResult {
    pub estimate: f64,
    /// What an effect of one adds to the estimate: with doses, the contrast of those.
    pub slope: f64,
    /// What a studentized estimate is divided by, or NaN.
    pub standard_error: f64,
    /// NaN where the observed statistic is undefined.
    pub p_value: f64,
    /// The least and the greatest constant effect that the test does not reject.
    pub interval: [f64; 2],
    /// The p-value's limits, as the effect under test falls and rises without bound.
    pub limits: [f64; 2],
    pub null: Option<NullDistribution>,
}

impl TestResult {
    /// The answer where the observed statistic is undefined.
    pub(super) fn undefined(estimate: f64, null: Option<NullDistribution>) -> Self {
        let nan = f64::NAN;
        Self {
            estimate,
            slope: nan,
            standard_error: nan,
            p_value: nan,
            interval: [nan; 2],
            limits: [nan; 2],
            null,
        }
    }
}

/// The statistic under each allocation, if the null hypothesis holds.
#[derive(Debug, Clone, PartialEq)]
pub struct NullDistribution {
    /// The statistics before studentizing.
    pub estimates: Vec<f64>,
    pub statistics: Vec<f64>,
    /// The most extreme that each statistic can be, given rounding: infinite where it is undefined.
    pub extremity: Vec<f64>,
    /// The least extreme that the observed statistic can be. Allocations from here up count towards p.
    pub threshold: f64,
    /// Estimates this close are tied.
    pub tolerance: f64,
}

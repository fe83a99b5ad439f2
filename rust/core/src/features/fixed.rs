//! Covariates in fixed point.
//!
//! Numbers typed with a few decimals, and columns with only two values, are held exactly, so that
//! allocations which tie on paper tie here. Other columns are rounded on a binary scale.

use std::ops::Range;

/// Integers that a table of totals holds in one 32-bit limb are below this.
pub const LIMB: i64 = 1 << 26;

/// The absolute values of a column sum to less than this, which leaves `f64` room for any total.
const ROOM: f64 = (1u64 << 52) as f64;

/// The most decimals of an exact column.
const DECIMALS: i32 = 9;

/// How the units make up the randomized ids, and how finely their covariates must be held.
#[derive(Debug, Clone)]
pub struct Units {
    /// The id of each unit.
    pub owners: Vec<usize>,
    pub width: usize,
    /// Ids that the mechanism shuffles among themselves. What is constant within them does not vary.
    pub strata: Vec<Range<usize>>,
    /// Whether to hold about 45 bits of every column, rather than 23 in half the time.
    pub precise: bool,
}

/// A column whose value in unit `i` is `(steps[i] + origin) / scale`, with whole `steps`.
#[derive(Debug, Clone)]
pub struct Lattice {
    pub steps: Vec<f64>,
    pub origin: f64,
    pub scale: f64,
}

/// A column's sum in each id, as integers on the scale of a [`Lattice`].
#[derive(Debug, Clone)]
pub struct Fixed {
    pub sums: Vec<i64>,
    pub origin: f64,
    pub scale: f64,
}

pub fn largest(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |most, value| value.abs().max(most))
}

pub fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// The greatest power of two that is at most `value`, within the range of normal numbers.
fn power_of_two_below(value: f64) -> f64 {
    f64::from_bits(value.clamp(f64::MIN_POSITIVE, f64::MAX).to_bits() & 0x7ff << 52)
}

/// A column less its mean, and its standard deviation (with n − 1); None if it is constant.
///
/// The column is divided by a power of two on the way, which is returned last, so that nothing overflows.
pub fn centred(column: &[f64]) -> Option<(Vec<f64>, f64, f64)> {
    column.iter().any(|&value| value != column[0]).then_some(())?;
    let unit = power_of_two_below(largest(column));
    let mut values: Vec<f64> = column.iter().map(|value| value / unit).collect();
    for _ in 0..2 {
        let centre = mean(&values);
        values.iter_mut().for_each(|value| *value -= centre);
    }
    let variance = values.iter().map(|value| value * value).sum::<f64>() / (values.len() - 1) as f64;
    Some((values, variance.sqrt(), unit))
}

/// A column with mean 0 and standard deviation 1; None if it is constant.
pub fn standardized(column: &[f64]) -> Option<Vec<f64>> {
    centred(column).map(|(values, deviation, _)| values.into_iter().map(|value| value / deviation).collect())
}

impl Lattice {
    /// The column in whole steps from near its mean, if that is exact.
    pub fn of(column: &[f64]) -> Option<Self> {
        let mut lattice = Self::decimal(column).or_else(|| Self::two_valued(column))?;
        let centre = mean(&lattice.steps).round();
        lattice.steps.iter_mut().for_each(|step| *step -= centre);
        lattice.origin += centre;
        (lattice.steps.iter().map(|step| step.abs()).sum::<f64>() < ROOM).then_some(lattice)
    }

    fn decimal(column: &[f64]) -> Option<Self> {
        let fits =
            |scale: f64, value: f64| (value * scale).abs() < ROOM && (value * scale).round() / scale == value;
        let mut scales = (0..=DECIMALS).map(|decimals| f64::from(10u32.pow(decimals as u32)));
        let scale = scales.find(|&scale| column.iter().all(|&value| fits(scale, value)))?;
        Some(Self { steps: column.iter().map(|value| (value * scale).round()).collect(), origin: 0.0, scale })
    }

    fn two_valued(column: &[f64]) -> Option<Self> {
        let (first, second) = (column[0], *column.iter().find(|&&value| value != column[0])?);
        column.iter().all(|&value| value == first || value == second).then_some(())?;
        let (low, scale) = (first.min(second), 1.0 / (first - second).abs());
        let steps = column.iter().map(|&value| f64::from(value != low)).collect();
        scale.is_normal().then_some(Self { steps, origin: low * scale, scale })
    }
}

impl Units {
    pub fn len(&self) -> usize {
        self.owners.len()
    }

    pub fn is_empty(&self) -> bool {
        self.owners.is_empty()
    }

    fn sum_by_id(&self, values: impl Iterator<Item = f64>) -> Vec<f64> {
        let mut sums = vec![0.0; self.width];
        self.owners.iter().zip(values).for_each(|(&id, value)| sums[id] += value);
        sums
    }

    /// The number of units in each id.
    pub fn sizes(&self) -> Vec<i64> {
        self.whole(&vec![1.0; self.len()])
    }

    /// The sums of whole numbers.
    pub fn whole(&self, steps: &[f64]) -> Vec<i64> {
        self.sum_by_id(steps.iter().copied()).into_iter().map(|sum| sum as i64).collect()
    }

    /// The sums of `values`, rounded after multiplying by the returned power of two.
    pub fn rounded(&self, values: &[f64], precise: bool) -> (Vec<i64>, f64) {
        let sums = self.sum_by_id(values.iter().copied());
        let squares: f64 = sums.iter().map(|sum| sum * sum).sum();
        let (typical, most) = ((squares / self.width as f64).sqrt(), largest(&sums));
        let varying = self.strata.iter().map(|ids| {
            let centre = mean(&sums[ids.clone()]);
            sums[ids.clone()].iter().map(|sum| (sum - centre) * (sum - centre)).sum::<f64>()
        });
        // One limb keeps rounding errors near 1e-7 of the spread of a total, unless blocks or an outlier take it up.
        let coarse = power_of_two_below((LIMB - 1) as f64 / most.max(8.0 * typical));
        let enough = varying.sum::<f64>() * coarse * coarse >= self.width as f64 * 2f64.powi(42);
        let fine = (ROOM / 2.0 / sums.iter().map(|sum| sum.abs()).sum::<f64>()).min(2f64.powi(200));
        let scale = if enough && !precise && !self.precise { coarse } else { power_of_two_below(fine) };
        (sums.into_iter().map(|sum| (sum * scale).round() as i64).collect(), scale)
    }

    /// A column's sums, exact where they can be; None if it is constant.
    pub fn fixed(&self, column: &[f64], precise: bool) -> Option<Fixed> {
        let (values, _, unit) = centred(column)?;
        if let Some(Lattice { steps, origin, scale }) = Lattice::of(column) {
            return Some(Fixed { sums: self.whole(&steps), origin, scale });
        }
        let (sums, scale) = self.rounded(&values, precise);
        Some(Fixed { sums, origin: (column[0] / unit - values[0]) * scale, scale: scale / unit })
    }

    /// A column's sums, and the factor that turns a difference of them into standard deviations.
    pub fn standard(&self, column: &[f64]) -> Option<(Vec<i64>, f64)> {
        let (fixed, (_, deviation, unit)) = (self.fixed(column, false)?, centred(column)?);
        Some((fixed.sums, 1.0 / (fixed.scale * unit * deviation)))
    }
}

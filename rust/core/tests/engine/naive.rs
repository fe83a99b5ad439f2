//! Each metric as `docs/definitions.md` states it, for one allocation, with no thought of speed.
//!
//! `labels` gives each unit's arm or group, and `arms` each unit's arm. NaN stands for undefined.

pub type Pairs = [[usize; 2]];

fn sum(values: &[f64]) -> f64 {
    values.iter().sum()
}

fn mean(values: &[f64]) -> f64 {
    sum(values) / values.len() as f64
}

fn is_constant(values: &[f64]) -> bool {
    values.iter().all(|&value| value == values[0])
}

/// With n − 1. That of a constant is exactly 0, however its mean rounds.
fn covariance(a: &[f64], b: &[f64]) -> f64 {
    let (mean_a, mean_b) = (mean(a), mean(b));
    let products: f64 = a.iter().zip(b).map(|(a, b)| (a - mean_a) * (b - mean_b)).sum();
    (if is_constant(a) || is_constant(b) { 0.0 } else { products }) / (a.len() - 1) as f64
}

fn variance(values: &[f64]) -> f64 {
    covariance(values, values)
}

/// A constant column becomes zeros.
fn standardized(column: &[f64]) -> Vec<f64> {
    let (centre, sd) = (mean(column), variance(column).sqrt());
    column.iter().map(|value| if sd == 0.0 { 0.0 } else { (value - centre) / sd }).collect()
}

fn within(column: &[f64], labels: &[usize], label: usize) -> Vec<f64> {
    column.iter().zip(labels).filter(|(_, it)| **it == label).map(|(value, _)| *value).collect()
}

/// The column's values, label by label.
fn split(column: &[f64], labels: &[usize]) -> Vec<Vec<f64>> {
    (0..=*labels.iter().max().unwrap()).map(|label| within(column, labels, label)).collect()
}

/// The greatest value, or NaN if any is.
fn worst(values: impl Iterator<Item = f64>) -> f64 {
    values.fold(f64::NEG_INFINITY, |a, b| if a.is_nan() || b.is_nan() { f64::NAN } else { a.max(b) })
}

/// d′S⁺d by Gaussian elimination, which passes over a column that the earlier ones explain.
fn quadratic_form(mut matrix: Vec<Vec<f64>>, mut d: Vec<f64>) -> f64 {
    let mut form = 0.0;
    for pivot in 0..d.len() {
        let row = matrix[pivot].clone();
        if row[pivot] > 1e-11 {
            form += d[pivot] * d[pivot] / row[pivot];
            for later in pivot + 1..d.len() {
                let factor = matrix[later][pivot] / row[pivot];
                d[later] -= factor * d[pivot];
                matrix[later].iter_mut().zip(&row).for_each(|(cell, above)| *cell -= factor * above);
            }
        }
    }
    form
}

pub fn mahalanobis(columns: &[Vec<f64>], scale: &str, pairs: &Pairs) -> impl Fn(&[usize]) -> f64 {
    let columns: Vec<_> = columns.iter().map(|column| standardized(column)).collect();
    let matrix: Vec<Vec<f64>> =
        columns.iter().map(|a| columns.iter().map(|b| covariance(a, b)).collect()).collect();
    move |labels| {
        let parts: Vec<_> = columns.iter().map(|column| split(column, labels)).collect();
        worst(pairs.iter().map(|&[a, b]| {
            let d = parts.iter().map(|part| mean(&part[a]) - mean(&part[b])).collect();
            let squared = quadratic_form(matrix.clone(), d);
            let (n_a, n_b) = (parts[0][a].len() as f64, parts[0][b].len() as f64);
            match scale {
                "distance" => squared.sqrt(),
                "squared" => squared,
                _ => squared * n_a * n_b / (n_a + n_b),
            }
        }))
    }
}

/// The squared distance under the covariance whose Cholesky factor is `root`.
pub fn prognostic(columns: &[Vec<f64>], root: &[Vec<f64>], pairs: &Pairs, labels: &[usize]) -> f64 {
    let product = |a: &Vec<f64>, b: &Vec<f64>| a.iter().zip(b).map(|(a, b)| a * b).sum();
    let matrix: Vec<Vec<f64>> = root.iter().map(|a| root.iter().map(|b| product(a, b)).collect()).collect();
    let parts: Vec<_> = columns.iter().map(|column| split(column, labels)).collect();
    worst(pairs.iter().map(|&[a, b]| {
        quadratic_form(matrix.clone(), parts.iter().map(|part| mean(&part[a]) - mean(&part[b])).collect())
    }))
}

/// The absolute standardized mean difference of each pair.
fn smds(column: &[f64], pairs: &Pairs, labels: &[usize]) -> impl Iterator<Item = f64> {
    let (parts, constant) = (split(column, labels), is_constant(column));
    pairs.iter().map(move |pair| {
        let [a, b] = pair.map(|label| &parts[label]);
        let pooled = (variance(a) + variance(b)) / 2.0;
        let zero_over_zero = constant || (pooled == 0.0 && a[0] == b[0]);
        if zero_over_zero { 0.0 } else { (mean(a) - mean(b)).abs() / pooled.sqrt() }
    })
}

pub fn smd(columns: &[Vec<f64>], reduce: &str, pairs: &Pairs, labels: &[usize]) -> f64 {
    let by_column = columns.iter().map(|column| worst(smds(column, pairs, labels)));
    if reduce == "sum" { by_column.sum() } else { worst(by_column) }
}

pub fn contrast(column: &[f64], pairs: &Pairs, labels: &[usize]) -> f64 {
    worst(smds(column, pairs, labels).map(|smd| -smd))
}

pub fn raab_butcher(
    columns: &[Vec<f64>],
    power: i32,
    weights: &[f64],
    pairs: &Pairs,
    labels: &[usize],
) -> f64 {
    let parts: Vec<_> = columns.iter().map(|column| split(&standardized(column), labels)).collect();
    worst(pairs.iter().map(|&[a, b]| {
        let totals = parts.iter().map(|part| (sum(&part[a]) - sum(&part[b])) / 2.0);
        totals.zip(weights).map(|(total, weight)| (weight * total).abs().powi(power)).sum()
    }))
}

pub fn mean_difference(column: &[f64], total: bool, relative: bool, pairs: &Pairs, labels: &[usize]) -> f64 {
    let parts = split(column, labels);
    let (summary, overall) = if total {
        (sum as fn(&[f64]) -> f64, sum(column) / parts.len() as f64)
    } else {
        (mean as _, mean(column))
    };
    let difference = worst(pairs.iter().map(|&[a, b]| (summary(&parts[a]) - summary(&parts[b])).abs()));
    if relative { difference / overall.abs() } else { difference }
}

pub fn between_arm_trace(columns: &[Vec<f64>], labels: &[usize]) -> f64 {
    let means =
        |column| split(&standardized(column), labels).iter().map(|part| mean(part)).collect::<Vec<_>>();
    columns.iter().map(|column| variance(&means(column))).sum()
}

/// The chi-square distribution function, by the recurrence over its degrees of freedom.
fn chi_square(statistic: f64, df: usize) -> f64 {
    let (half, shape) = (statistic / 2.0, df as f64 / 2.0);
    match df {
        1 => libm::erf(half.sqrt()),
        2 => 1.0 - (-half).exp(),
        _ => chi_square(statistic, df - 2) - half.powf(shape - 1.0) * (-half).exp() / libm::tgamma(shape),
    }
}

pub fn kruskal_wallis(columns: &[Vec<f64>]) -> impl Fn(&[usize]) -> f64 {
    let n = columns[0].len() as f64;
    let ranked = |column: &Vec<f64>| {
        let count = |keep: &dyn Fn(f64) -> bool| column.iter().filter(|&&other| keep(other)).count() as f64;
        let ties: Vec<f64> = column.iter().map(|&value| count(&|other| other == value)).collect();
        let ranks =
            column.iter().zip(&ties).map(|(&value, t)| count(&|other| other < value) + (t + 1.0) / 2.0);
        // A set of t tied units adds t³ − t, which is t² − 1 for each of them.
        (ranks.collect(), 1.0 - ties.iter().map(|t| t * t - 1.0).sum::<f64>() / (n * n * n - n))
    };
    let ranked: Vec<(Vec<f64>, f64)> = columns.iter().map(ranked).collect();
    move |labels| {
        worst(ranked.iter().map(|(ranks, correction)| {
            let parts = split(ranks, labels);
            let squares = parts.iter().map(|part| part.len() as f64 * (mean(part) - (n + 1.0) / 2.0).powi(2));
            let h = 12.0 / (n * (n + 1.0)) * squares.sum::<f64>();
            if *correction == 0.0 { 0.0 } else { chi_square(h / correction, parts.len() - 1) }
        }))
    }
}

pub fn desired_compositions(attribute: &[f64], shares: &[f64], labels: &[usize]) -> f64 {
    let groups = split(attribute, labels);
    let occurs_twice = |share: &f64| groups.iter().filter(|group| mean(group) == *share).count() >= 2;
    f64::from(!shares.iter().all(occurs_twice))
}

/// `q` is a numerator and a denominator.
pub fn frac_exposed(neighbours: &[Vec<usize>], q: [usize; 2], inclusive: bool, arms: &[usize]) -> f64 {
    let controls: Vec<_> = neighbours.iter().zip(arms).filter(|(_, arm)| **arm == 0).collect();
    let exposed = controls.iter().filter(|(neighbours, _)| {
        let treated = neighbours.iter().filter(|&&other| arms[other] != 0).count();
        let share = (treated * q[1]).cmp(&(q[0] * neighbours.len()));
        !neighbours.is_empty() && (share.is_gt() || (inclusive && share.is_eq()))
    });
    exposed.count() as f64 / controls.len() as f64
}

/// Each edge as many times as its whole weight, so that counting edges sums their weights.
pub fn repeated(edges: &[[u32; 2]], weights: &[usize]) -> Vec<[u32; 2]> {
    edges.iter().zip(weights).flat_map(|(&edge, &weight)| vec![edge; weight]).collect()
}

/// With no edges, none is cut.
pub fn cut_edges(edges: &[[u32; 2]], arms: &[usize]) -> f64 {
    let cut = edges.iter().filter(|&&[a, b]| arms[a as usize] != arms[b as usize]);
    cut.count() as f64 / edges.len().max(1) as f64
}

/// The straight distance, or with `lonlat` the great circle's in kilometres, by the haversine formula.
pub fn distance(a: [f64; 2], b: [f64; 2], lonlat: bool) -> f64 {
    if !lonlat {
        return (a[0] - b[0]).hypot(a[1] - b[1]);
    }
    let haversine = |degrees: f64| (degrees.to_radians() / 2.0).sin().powi(2);
    let cosines = a[1].to_radians().cos() * b[1].to_radians().cos();
    2.0 * 6371.0088 * (haversine(a[1] - b[1]) + cosines * haversine(a[0] - b[0])).min(1.0).sqrt().asin()
}

/// The lengths of a minimum spanning tree's edges, shortest first, by Prim's algorithm.
pub fn spanning_lengths(sites: &[usize], distance: impl Fn(usize, usize) -> f64) -> Vec<f64> {
    let mut outside: Vec<(f64, usize)> = sites.iter().map(|&site| (f64::INFINITY, site)).collect();
    let mut lengths = Vec::new();
    while let Some(nearest) = (0..outside.len()).min_by(|&a, &b| outside[a].0.total_cmp(&outside[b].0)) {
        let (length, joined) = outside.swap_remove(nearest);
        lengths.extend(length.is_finite().then_some(length));
        outside.iter_mut().for_each(|(length, site)| *length = length.min(distance(joined, *site)));
    }
    lengths.sort_by(f64::total_cmp);
    lengths
}

pub fn inv_min_distance(distances: &[Vec<f64>], power: f64, arms: &[usize]) -> f64 {
    let pairs = (0..arms.len()).flat_map(|a| (0..a).map(move |b| (a, b)));
    let across = pairs.filter(|&(a, b)| arms[a] != arms[b]).map(|(a, b)| distances[a][b]);
    across.fold(f64::INFINITY, f64::min).powf(-power)
}

pub fn travel_distance(distances: &[Vec<f64>], arm: usize, arms: &[usize]) -> f64 {
    let visited: Vec<usize> = (0..arms.len()).filter(|&unit| arms[unit] == arm).collect();
    sum(&spanning_lengths(&visited, |a, b| distances[a][b]))
}

//! The places where a small polynomial crosses or may touch zero.

/// The polynomial and its derivative at `x`. Coefficients run from the constant up.
fn evaluate(coefficients: &[f64], x: f64) -> (f64, f64) {
    coefficients.iter().rev().fold((0.0, 0.0), |(value, slope), c| (value * x + c, slope * x + value))
}

/// Appends the turning points and the roots that lie within `limit` of zero.
pub fn roots_and_turns(quartic: [f64; 5], limit: f64, found: &mut Vec<f64>) {
    // Between neighbouring roots of its derivative, a polynomial has at most one root.
    let [_, b, c, d, e] = quartic;
    let derivatives: [&[f64]; 4] =
        [&[6.0 * d, 24.0 * e], &[2.0 * c, 6.0 * d, 12.0 * e], &[b, 2.0 * c, 3.0 * d, 4.0 * e], &quartic];
    let limit = limit.min(root_bound(&quartic));
    let (mut turns, mut count) = ([0.0; 5], 0);
    for polynomial in derivatives {
        if polynomial.len() == quartic.len() {
            found.extend(&turns[..count]);
        }
        turns[count] = limit;
        let (mut roots, mut roots_count, mut left) = ([0.0; 5], 0, -limit);
        for &right in &turns[..=count] {
            let rising = evaluate(polynomial, right).0 > 0.0;
            if rising != (evaluate(polynomial, left).0 > 0.0) {
                roots[roots_count] = root(polynomial, left, right, rising);
                roots_count += 1;
            }
            left = right;
        }
        (turns, count) = (roots, roots_count);
    }
    found.extend(&turns[..count]);
}

/// A little over Fujiwara's bound, which holds for the derivatives too.
fn root_bound(&[a, b, c, d, e]: &[f64; 5]) -> f64 {
    let terms = [(d / e).abs(), (c / e).abs().sqrt(), libm::cbrt((b / e).abs()), (a / e).abs().sqrt().sqrt()];
    if e == 0.0 { f64::INFINITY } else { 2.5 * terms.into_iter().fold(f64::MIN_POSITIVE, f64::max) }
}

/// Newton's method, kept inside a bracket.
fn root(polynomial: &[f64], mut left: f64, mut right: f64, rising: bool) -> f64 {
    let mut x = 0.5 * (left + right);
    for _ in 0..200 {
        let (value, slope) = evaluate(polynomial, x);
        *(if (value > 0.0) == rising { &mut right } else { &mut left }) = x;
        let newton = x - value / slope;
        let next = if (left..=right).contains(&newton) { newton } else { 0.5 * (left + right) };
        if value == 0.0 || (next - x).abs() <= 1e-14 * x.abs() {
            break;
        }
        x = next;
    }
    x
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn the_roots_of_a_product_are_found(roots in proptest::collection::vec(-50..50i32, 1..=4)) {
            let mut quartic = [1.0, 0.0, 0.0, 0.0, 0.0];
            for &root in &roots {
                let lower = |k: usize| if k == 0 { 0.0 } else { quartic[k - 1] };
                quartic = std::array::from_fn(|k| lower(k) - f64::from(root) * quartic[k]);
            }
            let mut found = Vec::new();
            roots_and_turns(quartic, 1e8, &mut found);
            for &root in &roots {
                let simple = roots.iter().filter(|&&other| other == root).count() <= 2;
                let near = if simple { 1e-8 } else { 1e-2 };
                prop_assert!(found.iter().any(|x| (x - f64::from(root)).abs() < near), "{root} in {found:?}");
            }
        }
    }
}

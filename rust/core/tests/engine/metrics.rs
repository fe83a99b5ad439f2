//! Every metric against its definition.

use std::collections::BTreeSet;

use igr_core::geometry::Sites;
use igr_core::random::Random;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::strategy::ValueTree;
use serde_json::{Value, json};

use crate::geometry::places;
use crate::trial::{Trial, checksum, shapes};
use crate::{naive, seeded};

/// The kinds of column, which are held in fixed point in different ways.
#[derive(Debug, Clone, Copy)]
enum Kind {
    Indicator,
    TwoValued,
    Counts,
    Decimals,
    Continuous,
    Constant,
    /// A linear function of the column before it.
    Collinear,
}

fn kind() -> impl Strategy<Value = Kind> {
    use Kind::*;
    select(&[Indicator, TwoValued, Counts, Decimals, Continuous, Continuous, Constant, Collinear][..])
}

/// Mostly a few columns, and at times enough to be summed in the other layout of the tables.
fn kinds() -> impl Strategy<Value = Vec<Kind>> {
    prop_oneof![5 => vec(kind(), 1..5), 1 => vec(kind(), 18..22)]
}

fn columns(trial: &mut Trial, kinds: &[Kind]) -> Vec<Vec<f64>> {
    let (units, random, mut columns) = (trial.units(), &mut trial.random, Vec::<Vec<f64>>::new());
    for kind in kinds {
        let value = |unit: usize| match kind {
            Kind::Indicator => f64::from(unit == 0 || random.chance(0.5)),
            Kind::TwoValued => [0.3f64.sqrt(), 3f64.sqrt()][random.below(2)],
            Kind::Counts => 1.0 + random.below(5) as f64,
            Kind::Decimals => (random.below(9000) as f64 - 1000.0) / 100.0,
            Kind::Continuous => 40.0 + (f64::from(random.word()) / 1e9).exp(),
            Kind::Constant => 2.5,
            Kind::Collinear => columns.last().map_or(1.0, |last| -2.0 * last[unit]),
        };
        columns.push((0..units).map(value).collect());
    }
    columns
}

/// The `pairs` option and the pairs that it means: all of them, or unless `all`, one or two.
fn pairs(trial: &mut Trial, all: bool) -> (Value, Vec<[usize; 2]>) {
    let (labels, random) = (trial.study.layout.labels, &mut trial.random);
    let every: Vec<_> = (0..labels).flat_map(|a| (0..a).map(move |b| [a, b])).collect();
    let some: Vec<_> = (0..=random.below(2)).map(|_| every[random.below(every.len())]).collect();
    if all { (Value::Null, every) } else { (json!(some), some) }
}

/// Joins the units at random, about `degree` to each, and returns those whose treatment exposes each.
fn connect(trial: &mut Trial, degree: usize, directed: bool) -> Vec<Vec<usize>> {
    let (units, random) = (trial.units(), &mut trial.random);
    let drawn = (0..units * degree / 2).map(|_| [random.below(units), random.below(units)]);
    let ordered =
        drawn.filter(|[a, b]| a != b).map(|[a, b]| if directed { [a, b] } else { [a.min(b), a.max(b)] });
    let (edges, mut neighbours) = (BTreeSet::from_iter(ordered), vec![vec![]; units]);
    for &[a, b] in &edges {
        neighbours[a].push(b);
        neighbours[b].extend((!directed).then_some(a));
    }
    trial.study.edges = edges.into_iter().map(|edge| edge.map(|unit| unit as u32)).collect();
    trial.study.directed = directed;
    neighbours
}

/// Gives each edge a weight of 1 to `most` parts in `parts`, and returns it once for each of its parts.
fn weigh(trial: &mut Trial, most: usize, parts: f64) -> Vec<[u32; 2]> {
    let whole: Vec<_> = trial.study.edges.iter().map(|_| 1 + trial.random.below(most)).collect();
    trial.study.edge_weights = Some(whole.iter().map(|&weight| weight as f64 / parts).collect());
    naive::repeated(&trial.study.edges, &whole)
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Map {
    Plane,
    Sphere,
    /// Distances between ids, which need not obey the triangle inequality.
    Table,
}

fn maps() -> impl Strategy<Value = (Map, usize)> {
    (select(&[Map::Plane, Map::Sphere, Map::Table][..]), select(&[12, 1 << 20][..]))
}

/// Gives the units places on a grid with `side` lines, and returns the distances between them.
fn locate(trial: &mut Trial, (map, side): (Map, usize)) -> Vec<Vec<f64>> {
    let (owners, width) = (&trial.study.units.owners, trial.study.layout.width);
    // Halving keeps clear of the poles and the date line, where one place has several coordinates.
    let places: Vec<_> =
        places(owners.len(), side, &mut trial.random).iter().map(|at| at.map(|it| it / 2.0)).collect();
    let distance = |a: usize, b: usize| match map {
        Map::Table => naive::distance(places[owners[a]], places[owners[b]], false).powi(2),
        _ => naive::distance(places[a], places[b], map == Map::Sphere),
    };
    let table = |count: usize| {
        (0..count).map(|a| (0..count).map(|b| distance(a, b)).collect()).collect::<Vec<Vec<_>>>()
    };
    let sites = match map {
        Map::Table => Sites::from_table(table(width).concat(), (0..width).collect()),
        _ => Sites::from_coordinates(&places, owners, map == Map::Sphere),
    };
    trial.study.sites = Some(sites.unwrap());
    table(owners.len())
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn mahalanobis(
        shape in shapes(300, 20), kinds in kinds(), scale in select(&["distance", "squared", "chi2"][..]), all: bool,
    ) {
        let mut trial = Trial::new(shape);
        let (columns, (chosen, pairs)) = (columns(&mut trial, &kinds), pairs(&mut trial, all));
        let options = json!({"type": "Mahalanobis", "scale": scale, "pairs": chosen});
        trial.check(options, &columns, naive::mahalanobis(&columns, scale, &pairs));
    }

    #[test]
    fn prognostic(shape in shapes(300, 20), width in 1..6usize, all: bool) {
        let mut trial = Trial::new(shape);
        let columns = columns(&mut trial, &vec![Kind::Continuous; width]);
        let (chosen, pairs) = pairs(&mut trial, all);
        let mut entry = |diagonal| trial.random.below(100) as f64 / 10.0 + if diagonal { 15.0 } else { -5.0 };
        let root: Vec<Vec<f64>> = (0..width).map(|row| (0..=row).map(|at| entry(at == row)).collect()).collect();
        let options = json!({"type": "Prognostic", "scale": "squared", "root": root, "pairs": chosen});
        trial.check(options, &columns, |labels| naive::prognostic(&columns, &root, &pairs, labels));
    }

    #[test]
    fn smd(shape in shapes(300, 20), kinds in kinds(), reduce in select(&["sum", "max"][..]), all: bool) {
        let mut trial = Trial::new(shape);
        let (columns, (chosen, pairs)) = (columns(&mut trial, &kinds), pairs(&mut trial, all));
        let options = json!({"type": "SMD", "reduce": reduce, "pairs": chosen});
        trial.check(options, &columns, |labels| naive::smd(&columns, reduce, &pairs, labels));
    }

    #[test]
    fn contrast(shape in shapes(300, 515), kind in kind(), all: bool) {
        let mut trial = Trial::new(shape);
        let (columns, (chosen, pairs)) = (columns(&mut trial, &[kind]), pairs(&mut trial, all));
        let options = json!({"type": "Contrast", "pairs": chosen});
        trial.check(options, &columns, |labels| naive::contrast(&columns[0], &pairs, labels));
    }

    #[test]
    fn raab_butcher(shape in shapes(300, 20), kinds in kinds(), power in 1..=2, all: bool) {
        let mut trial = Trial::new(shape);
        let (columns, (chosen, pairs)) = (columns(&mut trial, &kinds), pairs(&mut trial, all));
        let weights: Vec<f64> = kinds.iter().map(|_| trial.random.below(8) as f64 / 3.0).collect();
        let options = json!({"type": "RaabButcher", "norm": format!("l{power}"), "weights": weights, "pairs": chosen});
        trial.check(options, &columns, |labels| naive::raab_butcher(&columns, power, &weights, &pairs, labels));
    }

    #[test]
    fn mean_difference(shape in shapes(300, 515), kind in kind(), total: bool, relative: bool, all: bool) {
        let mut trial = Trial::new(shape);
        let (columns, (chosen, pairs)) = (columns(&mut trial, &[kind]), pairs(&mut trial, all));
        let options = json!({"type": "MeanDifference", "total": total, "relative": relative, "pairs": chosen});
        trial.check(options, &columns, |labels| naive::mean_difference(&columns[0], total, relative, &pairs, labels));
    }

    #[test]
    fn between_arm_trace(shape in shapes(300, 20), kinds in kinds()) {
        let mut trial = Trial::new(shape);
        let columns = columns(&mut trial, &kinds);
        trial.check(json!({"type": "BetweenArmTrace"}), &columns, |labels| naive::between_arm_trace(&columns, labels));
    }

    #[test]
    fn kruskal_wallis(shape in shapes(65, 20), kinds in kinds()) {
        let mut trial = Trial::new(shape);
        let columns = columns(&mut trial, &kinds);
        trial.check(json!({"type": "KruskalWallis"}), &columns, naive::kruskal_wallis(&columns));
    }

    #[test]
    fn desired_compositions(shape in shapes(12, 515), shares in vec(select(&[0.0, 1.0 / 3.0, 0.5, 1.0][..]), 1..3)) {
        let mut trial = Trial::new(shape);
        let columns = columns(&mut trial, &[Kind::Indicator]);
        let options = json!({"type": "DesiredCompositions", "shares": shares});
        trial.check(options, &columns, |labels| naive::desired_compositions(&columns[0], &shares, labels));
    }

    #[test]
    fn cut_edges(shape in shapes(300, 515), degree in select(&[0, 1, 4, 30][..]), directed: bool) {
        let mut trial = Trial::new(shape);
        connect(&mut trial, degree, directed);
        trial.check(json!({"type": "CutEdges"}), &[], |labels| naive::cut_edges(&trial.study.edges, &trial.arms(labels)));
    }

    #[test]
    fn weighted_cut_edges(
        shape in shapes(100, 515),
        degree in select(&[0, 1, 4, 12][..]),
        most in select(&[1, 3, 40][..]),
        parts in select(&[1.0, 10.0, 1000.0][..]),
        directed: bool,
    ) {
        let mut trial = Trial::new(shape);
        connect(&mut trial, degree, directed);
        let edges = weigh(&mut trial, most, parts);
        trial.check(json!({"type": "CutEdges"}), &[], |labels| naive::cut_edges(&edges, &trial.arms(labels)));
    }

    #[test]
    fn inv_min_distance(shape in shapes(65, 40), map in maps(), power in select(&[0.5, 1.0, 2.0][..])) {
        let mut trial = Trial::new(shape);
        let distances = locate(&mut trial, map);
        let options = json!({"type": "InvMinDistance", "power": power});
        trial.check(options, &[], |labels| naive::inv_min_distance(&distances, power, &trial.arms(labels)));
    }

    #[test]
    fn travel_distance(shape in shapes(65, 20), map in maps()) {
        let mut trial = Trial::new(shape);
        let (distances, arm) = (locate(&mut trial, map), trial.random.below(trial.study.layout.arms));
        let options = json!({"type": "TravelDistance", "arm": arm});
        trial.check(options, &[], |labels| naive::travel_distance(&distances, arm, &trial.arms(labels)));
    }

    #[test]
    fn custom(shape in shapes(65, 515)) {
        let trial = Trial::new(shape);
        let ids = trial.study.layout.width;
        trial.check(json!({"type": "Custom", "slot": 0}), &[], |labels| checksum(labels[..ids].iter().copied()));
    }
}

proptest! {
    // The kernel has a case for each small threshold, so it takes more trials to reach them all.
    #![proptest_config(seeded(60))]

    #[test]
    fn frac_exposed(
        shape in shapes(300, 515),
        degree in select(&[1, 2, 8, 30][..]),
        q in select(&[[0, 1], [1, 4], [1, 3], [1, 2], [7, 10], [1, 1]][..]),
        inclusive: bool,
        directed: bool,
    ) {
        let mut trial = Trial::new(shape);
        let neighbours = connect(&mut trial, degree, directed);
        let options = json!({"type": "FracExposed", "q": q, "inclusive": inclusive});
        trial.check(options, &[], |labels| naive::frac_exposed(&neighbours, q, inclusive, &trial.arms(labels)));
    }

    #[test]
    fn weighted_frac_exposed(
        shape in shapes(100, 515),
        degree in select(&[1, 2, 12][..]),
        most in select(&[1, 3, 40][..]),
        parts in select(&[1.0, 10.0, 1000.0][..]),
        q in select(&[[0, 1], [1, 4], [1, 3], [1, 2], [7, 10], [1, 1]][..]),
        inclusive: bool,
        directed: bool,
    ) {
        let mut trial = Trial::new(shape);
        connect(&mut trial, degree, directed);
        let mut neighbours = vec![vec![]; trial.units()];
        for [a, b] in weigh(&mut trial, most, parts) {
            neighbours[a as usize].push(b as usize);
            neighbours[b as usize].extend((!directed).then_some(a as usize));
        }
        let options = json!({"type": "FracExposed", "q": q, "inclusive": inclusive});
        trial.check(options, &[], |labels| naive::frac_exposed(&neighbours, q, inclusive, &trial.arms(labels)));
    }
}

/// The error for an unknown metric lists the known ones, so a new metric cannot go untested.
#[test]
fn every_metric_has_a_test_above() {
    let trial = Trial::new(shapes(6, 1).new_tree(&mut Default::default()).unwrap().current());
    let unknown = [(json!({"type": "?"}).to_string(), vec![])];
    let backend = igr_core::simd::Backend::available()[0];
    let error =
        igr_core::pool::Scorer::new(&trial.study, &unknown, backend, &Default::default()).err().unwrap();
    let names: Vec<String> = error.to_string().split('`').skip(3).step_by(2).map(String::from).collect();
    assert!(names.len() >= 13, "{error}");
    for name in names {
        assert!(include_str!("metrics.rs").contains(&format!("\"type\": \"{name}\"")), "{name} has no test");
    }
}

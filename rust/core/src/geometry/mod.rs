//! Sites, the distances between them and their minimum spanning trees; and whitened covariates.

mod boruvka;
mod whitening;

use std::sync::Arc;

use crate::error::check_length;
use crate::{Result, Watch};
pub use whitening::{WhitenedColumn, whiten, whiten_by};

/// The Earth's mean radius in kilometres.
const EARTH_RADIUS: f64 = 6371.0088;

/// Up to this many points, comparing every pair is quicker than building a tree of boxes.
const MOST_DENSE: usize = 700;

type Point = [f64; 3];

/// A tree's edge: its length, or a number that grows with it, and its ends.
pub type Edge = (f64, [usize; 2]);

#[derive(Debug, Clone)]
enum Space {
    /// On the unit sphere, a great circle's length grows with its chord, so both share one search.
    Points {
        points: Vec<Point>,
        sphere: bool,
    },
    Table(Arc<Vec<f64>>),
}

#[derive(Debug, Clone)]
pub struct Sites {
    /// The id that each site belongs to.
    pub owners: Vec<usize>,
    space: Space,
}

#[inline(always)]
fn squared_distance(a: &Point, b: &Point) -> f64 {
    (a[0] - b[0]) * (a[0] - b[0]) + (a[1] - b[1]) * (a[1] - b[1]) + (a[2] - b[2]) * (a[2] - b[2])
}

impl Sites {
    /// One site for each place of each id. With `lonlat`, coordinates are degrees and lengths kilometres.
    pub fn from_coordinates(coordinates: &[[f64; 2]], owners: &[usize], lonlat: bool) -> Result<Self> {
        check_length("The list of coordinates", coordinates.len(), owners.len())?;
        let mut places: Vec<_> =
            owners.iter().zip(coordinates).map(|(&id, at)| (id, at.map(f64::to_bits))).collect();
        places.sort_unstable();
        places.dedup();
        let point = |[x, y]: [f64; 2]| {
            if !lonlat {
                return [x, y, 0.0];
            }
            let (east, north) = (libm::sincos(x.to_radians()), libm::sincos(y.to_radians()));
            [north.1 * east.1, north.1 * east.0, north.0]
        };
        let (owners, points) = places.into_iter().map(|(id, at)| (id, point(at.map(f64::from_bits)))).unzip();
        Ok(Self { owners, space: Space::Points { points, sphere: lonlat } })
    }

    /// A site for each of `owners`, with a symmetric, row-major table of distances.
    pub fn from_table(distances: Vec<f64>, owners: Vec<usize>) -> Result<Self> {
        check_length("The table of distances", distances.len(), owners.len() * owners.len())?;
        Ok(Self { owners, space: Space::Table(Arc::new(distances)) })
    }

    /// The minimum spanning tree over `sites`, shortest edge first.
    pub fn spanning_tree(&self, sites: &[usize], watch: &Watch) -> Result<Vec<Edge>> {
        watch.check()?;
        let mut edges = match &self.space {
            Space::Table(table) => prim(sites.to_vec(), |&a, &b| table[a * self.owners.len() + b]),
            Space::Points { points, sphere } => {
                let points: Vec<Point> = sites.iter().map(|&site| points[site]).collect();
                let dense = points.len() <= MOST_DENSE;
                let mut edges =
                    if dense { prim(points, squared_distance) } else { boruvka::tree(&points, watch)? };
                for (length, _) in &mut edges {
                    let chord = length.sqrt();
                    *length =
                        if *sphere { 2.0 * EARTH_RADIUS * libm::asin((chord / 2.0).min(1.0)) } else { chord };
                }
                edges
            }
        };
        edges.iter_mut().for_each(|(_, ends)| *ends = ends.map(|end| sites[end]));
        edges.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        Ok(edges)
    }
}

/// Prim's algorithm. The edges' ends are positions in `places`.
fn prim<P>(mut places: Vec<P>, distance: impl Fn(&P, &P) -> f64) -> Vec<Edge> {
    let mut edges: Vec<Edge> = (0..places.len()).map(|place| (f64::INFINITY, [place, 0])).collect();
    // The places from `outside` on are in the tree; each before it holds its shortest edge to the tree.
    for outside in (1..places.len()).rev() {
        let (joined, place, mut nearest) = (edges[outside].1[0], &places[outside], (f64::INFINITY, 0));
        for (index, (edge, other)) in edges[..outside].iter_mut().zip(&places).enumerate() {
            let length = distance(place, other);
            let closer = length < edge.0;
            edge.1[1] = std::hint::select_unpredictable(closer, joined, edge.1[1]);
            edge.0 = if closer { length } else { edge.0 };
            nearest = std::hint::select_unpredictable(edge.0 < nearest.0, (edge.0, index), nearest);
        }
        places.swap(nearest.1, outside - 1);
        edges.swap(nearest.1, outside - 1);
    }
    edges.pop();
    edges
}

//! Which ids are near which, without comparing every pair.
//!
//! Trees that halve the ids along random directions give the first candidates (Dasgupta and Freund, 2008), and the
//! neighbours of neighbours improve on them (Dong, Charikar and Li, 2011).

use super::Matcher;
use super::points::{GROUP, Point, Points, sum_over};
use crate::random::{Random, SplitMix};
use crate::{Result, Watch, dispatch};

/// How many neighbours each id has.
const NEIGHBOURS: usize = 10;

/// All the pairs among this many ids of a tree's leaf are compared.
const LEAF: usize = 32;

/// Past this many groups of coordinates for each unit of effort, distances cost too much for a full search.
const MANY_GROUPS: usize = 6;

/// How often a cut is turned to lie between the means of its two sides, where those are to be blocks.
const TURNS: usize = 2;

/// The means of a cut's sides are taken over about this many ids, or over a block's worth if that is more.
const TURNED_IDS: usize = 64;

/// An id's neighbours with their squared distances, nearest first. Places not yet filled hold the id itself.
pub type Neighbours = [(f32, u32); NEIGHBOURS];

/// Orders `ids` so that each run of `run` is close together.
fn halve(
    points: &Points,
    ids: &mut [usize],
    run: usize,
    turns: usize,
    random: &mut SplitMix,
    watch: &Watch,
) -> Result<()> {
    if ids.len() <= run {
        return Ok(());
    }
    let (half, first) = (ids.len().div_ceil(run) / 2 * run, random.below(ids.len()));
    let second = (first + 1 + random.below(ids.len() - 1)) % ids.len();
    let mut direction = between_means(points, &[ids[first]], &[ids[second]]);
    let step = ids.len().div_ceil(TURNED_IDS.max(run));
    let mut sample = Vec::from_iter(ids.iter().copied().step_by(step));
    for _ in 0..turns {
        sort_along(points, &mut sample, &direction);
        let (low, high) = sample.split_at(half / step);
        direction = between_means(points, low, high);
    }
    watch.check()?;
    sort_along(points, ids, &direction);
    let (low, high) = ids.split_at_mut(half);
    halve(points, low, run, turns, random, watch)?;
    halve(points, high, run, turns, random, watch)
}

fn sort_along(points: &Points, ids: &mut [usize], direction: &Point) {
    let mut line =
        Vec::from_iter(ids.iter().map(|&id| (sum_over(points.point(id), direction, |a, b| a * b), id)));
    line.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
    ids.iter_mut().zip(line).for_each(|(id, (_, sorted))| *id = sorted);
}

/// The vector from the mean of some ids to that of others.
fn between_means(points: &Points, from: &[usize], to: &[usize]) -> Vec<[f64; GROUP]> {
    let mut vector = vec![[0.0; GROUP]; points.groups];
    for (ids, weight) in [(from, -1.0 / from.len() as f64), (to, 1.0 / to.len() as f64)] {
        for &id in ids {
            let terms = vector.as_flattened_mut().iter_mut().zip(points.point(id).as_flattened());
            terms.for_each(|(sum, value)| *sum += weight * value);
        }
    }
    vector
}

/// Orders `ids` so that their runs of `size` make fair blocks.
pub fn sort_into_blocks(
    points: &Points,
    ids: &mut [usize],
    size: usize,
    random: &mut SplitMix,
    watch: &Watch,
) -> Result<()> {
    halve(points, ids, size, TURNS, random, watch)
}

/// Makes two ids each other's neighbours, where they are nearer than those known so far.
#[inline(always)]
fn offer(lists: &mut [Neighbours], a: usize, b: usize, distance: f32) {
    for (id, other) in [(a, b as u32), (b, a as u32)] {
        let list = &mut lists[id];
        if distance < list[NEIGHBOURS - 1].0 && list.iter().all(|&(_, known)| known != other) {
            let mut place = NEIGHBOURS - 1;
            while place > 0 && distance < list[place - 1].0 {
                list[place] = list[place - 1];
                place -= 1;
            }
            list[place] = (distance, other);
        }
    }
}

/// Near neighbours of each id. With a few covariates they are nearly all the nearest.
pub fn nearest(points: &Points, matcher: &Matcher<'_>, random: &mut SplitMix) -> Result<Vec<Neighbours>> {
    let (effort, backend, watch) = (matcher.options.effort, matcher.backend, matcher.watch);
    let mut lists: Vec<_> = (0..points.len() as u32).map(|id| [(f32::INFINITY, id); NEIGHBOURS]).collect();
    let mut ids = Vec::from_iter(0..points.len());
    let (trees, rounds) =
        if points.groups > MANY_GROUPS * effort { (3, 0) } else { ((3 + effort).min(8), effort.min(2)) };
    for tree in 0..trees {
        // The points' own order serves as the first tree.
        if tree > 0 {
            halve(points, &mut ids, LEAF, 0, random, watch)?;
        }
        for leaf in ids.chunks(LEAF) {
            watch.check()?;
            dispatch!(backend, compare_within(points, &mut lists, leaf));
        }
    }
    let mut compared_with = vec![usize::MAX; points.len()];
    for id in (0..rounds).flat_map(|_| 0..points.len()) {
        watch.check()?;
        dispatch!(backend, compare_onwards(points, &mut lists, id, &mut compared_with));
    }
    Ok(lists)
}

#[inline(always)]
fn compare_within(points: &Points, lists: &mut [Neighbours], leaf: &[usize]) {
    for (place, &a) in leaf.iter().enumerate() {
        for &b in &leaf[..place] {
            offer(lists, a, b, points.squared_distance(a, b) as f32);
        }
    }
}

/// Compares an id with the neighbours of its neighbours, each once.
#[inline(always)]
fn compare_onwards(points: &Points, lists: &mut [Neighbours], id: usize, compared_with: &mut [usize]) {
    let own = lists[id].map(|(_, neighbour)| neighbour as usize);
    own.iter().chain([&id]).for_each(|&known| compared_with[known] = id);
    // In separate passes, the reads from memory do not wait for each other.
    let (mut others, mut count) = ([(0.0, 0); NEIGHBOURS * NEIGHBOURS], 0);
    for (_, other) in own.map(|neighbour| lists[neighbour]).into_iter().flatten() {
        others[count].1 = other as usize;
        count += usize::from(std::mem::replace(&mut compared_with[other as usize], id) != id);
    }
    for (distance, other) in &mut others[..count] {
        *distance = points.squared_distance(id, *other) as f32;
    }
    for &(distance, other) in &others[..count] {
        offer(lists, id, other, distance);
    }
}

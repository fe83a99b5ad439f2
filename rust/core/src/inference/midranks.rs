//! The ranks of outcomes, once a constant effect has been taken from those of one arm.
//!
//! They change only at the breakpoints: the effects that equal a shifted outcome less another one.

/// Outcomes this close, once scaled, share a rank.
pub const TIE: f64 = 4.0 * f64::EPSILON;

/// An effect past every breakpoint, since scaled outcomes are within four of each other.
pub const BEYOND: f64 = 8.0;

/// Scaled outcomes in order, each with its observation.
pub struct SortedOutcomes {
    /// Those that an effect is added to.
    shifted: Vec<(f64, usize)>,
    others: Vec<(f64, usize)>,
    observations: usize,
}

impl SortedOutcomes {
    /// `is_shifted` has an entry for every observation of the sample; `outcomes` may leave some out.
    pub fn new(outcomes: impl Iterator<Item = (f64, usize)>, is_shifted: &[bool]) -> Self {
        let mut sorted: Vec<_> = outcomes.collect();
        sorted.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (shifted, others) = sorted.into_iter().partition(|&(_, row)| is_shifted[row]);
        Self { shifted, others, observations: is_shifted.len() }
    }

    /// Midranks over the number of outcomes, with `effect` taken out.
    pub fn ranks(&self, effect: f64) -> Vec<f64> {
        let moved = self.shifted.iter().map(|&(value, row)| (value - effect, row));
        let mut all: Vec<_> = moved.chain(self.others.iter().copied()).collect();
        all.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (mut ranks, mut below) = (vec![0.0; self.observations], 0);
        for tied in all.chunk_by(|a, b| b.0 - a.0 <= TIE) {
            let rank = (below as f64 + 0.5 * (tied.len() + 1) as f64) / all.len() as f64;
            tied.iter().for_each(|&(_, row)| ranks[row] = rank);
            below += tied.len();
        }
        ranks
    }

    /// Whether there are so few breakpoints, as on a rating scale, that each can be tested.
    pub fn has_few_breakpoints(&self) -> bool {
        const FEW: usize = 64;
        let distinct = |mut values: Vec<f64>| {
            values.sort_by(f64::total_cmp);
            values.dedup_by(|later, earlier| *later - *earlier <= 4.0 * TIE);
            // One more than a few is enough to tell.
            values.truncate(FEW + 1);
            values
        };
        let [shifted, others] =
            [&self.shifted, &self.others].map(|side| distinct(side.iter().map(|pair| pair.0).collect()));
        distinct(shifted.iter().flat_map(|a| others.iter().map(move |b| a - b)).collect()).len() <= FEW
    }

    /// A breakpoint that lies well between two effects, near their middle.
    pub fn split(&self, a: f64, b: f64) -> Option<f64> {
        let (middle, room) = (0.5 * (a + b), 0.5 * (a - b).abs() - 4.0 * TIE);
        let nearest = self.shifted.iter().flat_map(|&(value, _)| {
            let place = self.others.partition_point(|other| other.0 < value - middle);
            self.others[place.saturating_sub(1)..].iter().take(2).map(move |other| value - other.0)
        });
        nearest
            .min_by(|x, y| (x - middle).abs().total_cmp(&(y - middle).abs()))
            .filter(|x| (x - middle).abs() < room)
    }

    /// The middle of the effects at which the weighted sum of the ranks is within `error` of zero, or turns.
    pub fn crossing(&self, weights: &[f64], error: f64) -> f64 {
        let statistic =
            |effect| self.ranks(effect).iter().zip(weights).map(|(rank, weight)| rank * weight).sum::<f64>();
        let from = |mut outer: f64| {
            let (sign, mut inner) = (-outer.signum(), -outer);
            let unturned = |effect| sign * statistic(effect) > error;
            while let Some(middle) = self.split(outer, inner) {
                *(if unturned(middle) { &mut outer } else { &mut inner }) = middle;
            }
            if unturned(0.5 * (outer + inner)) { inner } else { outer }
        };
        0.5 * (from(-BEYOND) + from(BEYOND))
    }
}

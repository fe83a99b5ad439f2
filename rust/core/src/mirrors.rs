//! Mirrors: the relabellings of the arms under which a mechanism keeps every allocation's probability.

use std::sync::Arc;

use crate::error::{check_below, check_length, check_within};
use crate::{Error, Result, Rows};

/// What each label becomes.
type Table = [u8; 256];

/// Permutations of the arms, numbered from 0, which is the identity. With groups, each keeps the composition.
///
/// They must be closed under composition, so that an allocation's mirrors all have the same mirrors.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Relabellings {
    pub arms: usize,
    /// Each permutation, and its inverse.
    tables: Arc<[[Table; 2]]>,
}

impl Relabellings {
    /// In mirror `m`, arm `a` becomes `permutations[m][a]`.
    pub fn new(permutations: &[Vec<usize>]) -> Result<Self> {
        let arms = permutations.first().map_or(0, Vec::len);
        check_within("The number of arms", arms as u64, 2, 256)?;
        let table = |images: &[usize]| std::array::from_fn(|l| (l - l % arms + images[l % arms]) as u8);
        let tables = permutations.iter().map(|images| {
            let inverse: Option<Vec<_>> = (0..arms).map(|a| images.iter().position(|&to| to == a)).collect();
            let valid = inverse.filter(|_| images.len() == arms && permutations[0].is_sorted());
            valid.map(|inverse| [table(images), table(&inverse)]).ok_or(Error::Damaged("A list of mirrors"))
        });
        Ok(Self { arms, tables: tables.collect::<Result<_>>()? })
    }

    /// How many mirrors an allocation has, itself included.
    pub fn count(&self) -> usize {
        self.tables.len()
    }

    /// What `label` becomes in `mirror`.
    #[inline(always)]
    pub fn image(&self, label: usize, mirror: usize) -> usize {
        self.tables[mirror][0][label].into()
    }

    /// The label that `mirror` turns into `label`.
    #[inline(always)]
    pub fn preimage(&self, label: usize, mirror: usize) -> usize {
        self.tables[mirror][1][label].into()
    }

    /// For each of `rows`, the mirror that `mirrors` names.
    pub fn apply(&self, rows: &Rows, mirrors: &[usize]) -> Result<Rows> {
        check_length("The list of mirrors", mirrors.len(), rows.len())?;
        check_below("A mirror's number", mirrors.iter().map(|&mirror| mirror as u64), self.count() as u64)?;
        check_length("The list of labels", rows.labels(), rows.labels().next_multiple_of(self.arms))?;
        if rows.labels() == 2 {
            let (mut mirrored, spare) = (rows.clone(), rows.width().wrapping_neg() % 32);
            for (row, &mirror) in mirrored.rows_mut().zip(mirrors) {
                let flip = (self.image(0, mirror) as u32).wrapping_neg();
                row.iter_mut().for_each(|word| *word ^= flip);
                row[row.len() - 1] &= !0 >> spare;
            }
            return Ok(mirrored);
        }
        rows.map(rows.width(), |row, old, new| {
            let table = &self.tables[mirrors[row]][0];
            new.iter_mut().zip(old).for_each(|(new, &old)| *new = table[usize::from(old)]);
        })
    }

    /// Each row's first mirror in lexicographic order, which is the same row for all of its mirrors.
    pub fn canonical(&self, rows: &Rows) -> Result<Rows> {
        let labels =
            |row, mirror| (0..rows.width()).map(move |id| self.image(rows.get(row, id).into(), mirror));
        let first = |row| (0..self.count()).min_by(|&a, &b| labels(row, a).cmp(labels(row, b))).unwrap_or(0);
        self.apply(rows, &(0..rows.len()).map(first).collect::<Vec<_>>())
    }
}

//! The names and positions of one version's rules.
//!
//! Within a set a rule goes by its rank: its position in the base, or after those, among the rules added since.
//! Ranks are in the order of positions, and removing a rule changes none of the base's.

use std::sync::Arc;

#[derive(Default)]
pub(super) struct Names {
    pub base: Arc<[Arc<str>]>,
    /// Ranks in the base, in order.
    pub removed: Vec<u32>,
    pub added: Vec<Arc<str>>,
}

impl Names {
    pub fn len(&self) -> usize {
        self.base.len() - self.removed.len() + self.added.len()
    }

    #[inline]
    pub fn name(&self, rank: u32) -> &str {
        self.base.get(rank as usize).unwrap_or_else(|| &self.added[rank as usize - self.base.len()])
    }

    #[inline]
    pub fn position(&self, rank: u32) -> usize {
        rank as usize - self.removed.partition_point(|&removed| removed < rank)
    }

    #[cfg(feature = "arrow")]
    pub fn rank(&self, position: usize) -> u32 {
        self.removed.iter().fold(position as u32, |rank, &removed| rank + u32::from(removed <= rank))
    }

    /// Those of the rules that are in the set, in order.
    pub fn ranks(&self) -> impl ExactSizeIterator<Item = u32> {
        let mut passed = 0;
        (0..self.len() as u32).map(move |position| {
            while self.removed.get(passed as usize).is_some_and(|&removed| removed <= position + passed) {
                passed += 1;
            }
            position + passed
        })
    }
}

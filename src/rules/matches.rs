//! What one evaluation of a rule set found.

use std::sync::Arc;

use super::event::Sparse;
use super::index::Scratch;
use super::names::Names;
use super::sharing::Memos;
use crate::{RuleError, Value};

/// The rules that held and the rules that failed, each in the set's order. Every evaluation starts it
/// afresh; keep one for each thread, and its memory is used again.
#[derive(Clone, Default)]
pub struct Matches {
    pub(super) outcomes: Outcomes,
    pub(super) workspace: Workspace,
    /// By view.
    pub(super) sparse: Vec<Sparse>,
    pub(super) first_only: bool,
}

#[derive(Clone, Default)]
pub(super) struct Outcomes {
    /// The set's names, but not its code, which may be freed while this lives.
    pub names: Arc<Names>,
    /// Ranks.
    pub hits: Vec<u32>,
    /// The `then` values, by rank.
    pub values: Vec<(u32, Value)>,
    pub errors: Vec<RuleError>,
}

/// The memory that an evaluation works in.
#[derive(Clone, Default)]
pub(super) struct Workspace {
    pub scratch: Scratch,
    /// The rules of a patch that must run.
    pub patched: Vec<u32>,
    pub memos: Memos,
}

/// A rule that held.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Match<'m> {
    /// The rule's name.
    pub name: &'m str,
    /// Its position in the set, from zero.
    pub position: usize,
    /// Its `then` value, if it has one.
    pub value: Option<&'m Value>,
}

impl Matches {
    /// Collects every rule that holds.
    pub fn new() -> Matches {
        Matches::default()
    }

    /// Stops each evaluation at the first rule that holds. Later rules are neither run nor looked up.
    pub fn first_only() -> Matches {
        Matches { first_only: true, ..Matches::default() }
    }

    #[cfg(feature = "records")]
    pub(crate) fn is_first_only(&self) -> bool {
        self.first_only
    }

    /// How many rules held.
    pub fn len(&self) -> usize {
        self.outcomes.hits.len()
    }

    /// Whether no rule held.
    pub fn is_empty(&self) -> bool {
        self.outcomes.hits.is_empty()
    }

    /// The rules that held.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = Match<'_>> {
        let Outcomes { names, hits, values, .. } = &self.outcomes;
        hits.iter().map(|&rank| {
            let value = values.binary_search_by_key(&rank, |(rank, _)| *rank).ok().map(|at| &values[at].1);
            Match { name: names.name(rank), position: names.position(rank), value }
        })
    }

    /// The names of the rules that held.
    pub fn names(&self) -> impl ExactSizeIterator<Item = &str> {
        self.outcomes.hits.iter().map(|&rank| self.outcomes.names.name(rank))
    }

    /// The rules whose condition or `then` value failed. None of them counts as having held.
    pub fn errors(&self) -> &[RuleError] {
        &self.outcomes.errors
    }
}

impl Outcomes {
    #[inline]
    pub fn reset(&mut self, names: &Arc<Names>) {
        if !Arc::ptr_eq(&self.names, names) {
            self.names = names.clone();
        }
        self.hits.clear();
        self.values.clear();
        self.errors.clear();
    }
}

impl std::fmt::Debug for Matches {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let held: Vec<Match<'_>> = self.iter().collect();
        f.debug_struct("Matches").field("held", &held).field("errors", &self.errors()).finish()
    }
}

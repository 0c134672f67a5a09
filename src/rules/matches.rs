//! What one evaluation of a rule set found.

use std::sync::Arc;

use super::sharing::Memos;
use crate::{RuleError, Value};

/// The rules that held and the rules that failed, each in the set's order. Every evaluation starts it
/// afresh; keep one for each thread, and its memory is used again.
#[derive(Clone, Default)]
pub struct Matches {
    /// The set's names, but not its code, which may be freed while this lives.
    names: Arc<[Arc<str>]>,
    pub(super) hits: Vec<u32>,
    /// The `then` values, by rule.
    pub(super) values: Vec<(u32, Value)>,
    pub(super) errors: Vec<RuleError>,
    /// Room for the index's answer.
    pub(super) candidates: Vec<u32>,
    pub(super) memos: Memos,
    pub(super) first_only: bool,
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

    /// Stops each evaluation at the first rule that holds. Later rules do not run.
    pub fn first_only() -> Matches {
        Matches { first_only: true, ..Matches::default() }
    }

    /// How many rules held.
    pub fn len(&self) -> usize {
        self.hits.len()
    }

    /// Whether no rule held.
    pub fn is_empty(&self) -> bool {
        self.hits.is_empty()
    }

    /// The rules that held.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = Match<'_>> {
        self.hits.iter().map(|&rule| {
            let value = self.values.binary_search_by_key(&rule, |(rule, _)| *rule).ok();
            let position = rule as usize;
            Match { name: &self.names[position], position, value: value.map(|at| &self.values[at].1) }
        })
    }

    /// The names of the rules that held.
    pub fn names(&self) -> impl ExactSizeIterator<Item = &str> {
        self.hits.iter().map(|&rule| &*self.names[rule as usize])
    }

    /// The rules whose condition or `then` value failed. None of them counts as having held.
    pub fn errors(&self) -> &[RuleError] {
        &self.errors
    }

    #[inline]
    pub(super) fn reset(&mut self, names: &Arc<[Arc<str>]>) {
        if !Arc::ptr_eq(&self.names, names) {
            self.names = names.clone();
        }
        self.hits.clear();
        self.values.clear();
        self.errors.clear();
        self.candidates.clear();
    }
}

impl std::fmt::Debug for Matches {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let held: Vec<Match<'_>> = self.iter().collect();
        f.debug_struct("Matches").field("held", &held).field("errors", &self.errors).finish()
    }
}

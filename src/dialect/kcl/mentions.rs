//! Where a program's text reads each name. It knows nothing of scopes: a name that hides another counts as it.

use hashbrown::{HashMap, HashSet};

use super::ast::{Ast, Kind};
use crate::error::Span;

#[derive(Default)]
pub(super) struct Mentions<'s> {
    /// Each position and name, in order.
    all: Vec<(u32, &'s str)>,
    positions: HashMap<&'s str, Vec<u32>>,
    /// The names that are operands of `|`, each with the positions where it is one.
    united: HashMap<&'s str, HashSet<u32>>,
}

impl<'s> Mentions<'s> {
    pub fn add(&mut self, name: &'s str, span: Span) {
        self.all.push((span.start, name));
        self.positions.entry(name).or_default().push(span.start);
    }

    /// Takes back the latest mention if it is `target`, which turned out to be assigned and not read.
    pub fn retract(&mut self, target: &Ast<'s>) {
        if let Kind::Name(name) = *target.kind
            && self.all.pop_if(|(at, _)| *at == target.span.start).is_some()
        {
            self.positions.get_mut(name).and_then(Vec::pop);
        }
    }

    pub fn note_union(&mut self, operand: &Ast<'s>) {
        if let Kind::Name(name) = *operand.kind {
            self.united.entry(name).or_default().insert(operand.span.start);
        }
    }

    /// The name as the source spells it, if it is mentioned.
    pub fn get(&self, name: &str) -> Option<&'s str> {
        self.positions.get_key_value(name).map(|(name, _)| *name)
    }

    pub fn within(&self, span: Span) -> impl Iterator<Item = &'s str> {
        let first = self.all.partition_point(|(at, _)| *at < span.start);
        self.all[first..].iter().take_while(move |(at, _)| *at < span.end).map(|(_, name)| *name)
    }

    pub fn first_within(&self, name: &str, span: Span) -> Option<u32> {
        let positions = self.positions.get(name)?;
        positions.get(positions.partition_point(|&at| at < span.start)).copied().filter(|&at| at < span.end)
    }

    pub fn is_ever_united(&self, name: &str) -> bool {
        self.united.contains_key(name)
    }

    /// Whether the first mention of `name` within `span` is an operand of `|`.
    pub fn is_first_united(&self, name: &str, span: Span) -> bool {
        self.first_within(name, span)
            .zip(self.united.get(name))
            .is_some_and(|(at, united)| united.contains(&at))
    }
}

//! Finds the rules whose guards an event may pass, without looking at the others.
//!
//! The index is a tree. A node has rules, which run on any event that gets there, and branches. A branch looks one
//! term's value up among keys, and each key that is hit leads to a node for the rest of its rules' guards. So whole
//! conjunctions are indexed, and the cost of an event follows what it matches.
#![forbid(unsafe_code)]

#[cfg(feature = "arrow")]
mod block;
mod build;
mod cover;
mod intervals;
mod search;
mod subjects;
mod tables;
mod texts;

use std::ops::Range;

use hashbrown::HashMap;
use smallvec::SmallVec;

use super::guard::Key;
use crate::runtime::{Arena, Val};
#[cfg(feature = "arrow")]
pub(super) use block::Lead;
pub(super) use build::{Route, Surroundings};
use intervals::Intervals;
pub(super) use search::Scratch;
use subjects::Subject;

/// A top-level field, and the keys that lead on from it.
#[derive(Clone)]
pub(super) struct Path {
    pub view: usize,
    pub slot: usize,
    pub keys: Box<[Box<str>]>,
}

/// An event, as far as the index looks at it.
pub(super) trait Probed<'e> {
    /// The value at `path`, absent if there is none. `None` if it cannot be read.
    fn probe(&self, path: &Path) -> Option<Val<'e>>;

    /// As `probe`, where that is quick and builds nothing.
    fn glance(&self, path: &Path) -> Option<Val<'e>>;

    fn arena(&self) -> &'e Arena;

    /// The slots of the fields that it has in one view, if it has them listed.
    fn present(&self, _view: usize) -> Option<&[u32]> {
        None
    }

    /// Whether every field could be read. If not, a rule may fail before any of its tests runs.
    fn is_sound(&self) -> bool {
        true
    }
}

/// A rule, or a position in `Index::nodes`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Child(u32);

enum Target {
    Rule(u32),
    Node(usize),
}

impl Child {
    const IS_NODE: u32 = 1 << 31;

    fn node(position: usize) -> Child {
        Child(position as u32 | Child::IS_NODE)
    }

    #[inline]
    fn target(self) -> Target {
        match self.0 & Child::IS_NODE {
            0 => Target::Rule(self.0),
            _ => Target::Node((self.0 & !Child::IS_NODE) as usize),
        }
    }
}

/// Its rules are in order, and its branches in the order of their first rules.
#[derive(Clone, Default)]
struct Node {
    /// In `Index::rules`.
    rules: Range<u32>,
    /// In `Index::branches`.
    branches: Range<u32>,
}

struct Branch {
    /// The first rule that it leads to.
    first: u32,
    /// A position in `Index::subjects`.
    subject: u32,
    /// Keys that are tried in turn.
    listed: Box<[(Key, Child)]>,
    table: Table,
}

enum Table {
    None,
    /// By fingerprint.
    Equal(HashMap<u64, Child>),
    /// Likewise, for lists that overlap.
    OneOf(HashMap<u64, SmallVec<[Child; 4]>>),
    Within(Intervals),
    /// By the number that the subject's automaton gives a piece, in order.
    Pieces(Box<[(u32, Child)]>),
    /// The branches on a map's fields, by name, so that those that it lacks cost nothing.
    Members(HashMap<Box<str>, Child>),
    /// Likewise for the fields of one view of the event, by slot. The branch's subject is not used.
    Fields(usize, HashMap<u32, Child>),
}

#[derive(Default)]
pub(super) struct Index {
    root: Node,
    nodes: Vec<Node>,
    branches: Vec<Branch>,
    rules: Vec<u32>,
    subjects: Vec<Subject>,
    count: u32,
    /// Past this many steps' worth of data, some rule might pass its limit, which only running it can tell.
    allowance: u64,
}

fn within<'i, T>(items: &'i [T], range: &Range<u32>) -> &'i [T] {
    &items[range.start as usize..range.end as usize]
}

impl Index {
    /// The rules that run on every event, in order.
    pub fn always(&self) -> &[u32] {
        within(&self.rules, &self.root.rules)
    }
}

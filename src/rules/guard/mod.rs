//! Works out each rule's guard: an and-or of tests that an index can answer, which an event passes whenever the
//! rule might hold, fail or have an effect. It is proved from the core IR and its operations' primitives alone.
//!
//! `walk` runs the condition on an unknown event. Each expression gives a few cases: a constant or a [`Term`], and
//! what the event must be like for that. What the walk cannot follow is a doubt, and goes into the guard as well.
#![forbid(unsafe_code)]

mod calls;
mod flow;
mod formula;
mod key;
mod keyed;
mod logic;
mod loops;
mod safety;
mod term;
mod walk;

use std::sync::Arc;

pub(super) use formula::{Formula, Test};
pub(super) use key::{Interval, Key, fingerprint, position};
pub(super) use logic::FEW_KINDS;
pub(super) use term::{Constant, Operand, Operation, Part, Source, Term, Terms};

use crate::error::Span;
use crate::exec::Unit;
use crate::runtime::{Arena, Cx};
use crate::specialize::{FOLDING_BYTES, FOLDING_STEPS};

pub(super) struct Guard {
    pub formula: Formula,
    /// The first doubt that no event is free of.
    pub obstacle: Option<(Obstacle, Span)>,
    /// The rule takes at most the first many steps, and the second for each step's worth of data that it reads.
    pub steps: [u32; 2],
    /// Whether a run costs far more than a look-up.
    pub is_costly: bool,
}

#[derive(Clone, Copy)]
pub(super) enum Obstacle {
    Effect,
    Failure,
    Size,
}

impl Guard {
    /// `view` is that of the rule's dialect.
    pub fn of(unit: &Arc<Unit>, view: usize, terms: &mut Terms) -> Guard {
        let services = unit.services();
        let folding = Arena::new(FOLDING_BYTES.min(services.limits.memory_bytes));
        let preparing = Arena::new(services.limits.memory_bytes);
        let folder = Cx::folding(&folding, services, FOLDING_STEPS);
        let preparer = Cx::folding(&preparing, services, i64::MAX);
        walk::Walk::new(unit, view, terms, [&folder, &preparer]).guard()
    }
}

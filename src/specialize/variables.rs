//! The values of the variables at the point that the walk has reached, and the way back to earlier points.

use std::collections::BTreeMap;

use super::scopes::Scopes;
use super::value::Value;
use crate::ir::{Expr, Slot};

/// The variables that differ from before, by position.
pub(super) type Changes<'a> = BTreeMap<usize, Value<'a>>;

/// A function whose slots are in `Variables::slots`, from `base`.
#[derive(Clone, Copy)]
pub(super) struct Activation {
    pub function: usize,
    base: usize,
}

/// The state of the variables at some moment.
#[derive(Clone, Copy)]
pub(super) struct Mark {
    trail: usize,
    pub slots: usize,
}

pub(super) struct Variables<'a> {
    /// The function being compiled, then those inlined into it. Never empty.
    pub activations: Vec<Activation>,
    /// By position. Assign through [`Variables::assign`], so that it can be undone.
    pub slots: Vec<Value<'a>>,
    /// Each assignment's position and the value that it replaced.
    trail: Vec<(usize, Value<'a>)>,
}

impl<'a> Variables<'a> {
    /// Those of `function`, which start as `slots`.
    pub fn new(function: usize, slots: Vec<Value<'a>>) -> Self {
        Variables { activations: vec![Activation { function, base: 0 }], slots, trail: Vec::new() }
    }

    /// Whether the main function is being compiled, with whatever is inlined into it.
    pub fn is_main(&self) -> bool {
        self.activations[0].function == 0
    }

    pub fn activation(&self) -> Activation {
        self.activations[self.activations.len() - 1]
    }

    /// Starts to inline `function`. Its variables last until an earlier mark is undone.
    pub fn enter(&mut self, function: usize, slots: Vec<Value<'a>>) {
        self.activations.push(Activation { function, base: self.slots.len() });
        self.slots.extend(slots);
    }

    pub fn leave(&mut self) {
        self.activations.pop();
    }

    pub fn position(&self, slot: Slot) -> usize {
        self.activation().base + slot.index()
    }

    pub fn get(&self, slot: Slot) -> &Value<'a> {
        &self.slots[self.position(slot)]
    }

    pub fn assign(&mut self, position: usize, value: Value<'a>) {
        let old = std::mem::replace(&mut self.slots[position], value);
        self.trail.push((position, old));
    }

    pub fn mark(&self) -> Mark {
        Mark { trail: self.trail.len(), slots: self.slots.len() }
    }

    pub fn undo(&mut self, mark: Mark) {
        self.slots.truncate(mark.slots);
        for (position, old) in
            self.trail.drain(mark.trail..).rev().filter(|(position, _)| *position < mark.slots)
        {
            self.slots[position] = old;
        }
    }

    pub fn assignments_since(&self, mark: Mark) -> usize {
        self.trail.len() - mark.trail
    }

    /// The variables assigned since `mark` that outlive `scope`.
    pub fn changes(&self, mark: Mark, scope: Expr, scopes: &Scopes) -> Changes<'a> {
        let frame = self.activation();
        let is_local = |position: usize| {
            position >= frame.base && scopes.is_local(frame.function, position - frame.base, scope)
        };
        let changed = self.trail[mark.trail..].iter().map(|(position, _)| *position);
        changed
            .filter(|&at| at < mark.slots && !is_local(at))
            .map(|at| (at, self.slots[at].clone()))
            .collect()
    }
}

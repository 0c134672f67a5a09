//! The parts of a program that depend on one field alone, and the cutting of a program at them.

use super::{Expr, InputField, Ir, Node, Slot};
use crate::runtime::{Target, Val};

/// What the value of a node depends on.
#[derive(Clone, Copy, Default, PartialEq)]
enum Basis {
    #[default]
    Nothing,
    /// A position in `Ir::inputs`.
    Field(usize),
    /// Several fields, a loop, or something that may be called only where the program calls it.
    More,
}

impl Basis {
    fn join(self, other: Basis) -> Basis {
        match (self, other) {
            (Basis::Nothing, any) | (any, Basis::Nothing) => any,
            _ if self == other => self,
            _ => Basis::More,
        }
    }
}

/// Of one node. Positions are in running order.
#[derive(Clone, Copy, Default)]
struct Facts {
    basis: Basis,
    /// The position of the first node under it.
    first: usize,
    /// The first and the last position of it, the nodes under it, and all that name a variable which those name.
    reach: [usize; 2],
    /// Whether its variables are its own.
    is_closed: bool,
}

fn cover([first, last]: [usize; 2], other: [usize; 2]) -> [usize; 2] {
    [first.min(other[0]), last.max(other[1])]
}

impl Ir {
    /// Offers `take` each node of the main function that depends on just one field, with that field's position. The
    /// outermost come first, and those within one that is taken are not offered.
    pub fn parts_on_one_field(&self, mut take: impl FnMut(Expr, usize) -> bool) {
        let order = self.running_order(self.main().body);
        let mentions = self.mentions(&order);
        let mut facts = vec![Facts::default(); self.nodes.len()];
        for (position, &expr) in order.iter().enumerate() {
            let mut basis = match self.node(expr) {
                Node::Input { field, .. } => Basis::Field(*field),
                Node::Const(_) => {
                    match self.constant(expr).and_then(Val::as_function).map(|function| function.target) {
                        None => Basis::Nothing,
                        Some(Target::Op(op)) if !op.observable => Basis::Nothing,
                        Some(_) => Basis::More,
                    }
                }
                Node::Call(op, _) if op.observable => Basis::More,
                Node::Call(..)
                | Node::Apply { .. }
                | Node::Get(_)
                | Node::Set(..)
                | Node::Seq(_)
                | Node::If { .. }
                | Node::Junction(..)
                | Node::Absorb { .. }
                | Node::List(_)
                | Node::Fail(_) => Basis::Nothing,
                _ => Basis::More,
            };
            let (mut first, mut reach) = match self.node(expr) {
                Node::Get(slot) | Node::Set(slot, _) => (position, mentions[slot.index()]),
                _ => (position, [position; 2]),
            };
            self.node(expr).each_child(|child| {
                let child = facts[child.index()];
                (basis, first, reach) =
                    (basis.join(child.basis), first.min(child.first), cover(reach, child.reach));
            });
            facts[expr.index()] = Facts { basis, first, reach, is_closed: reach == [first, position] };
        }
        let mut pending = vec![self.main().body];
        while let Some(expr) = pending.pop() {
            let is_taken = matches!(facts[expr.index()], Facts { basis: Basis::Field(field), is_closed: true, .. } if take(expr, field));
            // In a loop, a variable could carry a value from one turn to the next.
            if !is_taken && !matches!(self.node(expr), Node::For(_)) {
                self.node(expr).each_child(|child| pending.push(child));
            }
        }
    }

    /// By slot of the main function: the first and the last position in `order` of a node that names it. One that a
    /// lambda reads is named to the end.
    fn mentions(&self, order: &[Expr]) -> Vec<[usize; 2]> {
        let mut mentions = vec![[usize::MAX, 0]; self.main().slots];
        let mut note =
            |slot: &Slot, at: usize| mentions[slot.index()] = cover(mentions[slot.index()], [at; 2]);
        for (position, &expr) in order.iter().enumerate() {
            match self.node(expr) {
                Node::Get(slot) | Node::Set(slot, _) => note(slot, position),
                Node::For(each) => {
                    each.index.iter().chain([&each.item]).for_each(|slot| note(slot, position))
                }
                Node::Lambda { captures, .. } => captures.iter().for_each(|slot| note(slot, position)),
                _ => {}
            }
        }
        for node in &self.nodes {
            if let Node::Global(slot) = node {
                note(slot, order.len());
            }
        }
        mentions
    }

    /// Makes such a part the whole program.
    pub fn keep_only(&mut self, part: Expr) {
        self.functions[0].body = part;
    }

    /// Makes the program read the value of such a part from a new field.
    pub fn read_instead(&mut self, part: Expr, name: &str) {
        self.nodes[part.index()] = Node::Input { field: self.inputs.len(), fallback: None };
        self.inputs.push(InputField::made(name.into(), self.span(part), None));
    }
}

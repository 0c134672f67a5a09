//! Which parts of the input a program reads.

use std::collections::BTreeMap;

use hashbrown::HashSet;

use super::{Definition, Expr, Ir, Node, ops};
use crate::runtime::{Op, Prim};
use crate::types::kinds::NULL;

/// What is read of one value.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Demand {
    Whole,
    /// If it is a map, only these fields; otherwise the whole.
    Fields(BTreeMap<Box<str>, Demand>),
}

impl Demand {
    pub const NOTHING: Demand = Demand::Fields(BTreeMap::new());

    /// Adds the whole of the value at `path`.
    pub fn add(&mut self, path: &[impl AsRef<str>]) {
        let mut demand = self;
        for step in path {
            let Demand::Fields(fields) = demand else { return };
            demand = fields.entry(step.as_ref().into()).or_insert(Demand::NOTHING);
        }
        *demand = Demand::Whole;
    }

    /// What is read of the field `name`, if anything.
    pub fn of_field(&self, name: &str) -> Option<&Demand> {
        match self {
            Demand::Whole => Some(self),
            Demand::Fields(fields) => fields.get(name),
        }
    }

    /// Every path that is read whole, each beginning with `prefix`.
    pub fn paths(&self, prefix: Vec<String>) -> Vec<Vec<String>> {
        let Demand::Fields(fields) = self else { return vec![prefix] };
        fields
            .iter()
            .flat_map(|(name, demand)| demand.paths([&prefix[..], &[name.to_string()]].concat()))
            .collect()
    }
}

/// The parts of what [`Builder::if_field`](super::Builder::if_field) makes.
#[derive(Clone, Copy)]
pub(crate) struct IfField {
    /// A position in `Ir::inputs`.
    pub field: usize,
    pub absent: Expr,
    pub present: Expr,
}

impl Ir {
    /// One demand for each of `Ir::inputs`.
    pub fn reads(&self) -> Vec<Demand> {
        let mut reads = vec![Demand::NOTHING; self.inputs.len()];
        let mut pending: Vec<Expr> = self.functions.iter().map(|function| function.body).collect();
        while let Some(expr) = pending.pop() {
            if let Some(choice) = self.if_field(expr) {
                pending.extend([choice.absent, choice.present]);
                continue;
            }
            let (root, path) = self.selections(expr);
            if let Node::Input { field, .. } = self.node(root) {
                reads[*field].add(&path);
            }
            if root == expr || matches!(self.node(root), Node::Input { .. }) {
                self.node(root).each_child(|child| pending.push(child));
            } else {
                pending.push(root);
            }
        }
        reads
    }

    /// If `expr` is an input field followed by constant selections: the field, and their keys.
    pub fn input_path(&self, expr: Expr) -> Option<(usize, Vec<&str>)> {
        let (root, path) = self.selections(expr);
        if let Node::Input { field, .. } = self.node(root) { Some((*field, path)) } else { None }
    }

    /// What `expr` selects from by constant keys, and those keys.
    fn selections(&self, mut expr: Expr) -> (Expr, Vec<&str>) {
        let mut path = Vec::new();
        while let Some((from, key)) = self.selection(expr) {
            path.push(key);
            expr = from;
        }
        path.reverse();
        (expr, path)
    }

    /// If `expr` selects a field by a constant key: from what, and the key.
    pub fn selection(&self, expr: Expr) -> Option<(Expr, &str)> {
        match self.node(expr) {
            Node::Call(op, args) if op.selects_field() => Some((args[0], self.constant(args[1])?.as_text()?)),
            _ => None,
        }
    }

    /// If `expr` chooses by whether the input has some field.
    pub fn if_field(&self, expr: Expr) -> Option<IfField> {
        let Node::If { arms, otherwise } = self.node(expr) else { return None };
        let &[(condition, absent)] = &arms[..] else { return None };
        let Node::Call(op, args) = self.node(condition) else { return None };
        let probe = *args.first().filter(|_| std::ptr::eq(*op, ops::IS_ABSENT))?;
        let &Node::Input { field, fallback } = self.node(probe) else { return None };
        self.constant(fallback?)?.is_absent().then_some(IfField { field, absent, present: *otherwise })
    }

    /// Whether a read of the input with this fallback gives null where the field is missing.
    pub fn falls_back_to_null(&self, fallback: Option<Expr>) -> bool {
        fallback.map_or(self.missing_is_null, |fallback| {
            self.constant(fallback).is_some_and(|value| value.is(NULL))
        })
    }

    /// Whether two expressions read the same variable or field.
    pub fn read_the_same(&self, mut a: Expr, mut b: Expr) -> bool {
        while let Some(((from, key), (other, other_key))) = self.selection(a).zip(self.selection(b)) {
            let is_same_op = matches!((self.node(a), self.node(b)), (Node::Call(x, _), Node::Call(y, _)) if std::ptr::eq(*x, *y));
            if key != other_key || !is_same_op {
                return false;
            }
            (a, b) = (from, other);
        }
        match (self.node(a), self.node(b)) {
            (Node::Get(a), Node::Get(b)) => a == b,
            (&Node::Input { field: a, fallback: own }, &Node::Input { field: b, fallback: other }) => {
                a == b
                    && (own.or(other).is_none()
                        || (self.falls_back_to_null(own) && self.falls_back_to_null(other)))
            }
            _ => self.if_field(a).zip(self.if_field(b)).is_some_and(|(a, b)| {
                a.field == b.field
                    && self.read_the_same(a.absent, b.absent)
                    && self.read_the_same(a.present, b.present)
            }),
        }
    }

    /// Whether the program is ready for the input to lack this field: it gives a default, or asks whether the
    /// field, or a variable that holds it, is null or true.
    pub fn expects_missing(&self, field: usize) -> bool {
        let is_read =
            |expr: Expr| matches!(self.node(expr), Node::Input { field: read, .. } if *read == field);
        let is_test = |op: &Op| {
            op.forms.iter().all(|form| matches!(form.prim, Some(Prim::Is(_) | Prim::Truthy | Prim::Falsy)))
        };
        let tests_it = |function: &Definition| {
            let (mut holders, order) = (HashSet::new(), self.running_order(function.body));
            order.into_iter().any(|expr| {
                let holds_it = |expr: &Expr| {
                    is_read(*expr) || matches!(self.node(*expr), Node::Get(slot) if holders.contains(slot))
                };
                match self.node(expr) {
                    Node::Call(op, args) => is_test(op) && args.iter().any(holds_it),
                    Node::Junction(junction, operands) => {
                        is_test(junction.test) && operands[..operands.len() - 1].iter().any(holds_it)
                    }
                    Node::Set(slot, value) if holds_it(value) => {
                        holders.insert(*slot);
                        false
                    }
                    _ => false,
                }
            })
        };
        self.inputs[field].has_default || self.functions.iter().any(tests_it)
    }
}

//! Which parts of the input a program reads.

use std::collections::BTreeMap;

use super::{Expr, Ir, Node};

/// What is read of one value.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Demand {
    Whole,
    /// If it is a map, only these fields; otherwise the whole.
    Fields(BTreeMap<Box<str>, Demand>),
}

impl Demand {
    pub const NOTHING: Demand = Demand::Fields(BTreeMap::new());

    /// Adds the whole of the value at `path`.
    pub fn add(&mut self, path: &[&str]) {
        let mut demand = self;
        for &step in path {
            let Demand::Fields(fields) = demand else { return };
            demand = fields.entry(step.into()).or_insert(Demand::NOTHING);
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

/// One demand for each of `Ir::inputs`.
pub(crate) type Reads = Vec<Demand>;

impl Ir {
    pub fn reads(&self) -> Reads {
        let mut reads = vec![Demand::NOTHING; self.inputs.len()];
        let mut pending: Vec<Expr> = self.functions.iter().map(|function| function.body).collect();
        while let Some(expr) = pending.pop() {
            match self.input_path(expr) {
                Some((field, path)) => reads[field].add(&path),
                None => self.node(expr).each_child(|child| pending.push(child)),
            }
        }
        reads
    }

    /// If `expr` is an input field followed by constant selections: the field, and their keys.
    pub fn input_path(&self, mut expr: Expr) -> Option<(usize, Vec<&str>)> {
        let mut path = Vec::new();
        loop {
            match self.node(expr) {
                Node::Input { field, .. } => {
                    path.reverse();
                    return Some((*field, path));
                }
                Node::Call(op, args) if op.selects_field() => {
                    path.push(self.constant(args[1])?.as_text()?);
                    expr = args[0];
                }
                _ => return None,
            }
        }
    }
}

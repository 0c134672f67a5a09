//! The core IR as text: one node a line, children indented.

use std::fmt;

use super::{Expr, Ir, Node};
use crate::runtime::{Val, View};

/// Deeper nodes are not indented further, which keeps the text linear in the program's size.
const DEEPEST_INDENT: usize = 40;

impl fmt::Display for Ir {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for function in &self.functions {
            let prototype = &function.prototype;
            writeln!(f, "function {} {}({})", prototype.index, prototype.name, prototype.params.join(", "))?;
            let mut pending: Vec<(Expr, usize)> = vec![(function.body, 1)];
            while let Some((expr, depth)) = pending.pop() {
                writeln!(f, "{:indent$}{}", "", self.label(expr), indent = 2 * depth.min(DEEPEST_INDENT))?;
                let first_child = pending.len();
                self.node(expr).each_child(|child| pending.push((child, depth + 1)));
                pending[first_child..].reverse();
            }
        }
        Ok(())
    }
}

impl Ir {
    fn label(&self, expr: Expr) -> String {
        match self.node(expr) {
            Node::Const(id) => format!("const {}", constant(self.pool.get(*id))),
            Node::Input { field, .. } => format!("input {}", self.inputs[*field].name().unwrap_or("(whole)")),
            Node::Get(slot) => format!("get ${}", slot.0),
            Node::Global(slot) => format!("global ${}", slot.0),
            Node::Set(slot, _) => format!("set ${}", slot.0),
            Node::Seq(_) => "seq".to_owned(),
            Node::Call(op, _) => format!("call {}", op.name),
            Node::Apply { names, .. } if names.is_empty() => "apply".to_owned(),
            Node::Apply { names, .. } => format!("apply, naming {}", names.join(", ")),
            Node::If { .. } => "if".to_owned(),
            Node::Junction(junction, _) => format!("until {} is {}", junction.test.name, junction.stop_on),
            Node::Absorb { decider, .. } => format!("until one is {decider}, absorbing failures"),
            Node::List(_) => "list".to_owned(),
            Node::Collect(_) => "collect".to_owned(),
            Node::Yield(_) => "yield".to_owned(),
            Node::For(each) => format!("for ${}", each.item.0),
            Node::Lambda { function, .. } => format!("lambda {function}"),
            Node::Fail(error) => format!("fail {error}"),
        }
    }
}

fn constant(value: Val<'_>) -> String {
    match value.view() {
        View::Text(text) => crate::error::quoted(text).to_string(),
        View::List(items) => format!("list of {}", items.len()),
        View::Map(map) => format!("map of {}", map.len()),
        View::Pattern(pattern) => format!("/{}/", pattern.source),
        other => format!("{other:?}"),
    }
}

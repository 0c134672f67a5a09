//! Puts an expression into words, by which the rules of a set find the work that they have in common.

use std::fmt::Write;

use super::{Expr, Ir, Node, Slot};
use crate::runtime::{Target, Val, View, Vocabulary};

/// Larger work is unlikely to be written twice.
const LONGEST: usize = 2000;

pub(crate) struct Description {
    /// Two expressions have it in common only if they give the same on any input, provided that nothing outside
    /// them assigns their `variables`.
    pub text: String,
    /// Those that it assigns. The text has their positions here.
    pub variables: Vec<Slot>,
    pub calls_host: bool,
}

impl Ir {
    /// `None` if `expr` depends on more than the input, has effects, or is large.
    pub fn describe(&self, expr: Expr, dialect: &'static Vocabulary) -> Option<Description> {
        let mut description =
            Description { text: format!("{dialect:p}"), variables: Vec::new(), calls_host: false };
        description.add(self, expr, false).map(|()| description)
    }
}

impl Description {
    fn position(&self, slot: Slot) -> Option<usize> {
        self.variables.iter().position(|&known| known == slot)
    }

    fn add(&mut self, ir: &Ir, expr: Expr, is_collecting: bool) -> Option<()> {
        let node = ir.node(expr);
        let head = match node {
            _ if self.text.len() > LONGEST => return None,
            Node::Const(id) => return self.add_constant(ir.pool.get(*id)),
            Node::Input { field, .. } if ir.inputs[*field].parameter.is_none() => {
                format!("input {:?}", ir.inputs[*field].name)
            }
            Node::Get(slot) => format!("get {}", self.position(*slot)?),
            Node::Set(..) => "set".to_owned(),
            Node::Seq(_) => "seq".to_owned(),
            Node::Call(op, _) if !op.observable => format!("call {:p}", *op),
            Node::Apply { names, .. } => format!("apply {names:?}"),
            Node::If { .. } => "if".to_owned(),
            Node::Junction(junction, _) => format!("junction {:p}", *junction),
            Node::Absorb { decider, .. } => format!("absorb {decider}"),
            Node::List(_) => "list".to_owned(),
            Node::Collect(_) => "collect".to_owned(),
            Node::Yield(_) if is_collecting => "yield".to_owned(),
            Node::For(each) => {
                self.variables.extend(each.index.into_iter().chain([each.item]));
                format!("for {}", each.index.is_some())
            }
            Node::Fail(_) => "fail".to_owned(),
            _ => return None,
        };
        write!(self.text, "({head}").ok()?;
        let is_collecting = is_collecting || matches!(node, Node::Collect(_));
        let mut added = Some(());
        node.each_child(|child| {
            added = added.and_then(|()| ir.descend(child, || self.add(ir, child, is_collecting)));
        });
        if let Node::Set(slot, _) = node {
            self.variables.push(*slot);
            let position = self.position(*slot)?;
            write!(self.text, " {position}").ok()?;
        }
        added.map(|()| self.text.push(')'))
    }

    fn add_constant(&mut self, value: Val<'_>) -> Option<()> {
        match value.view() {
            _ if self.text.len() + value.weight() as usize > LONGEST => return None,
            View::List(items) => {
                self.text.push('[');
                items.iter().try_for_each(|&item| crate::limits::with_stack(|| self.add_constant(item)))?;
                write!(self.text, "]")
            }
            View::Function(function) => match function.target {
                Target::Op(op) if !op.observable && function.bound.is_empty() => write!(self.text, " {op:p}"),
                Target::Host(host) if host.pure => {
                    self.calls_host = true;
                    write!(self.text, " {host:p}")
                }
                _ => return None,
            },
            View::Pattern(pattern) => write!(self.text, " /{:?}", pattern.source),
            View::Map(_) | View::Table(_) => return None,
            plain => write!(self.text, " {plain:?}"),
        }
        .ok()
    }
}

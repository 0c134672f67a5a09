//! Checks that an IR is well formed. Debug builds run it on everything that a dialect lowers.
//!
//! - Each node has at most one parent.
//! - Slots lie within their function's frame, and globals within the main function's.
//! - A call has one argument for each parameter, and the operation's forms are as wide.
//! - A sequence is not empty, and a junction has two operands or more.
//! - An absorbing junction has an operand, and a loop among them has no `until`.
//! - A yield lies in a `Collect` of its own function.
//! - A lambda is given as many captures as its function takes.

use super::{Definition, Expr, Ir, Node, Slot};

pub(crate) fn verify(ir: &Ir) -> Result<(), String> {
    let mut verifier = Verifier { ir, seen: vec![false; ir.nodes.len()] };
    ir.functions.iter().try_for_each(|function| verifier.check(function, function.body, false))
}

struct Verifier<'i> {
    ir: &'i Ir,
    seen: Vec<bool>,
}

impl Verifier<'_> {
    fn check(&mut self, function: &Definition, expr: Expr, collecting: bool) -> Result<(), String> {
        let ir = self.ir;
        let node = ir.node(expr);
        let is_local = |slot: &Slot| slot.index() < function.slots;
        let is_sound = match node {
            Node::Get(slot) | Node::Set(slot, _) => is_local(slot),
            Node::Global(slot) => slot.index() < ir.main().slots,
            Node::Input { field, .. } => *field < ir.inputs.len(),
            Node::Call(op, args) => {
                args.len() == op.params.len() && op.forms.iter().all(|form| form.takes.len() == args.len())
            }
            Node::Apply { args, names, .. } => names.len() <= args.len(),
            Node::Seq(steps) => !steps.is_empty(),
            Node::Junction(_, operands) => operands.len() > 1,
            Node::Absorb { operands, .. } => {
                let ends_itself =
                    |&operand: &Expr| matches!(ir.node(operand), Node::For(each) if each.until.is_some());
                !operands.is_empty() && !operands.iter().any(ends_itself)
            }
            Node::Yield(_) => collecting,
            Node::For(each) => is_local(&each.item) && each.index.iter().all(is_local),
            Node::Lambda { function, captures } => {
                captures.iter().all(is_local) && captures.len() == ir.functions[*function].captures.len()
            }
            Node::Const(_) | Node::If { .. } | Node::List(_) | Node::Collect(_) | Node::Fail(_) => true,
        };
        if !is_sound {
            return Err(format!("ill-formed node {node:?} at {:?}", ir.span(expr)));
        }
        if std::mem::replace(&mut self.seen[expr.index()], true) {
            return Err(format!("node {node:?} at {:?} has two parents", ir.span(expr)));
        }
        let collecting =
            (collecting && !matches!(node, Node::Absorb { .. })) || matches!(node, Node::Collect(_));
        let mut result = Ok(());
        node.each_child(|child| {
            if result.is_ok() {
                result = ir.descend(child, || self.check(function, child, collecting));
            }
        });
        result
    }
}

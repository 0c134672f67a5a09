//! Finds the parts of a program that fail whenever they run, and whether every evaluation meets one.

use hashbrown::HashSet;

use super::Subject;
use crate::error::{Error, ErrorKind, Warning, error};
use crate::ir::{Expr, Ir, Node};

pub(super) fn find(subject: &Subject<'_>) -> Vec<Warning> {
    let Subject { ir, survey, .. } = subject;
    let gives_nothing = survey.of(ir.main().body).is_some_and(|seen| seen.ty.kinds.is_empty());
    let unavoidable = unavoidable(ir);
    let warning = |expr: Expr| {
        let seen = survey.of(expr).and_then(|seen| seen.failure());
        let error = match ir.node(expr) {
            _ if !gives_nothing && ir.guesses.contains(&expr) => return None,
            Node::Fail(error) if matches!(error.kind(), ErrorKind::Name | ErrorKind::Type) => error.clone(),
            // Any other, such as an assertion, is meant.
            Node::Fail(_) if !gives_nothing => return None,
            Node::Call(op, _) if op.only_fails() && !gives_nothing => return None,
            Node::Apply { callee, .. } if let Some(error) = unknown_function(subject, *callee) => error,
            _ => seen?.clone(),
        };
        let mut warning = Warning::failure(&error, ir.span(expr));
        let is_bad_call = matches!(ir.node(expr), Node::Apply { .. });
        warning.is_fatal = (gives_nothing && seen.is_some()) || (is_bad_call && unavoidable.contains(&expr));
        Some(warning)
    };
    subject.exprs().filter_map(warning).collect()
}

/// Nodes that every evaluation runs, unless it has failed already.
fn unavoidable(ir: &Ir) -> HashSet<Expr> {
    let mut found = HashSet::new();
    let mut pending = vec![ir.main().body];
    while let Some(expr) = pending.pop() {
        found.insert(expr);
        match ir.node(expr) {
            Node::If { arms, .. } => pending.extend(arms.first().map(|&(condition, _)| condition)),
            Node::Junction(_, operands) | Node::Absorb { operands, .. } => pending.extend(operands.first()),
            Node::For(each) => pending.push(each.source),
            Node::Input { .. } => {}
            node => node.each_child(|child| pending.push(child)),
        }
    }
    found
}

/// The input holds no functions, so calling a part of it is a mistake in the name.
fn unknown_function(Subject { ir, .. }: &Subject<'_>, callee: Expr) -> Option<Error> {
    let mut root = callee;
    while let Some((from, _)) = ir.selection(root) {
        root = from;
    }
    let (field, keys) =
        ir.input_path(callee).filter(|_| matches!(ir.node(root), Node::Input { fallback: None, .. }))?;
    let name = ir.inputs[field].name()?;
    let written = [&[name], &keys[..]].concat().join(".");
    let hint = ir.unknown_input(name, []).hint().map(str::to_owned);
    Some(error!(Name, "unknown function `{written}`").with_hint(hint).at(ir.span(callee)))
}

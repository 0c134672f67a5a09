//! The input as the row `r`: the argument of a program that is a function of it, or a bare name.
//!
//! Wherever a variable is sure to hold the row, selecting from it becomes a read of that one field. The
//! row is read whole only where it is used in some other way.

use std::collections::BTreeMap;

use hashbrown::{HashMap, HashSet};

use super::operators::MEMBER;
use crate::error::{Span, error};
use crate::ir::{Builder, Expr, Ir, Node, Slot};
use crate::runtime::{Binding, Op, Param, Prototype, Target, Val, bind, form, operation};
use crate::types::kinds::*;

pub(super) const NAME: &str = "r";

/// Keys after this many are selected from a bare `r`'s value like any others.
pub(super) const DEEPEST_PATH: usize = 16;

pub(super) fn select(b: &mut Builder<'_>, record: Expr, key: &str, span: Span) -> Expr {
    let key = b.text(key, span);
    b.call(MEMBER, [record, key], span)
}

/// An `r` that nothing binds, and the keys after it: the input's field `r` if it has one, or else the row.
pub(super) fn bare(b: &mut Builder<'_>, keys: &[(String, Span)], name: Span) -> Expr {
    let follow = |b: &mut Builder<'_>, from: Expr, keys: &[(String, Span)]| {
        keys.iter().fold(from, |record, (key, span)| select(b, record, key, *span))
    };
    let in_row = |b: &mut Builder<'_>| match keys.split_first() {
        Some(((column, span), rest)) => {
            let column = b.field_or(column, None, *span);
            follow(b, column, rest)
        }
        None => b.whole_input(name),
    };
    b.if_field(NAME, name, |b, field| follow(b, field, keys), in_row)
}

fn takes_row(prototype: &Prototype) -> bool {
    bind(&prototype.name, &prototype.params, 0, &[NAME]).is_ok()
}

/// Passes a function of the row, and refuses any other.
static ROW_FUNCTION: &Op = operation!(
    "result",
    &["function"],
    |_, args| match args[0].as_function().map(|function| function.target) {
        Some(Target::Lambda(prototype)) if takes_row(prototype) => Ok(args[0]),
        _ => Err(error!(Type, "only a function of `{NAME}` is applied to the input")),
    },
    &[form(&[FUNCTION], FUNCTION)]
);

/// Applies the function that `body` gives to the input. `known` is its position in `Ir::functions`, unless
/// that is decided at run time. `None` if it is no function of the row.
pub(super) fn apply(b: &mut Builder<'_>, body: Expr, known: Option<usize>) -> Option<Expr> {
    let functions = &b.ir().functions;
    let candidates = known.map_or(&functions[..], |function| &functions[function..=function]);
    if !candidates.iter().any(|function| takes_row(&function.prototype)) {
        return None;
    }
    let span = b.span(body);
    let flow = Flow::of(b.ir(), body);
    let rows = flow.rows();
    for (expr, usage) in flow.uses(b.ir(), &rows) {
        let at = b.span(expr);
        let new = match usage {
            Use::Field(key) => b.field_or(&key, None, at),
            Use::Whole => b.whole_input(at),
            Use::PassedOn => b.constant(Val::NULL, Span::default()),
        };
        b.replace(expr, new);
    }

    let Some((function, made, position)) =
        flow.result.filter(|&(function, _, at)| rows.contains(&(function, at)))
    else {
        let callee = if known.is_some() { body } else { b.call(ROW_FUNCTION, [body], span) };
        let row = b.whole_input(span);
        return Some(b.apply(callee, vec![row], &[NAME], span));
    };
    let is_called_once = !flow.arguments.iter().any(|(parameter, _)| *parameter == (function, position));
    if is_called_once && let Some(inner) = b.dissolve(made) {
        return Some(b.seq(vec![body, inner], span));
    }
    let unused = b.constant(Val::NULL, span);
    Some(b.apply(body, vec![unused], &[NAME], span))
}

/// A function's position in `Ir::functions`, and that of one of its parameters.
type Parameter = (usize, usize);

/// Where a value comes from, if it has only been assigned and captured since.
#[derive(Clone, Copy)]
enum Origin {
    /// The function, and the node that makes it.
    Lambda(usize, Expr),
    Parameter(Parameter),
}

enum Use {
    Field(String),
    Whole,
    /// To another variable that is known to hold the row.
    PassedOn,
}

/// How functions and their parameters travel. Flux assigns each variable once, and has no recursion.
#[derive(Default)]
struct Flow {
    origins: HashMap<Expr, Origin>,
    /// What each call of a known function gives to each parameter; `None` if it gives nothing.
    arguments: Vec<(Parameter, Option<Expr>)>,
    /// The parameters that get values from elsewhere: a default, or a call that cannot be seen.
    unknown: HashSet<Parameter>,
    /// The function that the program gives, the node that makes it, and the position of its `r`.
    result: Option<(usize, Expr, usize)>,
}

impl Flow {
    fn of(ir: &Ir, body: Expr) -> Flow {
        let mut flow = Flow::default();
        let mut variables: HashMap<(usize, Slot), Origin> = HashMap::new();
        // A function comes after the one that makes it, and so after what it captures.
        for (index, function) in ir.functions.iter().enumerate() {
            for position in 0..function.prototype.params.len() {
                variables.insert((index, Slot::parameter(position)), Origin::Parameter((index, position)));
            }
            let root = if index == 0 { body } else { function.body };
            for expr in ir.running_order(root) {
                flow.visit(ir, index, expr, &mut variables);
            }
            if index > 0 {
                flow.escape(ir, root);
            }
        }
        if let Some(&Origin::Lambda(function, made)) = flow.origins.get(&body) {
            let params = &ir.functions[function].prototype.params;
            let position = params.iter().position(|param| Param::parse(param).name == NAME);
            flow.result = position.map(|position| (function, made, position));
            flow.unknown
                .extend((0..params.len()).filter(|&at| Some(at) != position).map(|at| (function, at)));
        }
        flow
    }

    fn visit(&mut self, ir: &Ir, within: usize, expr: Expr, variables: &mut HashMap<(usize, Slot), Origin>) {
        match ir.node(expr) {
            Node::Get(slot) => {
                self.origins.extend(variables.get(&(within, *slot)).map(|&origin| (expr, origin)))
            }
            Node::Set(slot, _) if slot.index() < ir.functions[within].prototype.params.len() => {
                self.unknown.insert((within, slot.index()));
            }
            Node::Set(slot, value) => {
                variables.extend(self.origins.get(value).map(|&origin| ((within, *slot), origin)));
            }
            Node::Seq(steps) => {
                if let Some(&lambda @ Origin::Lambda(..)) =
                    steps.last().and_then(|last| self.origins.get(last))
                {
                    self.origins.insert(expr, lambda);
                }
            }
            Node::Lambda { function, captures } => {
                self.origins.insert(expr, Origin::Lambda(*function, expr));
                for (outer, inner) in captures.iter().zip(&ir.functions[*function].captures) {
                    let origin = variables.get(&(within, *outer)).copied();
                    variables.extend(origin.map(|origin| ((*function, *inner), origin)));
                }
            }
            Node::Apply { callee, args, names } => {
                args.iter().for_each(|&arg| self.escape(ir, arg));
                let Some(&Origin::Lambda(function, _)) = self.origins.get(callee) else { return };
                let prototype = &ir.functions[function].prototype;
                let bindings = bind(&prototype.name, &prototype.params, 0, names).unwrap_or_default();
                self.arguments.extend(bindings.iter().enumerate().map(|(position, binding)| {
                    let given = if let Binding::Argument(at) = binding { Some(args[*at]) } else { None };
                    ((function, position), given)
                }));
            }
            other => other.each_child(|child| self.escape(ir, child)),
        }
    }

    /// If `expr` is a function, it may be called where that cannot be seen.
    fn escape(&mut self, ir: &Ir, expr: Expr) {
        if let Some(&Origin::Lambda(function, _)) = self.origins.get(&expr) {
            self.unknown.extend((0..ir.functions[function].prototype.params.len()).map(|at| (function, at)));
        }
    }

    fn parameter(&self, expr: Expr) -> Option<Parameter> {
        if let Origin::Parameter(parameter) = self.origins.get(&expr)? { Some(*parameter) } else { None }
    }

    /// The parameters that get the row from every call.
    fn rows(&self) -> HashSet<Parameter> {
        let called = self.arguments.iter().map(|(parameter, _)| *parameter);
        let mut rows: HashSet<Parameter> =
            called.chain(self.result.map(|(function, _, at)| (function, at))).collect();
        let mut others: Vec<Parameter> = self.unknown.iter().copied().collect();
        let mut receivers: HashMap<Parameter, Vec<Parameter>> = HashMap::new();
        for &(parameter, given) in &self.arguments {
            match given.and_then(|given| self.parameter(given)).filter(|source| rows.contains(source)) {
                Some(source) => receivers.entry(source).or_default().push(parameter),
                None => others.push(parameter),
            }
        }
        while let Some(other) = others.pop() {
            if rows.remove(&other) {
                others.extend(receivers.remove(&other).unwrap_or_default());
            }
        }
        rows
    }

    /// Each node to replace, so that no variable need hold the row.
    fn uses(&self, ir: &Ir, rows: &HashSet<Parameter>) -> Vec<(Expr, Use)> {
        let is_row = |expr: Expr| self.parameter(expr).is_some_and(|parameter| rows.contains(&parameter));
        let passed: HashSet<Expr> = self
            .arguments
            .iter()
            .filter(|(to, _)| rows.contains(to))
            .filter_map(|(_, given)| *given)
            .collect();
        // By the mention of the row, which comes before the node that uses it.
        let mut uses: BTreeMap<usize, (Expr, Use)> = BTreeMap::new();
        for expr in ir.exprs() {
            match (ir.selection(expr), ir.node(expr)) {
                (Some((record, key)), _) if is_row(record) => {
                    uses.insert(record.index(), (expr, Use::Field(key.to_owned())))
                }
                (_, &Node::Set(_, value)) if is_row(value) => {
                    uses.insert(value.index(), (value, Use::PassedOn))
                }
                _ if is_row(expr) => uses.insert(
                    expr.index(),
                    (expr, if passed.contains(&expr) { Use::PassedOn } else { Use::Whole }),
                ),
                _ => None,
            };
        }
        uses.into_values().collect()
    }
}

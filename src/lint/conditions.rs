//! Finds conditions whose answer does not depend on the input.
//!
//! A comparison is judged by its operands' types. An `and` or an `or` is judged one subject at a time: the
//! literals that a field is compared with cut its values into stretches, and one value is tried from each.

use std::cell::Cell;
use std::cmp::{Ordering, Reverse};

use hashbrown::{HashMap, HashSet};

use super::Subject;
use crate::error::{Warning, WarningKind};
use crate::ir::{Expr, Ir, Junction, Node, Slot, ops};
use crate::runtime::{Arena, Cond, Cx, Op, Prim, Val, View, text};
use crate::types::kinds::*;
use crate::types::{Kind, Kinds};

/// The nodes that may be looked at, in one program, to judge its `and`s and `or`s.
const BUDGET: usize = 500_000;
const SAMPLE_BYTES: usize = 16 << 20;
/// A longer list of literals is not tried item by item.
const LONGEST_LIST: usize = 64;

pub(super) fn find(subject: &Subject<'_>) -> Vec<Warning> {
    let (ir, arena) = (subject.ir, Arena::new(SAMPLE_BYTES));
    let cx = Cx::folding(&arena, subject.services, i64::MAX);
    let (mut warnings, fuel) = (Vec::new(), Cell::new(BUDGET));
    for function in &ir.functions {
        let order = ir.running_order(function.body);
        let mut assigned = ir.single_assignments(&order);
        assigned.retain(|slot, _| slot.index() >= function.prototype.params.len());
        let negated = order.iter().filter_map(|&expr| negated_in_place(ir, expr)).collect();
        let judge = Judge { subject, ir, cx: &cx, fuel: &fuel, assigned, negated };
        warnings.extend(order.into_iter().filter_map(|expr| judge.warning(expr)));
    }
    // What is constant only because a part of it is needs no warning of its own.
    warnings.sort_by_key(|warning| (warning.span().end, Reverse(warning.span().start)));
    warnings.dedup_by(|outer, inner| outer.span().start <= inner.span().start);
    if warnings.is_empty() { constant_result(subject).into_iter().collect() } else { warnings }
}

/// The test that `expr` negates, if the author wrote the two as one operator, such as `not in`.
fn negated_in_place(ir: &Ir, expr: Expr) -> Option<Expr> {
    let Node::Call(op, args) = ir.node(expr) else { return None };
    let is_negation = args.len() == 1 && matches!(op.form_for(&[Kind::Bool])?.prim?, Prim::Falsy);
    args.first().copied().filter(|&test| is_negation && ir.span(test) == ir.span(expr))
}

/// A bare bool is a catch-all or a rule that is switched off, and a host's constant may be meant to decide.
fn constant_result(Subject { ir, survey, is_condition, .. }: &Subject<'_>) -> Option<Warning> {
    let body = ir.main().body;
    let seen = survey.of(body).filter(|seen| *is_condition || seen.ty.kinds == BOOL)?;
    let is_plain = |&expr: &Expr| match ir.node(expr) {
        Node::Const(id) => ir.pool.get(*id).is(BOOL),
        Node::Call(op, args) => {
            args.len() == 1
                && op.form_for(&[Kind::Bool]).is_some_and(|form| matches!(form.prim, Some(Prim::Operand)))
        }
        node => matches!(node, Node::Seq(_) | Node::Set(..) | Node::Get(_)),
    };
    let is_meant = !ir.host_values.is_empty() || ir.running_order(body).iter().all(is_plain);
    Some(always(seen.truth.filter(|_| !is_meant)?, ir, body))
}

fn always(holds: bool, ir: &Ir, expr: Expr) -> Warning {
    let message = if holds { "this condition is always true" } else { "this condition is always false" };
    Warning::new(WarningKind::Constant, message, ir.span(expr))
}

struct Judge<'j, 'a> {
    subject: &'j Subject<'j>,
    ir: &'a Ir,
    cx: &'j Cx<'a>,
    fuel: &'j Cell<usize>,
    assigned: HashMap<Slot, Expr>,
    /// The tests whose text says the opposite of what they give.
    negated: HashSet<Expr>,
}

/// A field or variable, and the value that it is taken to have.
type Assumption<'a> = Option<(Expr, Val<'a>)>;

impl<'a> Judge<'_, 'a> {
    fn warning(&self, expr: Expr) -> Option<Warning> {
        match self.ir.node(expr) {
            Node::Call(op, args) if compares(op) => self.comparison(expr, op, args),
            Node::Call(op, args) => self.null_test(expr, op, args),
            // With no bool among them, as in `name or "guest"`, the operands are values to choose from.
            Node::Junction(_, operands) | Node::Absorb { operands, .. }
                if operands.iter().any(|&operand| self.is_bool(operand)) =>
            {
                let holds = self.verdict(expr, None).or_else(|| self.by_subject(expr))?;
                Some(self.always(holds, expr))
            }
            _ => None,
        }
    }

    fn always(&self, gives: bool, expr: Expr) -> Warning {
        always(gives != self.negated.contains(&expr), self.ir, expr)
    }

    fn kinds(&self, expr: Expr) -> Kinds {
        self.subject.survey.of(expr).map_or(NEVER, |seen| seen.ty.kinds)
    }

    fn is_bool(&self, expr: Expr) -> bool {
        self.kinds(expr).without(NULL) == BOOL
    }

    /// A literal that the author wrote there, unlike a variable or a constant of the host's.
    fn written(&self, expr: Expr) -> Option<Val<'a>> {
        self.ir.literal(expr).filter(|_| !self.ir.host_values.contains(&expr))
    }

    /// Sees through variables that are assigned once.
    fn resolve(&self, mut expr: Expr) -> Expr {
        const LONGEST_CHAIN: usize = 16;
        for _ in 0..LONGEST_CHAIN {
            expr = match self.ir.node(expr) {
                Node::Get(slot) if let Some(&value) = self.assigned.get(slot) => value,
                Node::Seq(steps) => steps[steps.len() - 1],
                _ => break,
            };
        }
        expr
    }

    fn comparison(&self, expr: Expr, op: &'static Op, args: &[Expr]) -> Option<Warning> {
        if let Some(literals) = args.iter().map(|&arg| self.written(arg)).collect::<Option<Vec<_>>>() {
            return Some(self.always(op.apply(self.cx, &literals).ok()?.as_bool()?, expr));
        }
        let &[left, right] = args else { return None };
        if self.ir.read_the_same(left, right) {
            let Prim::Compare(cond) = op.form_for(&[Kind::Float; 2])?.prim? else { return None };
            let asks_for_nan =
                (cond == Cond::Ne || self.negated.contains(&expr)) && self.kinds(left).meets(FLOAT);
            let warning = self.always((!asks_for_nan).then(|| cond.holds(Some(Ordering::Equal)))?, expr);
            return Some(warning.with_hint("both sides are the same".to_owned()));
        }
        self.across_types(expr, op, left, right)
    }

    /// A comparison of values that can never be of one sort.
    fn across_types(&self, expr: Expr, op: &'static Op, left: Expr, right: Expr) -> Option<Warning> {
        let [own, other] = [left, right].map(|arg| self.subject.survey.of(arg).map(|seen| &seen.ty));
        let (own, other) = own.zip(other)?;
        let is_membership =
            other.kinds.without(NULL) == LIST && has_prim(op, |prim| matches!(prim, Prim::In(_)));
        let other = if is_membership { other.item() } else { other.clone() };
        let is_null_test = own.kinds.within(NULLISH) || other.kinds.within(NULLISH);
        let sorts = |kinds: Kinds| {
            let kinds = if kinds.meets(NUMBER.or(UINT)) { kinds.or(NUMBER).or(UINT) } else { kinds };
            if is_null_test { kinds } else { kinds.without(NULLISH) }
        };
        let is_named_constant =
            |arg: Expr| self.ir.literal(self.resolve(arg)).is_some() && self.written(arg).is_none();
        if sorts(own.kinds).meets(sorts(other.kinds))
            || (is_null_test && [left, right].into_iter().any(is_named_constant))
        {
            return None;
        }
        // A language may convert one side to the other's type, so it is asked.
        let mut answers = Vec::new();
        for a in samples(own.kinds.and(sorts(own.kinds))) {
            for b in samples(other.kinds.and(sorts(other.kinds))) {
                let b = if is_membership { self.cx.arena.list(&[b]).ok()? } else { b };
                answers.push(op.apply(self.cx, &[a, b]).ok()?.is_truthy());
            }
        }
        answers.dedup();
        let &[holds] = &answers[..] else { return None };
        let [own, other] = [own, &other].map(|ty| ty.describe(self.cx.vocabulary().type_name));
        let outcome = if holds != self.negated.contains(&expr) { "always holds" } else { "never holds" };
        let message = format!("this compares {own} with {other}, so it {outcome}");
        Some(Warning::new(WarningKind::Constant, message, self.ir.span(expr)))
    }

    /// Asking whether a field is null when it is declared never to be.
    fn null_test(&self, expr: Expr, op: &'static Op, args: &[Expr]) -> Option<Warning> {
        let &[field] = args else { return None };
        let is_sugar = std::ptr::eq(op, ops::IS_ABSENT) || std::ptr::eq(op, ops::IS_NULL);
        let asks_for_null = has_prim(
            op,
            |prim| matches!(prim, Prim::Is(kinds) if kinds.within(NULLISH) || ANY.without(NULLISH).within(kinds)),
        );
        self.ir
            .input_path(field)
            .filter(|_| asks_for_null && !is_sugar && !self.kinds(field).meets(NULLISH))?;
        let warning = self.always(self.subject.survey.of(expr)?.truth?, expr);
        Some(warning.with_hint("the field is declared never to be null".to_owned()))
    }

    /// Whether `expr` holds, if that follows from its literals and `assumption`.
    fn verdict(&self, expr: Expr, assumption: Assumption<'a>) -> Option<bool> {
        self.fuel.set(self.fuel.get().checked_sub(1)?);
        if let Some(literal) = self.written(expr) {
            return (!literal.is(NULLISH)).then(|| literal.is_truthy());
        }
        self.ir.descend(expr, || match self.ir.node(expr) {
            Node::Seq(steps) => self.verdict(steps[steps.len() - 1], assumption),
            Node::Junction(junction, operands) => {
                self.joint_verdict(self.decisive(junction)?, operands, assumption)
            }
            Node::Absorb { decider, operands } => self.joint_verdict(*decider, operands, assumption),
            Node::Call(op, args) if compares(op) => {
                let (subject, value) = assumption?;
                let is_subject = |arg: Expr| self.ir.read_the_same(self.resolve(arg), subject);
                let operand = |&arg: &Expr| {
                    if is_subject(arg) { Some(value) } else { self.ir.literal(self.resolve(arg)) }
                };
                let operands: Vec<Val<'a>> = args.iter().map(operand).collect::<Option<_>>()?;
                // The same operation may also look for a part of a text, which no stretch of values decides.
                let prim =
                    op.form_for(&operands.iter().map(|operand| operand.kind()).collect::<Vec<_>>())?.prim;
                let is_decided =
                    args.iter().any(|&arg| is_subject(arg)) && !matches!(prim, Some(Prim::Contains));
                op.apply(self.cx, &operands).ok().filter(|_| is_decided)?.as_bool()
            }
            Node::Call(op, args) if args.len() == 1 => match op.form_for(&[Kind::Bool])?.prim? {
                Prim::Operand | Prim::Truthy => self.verdict(args[0], assumption),
                Prim::Falsy => self.verdict(args[0], assumption).map(|holds| !holds),
                _ => None,
            },
            _ => None,
        })
    }

    fn joint_verdict(&self, decisive: bool, operands: &[Expr], assumption: Assumption<'a>) -> Option<bool> {
        let mut result = Some(!decisive);
        for &operand in operands {
            match self.verdict(operand, assumption) {
                Some(verdict) if verdict == decisive => return Some(decisive),
                Some(_) => {}
                None => result = None,
            }
        }
        result
    }

    /// True for an `or`, false for an `and`.
    fn decisive(&self, junction: &Junction) -> Option<bool> {
        let stops = |value: bool| {
            junction
                .test
                .apply(self.cx, &[Val::bool(value)])
                .ok()?
                .as_bool()
                .map(|said| said == junction.stop_on)
        };
        stops(true).filter(|&at_true| stops(false) == Some(!at_true))
    }

    /// The verdict on `root`, if it is the same for every value of one of the things that it compares.
    fn by_subject(&self, root: Expr) -> Option<bool> {
        let mut subjects: Vec<(Expr, Vec<Val<'a>>)> = Vec::new();
        let order = self.ir.running_order(root);
        self.fuel.set(self.fuel.get().checked_sub(order.len())?);
        for expr in order {
            let Node::Call(op, args) = self.ir.node(expr) else { continue };
            let (literals, others): (Vec<Expr>, Vec<Expr>) =
                args.iter().map(|&arg| self.resolve(arg)).partition(|&arg| self.ir.literal(arg).is_some());
            let (true, &[subject]) = (compares(op), &others[..]) else { continue };
            self.fuel.set(self.fuel.get().checked_sub(subjects.len())?);
            let known = subjects.iter().position(|(known, _)| self.ir.read_the_same(*known, subject));
            let at = known.unwrap_or_else(|| {
                subjects.push((subject, Vec::new()));
                subjects.len() - 1
            });
            subjects[at].1.extend(literals.into_iter().filter_map(|literal| self.ir.literal(literal)));
        }
        subjects.into_iter().filter(|(_, literals)| literals.len() > 1).find_map(|(subject, literals)| {
            let values = self.stretches(&literals, self.kinds(subject))?;
            let mut verdicts = values.into_iter().map(|value| self.verdict(root, Some((subject, value))));
            let first = verdicts.next()??;
            verdicts.all(|verdict| verdict == Some(first)).then_some(first)
        })
    }

    /// Each literal, and a value on either side of it, as far as those are among `kinds`.
    fn stretches(&self, literals: &[Val<'a>], kinds: Kinds) -> Option<Vec<Val<'a>>> {
        let mut values = Vec::new();
        for literal in literals {
            let items = literal.as_list().unwrap_or(std::slice::from_ref(literal));
            for &item in (items.len() <= LONGEST_LIST).then_some(items)? {
                let around = |int: i64| [int.saturating_sub(1), int, int.saturating_add(1)];
                match item.view() {
                    View::Text(own) => {
                        values.extend([Val::text(""), item, text::concat(self.cx, &[own, "\0"]).ok()?])
                    }
                    View::Time(nanos) => values.extend(around(nanos).map(Val::time)),
                    View::Bool(_) => values.extend([false, true].map(Val::bool)),
                    View::Int(_) | View::Float(_) => {
                        let number = item.as_number()?;
                        values.extend(around(item.as_int().unwrap_or(number as i64)).map(Val::int));
                        values.extend([number.next_down(), number, number.next_up()].map(Val::float));
                    }
                    // Null is one more value, and is not enough to stand for the rest.
                    View::Null | View::Undefined => values.extend([item, Val::int(0)]),
                    _ => return None,
                }
            }
        }
        values.retain(|value| value.is(kinds));
        Some(values)
    }
}

fn has_prim(op: &Op, test: impl Fn(Prim) -> bool) -> bool {
    op.forms.iter().filter_map(|form| form.prim).any(test)
}

fn compares(op: &Op) -> bool {
    has_prim(op, |prim| matches!(prim, Prim::Compare(_) | Prim::In(_) | Prim::Within))
}

/// Some values of each of these kinds, which equal those of other kinds if a language converts between them.
fn samples(kinds: Kinds) -> impl Iterator<Item = Val<'static>> {
    let numbers =
        [0, 1, 2].into_iter().flat_map(|int| [Val::int(int), Val::float(int as f64), Val::time(int)]);
    let others = [Val::NULL, Val::UNDEFINED, Val::bool(false), Val::bool(true), Val::list(&[])];
    let texts = ["", "0", "1", "true"].map(Val::text);
    numbers.chain(others).chain(texts).filter(move |sample| sample.is(kinds))
}

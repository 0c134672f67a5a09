//! How a program uses each top-level field: the evidence by which untyped input, such as a CSV cell, is read.
//!
//! One pass up the tree estimates each node's kinds, and one pass down hands each node what its parent does
//! with it. Both go by the operations' forms and primitives alone. What cannot be followed counts as [`Ways::SEEN`].

use std::collections::{BTreeMap, BTreeSet};

use hashbrown::HashMap;

use super::{Expr, Ir, Node, Slot};
use crate::runtime::{Cond, FloatOp, Fold, Form, IntOp, Op, Prim, Val};
use crate::types::kinds::*;
use crate::types::{Kind, Kinds};

/// A set of the things that are done with a value.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Ways(u16);

impl Ways {
    pub const NONE: Ways = Ways(0);
    /// It is ordered against a number, or used where only a number will do.
    pub const NUMBER: Ways = Ways(1);
    /// It is tested for equality with a number.
    pub const EQUALS_NUMBER: Ways = Ways(1 << 1);
    /// It is used where a float will do and an int will not.
    pub const FLOAT: Ways = Ways(1 << 2);
    /// It is multiplied, in a language where that also repeats text.
    pub const MULTIPLIED: Ways = Ways(1 << 3);
    /// It is added to something, in a language where that also joins text.
    pub const ADDED: Ways = Ways(1 << 4);
    /// It is ordered against something that is not known to be a number.
    pub const ORDERED: Ways = Ways(1 << 5);
    /// It is tested for equality with something of unknown kind.
    pub const MATCHED: Ways = Ways(1 << 6);
    /// It is used where only text will do.
    pub const TEXT: Ways = Ways(1 << 7);
    /// It is compared with a bool, or used where only a bool will do.
    pub const BOOL: Ways = Ways(1 << 8);
    /// It is a condition.
    pub const TRUTH: Ways = Ways(1 << 9);
    /// It is compared with a time, or used where only a time will do.
    pub const TIME: Ways = Ways(1 << 10);
    /// It is an operand of arithmetic.
    pub const COMPUTED: Ways = Ways(1 << 11);
    /// Its very kind and value can show: it reaches the result, or 7 and 7.0 would give different answers.
    pub const SEEN: Ways = Ways(1 << 12);

    pub const fn or(self, other: Ways) -> Ways {
        Ways(self.0 | other.0)
    }

    pub const fn meets(self, other: Ways) -> bool {
        self.0 & other.0 != 0
    }

    const fn and(self, other: Ways) -> Ways {
        Ways(self.0 & other.0)
    }

    const fn when(self, holds: bool) -> Ways {
        if holds { self } else { Ways::NONE }
    }
}

/// All that is done with one field.
#[derive(Clone, Debug, Default)]
pub(crate) struct Use {
    pub ways: Ways,
    /// The constant texts that it is tested for equality with.
    pub texts: BTreeSet<Box<str>>,
    /// The constant texts that it is ordered against.
    pub bounds: BTreeSet<Box<str>>,
    /// The fields that it is compared with.
    pub peers: BTreeSet<Box<str>>,
    /// Whether the name is surely meant as a field, unlike one that is a builtin's where the input lacks it.
    pub is_meant: bool,
    /// Whether the program reads it with no thought for its being missing.
    pub is_relied_on: bool,
}

/// The uses of the fields of one input, by any number of programs.
#[derive(Clone, Debug, Default)]
pub(crate) struct Uses {
    pub fields: BTreeMap<Box<str>, Use>,
    /// Whether the input is also read as a whole.
    pub whole: bool,
}

impl Uses {
    /// Adds those of `ir`. `is_condition` if only whether its result holds counts.
    pub fn add(&mut self, ir: &Ir, is_condition: bool) {
        let mut walk = Walk {
            ir,
            kinds: vec![ANY; ir.nodes().len()],
            holds: vec![None; ir.nodes().len()],
            ways: vec![Ways::NONE; ir.nodes().len()],
            variables: HashMap::new(),
            uses: self,
        };
        walk.ways[ir.main().body.index()] = if is_condition { Ways::TRUTH } else { Ways::SEEN };
        // A function comes after the one that makes it, and so after what it captures.
        for function in (0..ir.functions.len()).rev() {
            walk.function(function);
        }
        for input in &ir.inputs {
            let Some(name) = &input.name else {
                self.whole = true;
                continue;
            };
            let field = self.fields.entry(name.clone()).or_default();
            field.is_meant |= input.required_at.or(input.asked_at).is_some();
            field.is_relied_on |=
                input.required_at.is_some() || (input.asked_at.is_some() && !input.has_default);
        }
    }
}

const NUMERIC: Kinds = NUMBER.or(UINT);

struct Walk<'w> {
    ir: &'w Ir,
    /// By node: the kinds that it may have.
    kinds: Vec<Kinds>,
    /// By node: the read of the input, or the constant, whose value it has.
    holds: Vec<Option<Expr>>,
    /// By node.
    ways: Vec<Ways>,
    /// By function and slot.
    variables: HashMap<(usize, Slot), Ways>,
    uses: &'w mut Uses,
}

impl<'w> Walk<'w> {
    fn function(&mut self, index: usize) {
        let function = &self.ir.functions[index];
        let order = self.ir.running_order(function.body);
        let mut assigned = self.ir.single_assignments(&order);
        assigned.retain(|slot, _| slot.index() >= function.prototype.params.len());
        for &expr in &order {
            (self.kinds[expr.index()], self.holds[expr.index()]) = self.estimate(expr, &assigned);
        }
        self.want(function.body, Ways::SEEN.when(index > 0));
        for &expr in order.iter().rev() {
            self.hand_down(index, expr, &assigned);
        }
    }

    fn estimate(&self, expr: Expr, assigned: &HashMap<Slot, Expr>) -> (Kinds, Option<Expr>) {
        let same_as = |other: Expr| (self.kinds[other.index()], self.holds[other.index()]);
        if let Some(choice) = self.ir.if_field(expr) {
            let is_whole = self.holds[choice.absent.index()].is_some() && self.field(choice.absent).is_none();
            return same_as(if is_whole { choice.present } else { choice.absent });
        }
        match self.ir.node(expr) {
            Node::Const(id) => (Kinds::of(self.ir.pool.get(*id).kind()), Some(expr)),
            Node::Input { .. } => (ANY, Some(expr)),
            Node::Get(slot) if let Some(&value) = assigned.get(slot) => same_as(value),
            Node::Seq(steps) => same_as(steps[steps.len() - 1]),
            Node::List(_) => (LIST, Some(expr)),
            Node::Call(op, args) if passes_on(op) => same_as(args[0]),
            Node::Call(op, args) => (self.result_of(op, args), None),
            Node::If { arms, otherwise } => {
                (self.union(arms.iter().map(|&(_, then)| then).chain([*otherwise])), None)
            }
            Node::Junction(junction, operands) => {
                let first = self.holds[operands[0].index()].filter(|_| tests_kind(junction.test));
                (self.union(operands.iter().copied()), first)
            }
            Node::Absorb { .. } => (BOOL, None),
            _ => (ANY, None),
        }
    }

    fn union(&self, exprs: impl Iterator<Item = Expr>) -> Kinds {
        exprs.fold(NEVER, |all, expr| all.or(self.kinds[expr.index()]))
    }

    fn result_of(&self, op: &'static Op, args: &[Expr]) -> Kinds {
        let all = self.forms(op, args).fold(NEVER, |all, form| all.or(form.returns.kinds()));
        match arithmetic(op) {
            _ if all.is_empty() => ANY,
            Some(Arithmetic::Product) if all.meets(NUMERIC) => all.and(NUMERIC),
            _ => all,
        }
    }

    /// The forms that may apply, but for those that only shrug at operands of the wrong kind.
    fn forms(&self, op: &'static Op, args: &[Expr]) -> impl Iterator<Item = &'static Form> + use<> {
        let kinds: Vec<Kinds> = args.iter().map(|arg| self.kinds[arg.index()]).collect();
        op.forms.iter().filter(move |form| {
            form.may_take(&kinds) && !matches!(form.prim, Some(Prim::Null | Prim::Bool(_)))
        })
    }

    fn field(&self, expr: Expr) -> Option<&'w str> {
        let Node::Input { field, .. } = self.ir.node(self.holds[expr.index()]?) else { return None };
        self.ir.inputs[*field].name()
    }

    fn use_of(&mut self, name: &str) -> &mut Use {
        self.uses.fields.entry(name.into()).or_default()
    }

    fn want(&mut self, expr: Expr, ways: Ways) {
        self.ways[expr.index()] = self.ways[expr.index()].or(ways);
    }

    fn want_variable(&mut self, function: usize, slot: Slot, ways: Ways) {
        let all = self.variables.entry((function, slot)).or_default();
        *all = all.or(ways);
    }

    fn variable(&self, function: usize, slot: Slot) -> Ways {
        self.variables.get(&(function, slot)).copied().unwrap_or_default()
    }

    fn hand_down(&mut self, function: usize, expr: Expr, assigned: &HashMap<Slot, Expr>) {
        let ir = self.ir;
        let ways = self.ways[expr.index()];
        match ir.node(expr) {
            Node::Input { field, fallback } => {
                if let Some(name) = ir.inputs[*field].name() {
                    let field = self.use_of(name);
                    field.ways = field.ways.or(ways);
                }
                fallback.iter().for_each(|&fallback| self.want(fallback, ways));
            }
            Node::Get(slot) => self.want_variable(function, *slot, ways),
            Node::Global(slot) => self.want_variable(0, *slot, ways),
            Node::Set(slot, value) => {
                let unseen_reads = Ways::SEEN.when(!assigned.contains_key(slot));
                self.want(*value, self.variable(function, *slot).or(unseen_reads));
            }
            Node::Lambda { function: inner, captures } => {
                for (&outer, &own) in captures.iter().zip(&ir.functions[*inner].captures) {
                    self.want_variable(function, outer, self.variable(*inner, own));
                }
            }
            Node::Seq(steps) => self.want(steps[steps.len() - 1], ways),
            Node::If { arms, otherwise } => {
                for &(condition, then) in arms {
                    self.want(condition, Ways::TRUTH);
                    self.want(then, ways);
                }
                self.want(*otherwise, ways);
            }
            Node::Junction(junction, operands) => {
                // With no bool among them, as in `name or "guest"`, the operands are values to choose from.
                let is_logic = !tests_kind(junction.test)
                    && (junction.test.form_for(&[Kind::Text]).is_none()
                        || operands.iter().any(|one| self.kinds[one.index()].without(NULL) == BOOL));
                operands.iter().for_each(|&operand| self.want(operand, ways.or(Ways::TRUTH.when(is_logic))));
            }
            Node::Absorb { operands, .. } => {
                operands.iter().for_each(|&operand| self.want(operand, Ways::BOOL))
            }
            Node::List(items) => {
                let shared = ways.and(Ways::NUMBER.or(Ways::ORDERED)).or(Ways::SEEN);
                items.iter().for_each(|&item| self.want(item, shared));
            }
            Node::Call(op, args) => self.call(op, args, ways),
            other => other.each_child(|child| self.want(child, Ways::SEEN)),
        }
    }

    fn call(&mut self, op: &'static Op, args: &[Expr], ways: Ways) {
        let numeric = Ways::NUMBER.when(ways.meets(Ways::NUMBER.or(Ways::EQUALS_NUMBER)));
        let prims = || op.forms.iter().filter_map(|form| Some((form.prim?, form)));
        let operand = |form: &Form, at: usize| args[form.order.get(at).copied().unwrap_or(at)];
        if passes_on(op) {
            return self.want(args[0], ways);
        }
        if tests_kind(op) {
            return;
        }
        if let Some((_, form)) = prims().find(|(prim, _)| matches!(prim, Prim::In(_))) {
            return self.membership(op, operand(form, 0), operand(form, 1));
        }
        match (op.form_for(&[Kind::Int; 3]).and_then(|form| form.prim), args) {
            (Some(Prim::Compare(cond)), &[left, right]) => {
                return self.comparison(left, right, !matches!(cond, Cond::Eq | Cond::Ne));
            }
            (Some(Prim::Within), &[value, least, most]) => {
                self.comparison(value, least, true);
                return self.comparison(value, most, true);
            }
            (Some(Prim::Truthy | Prim::Falsy), &[value]) => return self.want(value, Ways::TRUTH),
            _ => {}
        }
        let folded = prims().find_map(|(prim, _)| match prim {
            Prim::Fold(Fold::Sum(_)) => Some(Ways::NUMBER),
            Prim::Fold(Fold::Best(..)) => Some(Ways::ORDERED.or(numeric)),
            _ => None,
        });
        for (position, &arg) in args.iter().enumerate() {
            let takes = self.forms(op, args).fold(NEVER, |all, form| all.or(form.takes[position]));
            let takes = takes.without(NULLISH.optional());
            let needed = match arithmetic(op) {
                _ if !takes.meets(NUMERIC) => Ways::TEXT
                    .when(takes.meets(TEXT) && !takes.meets(BOOL.or(TIME)))
                    .or(Ways::BOOL.when(takes == BOOL))
                    .or(Ways::TIME.when(takes.meets(TIME) && !takes.meets(TEXT))),
                None if takes.meets(TIME) && !takes.meets(TEXT.or(FLOAT)) => Ways::NONE,
                _ if !takes.meets(TEXT) => Ways::NUMBER.or(Ways::FLOAT.when(takes.and(NUMERIC) == FLOAT)),
                Some(Arithmetic::Sum) if !self.has_number(args) => Ways::ADDED.or(numeric),
                Some(_) => Ways::MULTIPLIED.or(numeric),
                None => Ways::NONE,
            };
            let shown =
                if is_blind_to_kind(op) { Ways::COMPUTED.or(ways.and(Ways::SEEN)) } else { Ways::SEEN };
            self.want(arg, needed.or(shown).or(folded.unwrap_or_default()));
        }
    }

    fn has_number(&self, args: &[Expr]) -> bool {
        args.iter().any(|arg| self.kinds[arg.index()].without(NULL).within(NUMERIC))
    }

    fn comparison(&mut self, left: Expr, right: Expr, is_order: bool) {
        for (own, other) in [(left, right), (right, left)] {
            let constant = self.holds[other.index()].and_then(|held| self.ir.constant(held));
            self.compare(own, self.kinds[other.index()], constant, is_order);
            if let Some((name, peer)) = self.field(own).zip(self.field(other)) {
                self.use_of(name).peers.insert(peer.into());
            }
        }
    }

    /// Notes that `expr` is compared with a value of these kinds.
    fn compare(&mut self, expr: Expr, other: Kinds, constant: Option<Val<'_>>, is_order: bool) {
        if let Some((name, text)) = self.field(expr).zip(constant.and_then(Val::as_text)) {
            let field = self.use_of(name);
            if is_order { &mut field.bounds } else { &mut field.texts }.insert(text.into());
            return self.want(expr, Ways::ORDERED.when(is_order));
        }
        let ways = match other.without(NULLISH) {
            NEVER => Ways::NONE,
            BOOL => Ways::BOOL,
            TIME | INSTANT => Ways::TIME,
            kinds if kinds.within(NUMERIC.or(DURATION)) && is_order => Ways::NUMBER,
            kinds if kinds.within(NUMERIC.or(DURATION)) => Ways::EQUALS_NUMBER,
            _ if is_order => Ways::ORDERED,
            TEXT => Ways::TEXT,
            _ => Ways::MATCHED,
        };
        self.want(expr, ways);
    }

    fn membership(&mut self, op: &Op, value: Expr, container: Expr) {
        let ir = self.ir;
        let searches_text = op.forms.iter().any(|form| matches!(form.prim, Some(Prim::Contains)));
        let is_text = |expr: Expr| searches_text && self.kinds[expr.index()] == TEXT;
        let (is_part, is_in_text) = (is_text(value), is_text(container));
        self.want(container, if is_part { Ways::TEXT } else { Ways::SEEN });
        match self.holds[container.index()].map(|held| (ir.node(held), ir.constant(held))) {
            Some((Node::List(items), _)) => {
                items.iter().for_each(|&item| self.comparison(value, item, false))
            }
            Some((_, Some(list))) if let Some(items) = list.as_list() => {
                items.iter().for_each(|&item| self.compare(value, Kinds::of(item.kind()), Some(item), false));
            }
            _ if is_in_text || self.kinds[container.index()] == MAP => self.want(value, Ways::TEXT),
            _ => self.want(value, Ways::MATCHED),
        }
    }
}

enum Arithmetic {
    Sum,
    Product,
}

/// The two operations on numbers that languages also lend to text.
fn arithmetic(op: &Op) -> Option<Arithmetic> {
    match op.form_for(&[Kind::Int; 2])?.prim? {
        Prim::Int(IntOp::Add | IntOp::WrappingAdd) => Some(Arithmetic::Sum),
        Prim::Int(IntOp::Mul | IntOp::WrappingMul) => Some(Arithmetic::Product),
        _ => None,
    }
}

/// Whether it is arithmetic that gives equal numbers for 7 and for 7.0.
fn is_blind_to_kind(op: &Op) -> bool {
    let is_blind = |prim: Prim| {
        matches!(prim, Prim::Int(IntOp::Add | IntOp::Sub | IntOp::Mul | IntOp::Neg | IntOp::Abs))
            || matches!(prim, Prim::Float(FloatOp::Div) | Prim::FiniteFloat(FloatOp::Div))
    };
    op.form_for(&[Kind::Float, Kind::Int]).is_some()
        && op.form_for(&[Kind::Int; 2]).and_then(|form| form.prim).is_some_and(is_blind)
}

/// Whether it gives its one operand back, number or text.
fn passes_on(op: &Op) -> bool {
    let passes = |kind| op.form_for(&[kind]).is_some_and(|form| matches!(form.prim, Some(Prim::Operand)));
    op.params.len() == 1 && passes(Kind::Int) && passes(Kind::Text)
}

/// Whether it only asks what kind of value it has, as a test for null does.
fn tests_kind(op: &Op) -> bool {
    op.forms.iter().all(|form| matches!(form.prim, Some(Prim::Is(_))))
}

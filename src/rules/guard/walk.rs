//! Runs a condition on an unknown event.
//!
//! On any event, either the walk's doubt holds, or each expression that runs has one of its cases: the event meets
//! the case's condition, and the expression gives the case's value without a failure or an effect.

use std::rc::Rc;
use std::sync::Arc;

use smallvec::{SmallVec, smallvec};

use super::logic::{ALWAYS, Logic, NO_EVENT, When};
use super::{Formula, Guard, Key, Obstacle, Source, Term, Terms};
use crate::error::Span;
use crate::exec::Unit;
use crate::ir::{Expr, Ir, Node, Slot};
use crate::runtime::{Cx, Val};
use crate::types::Kinds;
use crate::types::kinds::*;

/// An expression with more cases is taken to give anything of their kinds.
pub(super) const MOST_CASES: usize = 16;
/// A larger rule gets no more fuel than one of this many nodes.
const MOST_NODES: usize = 25_000;

#[derive(Clone)]
pub(super) enum Symbolic<'a> {
    Constant(Val<'a>),
    /// The term's value, which has one of these kinds.
    Term(Term, Kinds),
    Unknown(Kinds),
    /// A lambda and its captures.
    Closure(usize, Rc<[Variable<'a>]>),
}

#[derive(Clone)]
pub(super) struct Case<'a> {
    pub when: When,
    pub value: Symbolic<'a>,
}

pub(super) type Cases<'a> = SmallVec<[Case<'a>; 3]>;

#[derive(Clone)]
pub(super) enum Variable<'a> {
    Unassigned,
    /// It may have been assigned anything.
    Lost,
    Known(Cases<'a>),
}

impl<'a> Symbolic<'a> {
    pub fn kinds(&self) -> Kinds {
        match self {
            Symbolic::Constant(value) => Kinds::of(value.kind()),
            Symbolic::Term(_, kinds) | Symbolic::Unknown(kinds) => *kinds,
            Symbolic::Closure(..) => FUNCTION,
        }
    }

    pub fn constant(&self) -> Option<Val<'a>> {
        if let Symbolic::Constant(value) = self { Some(*value) } else { None }
    }

    pub fn is(&self, constant: Val<'_>) -> bool {
        self.constant().is_some_and(|own| own.raw() == constant.raw())
    }

    pub fn always(self) -> Cases<'a> {
        smallvec![Case { when: ALWAYS, value: self }]
    }
}

pub(super) struct Walk<'a, 't> {
    pub unit: &'a Arc<Unit>,
    pub ir: &'a Ir,
    pub view: usize,
    pub terms: &'t mut Terms,
    pub folder: &'t Cx<'a>,
    /// For preparing constants and searching the host's, which may cost what it would at run time.
    pub preparer: &'t Cx<'a>,
    pub logic: Logic,
    /// What an event must meet to get here, from the start of the innermost loop or list.
    pub path: When,
    /// What it must meet for the rule to do anything that the cases do not tell.
    pub doubt: When,
    /// What it must meet for the innermost list to get an item.
    pub yields: When,
    /// The main function's, then those of the lambdas that are running.
    pub variables: Vec<Variable<'a>>,
    /// Where the running function's start.
    pub frame: usize,
    /// Positions in `variables`, in the order of their assignments.
    pub assigned: Vec<usize>,
    /// How many branches and loops enclose this point.
    pub depth: usize,
    /// The items of the loops that enclose it, where they are a term.
    pub loops: Vec<Option<Term>>,
    pub calls: usize,
    pub at: Span,
    pub obstacle: Option<(Obstacle, Span)>,
    pub is_costly: bool,
    /// As in a [`Guard`], apart from the passes over constants.
    pub steps: [u64; 2],
    pub constant_steps: u64,
    fuel: usize,
}

impl<'a, 't> Walk<'a, 't> {
    pub fn new(
        unit: &'a Arc<Unit>,
        view: usize,
        terms: &'t mut Terms,
        [folder, preparer]: [&'t Cx<'a>; 2],
    ) -> Self {
        let (ir, size) = (&unit.ir, unit.ir.nodes().len());
        Walk {
            unit,
            ir,
            view,
            terms,
            folder,
            preparer,
            logic: Logic::new(),
            path: ALWAYS,
            doubt: NO_EVENT,
            yields: NO_EVENT,
            variables: vec![Variable::Unassigned; ir.main().slots],
            frame: 0,
            assigned: Vec::new(),
            depth: 0,
            loops: Vec::new(),
            calls: 0,
            at: Span::default(),
            obstacle: None,
            is_costly: false,
            steps: [0; 2],
            constant_steps: 0,
            fuel: 2000 + 16 * size.min(MOST_NODES),
        }
    }

    pub fn guard(mut self) -> Guard {
        let conditions = self.unit.language().condition_kinds();
        let mut holds = NO_EVENT;
        for Case { when, value } in self.expr(self.ir.main().body) {
            let is_truthy = self.has_truth(&value, true);
            let is_truthy = self.logic.and(when, is_truthy);
            holds = self.logic.or(holds, is_truthy);
            let is_refused = self.has_kind(&value, ANY.optional().without(conditions));
            let is_refused = self.logic.and(when, is_refused);
            self.doubt = self.logic.or(self.doubt, is_refused);
        }
        if self.fuel == 0 {
            self.doubt = ALWAYS;
            self.obstacle = Some((Obstacle::Size, self.unit.span()));
        }
        let formula = self.logic.finish(holds, self.doubt);
        self.steps[0] += self.constant_steps;
        let steps = if formula == Formula::Always { [0; 2] } else { self.steps };
        Guard {
            formula,
            obstacle: self.obstacle,
            steps: steps.map(|steps| steps.try_into().unwrap_or(u32::MAX)),
            is_costly: self.is_costly,
        }
    }

    /// Whether there is fuel left. Once there is none, the rule always runs.
    pub fn spend(&mut self, work: usize) -> bool {
        self.fuel = self.fuel.saturating_sub(work);
        self.fuel > 0
    }

    /// Gives up on the events that get here and meet `when`.
    pub fn doubt(&mut self, when: When, why: Obstacle) {
        self.doubt = self.logic.or_on(self.doubt, self.path, when);
        if [self.path, when] == [ALWAYS; 2] {
            self.obstacle.get_or_insert((why, self.at));
        }
    }

    /// What the event must meet for `value` to have one of `kinds`.
    pub fn has_kind(&mut self, value: &Symbolic<'a>, kinds: Kinds) -> When {
        match value {
            Symbolic::Term(term, own) => self.logic.has_kind(term, own.and(kinds)),
            _ if value.kinds().meets(kinds) => ALWAYS,
            _ => NO_EVENT,
        }
    }

    pub fn has_truth(&mut self, value: &Symbolic<'a>, truth: bool) -> When {
        match value {
            Symbolic::Constant(value) if value.is_truthy() != truth => NO_EVENT,
            Symbolic::Term(term, _) => self.logic.test(term, Key::Truth(truth)),
            _ => ALWAYS,
        }
    }

    /// Adds a case for the events that meet both conditions.
    pub fn add(&mut self, cases: &mut Cases<'a>, [first, second]: [When; 2], value: Symbolic<'a>) {
        let when = self.logic.and(first, second);
        if when == NO_EVENT || value.kinds().is_empty() {
            return;
        }
        let is_same = |case: &&mut Case<'a>| match (&case.value, &value) {
            (own, Symbolic::Constant(constant)) => own.is(*constant),
            (Symbolic::Term(own, own_kinds), Symbolic::Term(term, kinds)) => {
                own == term && own_kinds == kinds
            }
            _ => false,
        };
        if let Some(case) = cases.iter_mut().find(is_same) {
            case.when = self.logic.or(case.when, when);
        } else if cases.len() < MOST_CASES {
            cases.push(Case { when, value });
        } else {
            *cases =
                Symbolic::Unknown(cases.iter().fold(value.kinds(), |all, case| all.or(case.value.kinds())))
                    .always();
        }
    }

    pub fn expr(&mut self, expr: Expr) -> Cases<'a> {
        if !self.spend(1) {
            return Cases::new();
        }
        // A shallow node can lead deep, through a lambda.
        if self.calls > 0 {
            return crate::limits::with_stack(|| self.node(expr));
        }
        let ir = self.ir;
        ir.descend(expr, || self.node(expr))
    }

    fn node(&mut self, expr: Expr) -> Cases<'a> {
        let ir = self.ir;
        self.steps[0] += 1;
        self.at = ir.span(expr);
        match ir.node(expr) {
            Node::Const(id) => {
                self.constant_steps += ir.pool.get(*id).weight();
                Symbolic::Constant(ir.pool.get(*id)).always()
            }
            Node::Input { field, fallback } => self.input(*field, *fallback),
            Node::Get(slot) => self.get(self.frame + slot.index()),
            Node::Global(slot) => self.get(slot.index()),
            Node::Set(slot, value) => {
                let value = self.expr(*value);
                self.set(*slot, Variable::Known(value));
                Symbolic::Constant(Val::NULL).always()
            }
            Node::Seq(steps) => steps.iter().fold(Cases::new(), |_, &step| self.expr(step)),
            Node::Call(op, args) => {
                let args: SmallVec<[Cases<'a>; 2]> = args.iter().map(|&arg| self.expr(arg)).collect();
                self.at = ir.span(expr);
                self.call(op, &args)
            }
            Node::Apply { callee, args, names } => self.apply(expr, *callee, args, names),
            // Few events have a field that hides a name of the language's, and following it would double each test.
            _ if let Some(choice) = ir.if_field(expr) => {
                let field = self.field(choice.field);
                let is_present = self.logic.test(&field, Key::Kinds(ANY));
                self.doubt(is_present, Obstacle::Failure);
                self.expr(choice.absent)
            }
            Node::If { arms, otherwise } => self.ladder(arms, *otherwise),
            Node::Junction(junction, operands) => self.junction(junction, operands),
            Node::List(items) => self.list(expr, items),
            Node::Collect(body) => self.collect(expr, *body),
            Node::Yield(item) => {
                self.expr(*item);
                self.yields = self.logic.or(self.yields, self.path);
                Symbolic::Constant(Val::NULL).always()
            }
            Node::For(each) => {
                self.for_each(each);
                Symbolic::Constant(Val::NULL).always()
            }
            Node::Lambda { function, captures } => {
                // A chain of closures that hold each other would be dropped by recursion.
                let is_closure = |case: &Case<'a>| matches!(case.value, Symbolic::Closure(..));
                let captured = |slot: &Slot| match &self.variables[self.frame + slot.index()] {
                    Variable::Known(cases) if cases.iter().any(is_closure) => Variable::Lost,
                    other => other.clone(),
                };
                Symbolic::Closure(*function, captures.iter().map(captured).collect()).always()
            }
            Node::Absorb { decider, operands } => self.absorbing(*decider, operands),
            Node::Fail(_) => {
                self.doubt(ALWAYS, Obstacle::Failure);
                Cases::new()
            }
        }
    }

    pub fn get(&self, position: usize) -> Cases<'a> {
        match &self.variables[position] {
            Variable::Known(cases) => cases.clone(),
            Variable::Unassigned | Variable::Lost => Symbolic::Unknown(ANY.optional()).always(),
        }
    }

    pub fn set(&mut self, slot: Slot, value: Variable<'a>) {
        self.variables[self.frame + slot.index()] = value;
        self.assigned.push(self.frame + slot.index());
    }

    /// Walks what may not run, and so loses what it assigns.
    pub fn branch<T>(&mut self, when: When, walk: impl FnOnce(&mut Self) -> T) -> T {
        let (path, assigned) = (self.path, self.assigned.len());
        self.path = self.logic.and(path, when);
        self.depth += 1;
        let result = walk(self);
        self.depth -= 1;
        self.path = path;
        for position in self.assigned.drain(assigned..) {
            self.variables[position] = Variable::Lost;
        }
        result
    }

    fn field(&mut self, field: usize) -> Term {
        let source = Source::Field { view: self.view, name: self.ir.inputs[field].name.clone() };
        self.terms.make(source).expect("a field is small")
    }

    fn input(&mut self, field: usize, fallback: Option<Expr>) -> Cases<'a> {
        let term = self.field(field);
        let is_absent = self.logic.has_kind(&term, ABSENT);
        let mut cases = Symbolic::Term(term, ANY).always();
        match fallback {
            Some(fallback) => {
                for case in self.branch(is_absent, |this| this.expr(fallback)) {
                    self.add(&mut cases, [is_absent, case.when], case.value);
                }
            }
            None if self.ir.missing_is_null => {
                self.add(&mut cases, [is_absent, ALWAYS], Symbolic::Constant(Val::NULL))
            }
            None => self.doubt(is_absent, Obstacle::Failure),
        }
        cases
    }
}

//! Walks calls. An operation is folded, answered by keys, or becomes a term; a lambda is followed.

use smallvec::{SmallVec, smallvec};

use super::logic::{ALWAYS, NO_EVENT, When};
use super::walk::{Case, Cases, Symbolic, Variable, Walk};
use super::{Constant, Obstacle, Operand, Operation, Part, Source, Term};
use crate::ir::Expr;
use crate::runtime::{Binding, Op, Target, Val, bind};
use crate::types::Kinds;
use crate::types::kinds::*;

const DEEPEST_CALL: usize = 8;
/// The kinds that have so few values that a case is made for each.
const FEW: Kinds = BOOL.or(NULLISH);

pub(super) type Values<'a> = SmallVec<[Symbolic<'a>; 4]>;

/// One call, on one case of each operand.
pub(super) struct Call<'a> {
    pub op: &'static Op,
    pub args: Values<'a>,
    pub when: When,
}

impl<'a> Walk<'a, '_> {
    pub fn call(&mut self, op: &'static Op, args: &[Cases<'a>]) -> Cases<'a> {
        let mut result = Cases::new();
        self.steps[0] += 1;
        self.steps[1] += args.len() as u64;
        if op.observable {
            self.doubt(ALWAYS, Obstacle::Effect);
            return result;
        }
        let choices = args.iter().fold(1, |all: usize, cases| all.saturating_mul(cases.len()));
        if !self.spend(choices) {
            return result;
        }
        for mut choice in 0..choices {
            let mut call = Call { op, args: Values::new(), when: ALWAYS };
            for cases in args {
                let case = &cases[choice % cases.len()];
                choice /= cases.len();
                call.when = self.logic.and(call.when, case.when);
                call.args.push(case.value.clone());
            }
            self.one_call(call, &mut result);
        }
        result
    }

    fn one_call(&mut self, mut call: Call<'a>, result: &mut Cases<'a>) {
        let mut constants: SmallVec<[Option<Val<'a>>; 4]> =
            call.args.iter().map(Symbolic::constant).collect();
        // An operation may call a function that it is given.
        let is_function = |arg: &Symbolic<'a>| !matches!(arg, Symbolic::Term(..)) && arg.kinds() == FUNCTION;
        if call.args.iter().any(is_function) && call.op.forms.iter().any(|form| form.prim.is_none()) {
            return self.doubt(call.when, Obstacle::Failure);
        }
        if constants.iter().all(Option::is_some) {
            return self.fold(&call, &constants.into_iter().flatten().collect::<SmallVec<[_; 4]>>(), result);
        }
        match call.op.prepare.and_then(|prepare| prepare(self.preparer, &constants)) {
            Some((position, Ok(prepared))) => {
                constants[position] = Some(prepared);
                call.args[position] = Symbolic::Constant(prepared);
            }
            Some((_, Err(_))) => return self.doubt(call.when, Obstacle::Failure),
            None => {}
        }
        let mut unknown = (0..constants.len()).filter(|&at| constants[at].is_none());
        match (unknown.next(), unknown.next()) {
            (Some(only), None) => self.keyed(call, only, result),
            _ => self.computed(&call, result),
        }
    }

    pub fn fold(&mut self, call: &Call<'a>, args: &[Val<'a>], result: &mut Cases<'a>) {
        // Many rules may ask the same of a long list of the host's, such as whether it holds null.
        let is_long = args.iter().any(|&arg| self.ir.pool.lender_of(arg).is_some());
        let term = is_long.then(|| self.term_of(call)).flatten();
        let known = term.as_ref().and_then(|term| self.terms.folded.get(term).copied());
        let cx = if is_long { self.preparer } else { self.folder };
        let before = cx.steps_left();
        let Some(value) = known.or_else(|| call.op.apply(cx, args).ok()) else {
            return self.doubt(call.when, Obstacle::Failure);
        };
        self.constant_steps += before - cx.steps_left();
        self.terms.folded.extend(term.zip(value.detached()));
        self.add(result, [call.when, ALWAYS], Symbolic::Constant(value));
    }

    /// The result of `call` as a term, if it can be one.
    pub fn term_of(&mut self, call: &Call<'a>) -> Option<Term> {
        let operand = |arg: &Symbolic<'a>| match arg {
            Symbolic::Constant(value) => Constant::new(*value, &self.ir.pool).map(Operand::Constant),
            Symbolic::Term(term, _) => Some(Operand::Term(term.clone())),
            Symbolic::Unknown(_) | Symbolic::Closure(..) => None,
        };
        let operands = call.args.iter().map(operand).collect::<Option<_>>()?;
        self.terms
            .make(Source::Call(Operation { op: call.op, settings: self.unit.settings.clone() }, operands))
    }

    /// A call that no key answers. It can fail only if its term does, and only on operands that are not safe.
    pub fn computed(&mut self, call: &Call<'a>, result: &mut Cases<'a>) {
        // The term may also fail on operands that never get here.
        let mut gets_here = call.when;
        for arg in &call.args {
            let is_given = self.has_kind(arg, ANY.optional());
            gets_here = self.logic.and(gets_here, is_given);
        }
        let kinds: SmallVec<[Kinds; 4]> = call.args.iter().map(Symbolic::kinds).collect();
        let forms = call.op.forms.iter().filter(|form| form.may_take(&kinds));
        let returns = forms.fold(NEVER, |all, form| all.or(form.returns.kinds())).without(ABSENT);
        let term = self.term_of(call);
        let safety = self.safety(call);
        let fails = term.as_ref().map_or(ALWAYS, |term| self.logic.has_kind(term, ABSENT));
        let fails = self.logic.and(safety.may_fail, fails);
        let fails = self.logic.and(gets_here, fails);
        self.doubt(fails, Obstacle::Failure);
        let value =
            |kinds: Kinds| term.clone().map_or(Symbolic::Unknown(kinds), |term| Symbolic::Term(term, kinds));
        let (usual, is_unusual) = safety.usual.unwrap_or((returns, NO_EVENT));
        self.add_each(result, [call.when, ALWAYS], value(usual));
        self.add_each(result, [call.when, is_unusual], value(returns.without(usual)));
    }

    /// As [`Walk::add`], with a constant case for each value if there are few.
    pub fn add_each(&mut self, result: &mut Cases<'a>, [first, second]: [When; 2], value: Symbolic<'a>) {
        if !value.kinds().within(FEW) {
            return self.add(result, [first, second], value);
        }
        let when = self.logic.and(first, second);
        for (constant, is_it) in self.few_values(&value, value.kinds()) {
            self.add(result, [when, is_it], Symbolic::Constant(constant));
        }
    }

    /// The bools and nulls among `kinds`, each with what the event must meet for `value` to be it.
    pub fn few_values(&mut self, value: &Symbolic<'a>, kinds: Kinds) -> SmallVec<[(Val<'a>, When); 4]> {
        let all = [Val::bool(false), Val::bool(true), Val::NULL, Val::UNDEFINED];
        let with_condition = |constant: Val<'a>| match constant.as_bool() {
            Some(truth) => (constant, self.has_truth(value, truth)),
            None => (constant, self.has_kind(value, Kinds::of(constant.kind()))),
        };
        all.into_iter().filter(|constant| constant.is(kinds)).map(with_condition).collect()
    }

    /// `expr` as a term that the interpreter works out, if it depends on nothing but the event.
    ///
    /// The host's functions are not called for a branch that is never taken, so only a call that every event
    /// reaches can be in one.
    pub fn part(&mut self, expr: Expr) -> Option<Term> {
        if self.calls > 0 || !self.loops.is_empty() {
            return None;
        }
        let description = self.ir.describe(expr, self.unit.services().vocabulary)?;
        let is_fresh = |at: usize| matches!(self.variables[at], Variable::Unassigned);
        if !description.variables.iter().all(|slot| is_fresh(slot.index()))
            || (description.calls_host && (self.depth > 0 || self.ir.observable))
            || !self.spend(description.text.len() / 64)
        {
            return None;
        }
        let description = description.text.into();
        self.terms.make(Source::Part(Part { unit: self.unit.clone(), expr, view: self.view, description }))
    }

    /// Walks `expr`, which cannot fail unless its `part` does, by `walk`. Gives also what the event must meet for
    /// `walk` to have lost track of it.
    pub fn within_part<T>(&mut self, part: Option<&Term>, walk: impl FnOnce(&mut Self) -> T) -> (T, When) {
        let path = std::mem::replace(&mut self.path, ALWAYS);
        let doubt = std::mem::replace(&mut self.doubt, NO_EVENT);
        let obstacle = self.obstacle;
        let result = self.branch(ALWAYS, walk);
        let own = std::mem::replace(&mut self.doubt, doubt);
        self.path = path;
        let fails = part.map_or(ALWAYS, |part| self.logic.has_kind(part, ABSENT));
        let fails = self.logic.and(own, fails);
        if self.logic.and(path, fails) != ALWAYS {
            self.obstacle = obstacle;
        }
        self.doubt(fails, Obstacle::Failure);
        (result, own)
    }

    pub fn apply(&mut self, expr: Expr, callee: Expr, args: &[Expr], names: &[Box<str>]) -> Cases<'a> {
        let function = self.ir.constant(callee).and_then(Val::as_function);
        if let Some(Target::Host(host)) = function.map(|function| function.target)
            && let Some(part) = self.part(expr)
        {
            self.within_part(Some(&part), |this| {
                args.iter().for_each(|&arg| drop(this.expr(arg)));
                this.doubt = ALWAYS;
            });
            let mut result = Cases::new();
            self.add_each(&mut result, [ALWAYS; 2], Symbolic::Term(part, host.result.kinds.without(ABSENT)));
            return result;
        }
        let callees = self.expr(callee);
        let args: Vec<Cases<'a>> = args.iter().map(|&arg| self.expr(arg)).collect();
        let mut result = Cases::new();
        for Case { when, value } in callees {
            self.at = self.ir.span(expr);
            let Some(cases) = self.branch(when, |this| this.follow(&value, &args, names)) else {
                let target = value.constant().and_then(Val::as_function).map(|function| function.target);
                let has_effect = matches!(target, Some(Target::Host(host)) if !host.pure);
                self.doubt(when, if has_effect { Obstacle::Effect } else { Obstacle::Failure });
                continue;
            };
            cases.into_iter().for_each(|case| self.add(&mut result, [when, case.when], case.value));
        }
        result
    }

    /// `None` unless `callee` is an operation or a lambda that takes the arguments.
    fn follow(&mut self, callee: &Symbolic<'a>, args: &[Cases<'a>], names: &[Box<str>]) -> Option<Cases<'a>> {
        let positional = args.len() - names.len();
        let argument = |binding: Binding| match binding {
            Binding::Omitted => Some(Symbolic::Constant(Val::ABSENT).always()),
            Binding::Argument(at) => Some(args[at].clone()),
            Binding::Positional(_) | Binding::Named(_) => None,
        };
        self.steps[1] += 1 + (args.len() * (1 + names.len())) as u64;
        let Symbolic::Closure(function, captures) = callee else {
            let function = callee.constant()?.as_function().filter(|function| function.bound.is_empty())?;
            let Target::Op(op) = function.target else { return None };
            let args = bind(op.name, op.params, positional, names).ok()?.into_iter().map(argument);
            return Some(self.call(op, &args.collect::<Option<Vec<_>>>()?));
        };
        let function = &self.ir.functions[*function];
        if self.calls >= DEEPEST_CALL.min(self.unit.services().limits.call_depth)
            || !self.spend(function.slots)
        {
            return None;
        }
        let bindings = bind(&function.prototype.name, &function.prototype.params, positional, names).ok()?;
        let mut variables: Vec<Variable<'a>> = bindings
            .into_iter()
            .map(|binding| argument(binding).map(Variable::Known))
            .collect::<Option<_>>()?;
        variables.resize(function.slots, Variable::Unassigned);
        for (slot, value) in function.captures.iter().zip(&**captures) {
            variables[slot.index()] = value.clone();
        }
        let outer = std::mem::replace(&mut self.frame, self.variables.len());
        self.variables.extend(variables);
        self.calls += 1;
        let result = self.branch(ALWAYS, |this| this.expr(function.body));
        self.calls -= 1;
        self.variables.truncate(std::mem::replace(&mut self.frame, outer));
        Some(result)
    }

    pub fn list(&mut self, expr: Expr, items: &[Expr]) -> Cases<'a> {
        let part = self.part(expr);
        let walk = |this: &mut Self| items.iter().map(|&item| this.expr(item)).collect::<Vec<_>>();
        let (items, lost) = self.within_part(part.as_ref(), walk);
        let constant = |item: &Cases<'a>| if let [only] = &item[..] { only.value.constant() } else { None };
        let constants = items.iter().map(constant).collect::<Option<Vec<_>>>().filter(|_| lost == NO_EVENT);
        // A function in a list could be called by any operation.
        if items.iter().flatten().any(|case| case.value.kinds() == FUNCTION) {
            return Symbolic::Unknown(LIST).always();
        }
        let value = match constants.and_then(|items| self.folder.arena.list(&items).ok()) {
            Some(list) => Symbolic::Constant(list),
            None => part.map_or(Symbolic::Unknown(LIST), |part| Symbolic::Term(part, LIST)),
        };
        smallvec![Case { when: ALWAYS, value }]
    }
}

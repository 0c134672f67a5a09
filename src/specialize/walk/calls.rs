//! Calls. An operation is folded, becomes a primitive, or is called through a helper, with a test of kinds
//! between its forms where the types leave a choice. A known lambda is inlined.

use smallvec::SmallVec;

use crate::error::error;
use crate::helpers;
use crate::ir::Expr;
use crate::runtime::{Binding, Form, HostFunction, Map, Op, Prim, Returns, Target, Val, bind};
use crate::specialize::value::{CONTAINERS, Known, Storage, Value};
use crate::specialize::{Flow, SMALL_SIZE, Specializer, Stop};
use crate::typed::Role;
use crate::types::kinds::*;
use crate::types::{Kinds, Type};

const DEEPEST_INLINING: usize = 16;
/// Where more forms than this may apply, those without inline code share one untyped call.
const MOST_TYPED_CALLS: usize = 4;

/// A form, and the kinds of the operands that reach it and that it takes.
struct Candidate {
    form: &'static Form,
    kinds: SmallVec<[Kinds; 4]>,
    /// Whether it takes all that earlier forms leave.
    is_last: bool,
}

impl<'a> Specializer<'a> {
    pub(in crate::specialize) fn call(
        &mut self,
        op: &'static Op,
        mut args: Vec<Value<'a>>,
        at: Expr,
    ) -> Flow<Value<'a>> {
        if let Some(folded) = self.fold(op, &args, at)? {
            return Ok(folded);
        }
        if let Some(value) = self.call_on_picked(op, &args, at)? {
            return Ok(value);
        }
        let constants = || args.iter().map(Value::constant).collect::<Vec<_>>();
        match op.prepare.and_then(|prepare| prepare(self.preparer, &constants())) {
            Some((position, Ok(prepared))) => {
                if let Some(prepared) = self.keep(prepared) {
                    args[position] = prepared;
                }
            }
            Some((_, Err(error))) if error.is_programs_own() => self.findings.foresee(error, at)?,
            _ => {}
        }

        let kinds: SmallVec<[Kinds; 4]> = args.iter().map(Value::kinds).collect();
        let candidates = candidates(op, &kinds);
        if candidates.is_empty() {
            self.note_fault(op.refusal(self.request.services.vocabulary, &kinds), at);
            return self.fail();
        }
        let result = match &candidates[..] {
            [only] if only.is_last => self.call_form(op, only.form, &args, at),
            _ => self.choose_form(op, &candidates, &args, at),
        };
        if matches!(result, Err(Stop::Exited)) {
            self.findings.explain_exit(self.folder, op, &args, at);
        }
        result
    }

    /// Tests the operands' kinds at run time.
    fn choose_form(
        &mut self,
        op: &'static Op,
        candidates: &[Candidate],
        args: &[Value<'a>],
        at: Expr,
    ) -> Flow<Value<'a>> {
        if args.iter().any(|arg| arg.kinds().without(NULLISH.optional()).iter().count() > 2) {
            self.findings.tests_kinds(self.ir.span(at));
        }
        let is_small = self.code.is_small();
        self.joined(at, |this, join| {
            let mut plain: Vec<&Candidate> = Vec::new();
            for candidate in candidates {
                let is_typed =
                    candidates.len() <= MOST_TYPED_CALLS && op.typed_call(candidate.form).is_some();
                if !is_small || (candidate.form.prim.is_none() && !is_typed) {
                    plain.push(candidate);
                    continue;
                }
                // Operands that an earlier form would take are not this one's.
                let mut applies = if candidate.is_last && plain.is_empty() {
                    this.code.bit(true)
                } else {
                    this.code.fits(args, &candidate.kinds)
                };
                for earlier in plain.iter().filter(|earlier| earlier.form.may_take(&candidate.kinds)) {
                    let taken = this.code.fits(args, &earlier.kinds);
                    let left = this.code.not(taken);
                    applies = this.code.and(applies, left);
                }
                this.leave_if(join, applies, |this| {
                    let args: Vec<Value<'a>> = args
                        .iter()
                        .zip(&candidate.kinds)
                        .map(|(arg, &kinds)| this.code.narrow(arg, kinds))
                        .collect();
                    this.call_form(op, candidate.form, &args, at)
                })?;
            }
            let result = Type::join_all(plain.iter().map(|candidate| this.result_type(candidate.form, args)));
            this.call_untyped(op, args, result, false)
        })
    }

    /// The result of `op` if all of `args` are constants and it succeeds. A failure is left to run time.
    fn fold(&mut self, op: &'static Op, args: &[Value<'a>], at: Expr) -> Flow<Option<Value<'a>>> {
        let constants: Option<SmallVec<[Val<'a>; 4]>> = args.iter().map(Value::constant).collect();
        let Some(constants) = constants.filter(|_| !op.observable) else { return Ok(None) };
        match op.apply(self.folder, &constants) {
            Ok(result) => {
                let unchanged = constants.iter().position(|constant| constant.raw() == result.raw());
                Ok(unchanged.map(|at| args[at].clone()).or_else(|| self.keep(result)))
            }
            Err(error) if error.is_programs_own() && self.is_caught() => {
                let _ = self.findings.foresee(error, at);
                self.fail_unreported()
            }
            Err(error) if error.is_programs_own() => self.findings.foresee(error, at).map(|()| None),
            Err(_) => Ok(None),
        }
    }

    /// A constant that was computed here, copied to memory that the code keeps.
    pub(in crate::specialize) fn keep(&mut self, value: Val<'a>) -> Option<Value<'a>> {
        let kept = self.tables.keep_value(value)?;
        Some(self.code.embed_as(value, kept))
    }

    fn call_form(&mut self, op: &'static Op, form: &Form, args: &[Value<'a>], at: Expr) -> Flow<Value<'a>> {
        let is_removable = form.prim.is_some_and(Prim::only_describes);
        let plain = |this: &mut Self| this.call_typed(op, form, args, is_removable);
        let picked: Vec<Value<'a>> = form.order.iter().map(|&position| args[position].clone()).collect();
        let operands = if picked.is_empty() { args } else { &picked };
        let cause = self.cause(op, args);
        let outer = std::mem::replace(&mut self.code.cause, cause);
        let inline = form.prim.map(|prim| self.prim(op, prim, operands, &plain, at));
        self.code.cause = outer;
        match inline.transpose()?.flatten() {
            Some(value) => {
                if is_removable {
                    self.findings.calls_helper(self.ir.span(at), Some(value.bits));
                }
                Ok(value)
            }
            None => {
                self.findings.calls_helper(self.ir.span(at), None);
                self.call_typed(op, form, args, false)
            }
        }
    }

    fn result_type(&self, form: &Form, args: &[Value<'a>]) -> Type {
        match form.returns {
            Returns::Kinds(kinds) => kinds.into(),
            Returns::ListOf(kinds) => Type::list(kinds.into()),
            Returns::ItemsOf(position) => args[position].ty.with_kinds(LIST),
            Returns::Pruned(kinds) if args[0].ty.may_hold(FUNCTION) => kinds.into(),
            Returns::Pruned(kinds) => args[0].ty.with_kinds(kinds),
        }
    }

    fn call_typed(
        &mut self,
        op: &'static Op,
        form: &Form,
        args: &[Value<'a>],
        is_removable: bool,
    ) -> Flow<Value<'a>> {
        let result = self.result_type(form, args);
        let emptied: Option<Vec<Value<'a>>> =
            form.by_kind.then(|| args.iter().map(|arg| self.emptied(arg)).collect());
        let args = emptied.as_deref().unwrap_or(args);
        let Some(helper) = op.typed_call(form).filter(|_| !(op.keeps_index && self.may_repeat())) else {
            return self.call_untyped(op, args, result, is_removable);
        };
        let mut words = self.code.unboxed(form, args);
        words.resize(helper.params.len() - 1, self.code.word(0));
        let span = self.error_span(op);
        let is_caught = op.often_fails && self.is_caught();
        let memo = self.memo_for(op, args, &result);
        let words = self.code.call(helper, Vec::new(), &words, |call| {
            (call.fallible, call.removable, call.error_span, call.memo) =
                (!is_caught, is_removable, span, memo)
        });
        if is_caught {
            self.catch_error(words)?;
        }
        Ok(self.code.trusted(words, result, Storage::ARENA))
    }

    /// Lets pure calls on the same texts of the input share one result. In a loop each call is made, so that it counts
    /// against the limits.
    fn memo_for(&mut self, op: &Op, args: &[Value<'a>], result: &Type) -> Option<u32> {
        let is_pure = !(op.observable || op.in_context || result.kinds.meets(CONTAINERS.or(FUNCTION)));
        let runs_once = self.code.function.role == Role::Main && !self.may_repeat();
        let reads_input = args.iter().any(|arg| arg.path().is_some());
        let may_share = is_pure && runs_once && reads_input && !self.code.is_rare;
        may_share.then(|| self.reads.number_of(args)).flatten()
    }

    /// `value`, with an empty list or map in place of one that would have to be imported.
    fn emptied(&mut self, value: &Value<'a>) -> Value<'a> {
        if value.storage == Storage::ARENA {
            return value.clone();
        }
        let mut words = [value.head, value.bits];
        for empty in [Val::list(&[]), Val::map(&Map::EMPTY)] {
            let empty = self.code.embed(empty);
            let is_alike = self.code.is(value, empty.kinds());
            words = [
                self.code.select(is_alike, empty.head, words[0]),
                self.code.select(is_alike, empty.bits, words[1]),
            ];
        }
        self.code.trusted(words, value.kinds().into(), Storage::ARENA)
    }

    /// Whether the code that is being emitted may run many times in one evaluation.
    pub fn may_repeat(&self) -> bool {
        self.code.loop_depth > 0 || !self.variables.is_main()
    }

    fn call_untyped(
        &mut self,
        op: &'static Op,
        args: &[Value<'a>],
        result: Type,
        is_removable: bool,
    ) -> Flow<Value<'a>> {
        if result.kinds.is_empty() {
            return self.fail();
        }
        // The helper tests the result's kind, so that a slip in a table cannot become a wild read.
        let (values, words) =
            (self.code.boxed_all(args), [self.code.address(op), self.code.word(result.kinds.mask().into())]);
        let span = self.error_span(op);
        let words = self.code.call(&helpers::OPERATION, values, &words, |call| {
            (call.removable, call.error_span) = (is_removable, span)
        });
        Ok(self.code.trusted(words, result, Storage::ARENA))
    }

    pub(in crate::specialize) fn apply(
        &mut self,
        callee: Value<'a>,
        args: Vec<Value<'a>>,
        names: &'a Vec<Box<str>>,
        at: Expr,
    ) -> Flow<Value<'a>> {
        if !callee.kinds().meets(FUNCTION) {
            if self.ir.guesses.contains(&at) {
                return Err(Stop::Exited);
            }
            let found = callee.ty.describe(self.request.services.vocabulary.type_name);
            return self.refuse(error!(Type, "{found} is not a function"), at);
        }
        let function =
            callee.constant().and_then(Val::as_function).filter(|function| function.bound.is_empty());
        match (&callee.known, function.map(|function| function.target)) {
            (Known::Closure(index, captures), _) if self.may_inline(*index) => {
                let prototype = &self.ir.functions[*index].prototype;
                if let Some(args) = self.arrange(&prototype.name, &prototype.params, &args, names, at)? {
                    return self.inline(*index, args, captures, at);
                }
            }
            (_, Some(Target::Op(op))) => {
                if let Some(args) = self.arrange(op.name, op.params, &args, names, at)? {
                    return self.call(op, args, at);
                }
            }
            (_, Some(Target::Host(host))) => {
                if let Some(args) = self.arrange(&host.name, &host.params, &args, names, at)? {
                    return self.call_host(host, &args, at);
                }
            }
            _ => {}
        }
        self.findings.calls_helper(self.ir.span(at), None);
        let (values, names) =
            (self.code.boxed_all(&[&[callee], &args[..]].concat()), self.code.address(names));
        let words = self.code.call(&helpers::APPLY, values, &[names], |_| {});
        self.code.guarded(words, ANY.optional(), ANY.into(), Storage::ARENA)
    }

    /// One value for each parameter; `None` if that is better left to run time.
    fn arrange(
        &mut self,
        name: &str,
        params: &[impl AsRef<str>],
        args: &[Value<'a>],
        names: &[Box<str>],
        at: Expr,
    ) -> Flow<Option<Vec<Value<'a>>>> {
        let bindings = match bind(name, params, args.len() - names.len(), names) {
            Ok(bindings) => bindings,
            Err(error) => return self.refuse(error, at),
        };
        let value = |binding: Binding| match binding {
            Binding::Omitted => Some(self.code.embed(Val::ABSENT)),
            Binding::Argument(position) => Some(args[position].clone()),
            Binding::Positional(range) => Some(self.list(&args[range])),
            Binding::Named(_) => None,
        };
        Ok(bindings.into_iter().map(value).collect())
    }

    pub(super) fn may_inline(&self, function: usize) -> bool {
        self.code.spent() < SMALL_SIZE
            && self.variables.activations.len()
                <= DEEPEST_INLINING.min(self.request.services.limits.call_depth)
            && self.variables.activations.iter().all(|active| active.function != function)
    }

    fn inline(
        &mut self,
        index: usize,
        args: Vec<Value<'a>>,
        captures: &[Value<'a>],
        at: Expr,
    ) -> Flow<Value<'a>> {
        let function = &self.ir.functions[index];
        self.code.work += function.slots;
        let mut slots = args;
        slots.resize(function.slots, self.code.embed(Val::ABSENT));
        for (slot, value) in function.captures.iter().zip(captures) {
            slots[slot.index()] = value.clone();
        }
        self.scoped(at, |this| {
            this.variables.enter(index, slots);
            let result = this.expr(function.body);
            this.variables.leave();
            result
        })
    }

    fn call_host(&mut self, host: &'a HostFunction, args: &[Value<'a>], at: Expr) -> Flow<Value<'a>> {
        if let Some((arg, wanted)) =
            args.iter().zip(&host.param_types).find(|(arg, wanted)| !arg.kinds().meets(wanted.kinds))
        {
            let [wanted, found] =
                [wanted, &arg.ty].map(|ty| ty.describe(self.request.services.vocabulary.type_name));
            self.note_fault(error!(Type, "`{}`: expected {wanted}, found {found}", host.name), at);
            // The interpreter gives even this call a place in the journal, so no later effect may run before it.
            return if host.pure { self.fail_unreported() } else { Err(Stop::Exited) };
        }
        // Not folded: even a pure function is not called for a branch that is never taken.
        let (values, address) = (self.code.boxed_all(args), self.code.address(host));
        let helper =
            if host.pure && host.shortcut.is_some() { &helpers::HOST_SHORTCUT } else { &helpers::HOST };
        let words = self
            .code
            .call(helper, values, &[address], |call| (call.fallible, call.removable) = (true, false));
        Ok(self.code.trusted(words, host.result.clone(), Storage::ARENA))
    }
}

/// The forms that operands of these kinds can reach, in order.
fn candidates(op: &'static Op, kinds: &[Kinds]) -> SmallVec<[Candidate; 2]> {
    let mut left: SmallVec<[Kinds; 4]> = kinds.into();
    let mut found: SmallVec<[Candidate; 2]> = SmallVec::new();
    for form in op.forms {
        let kinds: SmallVec<[Kinds; 4]> =
            left.iter().zip(form.takes).map(|(left, &takes)| left.and(takes)).collect();
        if !form.may_take(&left) || found.iter().any(|earlier| earlier.form.covers(&kinds)) {
            continue;
        }
        let partial: SmallVec<[usize; 4]> = (0..left.len()).filter(|&at| kinds[at] != left[at]).collect();
        found.push(Candidate { form, kinds, is_last: partial.is_empty() });
        match partial[..] {
            [] => break,
            [only] => left[only] = left[only].without(form.takes[only]),
            _ => {}
        }
    }
    found
}

//! Calls. A row is folded, becomes a primitive, or is called through a helper, with a test of kinds
//! between its forms where the types leave a choice. A known lambda is inlined.

use smallvec::SmallVec;

use super::survey::is_programs_own;
use super::value::{Known, Storage, Value};
use super::{Activation, DynamicPart, Flow, GENEROUS_SIZE, Specializer, Stop};
use crate::error::error;
use crate::ir::Expr;
use crate::runtime::{Binding, Form, HostFunction, Op, Prim, Returns, Target, Val, bind};
use crate::typed::Helper;
use crate::types::kinds::*;
use crate::types::{Kinds, Type};

const DEEPEST_INLINING: usize = 16;

/// A form, and the kinds of the operands that reach it and that it takes.
struct Candidate {
    form: &'static Form,
    kinds: SmallVec<[Kinds; 4]>,
    /// Whether it takes all that earlier forms leave.
    is_last: bool,
}

impl<'a> Specializer<'a> {
    pub(super) fn call(&mut self, op: &'static Op, mut args: Vec<Value<'a>>, at: Expr) -> Flow<Value<'a>> {
        if let Some(folded) = self.fold(op, &args, at)? {
            return Ok(folded);
        }
        if let Some(prepare) = op.prepare
            && let Some((position, Ok(prepared))) =
                prepare(self.preparer, &args.iter().map(Value::constant).collect::<Vec<_>>())
            && let Some(prepared) = self.keep(prepared)
        {
            args[position] = prepared;
        }

        let kinds: SmallVec<[Kinds; 4]> = args.iter().map(Value::kinds).collect();
        let candidates = candidates(op, &kinds);
        if candidates.is_empty() {
            return self.refuse(op.refusal(self.request.services.vocabulary, &kinds), at);
        }
        let result = match &candidates[..] {
            [only] if only.is_last => self.call_form(op, only.form, &args, at),
            _ => self.choose_form(op, &candidates, &args, at),
        };
        if matches!(result, Err(Stop::Exited)) {
            self.explain_exit(op, &args, at);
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
            self.dynamic.push(DynamicPart { span: self.ir.span(at), untyped: true, unless_unused: None });
        }
        let is_generous = self.is_generous();
        self.joined(at, |this, join| {
            let mut plain: Vec<&Candidate> = Vec::new();
            for candidate in candidates {
                if candidate.form.prim.is_none() || !is_generous {
                    plain.push(candidate);
                    continue;
                }
                // Operands that an earlier form would take are not this one's.
                let mut applies = if candidate.is_last && plain.is_empty() {
                    this.code.bit(true)
                } else {
                    this.fits(args, &candidate.kinds)
                };
                for earlier in plain.iter().filter(|earlier| earlier.form.may_take(&candidate.kinds)) {
                    let taken = this.fits(args, &earlier.kinds);
                    let left = this.code.not(taken);
                    applies = this.code.and(applies, left);
                }
                this.leave_if(join, applies, |this| {
                    let args: Vec<Value<'a>> = args
                        .iter()
                        .zip(&candidate.kinds)
                        .map(|(arg, &kinds)| this.narrow(arg, kinds))
                        .collect();
                    this.call_form(op, candidate.form, &args, at)
                })?;
            }
            let result = Type::join_all(plain.iter().map(|candidate| this.result_type(candidate.form, args)));
            this.call_row(op, args, result, false)
        })
    }

    fn fits(&mut self, args: &[Value<'a>], kinds: &[Kinds]) -> crate::typed::Reg {
        let always = self.code.bit(true);
        args.iter().zip(kinds).fold(always, |all, (arg, &kinds)| {
            let fits = self.is(arg, kinds);
            self.code.and(all, fits)
        })
    }

    /// The result of `op` if all of `args` are constants and it succeeds. A failure is left to run time.
    fn fold(&mut self, op: &Op, args: &[Value<'a>], at: Expr) -> Flow<Option<Value<'a>>> {
        let constants: Option<SmallVec<[Val<'a>; 4]>> = args.iter().map(Value::constant).collect();
        let Some(constants) = constants.filter(|_| !op.observable) else { return Ok(None) };
        match op.apply(self.folder, &constants) {
            Ok(result) => {
                let unchanged = constants.iter().position(|constant| constant.raw() == result.raw());
                Ok(unchanged.map(|at| args[at].clone()).or_else(|| self.keep(result)))
            }
            Err(error) if is_programs_own(&error) => self.foresee(error, at).map(|()| None),
            Err(_) => Ok(None),
        }
    }

    fn call_form(&mut self, op: &'static Op, form: &Form, args: &[Value<'a>], at: Expr) -> Flow<Value<'a>> {
        let is_removable = matches!(form.prim, Some(Prim::Record | Prim::Recase(_)));
        let plain = |this: &mut Self| this.call_row(op, args, this.result_type(form, args), is_removable);
        let picked: Vec<Value<'a>> = form.order.iter().map(|&position| args[position].clone()).collect();
        let operands = if picked.is_empty() { args } else { &picked };
        match form.prim.map(|prim| self.prim(prim, operands, &plain, at)).transpose()?.flatten() {
            Some(value) => {
                if is_removable {
                    let span = self.ir.span(at);
                    self.dynamic.push(DynamicPart { span, untyped: false, unless_unused: Some(value.bits) });
                }
                Ok(value)
            }
            None => {
                self.dynamic.push(DynamicPart {
                    span: self.ir.span(at),
                    untyped: false,
                    unless_unused: None,
                });
                plain(self)
            }
        }
    }

    fn result_type(&self, form: &Form, args: &[Value<'a>]) -> Type {
        match form.returns {
            Returns::Kinds(kinds) => kinds.into(),
            Returns::ListOf(kinds) => Type::list(kinds.into()),
            Returns::ItemsOf(position) => args[position].ty.with_kinds(LIST),
        }
    }

    fn call_row(
        &mut self,
        op: &'static Op,
        args: &[Value<'a>],
        result: Type,
        is_removable: bool,
    ) -> Flow<Value<'a>> {
        if result.kinds.is_empty() {
            return Err(Stop::Exited);
        }
        // The helper tests the result's kind, so that a slip in a table cannot become a wild read.
        let (values, row) =
            (self.boxed_all(args), [self.code.address(op), self.code.word(result.kinds.mask().into())]);
        let words = self.code.call(Helper::Row, values, &row, |call| call.removable = is_removable);
        Ok(self.trusted(words, result, Storage::Runtime))
    }

    pub(super) fn apply(
        &mut self,
        callee: Value<'a>,
        args: Vec<Value<'a>>,
        names: &'a Vec<Box<str>>,
        at: Expr,
    ) -> Flow<Value<'a>> {
        if !callee.kinds().meets(FUNCTION) {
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
        self.dynamic.push(DynamicPart { span: self.ir.span(at), untyped: false, unless_unused: None });
        let (values, names) = (self.boxed_all(&[&[callee], &args[..]].concat()), self.code.address(names));
        let words = self.code.call(Helper::Apply, values, &[names], |_| {});
        self.guarded(words, ANY.optional(), ANY.into(), Storage::Runtime)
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
            Binding::Omitted => Some(self.embed(Val::ABSENT)),
            Binding::Argument(position) => Some(args[position].clone()),
            Binding::Positional(range) => Some(self.list(&args[range])),
            Binding::Named(_) => None,
        };
        Ok(bindings.into_iter().map(value).collect())
    }

    fn may_inline(&self, function: usize) -> bool {
        self.work + self.code.size() < GENEROUS_SIZE
            && self.activations.len() <= DEEPEST_INLINING.min(self.request.services.limits.call_depth)
            && self.activations.iter().all(|active| active.function != function)
    }

    fn inline(
        &mut self,
        index: usize,
        args: Vec<Value<'a>>,
        captures: &[Value<'a>],
        at: Expr,
    ) -> Flow<Value<'a>> {
        let function = &self.ir.functions[index];
        self.work += function.slots;
        self.scoped(at, |this| {
            let (base, absent) = (this.slots.len(), this.embed(Val::ABSENT));
            this.slots.extend(args);
            this.slots.resize(base + function.slots, absent);
            for (slot, value) in function.captures.iter().zip(captures) {
                this.slots[base + slot.index()] = value.clone();
            }
            this.activations.push(Activation { function: index, base });
            let result = this.expr(function.body);
            this.activations.pop();
            result
        })
    }

    fn call_host(&mut self, host: &'a HostFunction, args: &[Value<'a>], at: Expr) -> Flow<Value<'a>> {
        if let Some((arg, wanted)) =
            args.iter().zip(&host.param_types).find(|(arg, wanted)| !arg.kinds().meets(wanted.kinds))
        {
            let [wanted, found] =
                [wanted, &arg.ty].map(|ty| ty.describe(self.request.services.vocabulary.type_name));
            return self.refuse(error!(Type, "`{}`: expected {wanted}, found {found}", host.name), at);
        }
        // Not folded: even a pure function is not called for a branch that is never taken.
        let (values, address) = (self.boxed_all(args), self.code.address(host));
        let helper = if host.pure && host.shortcut.is_some() { Helper::HostShortcut } else { Helper::Host };
        let words = self
            .code
            .call(helper, values, &[address], |call| (call.fallible, call.removable) = (true, false));
        Ok(self.trusted(words, host.result.clone(), Storage::Runtime))
    }
}

/// The forms that operands of these kinds can reach, in order.
fn candidates(op: &'static Op, kinds: &[Kinds]) -> SmallVec<[Candidate; 2]> {
    let mut left: SmallVec<[Kinds; 4]> = kinds.into();
    let mut found: SmallVec<[Candidate; 2]> = SmallVec::new();
    let covers = |form: &Form, kinds: &[Kinds]| {
        form.takes.iter().zip(kinds).all(|(&takes, kinds)| kinds.within(takes))
    };
    for form in op.forms {
        let kinds: SmallVec<[Kinds; 4]> =
            left.iter().zip(form.takes).map(|(left, &takes)| left.and(takes)).collect();
        if !form.may_take(&left) || found.iter().any(|earlier| covers(earlier.form, &kinds)) {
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

//! Routine failures, which native code reports itself so that the evaluation need not be redone.
//!
//! The error is still the operation's own: its plain function is run on the operands at hand. That is the
//! evaluation's error only where all before it has run in the interpreter's order, so not among the turns
//! of a fused loop, and only where nothing can absorb it. Anywhere else a failure is a plain exit, or is
//! caught: by `absorbing`, or for `retracing` to find its error.

use jibline_abi::{Kind, RawValue};

use crate::helpers;
use crate::ir::Expr;
use crate::runtime::{Cond, Exit, Op, Prim, Val};
use crate::specialize::value::{CONTAINERS, Known, Storage, Value};
use crate::specialize::{Flow, Specializer, Stop};
use crate::typed::{Cause, End, Pure, Reg, Role};
use crate::types::kinds::*;

/// What stands in for a list whose items do not matter.
static BLANKS: [RawValue; 256] = [RawValue::new(Kind::Null, 0, 0); 256];

/// The call that the program is making.
#[derive(Clone)]
pub(in crate::specialize) struct Site<'a> {
    op: &'static Op,
    args: Vec<Value<'a>>,
    at: Expr,
}

impl<'a> Specializer<'a> {
    pub(super) fn may_report(&self) -> bool {
        !self.request.is_survey
            && !self.is_caught()
            && self.code.function.role == Role::Main
            && !self.is_consuming()
            && self.loops.unordered == 0
            && self.code.is_small()
    }

    /// A call that the program makes, unlike those of which a primitive is made.
    pub(super) fn own_call(&mut self, op: &'static Op, args: Vec<Value<'a>>, at: Expr) -> Flow<Value<'a>> {
        let site = (self.may_report() && !op.observable).then(|| Site { op, args: args.clone(), at });
        let outer = std::mem::replace(&mut self.site, site);
        let value = self.call(op, args, at);
        self.site = outer;
        value
    }

    /// The word of the span for an error that `op` gives now, if that is the evaluation's error.
    pub(super) fn error_span(&self, op: &Op) -> Option<u64> {
        let site = self.site.as_ref().filter(|site| site.op.is(op))?;
        Some(self.ir.span(site.at).to_word())
    }

    /// For the exits of the inline code of `op`, if its error is the evaluation's and its arguments hold no address.
    pub(super) fn cause(&self, op: &'static Op, args: &[Value<'a>]) -> Option<Cause> {
        let site = self.site.as_ref().filter(|site| site.op.is(op) || site.op.sums_with(op))?;
        let (given, rest) = args.split_at(args.len().min(2));
        let is_word = |arg: &Value<'a>| arg.kinds().within(IN_PLACE) && arg.kinds() != BOOL;
        let fits = given.iter().all(is_word) && rest.iter().all(|arg| arg.kinds() == ABSENT);
        (fits && self.may_report()).then(|| Cause {
            op: std::ptr::from_ref(op).expose_provenance() as u64,
            span: self.ir.span(site.at).to_word(),
            args: given.iter().flat_map(|arg| [arg.head, arg.bits]).collect(),
        })
    }

    /// Where a call's result is an exit that owns an error, frees that and goes where failures are caught.
    pub(super) fn catch_error(&mut self, [head, error]: [Reg; 2]) -> Flow<()> {
        let has_failed = self.code.equals(head, RawValue::EXIT.head as i64);
        let goes_on = self.code.branch(has_failed);
        let is_unknown = self.code.equals(error, RawValue::EXIT.bits as i64);
        self.code.exit_if(is_unknown)?;
        self.code.call(&helpers::DROP_ERROR, Vec::new(), &[error], |call| {
            (call.removable, call.is_rare) = (false, true)
        });
        let _: Flow<()> = self.fail_unreported();
        self.code.current = goes_on;
        Ok(())
    }

    /// Ends the block at a node that fails by itself.
    pub(super) fn fail_at<T>(&mut self, node: Expr) -> Flow<T> {
        if self.may_report() {
            let exit = Exit::at(node.index());
            let words = [exit.head, exit.bits].map(|word| self.code.word(word as i64));
            self.code.end(End::Return(words));
        }
        self.fail_unreported()
    }

    /// Ends the block as `op` does for an empty list, on which it is sure to fail.
    pub(super) fn fail_for_no_items<T>(&mut self, op: &'static Op, at: Expr) -> Flow<T> {
        let args = vec![self.code.embed(Val::list(&[]))];
        let site = self.may_report().then_some(Site { op, args, at });
        let outer = std::mem::replace(&mut self.site, site);
        let failed = self.fail();
        self.site = outer;
        failed
    }

    /// Ends the block where the call that the program is making is likely to fail. In a dialect that absorbs
    /// failures, it must be sure to.
    pub(in crate::specialize) fn fail<T>(&mut self) -> Flow<T> {
        let Some(Site { op, args, at }) = self.site.clone() else { return self.fail_unreported() };
        let is_indexing = op.forms.iter().any(|form| matches!(form.prim, Some(Prim::Index { .. })));
        let mut values = Vec::new();
        for arg in &args {
            let arg =
                if is_indexing && arg.kinds() == LIST { self.blanks_for(arg)? } else { self.at_hand(arg)? };
            values.push(self.code.boxed(&arg));
        }
        let words = [self.code.address(op), self.code.word(self.ir.span(at).to_word() as i64)];
        let exit = self
            .code
            .call(&helpers::FIND_ERROR, values, &words, |call| (call.fallible, call.is_rare) = (false, true));
        self.code.end(End::Return(exit));
        Err(Stop::Exited)
    }

    /// `value`, unless a list, map or text would have to be made for it.
    fn at_hand(&mut self, value: &Value<'a>) -> Flow<Value<'a>> {
        if !matches!(value.known, Known::Nothing | Known::Constant(_) | Known::Path(_) | Known::Viewed(_)) {
            return Err(Stop::Exited);
        }
        if value.storage == Storage::ARENA {
            return Ok(value.clone());
        }
        let is_container = self.code.is(value, CONTAINERS);
        self.code.exit_if(is_container)?;
        Ok(self.code.narrow(value, value.kinds().without(CONTAINERS)))
    }

    /// A list of the same length.
    fn blanks_for(&mut self, list: &Value<'a>) -> Flow<Value<'a>> {
        let len = self.count_items(list);
        let is_too_long = self.code.op_imm(Pure::Unsigned(Cond::Gt), len, BLANKS.len() as i64);
        self.code.exit_if(is_too_long)?;
        let address = self.code.address(&BLANKS);
        Ok(self.code.sized(LIST.into(), address, len, Storage::ARENA))
    }
}

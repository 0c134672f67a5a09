//! Routine failures, which native code reports itself so that the evaluation need not be redone.
//!
//! The error is still the operation's own: its plain function is run on the operands at hand. That is the
//! evaluation's error only where all before it has run in the interpreter's order, so not among the turns
//! of a fused loop, and only where nothing can absorb it. Anywhere else a failure is a plain exit, or is
//! caught by `absorbing`.

use jibline_abi::{Kind, RawValue};

use crate::helpers;
use crate::ir::Expr;
use crate::runtime::{Cond, Exit, Op, Prim};
use crate::specialize::value::{CONTAINERS, Known, Storage, Value};
use crate::specialize::{Flow, Specializer, Stop};
use crate::typed::{End, Pure, Reg, Role};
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
    fn may_report(&self) -> bool {
        !self.request.is_survey
            && self.attempts.are_errors_final()
            && self.code.function.role == Role::Main
            && !self.is_consuming()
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

    /// Ends the block at a node that fails by itself.
    pub(super) fn fail_at<T>(&mut self, node: Expr) -> Flow<T> {
        if self.may_report() {
            let exit = Exit::at(node.index());
            let words = [exit.head, exit.bits].map(|word| self.code.word(word as i64));
            self.code.end(End::Return(words));
        }
        self.fail_unreported()
    }

    /// Fails where `condition` holds.
    pub(in crate::specialize) fn fail_if(&mut self, condition: Reg) -> Flow<()> {
        if self.is_absorbing() {
            return self.fail_unreported_if(condition);
        }
        // A branch would keep a fused loop from becoming a vector loop.
        if self.site.is_none() || self.is_fusing() || self.code.constant(condition).is_some() {
            return Ok(self.code.exit_if(condition)?);
        }
        let goes_on = self.code.branch(condition);
        let _: Flow<()> = self.fail();
        self.code.current = goes_on;
        Ok(())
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

//! Calls of helpers, and the ways out of calls that fail.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{self, InstBuilder, MemFlagsData, StackSlot};
use jibline_abi::RawValue;

use super::{Lowering, signature};
use crate::helpers;
use crate::runtime::{FailedCall, Helper, Word};
use crate::typed::{Call, Cause, Reg};

impl Lowering<'_> {
    pub(super) fn call(&mut self, call: &Call) -> [ir::Value; 2] {
        if call.helper.takes(Word::Context) && !self.has_context {
            self.exit_on(self.context, false);
        }
        let (mut args, mut given) = (Vec::new(), self.get_all(&call.args).into_iter());
        for word in call.helper.params {
            args.extend(match word {
                Word::Context => Some(self.context),
                Word::Meter => Some(self.lend_meter()),
                Word::Shared => Some(self.shared),
                Word::Values => self.outgoing.map(|outgoing| self.pass_in_memory(call, outgoing)),
                Word::Count => Some(self.b.ins().iconst(I64, call.values.len() as i64)),
                Word::Argument => given.next(),
            });
        }
        let results = self.call_helper(call.helper, &args);
        if call.fallible {
            let failed = self.is_exit(results[0]);
            if call.helper.gives_errors {
                self.exit_with_error(failed, results[1], call.error_span);
            } else {
                self.exit_on(failed, true);
            }
        }
        results
    }

    /// Where a call has `failed`, returns its error, or without a span frees that and exits.
    fn exit_with_error(&mut self, failed: ir::Value, error: ir::Value, span: Option<u64>) {
        let (way_out, next) = (self.b.create_block(), self.b.create_block());
        self.b.set_cold_block(way_out);
        self.b.ins().brif(failed, way_out, &[], next, &[]);
        self.b.switch_to_block(way_out);
        let span = span.map(|span| self.b.ins().iconst(I64, span as i64));
        if let Some(span) = span {
            let exit = self.call_helper(&helpers::PLACE_ERROR, &[error, span]);
            self.b.ins().return_(&exit);
        } else {
            let dropping = *self.dropping.get_or_insert_with(|| {
                let block = self.b.create_block();
                self.b.append_block_param(block, I64);
                block
            });
            self.b.ins().jump(dropping, &[error.into()]);
        }
        self.b.switch_to_block(next);
    }

    /// Where `bit` is set, writes the call for the caller and exits.
    pub(super) fn fail_if(&mut self, bit: Reg, cause: &Cause) {
        self.reports += 1;
        let (way_out, next) = (self.b.create_block(), self.b.create_block());
        self.b.set_cold_block(way_out);
        let (bit, is_direct) = self.condition(bit);
        let (yes, no) = if is_direct { (way_out, next) } else { (next, way_out) };
        self.b.ins().brif(bit, yes, &[], no, &[]);
        self.b.switch_to_block(way_out);
        for (offset, word) in [
            (offset_of!(FailedCall<'_>, op), cause.op),
            (offset_of!(FailedCall<'_>, span), cause.span),
            (offset_of!(FailedCall<'_>, services), self.typed.meter[1]),
        ] {
            let word = self.b.ins().iconst(I64, word as i64);
            self.b.ins().store(MemFlagsData::trusted(), word, self.report, offset as i32);
        }
        for (offset, &arg) in (offset_of!(FailedCall<'_>, args)..).step_by(8).zip(&cause.args) {
            let word = self.get(arg);
            self.b.ins().store(MemFlagsData::trusted(), word, self.report, offset as i32);
        }
        let exit =
            [RawValue::EXIT.head, FailedCall::WRITTEN].map(|word| self.b.ins().iconst(I64, word as i64));
        self.b.ins().return_(&exit);
        self.b.switch_to_block(next);
    }

    /// Fills the block that frees an error and exits, if anything leads there.
    pub(super) fn finish_dropping(&mut self) {
        let Some(dropping) = self.dropping else { return };
        let error = self.b.block_params(dropping)[0];
        self.b.set_cold_block(dropping);
        self.b.switch_to_block(dropping);
        self.call_helper(&helpers::DROP_ERROR, &[error]);
        let exit = self.exit_block();
        self.b.ins().jump(exit, &[]);
    }

    /// Gives the address of the call's values.
    fn pass_in_memory(&mut self, call: &Call, outgoing: StackSlot) -> ir::Value {
        for (position, &word) in call.values.iter().flatten().enumerate() {
            let word = self.get(word);
            self.b.ins().stack_store(I64, word, outgoing, position as i32 * 8);
        }
        self.b.ins().stack_addr(I64, outgoing, 0)
    }

    fn is_exit(&mut self, head: ir::Value) -> ir::Value {
        let exit = self.b.ins().iconst(I64, RawValue::EXIT.head as i64);
        self.b.ins().icmp(IntCC::Equal, head, exit)
    }

    /// Makes the call unless `memo` holds its result. An empty memo holds an exit.
    pub(super) fn remembered_call(&mut self, call: &Call, memo: StackSlot) -> [ir::Value; 2] {
        let (first_time, done) = (self.b.create_block(), self.b.create_block());
        let head = self.b.ins().stack_load(I64, I64, memo, 0);
        let is_empty = self.is_exit(head);
        self.b.ins().brif(is_empty, first_time, &[], done, &[]);
        self.b.switch_to_block(first_time);
        for (word, offset) in self.call(call).into_iter().zip([0, 8]) {
            self.b.ins().stack_store(I64, word, memo, offset);
        }
        self.b.ins().jump(done, &[]);
        self.b.switch_to_block(done);
        [0, 8].map(|offset| self.b.ins().stack_load(I64, I64, memo, offset))
    }

    pub(super) fn call_helper(&mut self, helper: &Helper, args: &[ir::Value]) -> [ir::Value; 2] {
        let signature = *self
            .signatures
            .entry(helper.params.len())
            .or_insert_with(|| self.b.import_signature(signature(self.isa, helper.params.len())));
        let address = self.b.ins().iconst(I64, (helper.address)() as i64);
        let call = self.b.ins().call_indirect(signature, address, args);
        [0, 1].map(|position| self.b.inst_results(call)[position])
    }
}

//! Calls of helpers.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{self, InstBuilder, StackSlot};
use jibline_abi::RawValue;

use super::{Lowering, signature};
use crate::runtime::{Helper, Word};
use crate::typed::Call;

impl Lowering<'_> {
    pub(super) fn call(&mut self, call: &Call) -> [ir::Value; 2] {
        if call.helper.takes(Word::Context) && !self.has_context {
            self.exit_on(self.context, false);
        }
        let (mut args, mut given) = (Vec::new(), self.get_all(&call.args).into_iter());
        for word in call.helper.params {
            args.extend(match word {
                Word::Context => Some(self.context),
                Word::Meter => Some(self.meter()),
                Word::Shared => Some(self.shared),
                Word::Values => self.outgoing.map(|outgoing| self.pass_in_memory(call, outgoing)),
                Word::Count => Some(self.b.ins().iconst(I64, call.values.len() as i64)),
                Word::Argument => given.next(),
            });
        }
        let results = self.call_helper(call.helper, &args);
        if call.fallible {
            let failed = self.is_exit(results[0]);
            self.exit_on(failed, true);
        }
        results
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

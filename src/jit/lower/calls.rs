//! Calls of helpers.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{self, InstBuilder, StackSlot};
use jibline_abi::RawValue;

use super::{Lowering, signature};
use crate::jit::helpers;
use crate::typed::{Call, Helper};

impl Lowering<'_> {
    pub(super) fn call(&mut self, call: &Call) -> [ir::Value; 2] {
        let mut args: Vec<ir::Value> = Vec::new();
        args.extend(call.helper.takes_context().then_some(self.context));
        args.extend(call.helper.takes_shared().then_some(self.shared));
        if let Some(outgoing) = self.outgoing.filter(|_| call.helper.takes_values()) {
            for (position, &word) in call.values.iter().flatten().enumerate() {
                let word = self.get(word);
                self.b.ins().stack_store(I64, word, outgoing, position as i32 * 8);
            }
            args.push(self.b.ins().stack_addr(I64, outgoing, 0));
            args.push(self.b.ins().iconst(I64, call.values.len() as i64));
        }
        args.extend(self.get_all(&call.args));
        let results = self.call_helper(call.helper, &args);
        if call.fallible {
            let failed = self.is_exit(results[0]);
            self.exit_on(failed, true);
        }
        results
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

    pub(super) fn call_helper(&mut self, helper: Helper, args: &[ir::Value]) -> [ir::Value; 2] {
        let signature = *self
            .signatures
            .entry(args.len())
            .or_insert_with(|| self.b.import_signature(signature(self.isa, args.len())));
        let address = self.b.ins().iconst(I64, helpers::address(helper) as i64);
        let call = self.b.ins().call_indirect(signature, address, args);
        [0, 1].map(|position| self.b.inst_results(call)[position])
    }
}

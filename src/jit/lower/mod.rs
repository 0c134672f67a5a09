//! Translates a typed function into Cranelift's IR, one instruction at a time.

mod calls;
mod lanes;
mod operations;
mod row_loop;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{F32, F64, I8, I32, I64};
use cranelift_codegen::ir::{
    self, AbiParam, BlockArg, InstBuilder, JumpTableData, MemFlagsData, SigRef, StackSlot, StackSlotData,
    StackSlotKind,
};
use cranelift_codegen::isa::TargetIsa;
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use hashbrown::HashMap;
use jibline_abi::RawValue;

use crate::runtime::{Helper, Word};
use crate::typed::*;

const VALUE_BYTES: usize = size_of::<RawValue>();
/// Each takes a block of its own. Further exits leave the error to the interpreter.
const MOST_REPORTS: usize = 32;

struct Lowering<'l> {
    b: FunctionBuilder<'l>,
    typed: &'l Function,
    isa: &'l dyn TargetIsa,
    regs: Vec<Option<ir::Value>>,
    /// By register: the bit that it is the opposite of, so that a branch on it can be turned round.
    opposites: HashMap<Reg, Reg>,
    blocks: Vec<Option<ir::Block>>,
    exit: Option<ir::Block>,
    /// The way to the exit for a call whose error nobody will read.
    dropping: Option<ir::Block>,
    context: ir::Value,
    /// If not, `context` may be null.
    has_context: bool,
    shared: ir::Value,
    /// Where to write a call that fails, and how many exits have done so.
    report: ir::Value,
    reports: usize,
    /// The meter, if there is no context that begins with one.
    own_meter: Option<StackSlot>,
    /// If not, only rare calls use that meter, none of them in a loop, and each fills it afresh.
    counts_steps: bool,
    /// Where values are passed to helpers.
    outgoing: Option<StackSlot>,
    rooms: HashMap<usize, StackSlot>,
    memos: HashMap<(*const Helper, u32), StackSlot>,
    /// The blocks whose arguments are passed in memory.
    crowded: HashMap<BlockId, StackSlot>,
    /// By the number of arguments.
    signatures: HashMap<usize, SigRef>,
    /// Over columns: the words of the batch that have been read, by position.
    batch_words: HashMap<u32, ir::Value>,
    row_loop: Option<row_loop::RowLoop>,
}

pub(super) fn lower(target: &mut ir::Function, typed: &Function, isa: &dyn TargetIsa) {
    target.signature = signature(isa, 5);
    let mut scratch = FunctionBuilderContext::new();
    let mut b = FunctionBuilder::new(target, &mut scratch);
    let entry = b.create_block();
    b.append_block_params_for_function_params(entry);
    b.switch_to_block(entry);
    let &[input, context, shared, extra, report] = b.block_params(entry) else { return };

    let mut regs = vec![None; typed.regs.len()];
    regs[Reg::INPUT.index()] = Some(input);
    regs[Reg::MEMOS.index()] = Some(extra);
    let mut blocks = vec![None; typed.blocks.len()];
    blocks[BlockId::ENTRY.index()] = Some(entry);
    let (opposites, rooms, memos, crowded, signatures, batch_words) = Default::default();
    let mut lowering = Lowering {
        b,
        typed,
        isa,
        regs,
        opposites,
        blocks,
        exit: None,
        dropping: None,
        context,
        has_context: typed.role == Role::Lambda || typed.needs_context(),
        shared,
        report,
        reports: 0,
        own_meter: None,
        counts_steps: false,
        outgoing: None,
        rooms,
        memos,
        crowded,
        signatures,
        batch_words,
        row_loop: None,
    };
    match typed.role {
        Role::Main | Role::Lambda => lowering.read_batch_words(&[]),
        Role::Rows => lowering.enter_row_loop(),
        Role::Lanes => {
            lanes::lower(&mut lowering);
            return lowering.finish();
        }
    }
    lowering.prepare_frame();
    lowering.find_crowded_blocks();
    for id in typed.order() {
        lowering.block(id);
    }
    lowering.finish();
}

/// Words in, two words out.
fn signature(isa: &dyn TargetIsa, params: usize) -> ir::Signature {
    let mut signature = ir::Signature::new(isa.default_call_conv());
    signature.params.resize(params, AbiParam::new(I64));
    signature.returns.resize(2, AbiParam::new(I64));
    signature
}

fn memo_of(call: &Call) -> Option<(*const Helper, u32)> {
    Some((call.helper, call.memo?))
}

fn machine_type(repr: Repr) -> ir::Type {
    match repr {
        Repr::Bit => I8,
        Repr::Word => I64,
        Repr::Float => F64,
    }
}

impl Lowering<'_> {
    fn slot(&mut self, bytes: usize) -> StackSlot {
        self.b.create_sized_stack_slot(StackSlotData::new(StackSlotKind::ExplicitSlot, bytes as u32, 3))
    }

    fn slot_holding(&mut self, bytes: usize, first_word: u64) -> StackSlot {
        let (slot, word) = (self.slot(bytes), self.b.ins().iconst(I64, first_word as i64));
        self.b.ins().stack_store(I64, word, slot, 0);
        slot
    }

    fn fill_meter(&mut self, position: usize) {
        let Some(slot) = self.own_meter else { return };
        let word = self.b.ins().iconst(I64, self.typed.meter[position] as i64);
        self.b.ins().stack_store(I64, word, slot, 8 * position as i32);
    }

    /// The meter, ready for a helper to use.
    fn lend_meter(&mut self) -> ir::Value {
        if !self.counts_steps {
            self.fill_meter(0);
        }
        self.fill_meter(1);
        self.meter()
    }

    fn meter(&mut self) -> ir::Value {
        self.own_meter.map_or(self.context, |slot| self.b.ins().stack_addr(I64, slot, 0))
    }

    fn prepare_frame(&mut self) {
        let typed = self.typed;
        let is_charged =
            typed.blocks.iter().flat_map(|block| &block.insts).any(|inst| matches!(inst, Inst::Charge(_)));
        let lent: Vec<&Call> = typed.calls().filter(|call| call.helper.takes(Word::Meter)).collect();
        if (is_charged || !lent.is_empty()) && !self.has_context {
            self.own_meter = Some(self.slot(size_of_val(&typed.meter)));
            self.counts_steps = is_charged || lent.iter().any(|call| !call.is_rare);
            if self.counts_steps {
                self.fill_meter(0);
            }
        }
        let passed =
            typed.calls().filter(|call| call.helper.takes(Word::Values)).map(|call| call.values.len().max(1));
        self.outgoing = passed.max().map(|count| self.slot(count * VALUE_BYTES));

        // A result is worth remembering only if a second call for it can be reached.
        let mut seen = hashbrown::HashSet::new();
        for (memo, repeats) in typed.calls().filter_map(|call| Some((memo_of(call)?, call.repeats))) {
            if (!seen.insert(memo) || repeats) && !self.memos.contains_key(&memo) {
                let slot = self.slot_holding(VALUE_BYTES, RawValue::EXIT.head);
                self.memos.insert(memo, slot);
            }
        }
    }

    /// The register allocator's time grows with the square of the jumps that bring arguments to one block.
    fn find_crowded_blocks(&mut self) {
        /// It is lower in tests, so that generated programs reach it.
        const MOST_JUMPS: i64 = if cfg!(test) { 6 } else { 100 };
        let mut jumps = vec![0; self.typed.blocks.len()];
        for block in &self.typed.blocks {
            let weight = if matches!(block.end, End::Jump(_)) { 1 } else { i64::from(i32::MIN) };
            block.end.edges().iter().for_each(|edge| jumps[edge.to.index()] += weight);
        }
        for (id, _) in (0..).map(BlockId).zip(jumps).filter(|&(_, jumps)| jumps > MOST_JUMPS) {
            let slot = self.slot(8 * self.typed.blocks[id.index()].params.len());
            self.crowded.insert(id, slot);
        }
    }

    fn finish(mut self) {
        self.finish_dropping();
        if let Some(exit) = self.exit {
            self.b.switch_to_block(exit);
            let head = match self.typed.role {
                Role::Main | Role::Lambda => self.b.ins().iconst(I64, RawValue::EXIT.head as i64),
                Role::Rows | Role::Lanes => self.get(Reg::ROW),
            };
            let no_error = self.b.ins().iconst(I64, RawValue::EXIT.bits as i64);
            self.b.ins().return_(&[head, no_error]);
        }
        self.b.seal_all_blocks();
        self.b.finalize(self.isa.frontend_config());
    }

    fn get(&mut self, reg: Reg) -> ir::Value {
        match (self.typed.constant(reg), self.typed.repr(reg)) {
            (Some(bits), Repr::Float) => self.b.ins().f64const(f64::from_bits(bits)),
            (Some(bits), repr) => self.b.ins().iconst(machine_type(repr), bits as i64),
            (None, _) => self.regs[reg.index()].expect("a register is defined before it is used"),
        }
    }

    fn get_all(&mut self, regs: &[Reg]) -> smallvec::SmallVec<[ir::Value; 4]> {
        regs.iter().map(|&reg| self.get(reg)).collect()
    }

    fn exit_block(&mut self) -> ir::Block {
        *self.exit.get_or_insert_with(|| {
            let exit = self.b.create_block();
            self.b.set_cold_block(exit);
            exit
        })
    }

    /// Exits if `bit` equals `when`.
    fn exit_on(&mut self, bit: ir::Value, when: bool) {
        let (exit, next) = (self.exit_block(), self.b.create_block());
        let (yes, no) = if when { (exit, next) } else { (next, exit) };
        self.b.ins().brif(bit, yes, &[], no, &[]);
        self.b.switch_to_block(next);
    }

    /// A bit to branch on, and whether `reg` is that bit rather than its opposite.
    fn condition(&mut self, reg: Reg) -> (ir::Value, bool) {
        match self.opposites.get(&reg) {
            Some(&opposite) => (self.get(opposite), false),
            None => (self.get(reg), true),
        }
    }

    fn target(&mut self, id: BlockId) -> ir::Block {
        *self.blocks[id.index()].get_or_insert_with(|| {
            let block = self.b.create_block();
            for param in
                self.typed.blocks[id.index()].params.iter().filter(|_| !self.crowded.contains_key(&id))
            {
                self.regs[param.index()] =
                    Some(self.b.append_block_param(block, machine_type(self.typed.repr(*param))));
            }
            block
        })
    }

    fn edge(&mut self, edge: &Edge) -> (ir::Block, Vec<BlockArg>) {
        let block = &self.typed.blocks[edge.to.index()];
        if block.insts.is_empty() && matches!(block.end, End::Exit) {
            return (self.exit_block(), Vec::new());
        }
        let mut args = self.get_all(&edge.args);
        if let Some(&slot) = self.crowded.get(&edge.to) {
            for (offset, arg) in (0..).step_by(8).zip(args.drain(..)) {
                self.b.ins().stack_store(I64, arg, slot, offset);
            }
        }
        (self.target(edge.to), args.into_iter().map(BlockArg::from).collect())
    }

    fn block(&mut self, id: BlockId) {
        let Some(target) = self.blocks[id.index()] else { return };
        if id != BlockId::ENTRY {
            self.b.switch_to_block(target);
        }
        let block = &self.typed.blocks[id.index()];
        let is_cold = id != BlockId::ENTRY
            && block.insts.iter().any(|inst| matches!(inst, Inst::Call(call) if call.is_rare));
        if is_cold {
            self.b.set_cold_block(target);
        }
        if let Some(&slot) = self.crowded.get(&id) {
            for (offset, &param) in (0..).step_by(8).zip(&block.params) {
                let ty = machine_type(self.typed.repr(param));
                self.regs[param.index()] = Some(self.b.ins().stack_load(I64, ty, slot, offset));
            }
        } else if let Some(reduction) = passes::Reduction::of(self.typed, id) {
            self.reduce_ahead(id, &reduction);
        }
        for inst in &block.insts {
            self.inst(inst);
            // An instruction that may exit continues in a new block.
            if is_cold && let Some(rest) = self.b.current_block() {
                self.b.set_cold_block(rest);
            }
        }
        match &block.end {
            End::Exit => {
                let exit = self.exit_block();
                self.b.ins().jump(exit, &[])
            }
            End::Jump(edge) => {
                let (to, args) = self.edge(edge);
                self.b.ins().jump(to, &args)
            }
            End::Branch(bit, [yes, no]) => {
                let ((bit, is_direct), yes, no) = (self.condition(*bit), self.edge(yes), self.edge(no));
                let (yes, no) = if is_direct { (yes, no) } else { (no, yes) };
                self.b.ins().brif(bit, yes.0, &yes.1, no.0, &no.1)
            }
            End::Switch(case, edges) => {
                let mut blocks: Vec<ir::BlockCall> = Vec::new();
                for edge in edges {
                    let (to, args) = self.edge(edge);
                    blocks.push(self.b.func.dfg.block_call(to, &args));
                }
                let (case, last) = (self.get(*case), blocks.len() - 1);
                let table = self.b.create_jump_table(JumpTableData::new(blocks[last], &blocks[..last]));
                let case = self.b.ins().ireduce(I32, case);
                self.b.ins().br_table(case, table)
            }
            End::Return(output) if let Some(row_loop) = self.row_loop.take() => {
                self.next_row(row_loop, *output)
            }
            End::Return(value) => {
                let value = self.get_all(value);
                self.b.ins().return_(&value)
            }
        };
    }

    fn inst(&mut self, inst: &Inst) {
        match inst {
            Inst::Pure { out, op, args } => {
                if *op == Pure::Xor
                    && self.typed.repr(*out) == Repr::Bit
                    && self.typed.constant(args[1]) == Some(1)
                {
                    self.opposites.insert(*out, args[0]);
                }
                let args = self.get_all(args);
                self.regs[out.index()] = Some(self.pure(*op, &args));
            }
            Inst::Checked { out, overflow, op, args } => {
                let [a, b] = args.map(|arg| self.get(arg));
                let (result, flag) = match op {
                    Checked::Add => self.b.ins().sadd_overflow(a, b),
                    Checked::Sub => self.b.ins().ssub_overflow(a, b),
                    Checked::Mul => self.b.ins().smul_overflow(a, b),
                };
                (self.regs[out.index()], self.regs[overflow.index()]) = (Some(result), Some(flag));
            }
            Inst::Load { out, width, address, offset, .. } => {
                let address = self.get(*address);
                self.regs[out.index()] = Some(self.load(*width, address, *offset));
            }
            Inst::Item { out, width, buffer, index } => {
                let index = self.get(*index);
                self.regs[out.index()] = Some(self.item(*width, *buffer, index));
            }
            Inst::Room { out, number } => {
                let room = self.rooms.get(number).copied().unwrap_or_else(|| self.slot(ROOM_BYTES));
                self.rooms.insert(*number, room);
                self.regs[out.index()] = Some(self.b.ins().stack_addr(I64, room, 0));
            }
            Inst::Store { value, address, offset, .. } => {
                let (value, address) = (self.get(*value), self.get(*address));
                self.b.ins().store(MemFlagsData::trusted(), value, address, *offset);
            }
            Inst::FailIf(bit, cause) if self.reports < MOST_REPORTS => self.fail_if(*bit, cause),
            Inst::ExitIf(bit) | Inst::FailIf(bit, _) => {
                let (bit, when) = self.condition(*bit);
                self.exit_on(bit, when);
            }
            Inst::Charge(steps) => self.charge(*steps),
            Inst::Call(call) => {
                let results = match memo_of(call).and_then(|memo| self.memos.get(&memo)) {
                    Some(&memo) => self.remembered_call(call, memo),
                    None => self.call(call),
                };
                call.out.iter().zip(results).for_each(|(out, result)| self.regs[out.index()] = Some(result));
            }
        }
    }

    fn charge(&mut self, steps: Reg) {
        // A meter begins with its count of steps.
        let address = self.meter();
        let (steps, before) = (self.get(steps), self.b.ins().load(I64, MemFlagsData::trusted(), address, 0));
        let after = self.b.ins().isub(before, steps);
        self.b.ins().store(MemFlagsData::trusted(), after, address, 0);
        let is_spent = self.b.ins().icmp(IntCC::SignedLessThan, before, steps);
        self.exit_on(is_spent, true);
    }

    fn item(&mut self, width: Width, buffer: Buffer, index: ir::Value) -> ir::Value {
        let start = match buffer {
            Buffer::Table(address) => self.b.ins().iconst(I64, address as i64),
            Buffer::Values(word) => self.batch_words[&word],
            Buffer::Bits(word) => return self.packed_bit(word, index),
            Buffer::Halves(word, half) => {
                let address = self.item_address(self.batch_words[&word], index, 16);
                return self.load(width, address, i32::from(half) * 8);
            }
        };
        let address = self.item_address(start, index, width.bytes());
        self.load(width, address, 0)
    }

    fn item_address(&mut self, start: ir::Value, index: ir::Value, bytes: usize) -> ir::Value {
        let offset = self.with(Pure::Shl, index, bytes.ilog2().into());
        self.b.ins().iadd(start, offset)
    }

    fn load(&mut self, width: Width, address: ir::Value, offset: i32) -> ir::Value {
        let (flags, ins) = (MemFlagsData::new().with_notrap(), self.b.ins());
        match width {
            Width::Bit => ins.load(I8, flags, address, offset),
            Width::Int { bytes: 1, signed: true } => ins.sload8(I64, flags, address, offset),
            Width::Int { bytes: 1, signed: false } => ins.uload8(I64, flags, address, offset),
            Width::Int { bytes: 2, signed: true } => ins.sload16(I64, flags, address, offset),
            Width::Int { bytes: 2, signed: false } => ins.uload16(I64, flags, address, offset),
            Width::Int { bytes: 4, signed: true } => ins.sload32(flags, address, offset),
            Width::Int { bytes: 4, signed: false } => ins.uload32(flags, address, offset),
            Width::Int { .. } => ins.load(I64, flags, address, offset),
            Width::F64 => ins.load(F64, flags, address, offset),
            Width::F32 => {
                let narrow = ins.load(F32, flags, address, offset);
                self.b.ins().fpromote(F64, narrow)
            }
        }
    }
}

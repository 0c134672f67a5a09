//! The vector loop: runs a body that has no branches on eight rows a turn, as four pairs of lanes.
//!
//! A word or a float takes a 64-bit lane, and a bit is a lane of all ones or all zeros. The loop starts
//! and ends at multiples of eight. It gives the row where it stopped: the end, or the first of eight
//! among which some row may need a cold exit.

mod reduction;
mod single;

use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::{F32X4, F64X2, I8X16, I16X8, I32X4, I64, I64X2};
use cranelift_codegen::ir::{self, Endianness, InstBuilder, MemFlagsData};
use hashbrown::HashMap;
use jibline_abi::batch::{self as abi, BLOCK_ROWS};

use super::Lowering;
use super::operations::{float_condition, int_condition};
use super::row_loop::{LOOP_WORDS, OUTPUTS};
use crate::runtime::Cond;
use crate::typed::*;
use single::Singles;

const LANES: usize = 2;
const PAIRS: usize = BLOCK_ROWS / LANES;

struct Lanes<'v, 'l> {
    scalar: &'v mut Lowering<'l>,
    /// Ends the block before the loop, where constants are made.
    entry_jump: ir::Inst,
    constants: HashMap<[u64; LANES], ir::Value>,
    /// By their word of the batch: this turn's eight packed bits, in each lane.
    bits: HashMap<u32, ir::Value>,
    regs: Vec<Option<ir::Value>>,
    singles: Singles,
    row: ir::Value,
    /// The lanes that exit, of the pairs so far.
    exits: Option<ir::Value>,
    /// The sum of the floats that must be finite, which costs less to test than each. It is finite
    /// only if all are.
    finite: Option<ir::Value>,
}

pub(super) fn lower(scalar: &mut Lowering<'_>) {
    let loaded = scalar.typed.blocks[0].insts.iter().filter_map(single::batch_word);
    scalar.read_batch_words(&Vec::from_iter(loaded.chain(LOOP_WORDS)));
    let (typed, header, first) = (scalar.typed, scalar.b.create_block(), scalar.get(Reg::ROW));
    let (row, entry_jump) =
        (scalar.b.append_block_param(header, I64), scalar.b.ins().jump(header, &[first.into()]));
    scalar.b.switch_to_block(header);
    scalar.regs[Reg::ROW.index()] = Some(row);
    let mut lanes = Lanes::new(scalar, entry_jump, row);
    lanes.singles = Singles::of(typed);
    let Some([is_null, result]) = typed.output() else { return };

    let mut masks: [Vec<ir::Value>; 2] = Default::default();
    for pair in 0..PAIRS {
        // A struct's value is the number of its row.
        let (rows, further) =
            (lanes.ins().splat(I64X2, row), lanes.constant([0, 1].map(|lane| (pair * LANES + lane) as u64)));
        lanes.regs[Reg::ROW.index()] = Some(lanes.ins().iadd(rows, further));
        typed.blocks[0].insts.iter().for_each(|inst| lanes.inst(inst, pair));
        masks[0].extend(typed.may_give_null().then(|| lanes.get(is_null)));
        let results = lanes.get(result);
        if typed.repr(result) == Repr::Bit {
            masks[1].push(results);
        } else {
            // Should the turn exit, the scalar loop writes these again.
            let address = lanes.scalar.item_address(lanes.scalar.batch_words[&abi::RESULTS], row, 8);
            lanes.ins().store(unaligned(), results, address, (pair * LANES * 8) as i32);
        }
    }
    let packed: Vec<(u32, Vec<ir::Value>)> =
        OUTPUTS.into_iter().zip(masks).filter(|(_, masks)| !masks.is_empty()).collect();
    let outputs: Vec<u32> = packed.iter().map(|&(output, _)| output).collect();
    // A turn's sum is tested a turn later. At once, the test would only wait, and hold up the next loads.
    let sum = lanes.finite.map(|sum| lanes.cast(I64X2, sum));
    if sum.is_some() {
        // The builder refuses a late parameter for the sake of its variables, of which there are none here.
        let (zero, dfg) = (lanes.each(0), &mut lanes.scalar.b.func.dfg);
        let earlier = dfg.append_block_param(header, I64X2);
        dfg.insts[entry_jump].branch_destination_mut(&mut dfg.jump_tables, &mut dfg.exception_tables)[0]
            .append_argument(zero, &mut dfg.value_lists);
        lanes.take_back_unless_finite(earlier, row, &outputs);
    }
    if let Some(exits) = lanes.exits {
        let any = lanes.ins().vany_true(exits);
        lanes.scalar.exit_on(any, true);
    }
    for (output, masks) in packed {
        let byte = lanes.pack(masks);
        lanes.store_packed(output, row, byte);
    }
    let next = lanes.scalar.with(Pure::Add, row, BLOCK_ROWS as i64);
    let args: Vec<ir::BlockArg> = [next].into_iter().chain(sum).map(Into::into).collect();
    let end = lanes.scalar.repeat_until_end(header, next, &args);
    if let Some(last) = sum {
        lanes.take_back_unless_finite(last, end, &outputs);
    }
    lanes.ins().return_(&[end, end]);
}

fn unaligned() -> MemFlagsData {
    MemFlagsData::new().with_notrap()
}

impl<'v, 'l> Lanes<'v, 'l> {
    fn new(scalar: &'v mut Lowering<'l>, entry_jump: ir::Inst, row: ir::Value) -> Self {
        let regs = vec![None; scalar.typed.regs.len()];
        let (constants, bits, singles) = Default::default();
        Lanes { scalar, entry_jump, constants, bits, regs, singles, row, exits: None, finite: None }
    }

    fn ins(&mut self) -> cranelift_frontend::FuncInstBuilder<'_, 'l> {
        self.scalar.b.ins()
    }

    fn cast(&mut self, to: ir::Type, value: ir::Value) -> ir::Value {
        if self.scalar.b.func.dfg.value_type(value) == to {
            return value;
        }
        self.ins().bitcast(to, MemFlagsData::new().with_endianness(Endianness::Little), value)
    }

    fn constant(&mut self, lanes: [u64; LANES]) -> ir::Value {
        use cranelift_codegen::cursor::{Cursor, FuncCursor};
        *self.constants.entry(lanes).or_insert_with(|| {
            let function = &mut *self.scalar.b.func;
            let data = function.dfg.constants.insert(lanes.map(u64::to_le_bytes).as_flattened().into());
            FuncCursor::new(function).at_inst(self.entry_jump).ins().vconst(I64X2, data)
        })
    }

    fn each(&mut self, word: i64) -> ir::Value {
        self.constant([word as u64; LANES])
    }

    fn get(&mut self, reg: Reg) -> ir::Value {
        match (self.scalar.typed.constant(reg), self.scalar.typed.repr(reg)) {
            (Some(bit), Repr::Bit) => self.each(-(bit as i64)),
            (Some(bits), repr) => {
                let words = self.each(bits as i64);
                self.cast(if repr == Repr::Float { F64X2 } else { I64X2 }, words)
            }
            (None, _) if let Some(values) = self.singles.only(reg) => self.joined(values),
            (None, _) => self.regs[reg.index()].expect("a register is defined before it is used"),
        }
    }

    fn inst(&mut self, inst: &Inst, pair: usize) {
        match *inst {
            _ if self.singly(inst, pair) => {}
            Inst::Pure { out, op, ref args } => self.regs[out.index()] = Some(self.pure(op, args)),
            Inst::Checked { out, overflow, op, args } => {
                let (result, overflows) = self.checked(op, args);
                (self.regs[out.index()], self.regs[overflow.index()]) = (Some(result), Some(overflows));
            }
            Inst::Item { out, width, buffer, index } => {
                self.regs[out.index()] = Some(match buffer {
                    Buffer::Table(_) => {
                        self.lane_by_lane(&[index], |scalar, args| scalar.item(width, buffer, args[0]))
                    }
                    Buffer::Values(word) => self.values(width, self.scalar.batch_words[&word], pair),
                    Buffer::Halves(word, half) => self.halves(self.scalar.batch_words[&word], half, pair),
                    Buffer::Bits(word) => self.unpack(word, pair),
                });
            }
            Inst::ExitIf(condition) if let Some(float) = self.tested_float(condition) => {
                let float = self.get(float);
                self.finite = Some(self.finite.map_or(float, |sum| self.ins().fadd(sum, float)));
            }
            Inst::ExitIf(condition) => {
                let exits = self.get(condition);
                self.exit_where(exits);
            }
            Inst::Load { .. }
            | Inst::Room { .. }
            | Inst::Store { .. }
            | Inst::FailIf(..)
            | Inst::Charge(_)
            | Inst::Call(_) => {
                unreachable!("a vectorised body has none of these")
            }
        }
    }

    fn exit_where(&mut self, mask: ir::Value) {
        self.exits = Some(self.exits.map_or(mask, |earlier| self.ins().bor(earlier, mask)));
    }

    /// The float of which `bit` says that it is not finite.
    fn tested_float(&self, bit: Reg) -> Option<Reg> {
        self.scalar.typed.blocks[0].insts.iter().find_map(|inst| match inst {
            Inst::Pure { out, op: Pure::NotFinite, args } if *out == bit => Some(args[0]),
            _ => None,
        })
    }

    /// Unless the floats with the bits `sum` are finite, clears the bits of the turn that ends at `row`, and stops at its start.
    fn take_back_unless_finite(&mut self, sum: ir::Value, row: ir::Value, outputs: &[u32]) {
        let (back, on) = (self.scalar.b.create_block(), self.scalar.b.create_block());
        let sum = self.cast(F64X2, sum);
        let lanes = self.not_finite(sum);
        let any = self.ins().vany_true(lanes);
        self.ins().brif(any, back, &[], on, &[]);
        self.scalar.b.set_cold_block(back);
        self.scalar.b.switch_to_block(back);
        let (start, clear) = (self.scalar.with(Pure::Sub, row, BLOCK_ROWS as i64), self.ins().iconst(I64, 0));
        outputs.iter().for_each(|&output| self.store_packed(output, start, clear));
        self.ins().return_(&[start, start]);
        self.scalar.b.switch_to_block(on);
    }

    fn store_packed(&mut self, output: u32, row: ir::Value, byte: ir::Value) {
        let index = self.scalar.with(Pure::ShrUnsigned, row, 3);
        let address = self.scalar.item_address(self.scalar.batch_words[&output], index, 1);
        self.ins().istore8(unaligned(), byte, address, 0);
    }

    fn not_finite(&mut self, floats: ir::Value) -> ir::Value {
        let zero_or_nan = self.ins().fsub(floats, floats);
        self.ins().fcmp(FloatCC::NotEqual, zero_or_nan, zero_or_nan)
    }

    /// Two of the values at `start`, widened. Nothing past them is read.
    fn values(&mut self, width: Width, start: ir::Value, pair: usize) -> ir::Value {
        let address = self.scalar.item_address(start, self.row, width.bytes());
        let (bytes, offset) = (LANES * width.bytes(), (pair * LANES * width.bytes()) as i32);
        if width.bytes() == 8 {
            return self.ins().load(
                if width == Width::F64 { F64X2 } else { I64X2 },
                unaligned(),
                address,
                offset,
            );
        }
        let both = self.scalar.load(Width::Int { bytes: bytes as u8, signed: false }, address, offset);
        let both = self.ins().scalar_to_vector(I64X2, both);
        let Width::Int { signed, .. } = width else {
            let floats = self.cast(F32X4, both);
            return self.ins().fvpromote_low(floats);
        };
        let doublings = (8 / width.bytes()).ilog2() as usize;
        let narrow = self.cast([I32X4, I16X8, I8X16][doublings - 1], both);
        (0..doublings).fold(narrow, |ints, _| {
            if signed { self.ins().swiden_low(ints) } else { self.ins().uwiden_low(ints) }
        })
    }

    /// The same word of each of two 16-byte values at `start`.
    fn halves(&mut self, start: ir::Value, half: u8, pair: usize) -> ir::Value {
        let address = self.scalar.item_address(start, self.row, 16);
        let [low, high] = [0, 1]
            .map(|lane| self.ins().load(I8X16, unaligned(), address, ((pair * LANES + lane) * 16) as i32));
        let bytes: [u8; 16] = std::array::from_fn(|at| (at / 8 * 16 + at % 8) as u8 + half * 8);
        let mask = self.scalar.b.func.dfg.immediates.push(bytes.as_slice().into());
        let both = self.ins().shuffle(low, high, mask);
        self.cast(I64X2, both)
    }

    /// Two of a column's packed bits, as masks.
    fn unpack(&mut self, word: u32, pair: usize) -> ir::Value {
        let (scalar, row) = (&mut *self.scalar, self.row);
        let bits = *self.bits.entry(word).or_insert_with(|| {
            // The eight may lie in two bytes. The second is read only if it holds some of them.
            let first = scalar.b.ins().iadd(scalar.batch_words[&(word + 1)], row);
            let last = scalar.with(Pure::Add, first, BLOCK_ROWS as i64 - 1);
            let [low, high] = [first, last].map(|bit| scalar.byte_holding(word, bit));
            let (high, shift) = (scalar.with(Pure::Shl, high, 8), scalar.with(Pure::And, first, 7));
            let both = scalar.b.ins().bor(low, high);
            let shifted = scalar.b.ins().ushr(both, shift);
            scalar.b.ins().splat(I64X2, shifted)
        });
        let own = self.constant([1 << (pair * LANES), 2 << (pair * LANES)]);
        let kept = self.ins().band(bits, own);
        self.ins().icmp(IntCC::Equal, kept, own)
    }

    /// An integer whose low byte has a bit for each row of a turn's masks.
    fn pack(&mut self, masks: Vec<ir::Value>) -> ir::Value {
        let mut narrow = |from: ir::Type, halves: [ir::Value; 2]| {
            let [low, high] = halves.map(|half| self.cast(from, half));
            self.ins().snarrow(low, high)
        };
        let fours = [narrow(I32X4, [masks[0], masks[1]]), narrow(I32X4, [masks[2], masks[3]])];
        let eight = narrow(I32X4, fours);
        let bytes = narrow(I16X8, [eight; 2]);
        self.ins().vhigh_bits(ir::types::I32, bytes)
    }

    /// For an operation that has no vector instruction. Its operands are words or floats.
    fn lane_by_lane(
        &mut self,
        args: &[Reg],
        mut operation: impl FnMut(&mut Lowering<'l>, &[ir::Value]) -> ir::Value,
    ) -> ir::Value {
        let results = [0, 1].map(|lane| {
            let lane_of = |&arg: &Reg| {
                if self.scalar.typed.constant(arg).is_some() {
                    return self.scalar.get(arg);
                }
                let lanes = self.get(arg);
                self.ins().extractlane(lanes, lane)
            };
            let args: Vec<ir::Value> = args.iter().map(lane_of).collect();
            operation(self.scalar, &args)
        });
        self.joined(results)
    }

    /// The vector of the values of a pair's rows.
    fn joined(&mut self, values: [ir::Value; LANES]) -> ir::Value {
        let [low, high] = values.map(|value| {
            let is_bit = self.scalar.b.func.dfg.value_type(value) == ir::types::I8;
            if is_bit { self.ins().bmask(I64, value) } else { value }
        });
        let is_float = self.scalar.b.func.dfg.value_type(low).is_float();
        let first = self.ins().scalar_to_vector(if is_float { F64X2 } else { I64X2 }, low);
        self.ins().insertlane(first, high, 1)
    }

    fn pure(&mut self, op: Pure, args: &[Reg]) -> ir::Value {
        let (typed, has_round) = (self.scalar.typed, self.scalar.isa.has_round());
        let (a, second) = (self.get(args[0]), args[args.len().min(2) - 1]);
        if let (Pure::Shl | Pure::ShrSigned | Pure::ShrUnsigned, Some(count)) = (op, typed.constant(second)) {
            return self.scalar.with(op, a, count as i64);
        }
        let b = self.get(second);
        match op {
            Pure::Select => {
                let (mask, otherwise) =
                    (self.cast(self.scalar.b.func.dfg.value_type(b), a), self.get(args[2]));
                self.ins().bitselect(mask, b, otherwise)
            }
            Pure::Signed(cond) => self.ins().icmp(int_condition(cond), a, b),
            Pure::Unsigned(cond) => self.ins().icmp(int_condition(cond).unsigned(), a, b),
            Pure::FloatCompare(cond) => self.ins().fcmp(float_condition(cond), a, b),
            Pure::NotFinite => self.not_finite(a),
            Pure::Mul => self.product([args[0], second]),
            Pure::ToWord if typed.repr(args[0]) == Repr::Bit => self.scalar.with(Pure::ShrUnsigned, a, 63),
            Pure::ToWord => self.cast(I64X2, a),
            Pure::WordAsFloat => self.cast(F64X2, a),
            Pure::SignedToFloat => self.ins().fcvt_from_sint(F64X2, a),
            Pure::Div => self.lane_by_lane(args, |scalar, args| scalar.harmless_quotient(args[0], args[1])),
            Pure::Floor | Pure::Ceil | Pure::Trunc if has_round => self.scalar.pure(op, &[a]),
            Pure::Floor
            | Pure::Ceil
            | Pure::Trunc
            | Pure::UnsignedToFloat
            | Pure::FloatToSigned
            | Pure::SwapBytes
            | Pure::Shl
            | Pure::ShrSigned
            | Pure::ShrUnsigned => self.lane_by_lane(args, |scalar, args| scalar.pure(op, args)),
            // Cranelift spells these alike for scalars and vectors.
            Pure::Copy
            | Pure::Add
            | Pure::Sub
            | Pure::And
            | Pure::Or
            | Pure::Xor
            | Pure::FloatAdd
            | Pure::FloatSub
            | Pure::FloatMul
            | Pure::FloatDiv
            | Pure::FloatNeg
            | Pure::FloatAbs
            | Pure::Sqrt => self.scalar.pure(op, &[a, b]),
        }
    }

    /// The other operand and the constant, if one operand is a positive constant.
    fn by_constant(&self, [a, b]: [Reg; 2]) -> Option<(Reg, i64)> {
        let positive =
            |reg: Reg| self.scalar.typed.constant(reg).map(|bits| bits as i64).filter(|&word| word > 0);
        positive(b).map(|word| (a, word)).or(positive(a).map(|word| (b, word)))
    }

    /// Neither CPU multiplies 64-bit lanes in one instruction, so a few shifts are better where they do.
    fn product(&mut self, args: [Reg; 2]) -> ir::Value {
        let Some((other, factor)) = self.by_constant(args).filter(|(_, factor)| factor.count_ones() <= 3)
        else {
            let [a, b] = args.map(|arg| self.get(arg));
            return self.ins().imul(a, b);
        };
        let other = self.get(other);
        let shifted = |shift: i64| if shift == 0 { other } else { self.scalar.with(Pure::Shl, other, shift) };
        let terms: Vec<ir::Value> = (0..63).filter(|shift| factor >> shift & 1 == 1).map(shifted).collect();
        terms[1..].iter().fold(terms[0], |sum, &term| self.ins().iadd(sum, term))
    }

    /// The wrapped result, and the lanes that may have overflowed.
    fn checked(&mut self, op: Checked, args: [Reg; 2]) -> (ir::Value, ir::Value) {
        let [a, b] = args.map(|arg| self.get(arg));
        // A sum should fall below `a` just where `b` is negative, and a difference where it is positive.
        let (result, falls) = match op {
            Checked::Mul => return (self.product(args), self.may_overflow_product(args)),
            Checked::Add => (self.ins().iadd(a, b), Cond::Lt),
            Checked::Sub => (self.ins().isub(a, b), Cond::Gt),
        };
        let overflows =
            match self.scalar.typed.constant(args[1]).map(|bits| falls.holds(Some((bits as i64).cmp(&0)))) {
                Some(true) => self.ins().icmp(IntCC::SignedGreaterThan, result, a),
                Some(false) => self.ins().icmp(IntCC::SignedLessThan, result, a),
                None => {
                    let (zero, fell) = (self.each(0), self.ins().icmp(IntCC::SignedLessThan, result, a));
                    let should_fall = self.ins().icmp(int_condition(falls), b, zero);
                    self.ins().bxor(fell, should_fall)
                }
            };
        (result, overflows)
    }

    /// Exact where one factor is a positive constant. Otherwise it is any lane with a factor beyond 32
    /// bits, which the scalar loop then decides.
    fn may_overflow_product(&mut self, [a, b]: [Reg; 2]) -> ir::Value {
        if let Some((other, factor)) = self.by_constant([a, b]) {
            let (other, least, most) =
                (self.get(other), self.each(i64::MIN / factor), self.each(i64::MAX / factor));
            let below = self.ins().icmp(IntCC::SignedLessThan, other, least);
            let above = self.ins().icmp(IntCC::SignedGreaterThan, other, most);
            return self.ins().bor(below, above);
        }
        let (bias, zero) = (self.each(1 << 31), self.each(0));
        let [a, b] = [a, b].map(|factor| {
            let factor = self.get(factor);
            self.ins().iadd(factor, bias)
        });
        let either = self.ins().bor(a, b);
        let high = self.scalar.with(Pure::ShrUnsigned, either, 32);
        self.ins().icmp(IntCC::SignedGreaterThan, high, zero)
    }
}

impl Lowering<'_> {
    /// `a / b`; or anything, without a trap, in the lanes whose guard exits or that never come here.
    fn harmless_quotient(&mut self, a: ir::Value, b: ir::Value) -> ir::Value {
        let [by_zero, by_minus_one, is_least] = [(b, 0), (b, -1), (a, i64::MIN)]
            .map(|(value, word)| self.with(Pure::Signed(Cond::Eq), value, word));
        let overflows = self.b.ins().band(by_minus_one, is_least);
        let (traps, one) = (self.b.ins().bor(by_zero, overflows), self.b.ins().iconst(I64, 1));
        let divisor = self.b.ins().select(traps, one, b);
        self.b.ins().sdiv(a, divisor)
    }
}

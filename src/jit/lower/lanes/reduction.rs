//! The vector loop ahead of a [`Reduction`]. It takes four items a turn, and leaves the last few to the scalar loop.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{F64X2, I64, I64X2};
use cranelift_codegen::ir::{self, BlockArg, InstBuilder};

use super::{LANES, Lanes};
use crate::jit::lower::Lowering;
use crate::runtime::Cond;
use crate::typed::passes::{Reduction, Step};
use crate::typed::*;

const PAIRS: usize = 2;
const ITEMS: i64 = (PAIRS * LANES) as i64;
/// A shorter list does not repay the set-up. It is lower in tests, so that generated inputs reach it.
const FEWEST_ITEMS: i64 = if cfg!(test) { ITEMS + 1 } else { 16 };

fn arguments(values: &[ir::Value]) -> Vec<BlockArg> {
    values.iter().map(|&value| value.into()).collect()
}

impl Lowering<'_> {
    /// At the start of the loop `id`, emits its vector loop, and then a new start for the turns that are left.
    pub(in crate::jit::lower) fn reduce_ahead(&mut self, id: BlockId, plan: &Reduction) {
        let params = &self.typed.blocks[id.index()].params;
        let given = self.get_all(params);
        let [vector, scalar] = [(); 2].map(|()| self.b.create_block());
        let end = self.get(plan.end);
        let left = self.b.ins().isub(end, given[0]);
        let is_long = self.with(Pure::Signed(Cond::Ge), left, FEWEST_ITEMS);
        self.b.ins().brif(is_long, vector, &[], scalar, &arguments(&given));

        self.b.switch_to_block(vector);
        plan.hoisted.iter().for_each(|inst| self.inst(inst));
        let (reached, is_void) = self.vector_loop(plan, params, &given, left);
        self.b.ins().brif(is_void, scalar, &arguments(&given), scalar, &arguments(&reached));

        self.b.switch_to_block(scalar);
        self.blocks[id.index()] = Some(scalar);
        for param in params {
            self.regs[param.index()] = Some(self.b.append_block_param(scalar, I64));
        }
    }

    /// Gives the index and the totals after it, and a bit that says that they do not count.
    fn vector_loop(
        &mut self,
        plan: &Reduction,
        params: &[Reg],
        given: &[ir::Value],
        left: ir::Value,
    ) -> (Vec<ir::Value>, ir::Value) {
        let but_last = self.with(Pure::Sub, left, 1);
        let most = self.b.ins().iconst(I64, Reduction::MOST_ITEMS);
        let count = self.b.ins().umin(but_last, most);
        let count = self.with(Pure::And, count, -ITEMS);
        let stop = self.b.ins().iadd(given[0], count);

        // Each of these is a word that is zero unless there is a reason to doubt the result.
        let mut doubts: Vec<ir::Value> =
            given[1..].iter().map(|&total| self.excess(total, Reduction::START_BITS)).collect();
        let mut regs = vec![None; self.typed.regs.len()];
        for &reg in &plan.fixed {
            let value = self.get(reg);
            doubts.extend(plan.small.contains(&reg).then(|| self.excess(value, plan.small_bits)));
            regs[reg.index()] = Some(match self.typed.repr(reg) {
                Repr::Bit => {
                    let mask = self.b.ins().bmask(I64, value);
                    self.b.ins().splat(I64X2, mask)
                }
                Repr::Word => self.b.ins().splat(I64X2, value),
                Repr::Float => self.b.ins().splat(F64X2, value),
            });
        }

        // The loop carries the index, the small numbers or-ed together, and for each pair its own totals.
        let [header, done] = [(); 2].map(|()| self.b.create_block());
        let zero = self.b.ins().iconst(I64, 0);
        let zeros = self.b.ins().splat(I64X2, zero);
        let index = self.b.append_block_param(header, I64);
        let mut carried: Vec<ir::Value> =
            (0..=PAIRS * plan.totals.len()).map(|_| self.b.append_block_param(header, I64X2)).collect();
        let entry_jump =
            self.b.ins().jump(header, &arguments(&[vec![given[0]], vec![zeros; carried.len()]].concat()));
        self.b.switch_to_block(header);

        let mut lanes = Lanes { regs, ..Lanes::new(self, entry_jump, index) };
        let (sizes, totals) = carried.split_at_mut(1);
        for (pair, totals) in totals.chunks_mut(plan.totals.len()).enumerate() {
            params[1..]
                .iter()
                .zip(&*totals)
                .for_each(|(param, &total)| lanes.regs[param.index()] = Some(total));
            for step in &plan.body {
                if let Some(size) = lanes.step(plan, step, pair) {
                    sizes[0] = lanes.ins().bor(sizes[0], size);
                }
            }
            totals.iter_mut().zip(&plan.totals).for_each(|(total, &result)| *total = lanes.get(result));
        }
        let next = self.with(Pure::Add, index, ITEMS);
        let has_more = self.b.ins().icmp(IntCC::NotEqual, next, stop);
        self.b.ins().brif(has_more, header, &arguments(&[&[next], &carried[..]].concat()), done, &[]);
        self.b.switch_to_block(done);

        let sizes = self.across(Pure::Or, carried[0]);
        let too_large = self.with(Pure::ShrUnsigned, sizes, (plan.small_bits + 1).into());
        let doubt = doubts.into_iter().fold(too_large, |any, doubt| self.b.ins().bor(any, doubt));
        let mut reached = vec![stop];
        for (nth, &start) in given[1..].iter().enumerate() {
            let pairs = carried[1 + nth..].iter().step_by(plan.totals.len());
            let sums = pairs.copied().reduce(|sum, pair| self.b.ins().iadd(sum, pair)).unwrap_or(zeros);
            let sum = self.across(Pure::Add, sums);
            reached.push(self.b.ins().iadd(start, sum));
        }
        (reached, self.with(Pure::Signed(Cond::Ne), doubt, 0))
    }

    /// Zero if `word` is at least `-1 << bits` and less than `1 << bits`.
    fn excess(&mut self, word: ir::Value, bits: u32) -> ir::Value {
        let raised = self.with(Pure::Add, word, 1 << bits);
        self.with(Pure::ShrUnsigned, raised, (bits + 1).into())
    }

    fn across(&mut self, op: Pure, lanes: ir::Value) -> ir::Value {
        let both = [0, 1].map(|lane| self.b.ins().extractlane(lanes, lane));
        self.pure(op, &both)
    }
}

impl Lanes<'_, '_> {
    /// May give lanes that have high bits set where a number is not small, or the item exits.
    fn step(&mut self, plan: &Reduction, step: &Step, pair: usize) -> Option<ir::Value> {
        let (out, value) = match *step {
            Step::Item { out, width, start } => {
                let start = self.scalar.get(start);
                (out, self.values(width, start, pair))
            }
            Step::Inst(Inst::Pure { out, op, ref args }) => (out, self.pure(op, args)),
            Step::Inst(Inst::Checked { out, overflow, op, args }) => {
                self.regs[overflow.index()] = Some(self.each(0));
                let op = match op {
                    Checked::Add => Pure::Add,
                    Checked::Sub => Pure::Sub,
                    Checked::Mul => Pure::Mul,
                };
                (out, self.pure(op, &args))
            }
            Step::Inst(Inst::ExitIf(exits)) => return Some(self.get(exits)),
            Step::Inst(_) => unreachable!("a reduction has no other instruction"),
        };
        self.regs[out.index()] = Some(value);
        plan.small.contains(&out).then(|| {
            let raise = self.each(1 << plan.small_bits);
            self.ins().iadd(value, raise)
        })
    }
}

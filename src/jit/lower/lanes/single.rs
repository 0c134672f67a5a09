//! The parts of a vector loop that go a row at a time: loads from addresses that differ by row, as of a text's
//! bytes, and what leads up to them. What is loaded goes into a vector, so it is compared two rows at a time.

use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{self, InstBuilder};

use super::{LANES, Lanes};
use crate::typed::*;

/// Where a register's value is worked out.
#[derive(Clone, Copy, PartialEq)]
enum Home {
    Lanes,
    Rows,
    /// An address needs it, and a vector may. Each works it out for itself.
    Both,
}

/// Empty for a body that has no such loads.
#[derive(Default)]
pub(super) struct Singles {
    /// By register.
    homes: Vec<Home>,
    /// By register, for the rows of the present pair.
    values: Vec<Option<[ir::Value; LANES]>>,
}

/// The word of the batch that `inst` loads. It is the same for every row.
pub(super) fn batch_word(inst: &Inst) -> Option<u32> {
    match *inst {
        Inst::Load { address: Reg::INPUT, offset, .. } => Some(offset as u32 / 8),
        _ => None,
    }
}

impl Singles {
    pub fn of(typed: &Function) -> Singles {
        let insts = &typed.blocks[0].insts;
        if !insts.iter().any(Inst::gathers) {
            return Singles::default();
        }
        let is_simple = |inst: &Inst| match inst {
            Inst::Pure { out, op, args } => {
                *op != Pure::Div && args.iter().chain([out]).all(|&reg| typed.repr(reg) != Repr::Float)
            }
            Inst::Item { buffer: Buffer::Bits(_), .. } => false,
            _ => matches!(inst, Inst::Item { .. }),
        };
        let mut homes = vec![Home::Lanes; typed.regs.len()];
        let mut is_wanted = vec![false; typed.regs.len()];
        for inst in insts.iter().rev() {
            let Some(out) = inst.outs().first().map(|out| out.index()) else { continue };
            if inst.gathers() || (is_wanted[out] && is_simple(inst)) {
                homes[out] = if inst.gathers() { Home::Rows } else { Home::Both };
                inst.each_use(|reg| is_wanted[reg.index()] = true);
            }
        }
        Singles { homes, values: vec![None; typed.regs.len()] }
    }

    fn home(&self, reg: Reg) -> Home {
        self.homes.get(reg.index()).copied().unwrap_or(Home::Lanes)
    }

    /// Its values in the rows of the present pair, if no vector has them.
    pub fn only(&self, reg: Reg) -> Option<[ir::Value; LANES]> {
        (self.home(reg) == Home::Rows).then(|| self.values[reg.index()])?
    }
}

impl Lanes<'_, '_> {
    /// Runs `inst` for each row of the pair, if its result is wanted so. Says whether that is all it needs.
    pub(super) fn singly(&mut self, inst: &Inst, pair: usize) -> bool {
        let Some(&out) = inst.outs().first().filter(|&&out| self.singles.home(out) != Home::Lanes) else {
            return false;
        };
        let values = std::array::from_fn(|lane| match *inst {
            _ if let Some(word) = batch_word(inst) => self.scalar.batch_words[&word],
            Inst::Pure { op, ref args, .. } => {
                let args: Vec<ir::Value> = args.iter().map(|&arg| self.single(arg, pair, lane)).collect();
                self.scalar.pure(op, &args)
            }
            Inst::Load { width, address, offset, .. } => {
                let address = self.single(address, pair, lane);
                self.scalar.load(width, address, offset)
            }
            Inst::Item { width, buffer: Buffer::Values(word), index: Reg::ROW, .. } => {
                let first = self.scalar.item_address(self.scalar.batch_words[&word], self.row, width.bytes());
                self.scalar.load(width, first, ((pair * LANES + lane) * width.bytes()) as i32)
            }
            Inst::Item { width, buffer, index, .. } => {
                let index = self.single(index, pair, lane);
                self.scalar.item(width, buffer, index)
            }
            _ => unreachable!("nothing else is at home in single rows"),
        });
        self.singles.values[out.index()] = Some(values);
        self.singles.home(out) == Home::Rows
    }

    fn single(&mut self, reg: Reg, pair: usize, lane: usize) -> ir::Value {
        match self.singles.values[reg.index()] {
            Some(values) => values[lane],
            None if reg == Reg::ROW => self.scalar.with(Pure::Add, self.row, (pair * LANES + lane) as i64),
            None if reg == Reg::INPUT || self.scalar.typed.constant(reg).is_some() => self.scalar.get(reg),
            None if self.scalar.typed.repr(reg) == Repr::Bit => {
                let mask = self.get(reg);
                let bits = self.ins().vhigh_bits(I32, mask);
                let bits = self.ins().uextend(I64, bits);
                let own = self.scalar.with(Pure::And, bits, 1 << lane);
                self.scalar.with(Pure::Signed(crate::runtime::Cond::Ne), own, 0)
            }
            None => {
                let lanes = self.get(reg);
                self.ins().extractlane(lanes, lane as u8)
            }
        }
    }
}

//! Finds the loops that only count or add up ints over contiguous numbers, so that several items can go through
//! them at once.
//!
//! The order of such additions shows only in where they overflow. So the vector loop tests that the numbers which
//! reach checked arithmetic are small, and then nothing can overflow in any order. If one is not, or any item would
//! exit, its work is dropped and the scalar loop does it all. Floats are never added out of order.

use hashbrown::{HashMap, HashSet};

use crate::runtime::Cond;
use crate::typed::*;

/// Beyond this many registers, a function's loops are not worth the time to compile them twice.
const LARGEST_FUNCTION: usize = 5_000;

/// A loop of one block. Its first parameter is the index, and the others are totals.
pub(crate) struct Reduction {
    /// The loop ends when the index reaches this.
    pub end: Reg,
    /// The instructions that give the same in every turn, and are harmless ahead of the first.
    pub hoisted: Vec<Inst>,
    /// The registers of the body that are the same in every turn.
    pub fixed: Vec<Reg>,
    pub body: Vec<Step>,
    /// What each total becomes in a turn.
    pub totals: Vec<Reg>,
    /// The registers that must be at least `-1 << small_bits` and less than `1 << small_bits`.
    pub small: HashSet<Reg>,
    pub small_bits: u32,
}

pub(crate) enum Step {
    /// Reads the item at the index, of those at `start`.
    Item { out: Reg, width: Width, start: Reg },
    /// A checked operation does not overflow here.
    Inst(Inst),
}

/// What a register of the loop is. One that plays no part is the same in every turn.
#[derive(Clone, Copy, PartialEq)]
enum Part {
    Index,
    /// The index times this.
    Offset(u64),
    /// This register plus such an offset.
    Address(Reg, u64),
    /// It serves only to repeat the loop.
    Control,
    /// It depends on the item alone.
    Lane,
    /// The total in this parameter, plus something that depends on the item alone.
    Total(Reg),
    /// It is set only by an overflow.
    Overflow,
}

impl Reduction {
    /// An item adds no more than `1 << TERM_BITS` to a total.
    const TERM_BITS: u32 = 40;
    /// The totals must start within `1 << START_BITS`.
    pub const START_BITS: u32 = 61;
    /// So this many items are safe.
    pub const MOST_ITEMS: i64 = 1 << (Self::START_BITS - Self::TERM_BITS);

    pub fn of(function: &Function, id: BlockId) -> Option<Reduction> {
        let block = &function.blocks[id.index()];
        let End::Branch(more, [back, _]) = &block.end else { return None };
        let (&index, totals) = block.params.split_first().filter(|_| back.to == id)?;
        if totals.is_empty() || function.regs.len() > LARGEST_FUNCTION {
            return None;
        }
        let (&next, results) = back.args.split_first()?;
        let end = end_of(function, block, [index, next, *more])?;

        let mut parts: HashMap<Reg, Part> = totals.iter().map(|&total| (total, Part::Total(total))).collect();
        parts.extend([(index, Part::Index), (next, Part::Control), (*more, Part::Control)]);
        let mut this = Reduction {
            end,
            hoisted: Vec::new(),
            fixed: Vec::new(),
            body: Vec::new(),
            totals: results.to_vec(),
            small: HashSet::new(),
            small_bits: 0,
        };
        for inst in
            block.insts.iter().filter(|inst| !matches!(inst.outs()[..], [out] if out == next || out == *more))
        {
            this.add(function, inst, &mut parts)?;
        }
        let adds_up = |(&total, result): (&Reg, &Reg)| {
            function.repr(total) == Repr::Word && parts.get(result) == Some(&Part::Total(total))
        };
        let has_items = this.body.iter().any(|step| matches!(step, Step::Item { .. }));
        if !has_items
            || !totals.iter().zip(results).all(adds_up)
            || parts.contains_key(&end)
            || this.is_hoisted(end)
        {
            return None;
        }
        (this.small_bits, this.small) = (8..=Self::TERM_BITS)
            .rev()
            .find_map(|bits| Some((bits, this.must_be_small(function, &parts, bits)?)))?;
        Some(this)
    }

    fn is_hoisted(&self, reg: Reg) -> bool {
        self.hoisted.iter().any(|inst| inst.outs().contains(&reg))
    }

    /// `None` if `inst` has no place in such a loop.
    fn add(&mut self, function: &Function, inst: &Inst, parts: &mut HashMap<Reg, Part>) -> Option<()> {
        use Part::*;
        // It is the scalar loop that says why.
        if let Inst::FailIf(bit, _) = inst {
            return self.add(function, &Inst::ExitIf(*bit), parts);
        }
        let mut uses = Vec::new();
        inst.each_use(|reg| uses.push(reg));
        let given: Vec<Option<Part>> = uses.iter().map(|reg| parts.get(reg).copied()).collect();
        let is_own = |part: &Option<Part>| matches!(part, None | Some(Lane | Overflow));
        let part = match (inst, &given[..]) {
            (Inst::Pure { op: Pure::Div, .. }, _) => return None,
            (Inst::Pure { .. } | Inst::Load { always_valid: true, .. }, _)
                if given.iter().all(Option::is_none) =>
            {
                self.hoisted.push(inst.clone());
                return Some(());
            }
            (Inst::Pure { out, op: Pure::Mul, .. }, [Some(Index), None]) => {
                parts.insert(*out, Offset(function.constant(uses[1])?));
                return Some(());
            }
            (Inst::Pure { out, op: Pure::Add, .. }, &[None, Some(offset @ (Index | Offset(_)))]) => {
                parts.insert(*out, Address(uses[0], if let Offset(stride) = offset { stride } else { 1 }));
                return Some(());
            }
            (&Inst::Load { out, width, offset: 0, .. }, &[Some(Address(start, stride))])
                if width != Width::Bit && stride == width.bytes() as u64 && !self.is_hoisted(start) =>
            {
                parts.insert(out, Lane);
                self.body.push(Step::Item { out, width, start });
                return Some(());
            }
            (Inst::ExitIf(_), [Some(Overflow)]) => return Some(()),
            (Inst::Pure { op: Pure::Copy, .. }, &[Some(same @ (Total(_) | Overflow))]) => same,
            (Inst::Pure { op: Pure::Or, .. }, [Some(Overflow), Some(Overflow)]) => Overflow,
            (Inst::Pure { op: Pure::And, .. }, [other, Some(Overflow)]) if is_own(other) => Overflow,
            (
                Inst::Pure { op: Pure::Add, .. } | Inst::Checked { op: Checked::Add, .. },
                [Some(total @ Total(_)), term] | [term, Some(total @ Total(_))],
            ) if is_own(term) => *total,
            (Inst::Pure { op: Pure::Select, .. }, [choice, Some(total @ Total(_)), Some(other)])
                if is_own(choice) && total == other =>
            {
                *total
            }
            (Inst::Pure { op, args, .. }, _)
                if given.iter().all(is_own) && has_vector_form(function, *op, args) =>
            {
                Lane
            }
            (Inst::Checked { .. } | Inst::ExitIf(_), _) if given.iter().all(is_own) => Lane,
            _ => return None,
        };
        for reg in uses {
            if !parts.contains_key(&reg) && function.constant(reg).is_none() && !self.fixed.contains(&reg) {
                self.fixed.push(reg);
            }
        }
        parts.extend(inst.outs().into_iter().zip([part, Overflow]));
        self.body.push(Step::Inst(inst.clone()));
        Some(())
    }

    /// The registers that have to fit `bits` for nothing to overflow. `None` if that would not be enough.
    fn must_be_small(
        &self,
        function: &Function,
        parts: &HashMap<Reg, Part>,
        bits: u32,
    ) -> Option<HashSet<Reg>> {
        let is_total = |reg: &Reg| matches!(parts.get(reg), Some(Part::Total(_)));
        // The greatest magnitude of each register; of a total, that of what the item has added.
        let mut bounds: HashMap<Reg, u128> = parts
            .iter()
            .filter(|&(&reg, &part)| part == Part::Total(reg))
            .map(|(&reg, _)| (reg, 0))
            .collect();
        let mut small = HashSet::new();
        for step in &self.body {
            let known = |reg: &Reg| {
                let constant = function.constant(*reg).map(|bits| (bits as i64).unsigned_abs().into());
                constant.or(bounds.get(reg).copied())
            };
            let mut bounded = |reg: &Reg| {
                known(reg).unwrap_or_else(|| {
                    small.insert(*reg);
                    1 << bits
                })
            };
            let (out, bound) = match step {
                Step::Item { out, width: Width::Int { bytes: bytes @ ..8, .. }, .. } => {
                    (out, 1 << (8 * bytes))
                }
                Step::Inst(Inst::Checked { out, op: Checked::Mul, args: [a, b], .. }) => {
                    (out, bounded(a) * bounded(b))
                }
                Step::Inst(Inst::Checked { out, args: [a, b], .. }) => (out, bounded(a) + bounded(b)),
                Step::Inst(Inst::Pure { out, op, args }) => match (op, &args[..]) {
                    (Pure::Add, [a, b]) if is_total(out) => (out, bounded(a) + bounded(b)),
                    (Pure::Copy, [a]) if let Some(bound) = known(a) => (out, bound),
                    (Pure::Select, [_, a, b]) if let Some((a, b)) = known(a).zip(known(b)) => (out, a.max(b)),
                    (Pure::ToWord, [a]) if function.repr(*a) == Repr::Bit => (out, 1),
                    _ => continue,
                },
                _ => continue,
            };
            if bound > if is_total(out) { 1 << Self::TERM_BITS } else { i64::MAX as u128 } {
                return None;
            }
            bounds.insert(*out, bound);
        }
        Some(small)
    }
}

/// The bound of a loop that goes on while its index plus one is below that.
fn end_of(function: &Function, block: &Block, [index, next, more]: [Reg; 3]) -> Option<Reg> {
    let operands = |wanted: Reg, by: Pure| {
        block.insts.iter().find_map(|inst| match inst {
            Inst::Pure { out, op, args } if *out == wanted && *op == by => Some((args[0], args[1])),
            _ => None,
        })
    };
    let (counted, step) = operands(next, Pure::Add)?;
    let (compared, end) = operands(more, Pure::Unsigned(Cond::Lt))?;
    (counted == index && function.constant(step) == Some(1) && compared == next).then_some(end)
}

/// The others go lane by lane, which is slower than the scalar loop.
fn has_vector_form(function: &Function, op: Pure, args: &[Reg]) -> bool {
    use Pure::*;
    match op {
        Shl | ShrSigned | ShrUnsigned => function.constant(args[1]).is_some(),
        Copy | Select | Add | Sub | Mul | And | Or | Xor | Signed(_) | Unsigned(_) | ToWord | WordAsFloat => {
            true
        }
        FloatCompare(_) | NotFinite | FloatAdd | FloatSub | FloatMul | FloatDiv | FloatNeg | FloatAbs
        | Sqrt => true,
        _ => op == SignedToFloat,
    }
}

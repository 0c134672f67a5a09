//! Appends to a typed function, folding what is constant on the way.

use smallvec::SmallVec;

use super::*;

/// The current block always exits, so nothing that follows is reached.
pub(crate) struct Exited;

pub(crate) struct Emitter {
    pub function: Function,
    pub current: BlockId,
    /// How many loops enclose the current block.
    pub loop_depth: usize,
    /// How many costly calls and loops there are.
    pub costly: usize,
    /// Whether few evaluations reach the current block.
    pub is_rare: bool,
    /// The call that is being expanded, if its exits are to name it.
    pub cause: Option<Cause>,
}

/// A point to which emission can return.
#[derive(Clone, Copy)]
pub(crate) struct Checkpoint {
    regs: usize,
    blocks: usize,
    current: BlockId,
    insts: usize,
}

impl Emitter {
    pub fn new(meter: [u64; 2], role: Role) -> Emitter {
        // The two registers that a function is given.
        let regs = vec![RegInfo { repr: Repr::Word, constant: None, is_address: false }; 2];
        Emitter {
            function: Function { regs, blocks: vec![Block::default()], meter, role },
            current: BlockId::ENTRY,
            loop_depth: 0,
            costly: 0,
            is_rare: false,
            cause: None,
        }
    }

    /// A measure of the code so far.
    pub fn size(&self) -> usize {
        self.function.regs.len()
    }

    pub fn checkpoint(&mut self) -> Checkpoint {
        Checkpoint {
            regs: self.size(),
            blocks: self.function.blocks.len(),
            current: self.current,
            insts: self.block().insts.len(),
        }
    }

    pub fn roll_back(&mut self, to: Checkpoint) {
        self.function.regs.truncate(to.regs);
        self.function.blocks.truncate(to.blocks);
        self.current = to.current;
        self.block().insts.truncate(to.insts);
        self.end(End::Exit);
    }

    /// Moves what follows `at` in its block to a new one. Gives the old block, now unended, and the new.
    pub fn split(&mut self, at: Checkpoint) -> [BlockId; 2] {
        let (new, old) = (self.new_block(), &mut self.function.blocks[at.current.index()]);
        let rest = Block {
            params: Vec::new(),
            insts: old.insts.split_off(at.insts),
            end: std::mem::take(&mut old.end),
        };
        self.function.blocks[new.index()] = rest;
        if self.current == at.current {
            self.current = new;
        }
        [at.current, new]
    }

    /// The blocks from the `first`th on, but for the current one.
    pub fn ended_blocks(&self, first: usize) -> impl Iterator<Item = &Block> {
        let blocks = self.function.blocks.iter().enumerate().skip(first);
        blocks.filter(|(at, _)| *at != self.current.index()).map(|(_, block)| block)
    }

    fn block(&mut self) -> &mut Block {
        &mut self.function.blocks[self.current.index()]
    }

    pub fn push(&mut self, inst: Inst) {
        self.block().insts.push(inst);
    }

    /// A block that exits until it is given another end.
    pub fn new_block(&mut self) -> BlockId {
        self.function.blocks.push(Block::default());
        BlockId(self.function.blocks.len() as u32 - 1)
    }

    pub fn param(&mut self, block: BlockId, repr: Repr) -> Reg {
        let reg = self.function.new_reg(repr, None);
        self.function.blocks[block.index()].params.push(reg);
        reg
    }

    pub fn end(&mut self, end: End) {
        self.block().end = end;
    }

    /// Continues where `condition` holds, and gives the block where it does not.
    pub fn branch(&mut self, condition: Reg) -> BlockId {
        let (yes, no) = (self.new_block(), self.new_block());
        self.end(End::Branch(condition, [yes.into(), no.into()]));
        self.current = yes;
        no
    }

    pub fn word(&mut self, value: i64) -> Reg {
        self.function.new_reg(Repr::Word, Some(value as u64))
    }

    /// The caller keeps what is there alive as long as the code.
    pub fn address<T: ?Sized>(&mut self, pointer: *const T) -> Reg {
        self.function.new_address(pointer.cast::<u8>().expose_provenance() as u64)
    }

    pub fn bit(&mut self, value: bool) -> Reg {
        self.function.new_reg(Repr::Bit, Some(value.into()))
    }

    pub fn float(&mut self, value: f64) -> Reg {
        self.function.new_reg(Repr::Float, Some(value.to_bits()))
    }

    pub fn constant(&self, reg: Reg) -> Option<u64> {
        self.function.constant(reg)
    }

    pub fn op(&mut self, op: Pure, args: &[Reg]) -> Reg {
        use Pure::*;
        let repr = match op {
            Copy | And | Or | Xor => self.function.repr(args[0]),
            Select => self.function.repr(args[1]),
            Signed(_) | Unsigned(_) | FloatCompare(_) | NotFinite => Repr::Bit,
            Add | Sub | Mul | Div | Shl | ShrSigned | ShrUnsigned | SwapBytes | FloatToSigned | ToWord => {
                Repr::Word
            }
            _ => Repr::Float,
        };
        let known = |at: usize| args.get(at).and_then(|&arg| self.constant(arg));
        let folded = match (op, known(0), known(1)) {
            (Select, Some(condition), _) => return args[if condition == 0 { 2 } else { 1 }],
            (Add | Or | Xor | Sub, _, Some(0)) | (Mul, _, Some(1)) => return args[0],
            (Add | Or | Xor, Some(0), _) => return args[1],
            (And, Some(1), _) if repr == Repr::Bit => return args[1],
            (And, _, Some(1)) if repr == Repr::Bit => return args[0],
            (And, Some(0), _) | (And, _, Some(0)) => Some(0),
            (Or, Some(1), _) | (Or, _, Some(1)) if repr == Repr::Bit => Some(1),
            (ToWord | WordAsFloat, bits, _) => bits,
            (SignedToFloat, Some(int), _) => Some((int as i64 as f64).to_bits()),
            (_, Some(a), Some(b)) => match op {
                Add => Some(a.wrapping_add(b)),
                Sub => Some(a.wrapping_sub(b)),
                And => Some(a & b),
                Or => Some(a | b),
                Xor => Some(a ^ b),
                Shl => Some(a.wrapping_shl(b as u32)),
                ShrUnsigned => Some(a.wrapping_shr(b as u32)),
                Signed(cond) => Some(cond.holds(Some((a as i64).cmp(&(b as i64)))).into()),
                Unsigned(cond) => Some(cond.holds(Some(a.cmp(&b))).into()),
                FloatCompare(cond) => {
                    Some(cond.holds(f64::from_bits(a).partial_cmp(&f64::from_bits(b))).into())
                }
                _ => None,
            },
            _ => None,
        };
        match folded {
            Some(bits) if op == Add && self.function.regs[args[0].index()].is_address => {
                self.function.new_address(bits)
            }
            Some(_) => self.function.new_reg(repr, folded),
            None => self.unfolded(op, args, repr),
        }
    }

    pub fn unfolded(&mut self, op: Pure, args: &[Reg], repr: Repr) -> Reg {
        let out = self.function.new_reg(repr, None);
        self.push(Inst::Pure { out, op, args: args.into() });
        out
    }

    /// An operation whose second operand is a constant word.
    pub fn op_imm(&mut self, op: Pure, left: Reg, right: i64) -> Reg {
        let right = self.word(right);
        self.op(op, &[left, right])
    }

    pub fn equals(&mut self, left: Reg, right: i64) -> Reg {
        self.op_imm(Pure::Signed(Cond::Eq), left, right)
    }

    pub fn and(&mut self, left: Reg, right: Reg) -> Reg {
        self.op(Pure::And, &[left, right])
    }

    pub fn or(&mut self, left: Reg, right: Reg) -> Reg {
        self.op(Pure::Or, &[left, right])
    }

    pub fn not(&mut self, bit: Reg) -> Reg {
        // A comparison turned round fuses with the branch on it; an `xor` after one does not.
        if let Some(Inst::Pure { out, op, args }) = self.block().insts.last()
            && *out == bit
            && let Some(opposite) = opposite(*op)
        {
            let args = args.clone();
            return self.op(opposite, &args);
        }
        let one = self.bit(true);
        self.op(Pure::Xor, &[bit, one])
    }

    pub fn select(&mut self, condition: Reg, yes: Reg, no: Reg) -> Reg {
        self.op(Pure::Select, &[condition, yes, no])
    }

    pub fn as_word(&mut self, reg: Reg) -> Reg {
        if self.function.repr(reg) == Repr::Word { reg } else { self.op(Pure::ToWord, &[reg]) }
    }

    /// Exits on overflow.
    pub fn checked(&mut self, op: Checked, left: Reg, right: Reg) -> Result<Reg, Exited> {
        let (out, overflow) = self.overflowing(op, left, right);
        self.exit_if(overflow).map(|()| out)
    }

    /// The result, and a bit that says whether it overflowed.
    pub fn overflowing(&mut self, op: Checked, left: Reg, right: Reg) -> (Reg, Reg) {
        let (op, args) = match (op, self.constant(left), self.constant(right)) {
            (Checked::Mul, Some(1), _) | (Checked::Add, Some(0), _) => return (right, self.bit(false)),
            (Checked::Mul, _, Some(2)) => (Checked::Add, [left, left]),
            (Checked::Mul, Some(2), _) => (Checked::Add, [right, right]),
            _ => (op, [left, right]),
        };
        let (out, overflow) =
            (self.function.new_reg(Repr::Word, None), self.function.new_reg(Repr::Bit, None));
        self.push(Inst::Checked { out, overflow, op, args });
        (out, overflow)
    }

    pub fn room(&mut self, number: usize) -> Reg {
        let out = self.function.new_reg(Repr::Word, None);
        self.push(Inst::Room { out, number });
        out
    }

    pub fn load(&mut self, width: Width, address: Reg, offset: usize, always_valid: bool) -> Reg {
        let (address, offset) = self.within_reach(address, offset);
        let out = self.function.new_reg(width.repr(), None);
        self.push(Inst::Load { out, width, address, offset, always_valid });
        out
    }

    pub fn item(&mut self, width: Width, buffer: Buffer, index: Reg) -> Reg {
        let out = self.function.new_reg(width.repr(), None);
        self.push(Inst::Item { out, width, buffer, index });
        out
    }

    pub fn store(&mut self, value: Reg, address: Reg, offset: usize, is_harmless: bool) {
        let (address, offset) = self.within_reach(address, offset);
        self.push(Inst::Store { value, address, offset, is_harmless });
    }

    /// The same place, with an offset that an instruction can hold.
    fn within_reach(&mut self, address: Reg, offset: usize) -> (Reg, i32) {
        match i32::try_from(offset) {
            Ok(offset) => (address, offset),
            Err(_) => (self.op_imm(Pure::Add, address, offset as i64), 0),
        }
    }

    pub fn exit_if(&mut self, condition: Reg) -> Result<(), Exited> {
        match self.constant(condition) {
            Some(0) => {}
            Some(_) => return Err(Exited),
            None => self.push(match &self.cause {
                Some(cause) => Inst::FailIf(condition, Box::new(cause.clone())),
                None => Inst::ExitIf(condition),
            }),
        }
        Ok(())
    }

    pub fn exit_unless(&mut self, condition: Reg) -> Result<(), Exited> {
        let failed = self.not(condition);
        self.exit_if(failed)
    }

    pub fn charge(&mut self, steps: Reg) {
        self.costly += 1;
        self.push(Inst::Charge(steps));
    }

    /// A call that is kept, and can fail, if it takes the context or its meter. The caller may say otherwise.
    pub fn call(
        &mut self,
        helper: &'static Helper,
        values: Vec<[Reg; 2]>,
        args: &[Reg],
        adjust: impl FnOnce(&mut Call),
    ) -> [Reg; 2] {
        let args: SmallVec<[Reg; 4]> = args.iter().map(|&arg| self.as_word(arg)).collect();
        let out = [(); 2].map(|()| self.function.new_reg(Repr::Word, None));
        let fallible = helper.takes(Word::Context) || helper.takes(Word::Meter);
        self.costly += usize::from(helper.is_costly);
        let mut call = Call {
            helper,
            values,
            args,
            out,
            fallible,
            removable: !fallible,
            memo: None,
            repeats: self.loop_depth > 0,
            is_rare: self.is_rare,
            error_span: None,
        };
        adjust(&mut call);
        self.push(Inst::Call(Box::new(call)));
        out
    }

    /// A bit that says whether a helper gives other than zero for plain words.
    pub fn test(&mut self, helper: &'static Helper, args: &[Reg]) -> Reg {
        let found = self.leaf(helper, args);
        self.op_imm(Pure::Signed(Cond::Ne), found, 0)
    }

    /// The payload of what a helper gives for plain words.
    pub fn leaf(&mut self, helper: &'static Helper, args: &[Reg]) -> Reg {
        self.call(helper, Vec::new(), args, |_| {})[1]
    }
}

fn opposite(op: Pure) -> Option<Pure> {
    let negated = |cond: Cond| match cond {
        Cond::Eq => Cond::Ne,
        Cond::Ne => Cond::Eq,
        Cond::Lt => Cond::Ge,
        Cond::Le => Cond::Gt,
        Cond::Gt => Cond::Le,
        Cond::Ge => Cond::Lt,
    };
    match op {
        Pure::Signed(cond) => Some(Pure::Signed(negated(cond))),
        Pure::Unsigned(cond) => Some(Pure::Unsigned(negated(cond))),
        Pure::FloatCompare(cond @ (Cond::Eq | Cond::Ne)) => Some(Pure::FloatCompare(negated(cond))),
        _ => None,
    }
}

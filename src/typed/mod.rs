//! The typed IR: basic blocks of machine-level operations on registers that are assigned once.
//! It knows no dialect, no dynamic value and no Cranelift.
//!
//! [`Emitter`] builds a function, `passes` improve it, and `verify` says what must hold after each of them.
#![forbid(unsafe_code)]

mod display;
mod emit;
mod signs;
mod verify;

pub(crate) mod passes;

use smallvec::SmallVec;

use crate::runtime::{Cond, Helper, Word};
pub(crate) use emit::{Checkpoint, Emitter, Exited};

pub(crate) const ROOM_BYTES: usize = 512;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Reg(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct BlockId(pub u32);

impl Reg {
    /// The address of the input; in a lambda, of its arguments followed by its captures.
    pub const INPUT: Reg = Reg(0);
    /// In a rule of a set, the address of the results that its rules share.
    pub const MEMOS: Reg = Reg(1);
    /// Over columns, the number of the row. No function has both.
    pub const ROW: Reg = Reg(1);

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

impl BlockId {
    pub const ENTRY: BlockId = BlockId(0);

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Repr {
    /// 0 or 1.
    Bit,
    Word,
    Float,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct RegInfo {
    pub repr: Repr,
    /// A constant is defined nowhere and usable everywhere.
    pub constant: Option<u64>,
    /// Whether the constant points somewhere, and so differs from run to run.
    pub is_address: bool,
}

/// An operation without effects. Only `Div` needs a guard before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Pure {
    Copy,
    /// `(bit, if true, if false)`.
    Select,
    Add,
    Sub,
    Mul,
    Div,
    /// These three take two words or two bits.
    And,
    Or,
    Xor,
    /// Shift counts are taken modulo 64.
    Shl,
    ShrSigned,
    ShrUnsigned,
    /// The bytes of a word in the opposite order.
    SwapBytes,
    Signed(Cond),
    Unsigned(Cond),
    FloatCompare(Cond),
    /// Whether a float is an infinity or a NaN.
    NotFinite,
    FloatAdd,
    FloatSub,
    FloatMul,
    FloatDiv,
    FloatNeg,
    FloatAbs,
    Sqrt,
    Floor,
    Ceil,
    Trunc,
    SignedToFloat,
    UnsignedToFloat,
    /// Saturates.
    FloatToSigned,
    /// The same bits as a word, from a bit or a float.
    ToWord,
    WordAsFloat,
}

impl Pure {
    /// What it gives for operands like these; `None` if it does not take them.
    pub fn result(self, operands: &[Repr]) -> Option<Repr> {
        use Pure::*;
        use Repr::{Bit, Float, Word};
        Some(match (self, operands) {
            (Copy, &[any]) => any,
            (Select, &[Bit, yes, no]) if yes == no => yes,
            (And | Or | Xor | Signed(_) | Unsigned(_), [Bit, Bit]) => Bit,
            (Add | Sub | Mul | Div | And | Or | Xor | Shl | ShrSigned | ShrUnsigned, [Word, Word]) => Word,
            (Signed(_) | Unsigned(_), [Word, Word])
            | (FloatCompare(_), [Float, Float])
            | (NotFinite, [Float]) => Bit,
            (FloatAdd | FloatSub | FloatMul | FloatDiv, [Float, Float]) => Float,
            (FloatNeg | FloatAbs | Sqrt | Floor | Ceil | Trunc, [Float]) => Float,
            (SignedToFloat | UnsignedToFloat | WordAsFloat, [Word]) => Float,
            (SwapBytes, [Word]) | (FloatToSigned, [Float]) | (ToWord, [Bit | Float]) => Word,
            _ => return None,
        })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Checked {
    Add,
    Sub,
    Mul,
}

/// What a load reads. Integers are extended to a word, and an `f32` to a float.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Width {
    Bit,
    Int { bytes: u8, signed: bool },
    F32,
    F64,
}

impl Width {
    pub const BYTE: Width = Width::Int { bytes: 1, signed: false };
    pub const WORD: Width = Width::Int { bytes: 8, signed: true };

    pub fn bytes(self) -> usize {
        match self {
            Width::Bit => 1,
            Width::Int { bytes, .. } => bytes.into(),
            Width::F32 => 4,
            Width::F64 => 8,
        }
    }

    pub fn repr(self) -> Repr {
        match self {
            Width::Bit => Repr::Bit,
            Width::Int { .. } => Repr::Word,
            Width::F32 | Width::F64 => Repr::Float,
        }
    }
}

/// Items of one width, side by side.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(not(feature = "arrow"), expect(dead_code))]
pub(crate) enum Buffer {
    /// Constants at this address. The index is within them even where a branch around it is not taken.
    Table(u64),
    /// A column's values. Their address is this word of the input.
    Values(u32),
    /// The first or the second word of each of a column's 16-byte values, whose address is this word of the input.
    Halves(u32, u8),
    /// A column's packed bits, described by three words from this one: see `jibline_abi::batch`.
    Bits(u32),
}

impl Buffer {
    /// Whether the item at `index` is readable even where the branch around it is not taken.
    pub fn always_has(self, index: Reg) -> bool {
        matches!(self, Buffer::Table(_)) || index == Reg::ROW
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Call {
    pub helper: &'static Helper,
    /// The head and bits of each dynamic value that is passed in memory.
    pub values: Vec<[Reg; 2]>,
    pub args: SmallVec<[Reg; 4]>,
    pub out: [Reg; 2],
    /// Whether to leave native code if it gives `RawValue::EXIT`.
    pub fallible: bool,
    /// Whether it may be dropped when its result is unused: only a limit could make it fail.
    pub removable: bool,
    /// Calls of one helper with one memo give one result, so only the first to run need be made.
    pub memo: Option<u32>,
    /// Whether it lies in a loop.
    pub repeats: bool,
    /// Whether few evaluations reach it. Then a function that has no context exits there, and is run again with one.
    pub is_rare: bool,
    /// If the helper's error is the evaluation's, the word of its span.
    pub error_span: Option<u64>,
}

/// The call that an exit stands for, as [`runtime::FailedCall`](crate::runtime::FailedCall) takes it.
#[derive(Clone, Debug)]
pub(crate) struct Cause {
    /// The address of the operation.
    pub op: u64,
    pub span: u64,
    /// The head and bits of its first two arguments, or of its only one.
    pub args: SmallVec<[Reg; 4]>,
}

#[derive(Clone, Debug)]
pub(crate) enum Inst {
    Pure {
        out: Reg,
        op: Pure,
        args: SmallVec<[Reg; 3]>,
    },
    Checked {
        out: Reg,
        overflow: Reg,
        op: Checked,
        args: [Reg; 2],
    },
    /// `always_valid` if the address is readable even where the branch around the load is not taken.
    Load {
        out: Reg,
        width: Width,
        address: Reg,
        offset: i32,
        always_valid: bool,
    },
    Item {
        out: Reg,
        width: Width,
        buffer: Buffer,
        index: Reg,
    },
    /// The address of [`ROOM_BYTES`] in the function's frame. One number names one such room.
    Room {
        out: Reg,
        number: usize,
    },
    /// Writes a word. `is_harmless` if it may do so even where the branch around it is not taken.
    Store {
        value: Reg,
        address: Reg,
        offset: i32,
        is_harmless: bool,
    },
    /// A cold exit.
    ExitIf(Reg),
    /// One that tells the caller why. All that comes before it must have run, but it may become a plain one.
    FailIf(Reg, Box<Cause>),
    /// Takes steps from the evaluation's budget, and exits if that runs out.
    Charge(Reg),
    Call(Box<Call>),
}

#[derive(Clone, Debug)]
pub(crate) struct Edge {
    pub to: BlockId,
    pub args: Vec<Reg>,
}

impl From<BlockId> for Edge {
    fn from(to: BlockId) -> Edge {
        Edge { to, args: Vec::new() }
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) enum End {
    /// A cold exit.
    #[default]
    Exit,
    Jump(Edge),
    /// Takes the first edge if the bit is set.
    Branch(Reg, [Edge; 2]),
    /// Takes the edge that the word numbers.
    Switch(Reg, Vec<Edge>),
    /// A dynamic value's head and bits.
    Return([Reg; 2]),
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Block {
    pub params: Vec<Reg>,
    pub insts: Vec<Inst>,
    pub end: End,
}

#[derive(Clone, Debug)]
pub(crate) struct Function {
    pub regs: Vec<RegInfo>,
    pub blocks: Vec<Block>,
    /// The words of a fresh meter, for a function that runs without a context: the work limit, and the
    /// address of the engine's services.
    pub meter: [u64; 2],
    pub role: Role,
}

/// How a function is called.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Main,
    Lambda,
    /// It is the body of a loop over rows, and returns what is written for one: see [`Function::output`].
    Rows,
    /// The same in one block, for several rows at once.
    Lanes,
}

impl Inst {
    /// Over columns: whether it reads memory that is neither the row's own item nor a table of constants.
    pub fn gathers(&self) -> bool {
        match *self {
            Inst::Item { buffer, index, .. } => !buffer.always_has(index),
            _ => matches!(self, Inst::Load { .. }),
        }
    }

    pub fn outs(&self) -> SmallVec<[Reg; 2]> {
        match self {
            Inst::Pure { out, .. }
            | Inst::Load { out, .. }
            | Inst::Item { out, .. }
            | Inst::Room { out, .. } => SmallVec::from_slice(&[*out]),
            Inst::Checked { out, overflow, .. } => [*out, *overflow].into(),
            Inst::Call(call) => call.out.into(),
            Inst::Store { .. } | Inst::ExitIf(_) | Inst::FailIf(..) | Inst::Charge(_) => SmallVec::new(),
        }
    }

    pub fn each_use(&self, visit: impl FnMut(Reg)) {
        match self {
            Inst::Pure { args, .. } => args.iter().copied().for_each(visit),
            Inst::Checked { args, .. } => args.iter().copied().for_each(visit),
            Inst::Store { value, address, .. } => [*value, *address].into_iter().for_each(visit),
            Inst::Load { address: reg, .. }
            | Inst::Item { index: reg, .. }
            | Inst::ExitIf(reg)
            | Inst::Charge(reg) => [*reg].into_iter().for_each(visit),
            Inst::Room { .. } => {}
            Inst::FailIf(bit, cause) => [bit].into_iter().chain(&cause.args).copied().for_each(visit),
            Inst::Call(call) => call.values.iter().flatten().chain(&call.args).copied().for_each(visit),
        }
    }
}

impl Block {
    pub fn uses(&self, reg: Reg) -> bool {
        let mut is_used =
            self.end.uses().contains(&reg) || self.end.edges().iter().any(|edge| edge.args.contains(&reg));
        self.insts.iter().for_each(|inst| inst.each_use(|used| is_used |= used == reg));
        is_used
    }

    /// For any reason but the count of steps.
    pub fn may_exit(&self) -> bool {
        matches!(self.end, End::Exit | End::Return(_))
            || self.insts.iter().any(|inst| match inst {
                Inst::Call(call) => call.fallible,
                _ => matches!(inst, Inst::ExitIf(_) | Inst::FailIf(..)),
            })
    }
}

impl End {
    pub fn edges(&self) -> &[Edge] {
        match self {
            End::Jump(edge) => std::slice::from_ref(edge),
            End::Branch(_, edges) => edges,
            End::Switch(_, edges) => edges,
            End::Exit | End::Return(_) => &[],
        }
    }

    pub fn edges_mut(&mut self) -> &mut [Edge] {
        match self {
            End::Jump(edge) => std::slice::from_mut(edge),
            End::Branch(_, edges) => edges,
            End::Switch(_, edges) => edges,
            End::Exit | End::Return(_) => &mut [],
        }
    }

    /// The registers that it reads itself, apart from its edges' arguments.
    pub fn uses(&self) -> &[Reg] {
        match self {
            End::Branch(condition, _) | End::Switch(condition, _) => std::slice::from_ref(condition),
            End::Return(value) => value,
            End::Exit | End::Jump(_) => &[],
        }
    }
}

impl Function {
    pub fn new_reg(&mut self, repr: Repr, constant: Option<u64>) -> Reg {
        self.regs.push(RegInfo { repr, constant, is_address: false });
        Reg(self.regs.len() as u32 - 1)
    }

    pub fn new_address(&mut self, address: u64) -> Reg {
        self.regs.push(RegInfo { repr: Repr::Word, constant: Some(address), is_address: true });
        Reg(self.regs.len() as u32 - 1)
    }

    pub fn repr(&self, reg: Reg) -> Repr {
        self.regs[reg.index()].repr
    }

    pub fn constant(&self, reg: Reg) -> Option<u64> {
        self.regs[reg.index()].constant
    }

    pub fn calls(&self) -> impl Iterator<Item = &Call> {
        self.blocks.iter().flat_map(|block| &block.insts).filter_map(|inst| match inst {
            Inst::Call(call) => Some(&**call),
            _ => None,
        })
    }

    pub fn needs_context(&self) -> bool {
        self.calls().any(|call| call.helper.takes(Word::Context) && !call.is_rare)
    }

    pub fn may_need_context(&self) -> bool {
        self.calls().any(|call| call.helper.takes(Word::Context))
    }

    /// Of the body of a loop over rows: a bit that says whether the result is null, and the result.
    /// `None` if every row exits.
    pub fn output(&self) -> Option<[Reg; 2]> {
        self.blocks
            .iter()
            .find_map(|block| if let End::Return(output) = block.end { Some(output) } else { None })
    }

    pub fn may_give_null(&self) -> bool {
        self.output().is_some_and(|[is_null, _]| self.constant(is_null) != Some(0))
    }

    /// The reachable blocks, each after all that dominate it.
    pub fn order(&self) -> Vec<BlockId> {
        let (mut order, mut seen) = (Vec::new(), vec![false; self.blocks.len()]);
        let mut pending = vec![(BlockId::ENTRY, false)];
        while let Some((block, finished)) = pending.pop() {
            if finished {
                order.push(block);
            } else if !std::mem::replace(&mut seen[block.index()], true) {
                pending.push((block, true));
                pending.extend(self.blocks[block.index()].end.edges().iter().map(|edge| (edge.to, false)));
            }
        }
        order.reverse();
        order
    }
}

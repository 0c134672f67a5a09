//! Rewrites the body of a loop over rows without branches, so that several rows can go through it at
//! once. Each block gets a bit that says whether a row reaches it; values meet by selects on those
//! bits, and an exit counts only for the rows that reach it. A load that a row would not have reached is sent to
//! a harmless address.

use hashbrown::HashMap;

use super::dead_code;
use crate::runtime::Cond;
use crate::typed::*;

/// Every row runs every branch, so beyond this many instructions a scalar loop is faster.
const LARGEST: usize = 400;

/// Loads from other addresses go a row at a time, so with more than these a scalar loop that skips some is faster.
const MOST_GATHERS: usize = 8;

/// What a row loads in place of what it must not.
static DECOY: u64 = 0;

/// Why a body cannot be vectorised.
type Obstacle = &'static str;

/// A way into a block: the bit of the rows that take it, and the arguments that they bring.
type Way = (Reg, Vec<Reg>);

struct Straightener<'f> {
    source: &'f Function,
    code: Emitter,
    /// By register of `source`: what stands for it.
    regs: Vec<Reg>,
    /// The ways into the blocks that are yet to be done.
    waiting: HashMap<BlockId, Vec<Way>>,
    reads: HashMap<(Buffer, Width), Reg>,
    /// For a block that just one branch leads to: the rows that get to that branch.
    before_branch: HashMap<BlockId, Reg>,
    /// That of the present block, as long as all in it so far is harmless where the branch is not taken.
    speculated: Option<Reg>,
    /// The bits that compare a word with a constant.
    comparisons: HashMap<Reg, (Pure, Reg, u64)>,
    /// The values that a bit chooses, with that and the two choices.
    selections: HashMap<Reg, [Reg; 3]>,
    /// By their offsets.
    batch_words: HashMap<usize, Reg>,
    /// The bit of the rows that have taken some exit.
    exited: Reg,
    /// The words that are one of two constants, by a bit.
    choices: HashMap<Reg, (Reg, [u64; 2])>,
}

pub(crate) fn vectorize(source: &Function) -> Result<Function, Obstacle> {
    let mut code = Emitter::new(source.meter, Role::Lanes);
    code.function.regs.clone_from(&source.regs);
    let (start, exited) = (vec![(code.bit(true), Vec::new())], code.bit(false));
    let mut this = Straightener {
        source,
        code,
        regs: (0..source.regs.len() as u32).map(Reg).collect(),
        waiting: [(BlockId::ENTRY, start)].into(),
        reads: HashMap::new(),
        before_branch: HashMap::new(),
        speculated: None,
        comparisons: HashMap::new(),
        selections: HashMap::new(),
        batch_words: HashMap::new(),
        exited,
        choices: HashMap::new(),
    };
    source.order().into_iter().try_for_each(|block| this.block(block))?;
    if !this.waiting.is_empty() {
        return Err("it has a loop");
    }
    let mut function = this.code.function;
    dead_code::remove(&mut function);
    function.debug_verify("vectorising");
    let is_by_row = |inst: &&Inst| inst.gathers() && !matches!(inst, Inst::Load { address: Reg::INPUT, .. });
    match &function.blocks[0] {
        Block { end: End::Exit, .. } => Err("no row finishes in native code"),
        Block { insts, .. } if insts.len() > LARGEST => {
            Err("it is too large for every row to run every branch")
        }
        Block { insts, .. } if insts.iter().filter(is_by_row).count() > MOST_GATHERS => {
            Err("it reads too much text, or too many items, for every row to run every branch")
        }
        _ => Ok(function),
    }
}

impl Straightener<'_> {
    fn get(&self, reg: Reg) -> Reg {
        self.regs[reg.index()]
    }

    fn block(&mut self, id: BlockId) -> Result<(), Obstacle> {
        let (block, Some(ways)) = (&self.source.blocks[id.index()], self.waiting.remove(&id)) else {
            return Ok(());
        };
        // Rows that have exited are done again by the scalar loop, so it does not matter where they go.
        let everywhere = self.code.bit(self.waiting.is_empty() && self.code.function.output().is_none());
        let reached = ways.iter().fold(everywhere, |any, (taken, _)| self.code.or(any, *taken));
        for (position, param) in block.params.iter().enumerate() {
            let mut arrivals = ways.iter().rev().map(|(taken, args)| (*taken, args[position]));
            let last = arrivals.next().map_or(*param, |(_, arg)| arg);
            self.regs[param.index()] =
                arrivals.fold(last, |otherwise, (taken, arg)| self.select(taken, arg, otherwise));
        }
        self.speculated =
            self.before_branch.remove(&id).filter(|_| ways.len() == 1 && block.params.is_empty());
        block.insts.iter().try_for_each(|inst| self.inst(inst, reached))?;
        match &block.end {
            End::Exit => self.exit_if(reached),
            End::Jump(edge) => self.send(reached, edge),
            End::Branch(condition, edges) => {
                let holds = self.get(*condition);
                let conditions = [holds, self.code.not(holds)];
                let is_there = self.is_there(reached);
                for (nth, edge) in edges.iter().enumerate() {
                    // The other way may be a guard's exit, which a load does depend on.
                    self.before_branch
                        .extend((!self.is_exit(&edges[1 - nth])).then_some((edge.to, is_there)));
                    let is_only_way_on = self.is_exit(&edges[1 - nth]) && !self.is_exit(edge);
                    let taken =
                        if is_only_way_on { reached } else { self.code.and(reached, conditions[nth]) };
                    self.send(taken, edge);
                }
            }
            End::Switch(case, edges) => {
                for (nth, edge) in (0..).zip(edges) {
                    let is_case = self.code.equals(self.get(*case), nth);
                    let taken = self.code.and(reached, is_case);
                    self.send(taken, edge);
                }
            }
            End::Return(output) => self.code.end(End::Return(output.map(|reg| self.get(reg)))),
        }
        Ok(())
    }

    fn is_exit(&self, edge: &Edge) -> bool {
        matches!(self.source.blocks[edge.to.index()].end, End::Exit)
    }

    fn send(&mut self, taken: Reg, edge: &Edge) {
        if self.is_exit(edge) {
            return self.exit_if(taken);
        }
        let args = edge.args.iter().map(|&arg| self.get(arg)).collect();
        self.waiting.entry(edge.to).or_default().push((taken, args));
    }

    fn exit_if(&mut self, condition: Reg) {
        if self.code.constant(condition) != Some(0) {
            self.code.push(Inst::ExitIf(condition));
            self.exited = self.code.or(self.exited, condition);
        }
    }

    fn inst(&mut self, inst: &Inst, reached: Reg) -> Result<(), Obstacle> {
        let is_harmless = match *inst {
            Inst::Load { always_valid, .. } => always_valid,
            _ => !inst.gathers() && !matches!(inst, Inst::Pure { op: Pure::Div, .. } | Inst::ExitIf(_)),
        };
        self.speculated = self.speculated.filter(|_| is_harmless);
        match *inst {
            Inst::Pure { out, op, ref args } => {
                let args: Vec<Reg> = args.iter().map(|&arg| self.get(arg)).collect();
                self.regs[out.index()] = self.pure(op, &args);
            }
            Inst::Checked { out, overflow, op, args } => {
                self.code.push(Inst::Checked { out, overflow, op, args: args.map(|arg| self.get(arg)) });
            }
            Inst::Item { out, width, buffer: buffer @ Buffer::Table(_), index } => {
                self.regs[out.index()] = self.code.item(width, buffer, self.get(index));
            }
            Inst::Item { out, width, buffer, index: Reg::ROW } => {
                let read = self.reads.entry((buffer, width));
                self.regs[out.index()] = *read.or_insert_with(|| self.code.item(width, buffer, Reg::ROW));
            }
            Inst::ExitIf(condition) | Inst::FailIf(condition, _) => {
                let counts = self.code.and(reached, self.get(condition));
                self.exit_if(counts);
            }
            Inst::Item { buffer: Buffer::Bits(_) | Buffer::Halves(..), .. } => {
                return Err("it reads nulls or bools in a list or a dictionary");
            }
            Inst::Item { out, width, buffer: buffer @ Buffer::Values(word), index } => {
                let (index, is_there) = (self.get(index), self.is_there(reached));
                self.regs[out.index()] = if self.code.constant(is_there) == Some(1) {
                    self.code.item(width, buffer, index)
                } else {
                    let start = self.batch_word(word as usize * 8);
                    let before = self.code.op_imm(Pure::Shl, index, width.bytes().ilog2().into());
                    let address = self.code.op(Pure::Add, &[start, before]);
                    self.load_where(is_there, width, address)
                };
            }
            Inst::Load { out, address: Reg::INPUT, offset, .. } => {
                self.regs[out.index()] = self.batch_word(offset as usize)
            }
            Inst::Load { width: Width::Bit, .. } | Inst::Room { .. } | Inst::Store { .. } => {
                return Err("it reads or writes flags in memory");
            }
            Inst::Load { out, width, address, offset, .. } => {
                let address = self.code.op_imm(Pure::Add, self.get(address), offset.into());
                let is_there = self.speculated.unwrap_or_else(|| self.is_there(reached));
                self.regs[out.index()] = self.load_where(is_there, width, address);
            }
            Inst::Charge(_) => return Err("it has a loop"),
            Inst::Call(_) => return Err("it calls a helper or a host function"),
        }
        Ok(())
    }

    /// The bit of the rows that really get as far as those that are `reached`.
    fn is_there(&mut self, reached: Reg) -> Reg {
        let goes_on = self.code.not(self.exited);
        self.code.and(reached, goes_on)
    }

    fn batch_word(&mut self, offset: usize) -> Reg {
        *self
            .batch_words
            .entry(offset)
            .or_insert_with(|| self.code.load(Width::WORD, Reg::INPUT, offset, true))
    }

    fn load_where(&mut self, is_there: Reg, width: Width, address: Reg) -> Reg {
        let decoy = self.code.address(&DECOY);
        let address = self.code.select(is_there, address, decoy);
        self.code.load(width, address, 0, true)
    }

    fn pure(&mut self, op: Pure, args: &[Reg]) -> Reg {
        let choice =
            self.choices.get(&args[0]).copied().zip(args.get(1).and_then(|&arg| self.code.constant(arg)));
        match (op, choice) {
            (Pure::Copy, _) => args[0],
            (Pure::Select, _) => self.select(args[0], args[1], args[2]),
            // Asking whether a value is null comes down to its column's own bit.
            (Pure::Signed(cond @ (Cond::Eq | Cond::Ne)), Some(((chosen, words), other))) => {
                let [yes, no] = words.map(|word| self.code.bit((word == other) == (cond == Cond::Eq)));
                self.select(chosen, yes, no)
            }
            _ => {
                let out = self.code.op(op, args);
                if let (Pure::Signed(_) | Pure::Unsigned(_), &[word, other]) = (op, args) {
                    self.comparisons.extend(self.code.constant(other).map(|other| (out, (op, word, other))));
                }
                out
            }
        }
    }

    /// What `value` is where `condition` holds. A text of a known length need not ask where a view keeps its bytes.
    fn given(&self, condition: Reg, value: Reg) -> Option<Reg> {
        let &[inner, yes, no] = self.selections.get(&value)?;
        match (*self.comparisons.get(&condition)?, *self.comparisons.get(&inner)?) {
            ((Pure::Signed(Cond::Eq), word, known), (Pure::Unsigned(cond), same, bound)) if word == same => {
                Some(if cond.holds(Some(known.cmp(&bound))) { yes } else { no })
            }
            _ => None,
        }
    }

    fn select(&mut self, condition: Reg, yes: Reg, no: Reg) -> Reg {
        let yes = self.given(condition, yes).unwrap_or(yes);
        let code = &mut self.code;
        let repr = code.function.repr(yes);
        match (repr, code.constant(yes), code.constant(no)) {
            (_, Some(a), Some(b)) if a == b => yes,
            _ if yes == no => yes,
            (Repr::Bit, Some(1), _) => code.or(condition, no),
            (Repr::Bit, _, Some(0)) => code.and(condition, yes),
            (Repr::Bit, Some(_), _) | (Repr::Bit, _, Some(_)) => {
                let opposite = code.not(condition);
                self.select(opposite, no, yes)
            }
            (_, a, b) => {
                let chosen = code.select(condition, yes, no);
                self.selections.insert(chosen, [condition, yes, no]);
                if let (Repr::Word, Some(a), Some(b)) = (repr, a, b) {
                    self.choices.insert(chosen, (condition, [a, b]));
                }
                chosen
            }
        }
    }
}

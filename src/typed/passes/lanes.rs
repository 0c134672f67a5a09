//! Rewrites the body of a loop over rows without branches, so that several rows can go through it at
//! once. Each block gets a bit that says whether a row reaches it; values meet by selects on those
//! bits, and an exit counts only for the rows that reach it.

use hashbrown::HashMap;

use super::dead_code;
use crate::runtime::Cond;
use crate::typed::*;

/// Every row runs every branch, so beyond this many instructions a scalar loop is faster.
const LARGEST: usize = 400;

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
    /// The words that are one of two constants, by a bit.
    choices: HashMap<Reg, (Reg, [u64; 2])>,
}

pub(crate) fn vectorize(source: &Function) -> Result<Function, Obstacle> {
    let mut code = Emitter::new(source.meter, Role::Lanes);
    code.function.regs.clone_from(&source.regs);
    let start = vec![(code.bit(true), Vec::new())];
    let mut this = Straightener {
        source,
        code,
        regs: (0..source.regs.len() as u32).map(Reg).collect(),
        waiting: [(BlockId::ENTRY, start)].into(),
        reads: HashMap::new(),
        choices: HashMap::new(),
    };
    source.order().into_iter().try_for_each(|block| this.block(block))?;
    if !this.waiting.is_empty() {
        return Err("it has a loop");
    }
    let mut function = this.code.function;
    dead_code::remove(&mut function);
    function.debug_verify("vectorising");
    match &function.blocks[0] {
        Block { end: End::Exit, .. } => Err("no row finishes in native code"),
        Block { insts, .. } if insts.len() > LARGEST => {
            Err("it is too large for every row to run every branch")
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
        block.insts.iter().try_for_each(|inst| self.inst(inst, reached))?;
        match &block.end {
            End::Exit => self.exit_if(reached),
            End::Jump(edge) => self.send(reached, edge),
            End::Branch(condition, edges) => {
                let holds = self.get(*condition);
                let conditions = [holds, self.code.not(holds)];
                for (nth, edge) in edges.iter().enumerate() {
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
        }
    }

    fn inst(&mut self, inst: &Inst, reached: Reg) -> Result<(), Obstacle> {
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
            Inst::ExitIf(condition) => {
                let counts = self.code.and(reached, self.get(condition));
                self.exit_if(counts);
            }
            Inst::Item { .. } | Inst::Load { .. } | Inst::Store { .. } => {
                return Err("it reads text, a list or a dictionary");
            }
            Inst::Charge(_) => return Err("it has a loop"),
            Inst::Call(_) => return Err("it calls a helper or a host function"),
        }
        Ok(())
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
            _ => self.code.op(op, args),
        }
    }

    fn select(&mut self, condition: Reg, yes: Reg, no: Reg) -> Reg {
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
                if let (Repr::Word, Some(a), Some(b)) = (repr, a, b) {
                    self.choices.insert(chosen, (condition, [a, b]));
                }
                chosen
            }
        }
    }
}

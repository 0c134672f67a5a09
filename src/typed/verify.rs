//! Checks that a typed function is well formed. Debug builds run it on what the specialiser emits and
//! after each pass, so every test and every generated program does.
//!
//! - A register is assigned once, a constant never, and the assignment dominates each use.
//! - Each operation has operands and results of the representations that it takes and gives.
//! - An edge brings one argument of the right representation for each parameter, and none leads to the entry.
//! - A call has the arguments that its helper's signature names.
//! - The body of a loop over rows returns in one place; a vector one is one block, without calls.

use super::{BlockId, End, Function, Inst, Reg, Repr, Role};
use crate::runtime::Word;

impl Function {
    /// Panics, in a debug build, if the function is ill formed after `stage`.
    pub fn debug_verify(&self, stage: &str) {
        if cfg!(debug_assertions)
            && let Err(fault) = verify(self)
        {
            panic!("ill-formed typed IR after {stage}: {fault}\n{self}");
        }
    }
}

fn verify(function: &Function) -> Result<(), String> {
    let order = function.order();
    let dominance = Dominance::of(function, &order);
    let mut defined_in: Vec<Option<BlockId>> = vec![None; function.regs.len()];
    defined_in[..=Reg::ROW.index()].fill(Some(BlockId::ENTRY));
    for &id in &order {
        let block = &function.blocks[id.index()];
        let check_use = |reg: Reg, defined_in: &[Option<BlockId>]| {
            let is_at_hand = defined_in[reg.index()].is_some_and(|home| dominance.holds(home, id));
            require(is_at_hand || function.constant(reg).is_some(), || {
                format!("{reg:?} is not at hand in {id:?}")
            })
        };
        let define = |reg: Reg, defined_in: &mut [Option<BlockId>]| {
            let is_new = defined_in[reg.index()].replace(id).is_none() && function.constant(reg).is_none();
            require(is_new, || format!("{reg:?} is assigned again in {id:?}"))
        };
        block.params.iter().try_for_each(|&param| define(param, &mut defined_in))?;
        for inst in &block.insts {
            let mut uses = Vec::new();
            inst.each_use(|reg| uses.push(reg));
            uses.iter().try_for_each(|&reg| check_use(reg, &defined_in))?;
            inst.outs().iter().try_for_each(|&out| define(out, &mut defined_in))?;
            require(fits(function, inst, &reprs(function, &uses)), || format!("wrong operands in {inst:?}"))?;
        }
        let passed = block.end.edges().iter().flat_map(|edge| &edge.args);
        block.end.uses().iter().chain(passed).try_for_each(|&reg| check_use(reg, &defined_in))?;
        require(end_fits(function, &block.end), || format!("wrong operands in {:?}", block.end))?;
    }

    let returns = order.iter().filter(|id| matches!(function.blocks[id.index()].end, End::Return(_))).count();
    match function.role {
        Role::Main | Role::Lambda => Ok(()),
        Role::Rows => require(returns <= 1, || "the body of a loop returns in several places".to_owned()),
        Role::Lanes => require(order.len() == 1 && function.calls().next().is_none(), || {
            "a vector loop branches or calls".to_owned()
        }),
    }
}

fn require(holds: bool, fault: impl FnOnce() -> String) -> Result<(), String> {
    if holds { Ok(()) } else { Err(fault()) }
}

fn reprs(function: &Function, regs: &[Reg]) -> Vec<Repr> {
    regs.iter().map(|&reg| function.repr(reg)).collect()
}

fn fits(function: &Function, inst: &Inst, operands: &[Repr]) -> bool {
    let (results, are_words) =
        (reprs(function, &inst.outs()), operands.iter().all(|&repr| repr == Repr::Word));
    match inst {
        Inst::Pure { op, .. } => op.result(operands) == Some(results[0]),
        Inst::Checked { .. } => are_words && results == [Repr::Word, Repr::Bit],
        Inst::Load { width, .. } | Inst::Item { width, .. } => are_words && results == [width.repr()],
        Inst::Room { .. } => results == [Repr::Word],
        Inst::Store { .. } | Inst::Charge(_) => are_words,
        Inst::ExitIf(_) => operands == [Repr::Bit],
        Inst::FailIf(..) => {
            function.role == Role::Main && operands[0] == Repr::Bit && !operands[1..].contains(&Repr::Bit)
        }
        Inst::Call(call) => {
            let wanted = call.helper.params.iter().filter(|&&word| word == Word::Argument).count();
            let is_taken =
                call.args.len() == wanted && (call.values.is_empty() || call.helper.takes(Word::Values));
            is_taken && are_words && results == [Repr::Word; 2]
        }
    }
}

fn end_fits(function: &Function, end: &End) -> bool {
    let edges_fit = end.edges().iter().all(|edge| {
        let params = &function.blocks[edge.to.index()].params;
        edge.to != BlockId::ENTRY && reprs(function, params) == reprs(function, &edge.args)
    });
    let operands = reprs(function, end.uses());
    edges_fit
        && match (end, function.role) {
            (End::Exit | End::Jump(_), _) => true,
            (End::Branch(..), _) => operands == [Repr::Bit],
            (End::Switch(_, edges), _) => operands == [Repr::Word] && !edges.is_empty(),
            (End::Return(_), Role::Main | Role::Lambda) => operands == [Repr::Word; 2],
            (End::Return(_), Role::Rows | Role::Lanes) => operands[0] == Repr::Bit,
        }
}

/// The tree of dominators, numbered so that each subtree is one run. Loops are entered only at their heads,
/// so the edges back change nothing, and one pass finds it.
struct Dominance(Vec<std::ops::Range<usize>>);

impl Dominance {
    fn of(function: &Function, order: &[BlockId]) -> Dominance {
        let mut position = vec![0; function.blocks.len()];
        order.iter().enumerate().for_each(|(at, block)| position[block.index()] = at);
        let mut parent: Vec<Option<usize>> = vec![None; order.len()];
        for (from, block) in order.iter().enumerate() {
            let targets =
                function.blocks[block.index()].end.edges().iter().map(|edge| position[edge.to.index()]);
            for to in targets.filter(|&to| to > from) {
                let (mut a, mut b) = (from, parent[to].unwrap_or(from));
                while a != b {
                    let later = if a > b { &mut a } else { &mut b };
                    *later = parent[*later].unwrap_or(0);
                }
                parent[to] = Some(a);
            }
        }
        let mut sizes = vec![1; order.len()];
        (1..order.len()).rev().for_each(|at| sizes[parent[at].unwrap_or(0)] += sizes[at]);
        let (mut runs, mut free) = (vec![0..0; function.blocks.len()], vec![1; order.len()]);
        runs[BlockId::ENTRY.index()] = 0..sizes[0];
        for at in 1..order.len() {
            let start = free[parent[at].unwrap_or(0)];
            free[parent[at].unwrap_or(0)] += sizes[at];
            free[at] = start + 1;
            runs[order[at].index()] = start..start + sizes[at];
        }
        Dominance(runs)
    }

    fn holds(&self, above: BlockId, below: BlockId) -> bool {
        self.0[above.index()].contains(&self.0[below.index()].start)
    }
}

#[cfg(test)]
mod tests {
    use super::super::{Edge, Emitter, Pure, Width};
    use super::*;

    /// A function that loads a word on one of two ways, and returns what `finish` makes of it where they meet.
    fn diamond(finish: impl FnOnce(&mut Emitter, Reg, Reg) -> Reg) -> Function {
        let mut code = Emitter::new([0; 2], Role::Main);
        let condition = code.load(Width::Bit, Reg::INPUT, 0, true);
        let (otherwise, meeting) = (code.branch(condition), code.new_block());
        let loaded = code.load(Width::WORD, Reg::INPUT, 8, true);
        code.end(End::Jump(Edge { to: meeting, args: vec![loaded] }));
        code.current = otherwise;
        code.end(End::Jump(Edge { to: meeting, args: vec![Reg::INPUT] }));
        code.current = meeting;
        let param = code.param(meeting, Repr::Word);
        let result = finish(&mut code, loaded, param);
        code.end(End::Return([result; 2]));
        code.function
    }

    #[test]
    fn each_kind_of_fault_is_found() {
        let fault = |function: Function| verify(&function).unwrap_err();
        assert_eq!(verify(&diamond(|_, _, param| param)), Ok(()));
        assert!(fault(diamond(|_, loaded, _| loaded)).contains("not at hand"));
        assert!(
            fault(diamond(|code, _, param| code.unfolded(Pure::Sqrt, &[param], Repr::Word)))
                .contains("wrong operands")
        );
        assert!(
            fault(diamond(|code, _, _| code.param(code.current, Repr::Word)))
                .contains("wrong operands in Jump")
        );
        let miscalled = diamond(|code, _, param| code.leaf(&crate::helpers::TRUTHY, &[param]));
        assert!(fault(miscalled).contains("wrong operands in Call"));
        let assigned_again = diamond(|code, _, param| {
            code.push(Inst::Pure { out: param, op: Pure::Copy, args: [Reg::INPUT][..].into() });
            param
        });
        assert!(fault(assigned_again).contains("assigned again"));
    }
}

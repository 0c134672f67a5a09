//! Drops the blocks that are not reached, and the parameters and instructions that nothing uses.

use crate::typed::*;

pub(super) fn remove(function: &mut Function) {
    let order = function.order();
    let mut is_reachable = vec![false; function.blocks.len()];
    order.iter().for_each(|block| is_reachable[block.index()] = true);
    for (block, _) in function.blocks.iter_mut().zip(is_reachable).filter(|(_, is_reachable)| !is_reachable) {
        *block = Block::default();
    }

    // Going backwards sees each use before its definition, except along a loop's way back.
    let mut is_used = vec![false; function.regs.len()];
    let is_needed = |inst: &Inst, is_used: &[bool]| match inst {
        Inst::Store { .. } | Inst::ExitIf(_) | Inst::FailIf(..) | Inst::Charge(_) => true,
        Inst::Call(call) if !call.removable => true,
        _ => inst.outs().iter().any(|out| is_used[out.index()]),
    };
    let mut has_grown = true;
    while std::mem::take(&mut has_grown) {
        for block in order.iter().rev().map(|block| &function.blocks[block.index()]) {
            block.end.uses().iter().for_each(|reg| is_used[reg.index()] = true);
            for edge in block.end.edges() {
                for (param, arg) in function.blocks[edge.to.index()].params.iter().zip(&edge.args) {
                    has_grown |=
                        is_used[param.index()] && !std::mem::replace(&mut is_used[arg.index()], true);
                }
            }
            for inst in block.insts.iter().rev() {
                if is_needed(inst, &is_used) {
                    inst.each_use(|reg| has_grown |= !std::mem::replace(&mut is_used[reg.index()], true));
                }
            }
        }
    }

    for block in &order {
        let mut end = std::mem::take(&mut function.blocks[block.index()].end);
        for edge in end.edges_mut() {
            let mut params = function.blocks[edge.to.index()].params.iter();
            edge.args.retain(|_| params.next().is_some_and(|param| is_used[param.index()]));
        }
        function.blocks[block.index()].end = end;
    }
    for block in &mut function.blocks {
        block.params.retain(|param| is_used[param.index()]);
        block.insts.retain(|inst| is_needed(inst, &is_used));
    }
}

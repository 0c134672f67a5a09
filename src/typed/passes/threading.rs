//! Sends the ways of a branch straight to where a later test of their result would.

use crate::typed::*;

/// Where a block only branches on a bit that it is given, those who jump to it branch themselves.
pub(super) fn thread_jumps(function: &mut Function) {
    let order = function.order();
    let mut uses = vec![0_u32; function.regs.len()];
    for block in &function.blocks {
        let passed = block.end.edges().iter().flat_map(|edge| &edge.args);
        block.end.uses().iter().chain(passed).for_each(|reg| uses[reg.index()] += 1);
        block.insts.iter().for_each(|inst| inst.each_use(|reg| uses[reg.index()] += 1));
    }
    for block in order {
        let End::Jump(edge) = &function.blocks[block.index()].end else { continue };
        let next = &function.blocks[edge.to.index()];
        let (&[param], End::Branch(condition, ways)) = (&next.params[..], &next.end) else { continue };
        let [yes, no] = ways.clone();
        let ways = match &next.insts[..] {
            [] if *condition == param => [yes, no],
            [Inst::Pure { out, op: Pure::Xor, args }]
                if out == condition
                    && uses[out.index()] == 1
                    && args[0] == param
                    && function.constant(args[1]) == Some(1) =>
            {
                [no, yes]
            }
            _ => continue,
        };
        if uses[param.index()] == 1 {
            let bit = edge.args[0];
            function.blocks[block.index()].end = match function.constant(bit) {
                Some(known) => End::Jump(ways[usize::from(known == 0)].clone()),
                None => End::Branch(bit, ways),
            };
            uses[bit.index()] += 1;
        }
    }
}

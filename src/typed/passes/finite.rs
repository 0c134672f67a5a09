//! Merges the tests for infinities in a run of float arithmetic.

use crate::typed::*;

pub(super) fn merge_tests(function: &mut Function) {
    (0..function.blocks.len()).for_each(|block| merge_in_block(function, block));
}

/// An infinity or a NaN stays one through sums, products and numerators, so a test of their result
/// covers their operands, provided that nothing observable comes between. The floats that it does not
/// cover are added to the one that it tests: should that sum overflow, an exit is never wrong.
fn merge_in_block(function: &mut Function, block: usize) {
    let mut insts = std::mem::take(&mut function.blocks[block].insts);
    let (mut covered, mut reversed) = (hashbrown::HashSet::new(), Vec::with_capacity(insts.len()));
    // The position in `reversed` of the test that earlier ones can join, and what has joined each.
    let mut open: Option<usize> = None;
    let mut additions: Vec<(usize, Reg)> = Vec::new();
    while let Some(inst) = insts.pop() {
        match &inst {
            Inst::Pure { out, op: Pure::NotFinite, args } if matches!(reversed.last(), Some(Inst::ExitIf(tested)) if tested == out) =>
            {
                let is_new = covered.insert(args[0]);
                if let Some(test) = open {
                    additions.extend(is_new.then_some((test, args[0])));
                    reversed.pop();
                    continue;
                }
                open = Some(reversed.len());
            }
            Inst::Pure { out, op: Pure::FloatAdd | Pure::FloatSub | Pure::FloatMul, args }
                if covered.contains(out) =>
            {
                covered.extend(args.iter().copied())
            }
            Inst::Pure { out, op: Pure::FloatDiv, args } if covered.contains(out) => {
                covered.extend([args[0]])
            }
            Inst::Call(_) | Inst::Store { .. } | Inst::FailIf(..) => (covered, open) = Default::default(),
            _ => {}
        }
        reversed.push(inst);
    }
    for (position, mut inst) in reversed.into_iter().enumerate().rev() {
        while let Some((_, term)) = additions.pop_if(|(test, _)| *test == position)
            && let Inst::Pure { args, .. } = &mut inst
        {
            let out = function.new_reg(Repr::Float, None);
            insts.push(Inst::Pure { out, op: Pure::FloatAdd, args: [args[0], term][..].into() });
            args[0] = out;
        }
        insts.push(inst);
    }
    function.blocks[block].insts = insts;
}

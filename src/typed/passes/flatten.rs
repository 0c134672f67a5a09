//! Turns cheap branches into selects, which Cranelift does not do.

use crate::typed::*;

/// The most instructions that are run for nothing to spare one branch.
const MOST_SPECULATED: usize = 12;

/// How many edges lead to each block.
fn predecessors(function: &Function, order: &[BlockId]) -> Vec<u32> {
    let mut counts = vec![0; function.blocks.len()];
    order
        .iter()
        .flat_map(|block| function.blocks[block.index()].end.edges())
        .for_each(|edge| counts[edge.to.index()] += 1);
    counts
}

/// Joins blocks that always follow each other, and replaces a branch between two cheap ways that
/// meet again by selects. Later blocks go first, so that inner branches vanish before outer ones.
pub(super) fn flatten(function: &mut Function) {
    let order = function.order();
    let mut entries = predecessors(function, &order);
    let stays = branches_that_stay(function, &order);
    for &block in order.iter().rev() {
        if let End::Branch(condition, [yes, no]) = &function.blocks[block.index()].end
            && !stays[block.index()]
            && let (condition, ways) = (*condition, [yes.to, no.to])
            && let Some(meeting) = cheap_meeting(function, ways, &entries)
        {
            select_between(function, block, condition, ways);
            entries[meeting.index()] -= 1;
        }
        // A long successor is left alone: absorbing each of a chain in turn would be quadratic.
        if let End::Jump(edge) = &function.blocks[block.index()].end
            && entries[edge.to.index()] == 1
            && function.blocks[edge.to.index()].insts.len() <= 8 * MOST_SPECULATED
        {
            let edge = edge.clone();
            let next = std::mem::take(&mut function.blocks[edge.to.index()]);
            let block = &mut function.blocks[block.index()];
            let copies = next.params.iter().zip(edge.args).map(|(&out, arg)| Inst::Pure {
                out,
                op: Pure::Copy,
                args: [arg][..].into(),
            });
            block.insts.extend(copies.chain(next.insts));
            block.end = next.end;
        }
    }
}

/// By block, whether its branch spares a trip to memory that is elsewhere, such as the bytes of another text; or
/// only tests the outcome of such a branch, which threading makes free.
fn branches_that_stay(function: &Function, order: &[BlockId]) -> Vec<bool> {
    let mut stays = vec![false; function.blocks.len()];
    for id in order {
        let block = &function.blocks[id.index()];
        let End::Branch(_, edges) = &block.end else { continue };
        for way in edges.iter().map(|edge| &function.blocks[edge.to.index()]) {
            if let End::Jump(edge) = &way.end
                && way.insts.len() <= 2 * MOST_SPECULATED
                && follows_new_pointer(&block.insts, &way.insts)
            {
                let meeting = &function.blocks[edge.to.index()];
                stays[id.index()] = true;
                stays[edge.to.index()] |= meeting.params.len() == 1 && meeting.insts.len() <= 1;
            }
        }
    }
    stays
}

/// Whether `way` loads through an address that it has itself loaded, from a place that `before` did not just read.
fn follows_new_pointer(before: &[Inst], way: &[Inst]) -> bool {
    let place = |inst: &Inst| match *inst {
        Inst::Load { address, offset, .. } => Some((address, offset)),
        _ => None,
    };
    let mut fresh: Vec<Reg> = Vec::new();
    for inst in way {
        let mut is_fresh = false;
        inst.each_use(|reg| is_fresh |= fresh.contains(&reg));
        if let Some(read) = place(inst) {
            if is_fresh {
                return true;
            }
            is_fresh =
                !before.iter().rev().take(8 * MOST_SPECULATED).any(|earlier| place(earlier) == Some(read));
        }
        if is_fresh {
            fresh.extend(inst.outs());
        }
    }
    false
}

/// Where both ways lead, if each is cheap and harmless to run when it was not chosen.
fn cheap_meeting(function: &Function, ways: [BlockId; 2], entries: &[u32]) -> Option<BlockId> {
    let cost = |inst: &Inst| match inst {
        Inst::Pure {
            op: Pure::Div | Pure::FloatDiv | Pure::Sqrt | Pure::Floor | Pure::Ceil | Pure::Trunc,
            ..
        } => None,
        Inst::Pure { op: Pure::Copy, .. } => Some(0),
        Inst::Pure { .. }
        | Inst::Checked { .. }
        | Inst::Room { .. }
        | Inst::Store { is_harmless: true, .. }
        | Inst::Load { always_valid: true, .. }
        | Inst::ExitIf(_)
        | Inst::FailIf(..) => Some(1),
        Inst::Item { buffer, index, .. } => buffer.always_has(*index).then_some(1),
        Inst::Load { .. } | Inst::Store { .. } | Inst::Charge(_) | Inst::Call(_) => None,
    };
    let [yes, no] = ways.map(|way| &function.blocks[way.index()]);
    let (End::Jump(first), End::Jump(second)) = (&yes.end, &no.end) else { return None };
    let is_diamond = first.to == second.to
        && ways.iter().all(|way| entries[way.index()] == 1)
        && yes.params.len() + no.params.len() == 0;
    let total: usize =
        yes.insts.iter().chain(&no.insts).map(cost).sum::<Option<usize>>().filter(|_| is_diamond)?;
    (total + first.args.len() <= MOST_SPECULATED).then_some(first.to)
}

fn select_between(function: &mut Function, block: BlockId, condition: Reg, ways: [BlockId; 2]) {
    let mut insts = std::mem::take(&mut function.blocks[block.index()].insts);
    let [yes, no] = ways.map(|way| std::mem::take(&mut function.blocks[way.index()]));
    let pure = |function: &mut Function, insts: &mut Vec<Inst>, op: Pure, args: &[Reg]| {
        let out = function.new_reg(function.repr(args[args.len() - 1]), None);
        insts.push(Inst::Pure { out, op, args: args.into() });
        out
    };
    let one = function.new_reg(Repr::Bit, Some(1));
    let opposite = pure(function, &mut insts, Pure::Xor, &[condition, one]);

    // A way's exits count only where it was chosen. Nothing in it can fault, so they can wait for its end.
    for (way, chosen) in [(yes.insts, condition), (no.insts, opposite)] {
        let (mut exits, mut rare): (Option<Reg>, Option<Reg>) = (None, None);
        let mut overflow_of_sum = None;
        // An exit is never wrong, and a sum overflows so rarely that the test of the way is not worth its cost.
        let leave =
            |function: &mut Function, insts: &mut Vec<Inst>, exits: Option<Reg>, rare: Option<Reg>| {
                insts.extend(rare.map(Inst::ExitIf));
                if let Some(exits) = exits {
                    let counts = pure(function, insts, Pure::And, &[chosen, exits]);
                    insts.push(Inst::ExitIf(counts));
                }
            };
        for inst in way {
            match inst {
                Inst::ExitIf(bit) => {
                    let all = if overflow_of_sum == Some(bit) { &mut rare } else { &mut exits };
                    *all = Some(
                        all.map_or(bit, |earlier| pure(function, &mut insts, Pure::Or, &[earlier, bit])),
                    );
                }
                Inst::FailIf(bit, cause) => {
                    leave(function, &mut insts, exits.take(), rare.take());
                    let counts = pure(function, &mut insts, Pure::And, &[chosen, bit]);
                    insts.push(Inst::FailIf(counts, cause));
                }
                // In a column, the values under nulls are arbitrary, so overflows there are not rare.
                Inst::Checked { overflow, op: Checked::Add | Checked::Sub, .. }
                    if function.role != Role::Rows =>
                {
                    overflow_of_sum = Some(overflow);
                    insts.push(inst);
                }
                other => insts.push(other),
            }
        }
        leave(function, &mut insts, exits, rare);
    }

    let (End::Jump(mut edge), End::Jump(other)) = (yes.end, no.end) else { return };
    for (arg, otherwise) in
        edge.args.iter_mut().zip(other.args).filter(|(arg, otherwise)| **arg != *otherwise)
    {
        // x86-64 selects floats by a branch. A sum can select its term as a word instead: -0.0 adds nothing.
        if let Some(term) = added_term(&insts, *arg, otherwise) {
            let [word, float] = [Repr::Word, Repr::Float].map(|repr| function.new_reg(repr, None));
            let nothing = function.new_reg(Repr::Word, Some((-0.0_f64).to_bits()));
            insts.push(Inst::Pure { out: word, op: Pure::ToWord, args: [term][..].into() });
            let chosen = pure(function, &mut insts, Pure::Select, &[condition, word, nothing]);
            insts.push(Inst::Pure { out: float, op: Pure::WordAsFloat, args: [chosen][..].into() });
            *arg = pure(function, &mut insts, Pure::FloatAdd, &[otherwise, float]);
            continue;
        }
        let is_bit = function.repr(*arg) == Repr::Bit;
        let (op, args): (Pure, &[Reg]) = match (function.constant(*arg), function.constant(otherwise)) {
            (Some(a), Some(b)) if a == b => continue,
            (Some(1), _) if is_bit => (Pure::Or, &[condition, otherwise]),
            (Some(0), _) if is_bit => (Pure::And, &[opposite, otherwise]),
            (_, Some(0)) if is_bit => (Pure::And, &[condition, *arg]),
            (_, Some(1)) if is_bit => (Pure::Or, &[opposite, *arg]),
            _ => (Pure::Select, &[condition, *arg, otherwise]),
        };
        *arg = pure(function, &mut insts, op, args);
    }
    let block = &mut function.blocks[block.index()];
    (block.insts, block.end) = (insts, End::Jump(edge));
}

/// The float that the last of `insts` add to `before`, if that is how they make `sum`.
fn added_term(insts: &[Inst], mut sum: Reg, before: Reg) -> Option<Reg> {
    for inst in insts.iter().rev().take(4 * MOST_SPECULATED) {
        match inst {
            Inst::Pure { out, op: Pure::Copy, args } if *out == sum => sum = args[0],
            Inst::Pure { out, op: Pure::FloatAdd, args } if *out == sum && args[0] == before => {
                return Some(args[1]);
            }
            _ => {}
        }
    }
    None
}

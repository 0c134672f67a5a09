//! Cleans up a typed function in ways that Cranelift does not: drops what is unused, turns cheap
//! branches into selects, and sends a branch's ways straight to where a later test would.

use super::typed::*;

/// The most instructions that are run for nothing to spare one branch.
const MOST_SPECULATED: usize = 12;

pub(super) fn tidy(function: &mut Function) {
    (0..function.blocks.len()).for_each(|block| merge_finite_tests(function, block));
    remove_dead_code(function);
    flatten(function);
    thread_jumps(function);
    remove_dead_code(function);
}

/// An infinity or a NaN stays one through sums, products and numerators, so a test of their result
/// covers their operands, provided that nothing observable comes between. The floats that it does not
/// cover are added to the one that it tests: should that sum overflow, an exit is never wrong.
fn merge_finite_tests(function: &mut Function, block: usize) {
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
            Inst::Call(_) | Inst::Store { .. } => (covered, open) = Default::default(),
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

/// How many edges lead to each block.
fn predecessors(function: &Function, order: &[BlockId]) -> Vec<u32> {
    let mut counts = vec![0; function.blocks.len()];
    order
        .iter()
        .flat_map(|block| function.blocks[block.index()].end.edges())
        .for_each(|edge| counts[edge.to.index()] += 1);
    counts
}

pub(super) fn remove_dead_code(function: &mut Function) {
    let order = function.order();
    let mut is_reachable = vec![false; function.blocks.len()];
    order.iter().for_each(|block| is_reachable[block.index()] = true);
    for (block, _) in function.blocks.iter_mut().zip(is_reachable).filter(|(_, is_reachable)| !is_reachable) {
        *block = Block::default();
    }

    // Going backwards sees each use before its definition, except along a loop's way back.
    let mut is_used = vec![false; function.regs.len()];
    let is_needed = |inst: &Inst, is_used: &[bool]| match inst {
        Inst::Store { .. } | Inst::ExitIf(_) | Inst::Charge(_) => true,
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

/// Joins blocks that always follow each other, and replaces a branch between two cheap ways that
/// meet again by selects. Later blocks go first, so that inner branches vanish before outer ones.
fn flatten(function: &mut Function) {
    let order = function.order();
    let mut entries = predecessors(function, &order);
    for &block in order.iter().rev() {
        if let End::Branch(condition, [yes, no]) = &function.blocks[block.index()].end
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
        | Inst::Load { always_valid: true, .. }
        | Inst::ExitIf(_) => Some(1),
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
        for inst in way {
            match inst {
                Inst::ExitIf(bit) => {
                    let all = if overflow_of_sum == Some(bit) { &mut rare } else { &mut exits };
                    *all = Some(
                        all.map_or(bit, |earlier| pure(function, &mut insts, Pure::Or, &[earlier, bit])),
                    );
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
        // An exit is never wrong, and a sum overflows so rarely that the test of the way is not worth its cost.
        insts.extend(rare.map(Inst::ExitIf));
        if let Some(exits) = exits {
            let counts = pure(function, &mut insts, Pure::And, &[chosen, exits]);
            insts.push(Inst::ExitIf(counts));
        }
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

/// Where a block only branches on a bit that it is given, those who jump to it branch themselves.
fn thread_jumps(function: &mut Function) {
    remove_dead_code(function);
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

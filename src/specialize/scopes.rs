//! Finds how far each variable's life reaches, so that only those that outlive a branch or a loop
//! turn are carried out of it.

use crate::ir::{Expr, Ir, Node, Slot};

/// The first and last of a run of positions, in running order.
type Extent = (u32, u32);

pub(super) struct Scopes {
    nodes: Vec<Extent>,
    /// By function, then slot: its first and last mention.
    slots: Vec<Vec<Extent>>,
    /// By slot of the main function: whether a lambda reads it.
    pub shared: Vec<bool>,
    /// By slot of the main function: where its last assignment ends.
    assigned: Vec<u32>,
    /// By node: how many yields in it go to the enclosing `Collect`.
    yields: Vec<u32>,
    position: u32,
}

impl Scopes {
    pub fn of(ir: &Ir) -> Scopes {
        let mut scopes = Scopes {
            nodes: vec![(0, 0); ir.nodes().len()],
            slots: ir.functions.iter().map(|function| vec![(u32::MAX, 0); function.slots]).collect(),
            shared: vec![false; ir.main().slots],
            assigned: vec![0; ir.main().slots],
            yields: vec![0; ir.nodes().len()],
            position: 0,
        };
        for (index, function) in ir.functions.iter().enumerate() {
            let given =
                (0..function.prototype.params.len()).chain(function.captures.iter().map(|slot| slot.index()));
            given.for_each(|slot| scopes.slots[index][slot].0 = 0);
            scopes.visit(ir, index, function.body);
        }
        scopes
    }

    fn visit(&mut self, ir: &Ir, function: usize, expr: Expr) {
        self.position += 1;
        let (start, node) = (self.position, ir.node(expr));
        let mut mention = |slot: &Slot| {
            let extent = &mut self.slots[function][slot.index()];
            *extent = (extent.0.min(start), extent.1.max(start));
        };
        match node {
            Node::Get(slot) | Node::Set(slot, _) => mention(slot),
            Node::For(each) => each.index.iter().chain([&each.item]).for_each(mention),
            Node::Lambda { captures, .. } => captures.iter().for_each(mention),
            Node::Global(slot) => {
                self.shared[slot.index()] = true;
                self.slots[0][slot.index()] = (0, u32::MAX);
            }
            _ => {}
        }
        let mut yields = u32::from(matches!(node, Node::Yield(_)));
        node.each_child(|child| {
            ir.descend(child, || self.visit(ir, function, child));
            yields += self.yields[child.index()];
        });
        self.yields[expr.index()] = if matches!(node, Node::Collect(_)) { 0 } else { yields };
        self.nodes[expr.index()] = (start, self.position);
        let mut assign = |slot: &Slot| self.assigned[slot.index()] = self.position;
        match node {
            _ if function != 0 => {}
            Node::Set(slot, _) => assign(slot),
            Node::For(each) => each.index.iter().chain([&each.item]).for_each(assign),
            _ => {}
        }
    }

    /// Whether every assignment of this slot of the main function comes before `expr`.
    pub fn is_settled_before(&self, slot: Slot, expr: Expr) -> bool {
        self.assigned[slot.index()] < self.nodes[expr.index()].0
    }

    /// Whether nothing outside `expr` mentions this slot of `function`.
    pub fn is_local(&self, function: usize, slot: usize, expr: Expr) -> bool {
        let (start, end) = self.nodes[expr.index()];
        self.slots[function].get(slot).is_some_and(|&(first, last)| start <= first && last <= end)
    }

    /// How many nodes `expr` has.
    pub fn size(&self, expr: Expr) -> usize {
        let (start, end) = self.nodes[expr.index()];
        (end - start) as usize + 1
    }

    pub fn yields(&self, expr: Expr) -> u32 {
        self.yields[expr.index()]
    }
}

//! Tells which programs differ only in their literals, and makes of one a template that stands for them all.
//!
//! A template reads each literal that differs as it would a field. Its spans are numbers, which stand for places in
//! whichever program it is running as.

use hashbrown::HashSet;

use super::{Expr, InputField, Ir, Node, Slot};
use crate::error::Span;
use crate::runtime::{Op, Target, Val};
use crate::types::kinds::*;
use crate::types::{Kinds, Type};

/// The kinds of the literals that a template can take.
const PLAIN: Kinds = NUMBER.or(UINT).or(TEXT).or(TIME).or(DURATION);
/// A longer list is worth a table of its own.
const LONGEST_LIST: usize = 64;

/// A literal that a template is given at each run.
#[derive(Debug)]
pub(crate) struct Parameter {
    /// Its position in `Outline::literals`.
    pub position: usize,
    pub ty: Type,
}

pub(crate) struct Outline<'i> {
    /// The same for two programs of one engine only if they differ in nothing but their `literals` and `places`.
    pub shape: Vec<u8>,
    /// Numbers, texts, times, and short lists of those.
    pub literals: Vec<(Expr, Val<'i>)>,
    /// Every span that an error may have.
    pub places: Vec<Span>,
    /// The node of each place.
    placed: Vec<Expr>,
}

impl Outline<'_> {
    /// The position in `places` that a span of a template stands for, if it is such a span.
    pub fn place_of(span: Span) -> usize {
        (u32::MAX - span.start) as usize
    }

    fn note(&mut self, numbers: impl IntoIterator<Item = usize>) {
        for mut number in numbers {
            while number >= 0x80 {
                self.shape.push(number as u8 | 0x80);
                number >>= 7;
            }
            self.shape.push(number as u8);
        }
    }

    fn note_texts<'t>(&mut self, texts: impl ExactSizeIterator<Item = &'t str>) {
        self.note([texts.len()]);
        for text in texts {
            self.note([text.len()]);
            self.shape.extend(text.as_bytes());
        }
    }

    fn note_slots(&mut self, slots: &[Slot]) {
        self.note([slots.len()].into_iter().chain(slots.iter().map(|slot| slot.index())));
    }
}

fn address<T>(item: &T) -> usize {
    std::ptr::from_ref(item).addr()
}

/// The kinds of a list's items, or none for a plain value. `None` if a template cannot take `value`.
fn item_kinds(value: Val<'_>) -> Option<Kinds> {
    let Some(items) = value.as_list() else { return value.is(PLAIN).then_some(NEVER) };
    let items = Some(items).filter(|items| (1..=LONGEST_LIST).contains(&items.len()))?;
    Some(items.iter().map(|item| item.kind()).collect::<Kinds>()).filter(|all| all.within(PLAIN))
}

impl Ir {
    /// With `has_typed_fields`, the names of nested fields are part of the shape, since types follow from them.
    pub fn outline(&self, has_typed_fields: bool) -> Outline<'_> {
        let count = self.nodes.len();
        let mut outline = Outline {
            shape: Vec::with_capacity(8 * count + 64),
            literals: Vec::new(),
            places: Vec::with_capacity(count + 1),
            placed: Vec::with_capacity(count),
        };
        outline.note_texts(self.names.iter().map(|name| &**name));
        outline.note([self.inputs.len(), self.functions.len()]);
        self.inputs.iter().for_each(|field| outline.note_texts(field.name().into_iter()));
        let pinned = self.pinned(has_typed_fields);
        let mut pending = Vec::new();
        for function in &self.functions {
            outline.note([function.slots]);
            outline.note_slots(&function.captures);
            outline.note_texts([&*function.prototype.name].into_iter());
            outline.note_texts(function.prototype.params.iter().map(|name| &**name));
            pending.push(function.body);
            while let Some(expr) = pending.pop() {
                outline.places.push(self.span(expr));
                outline.placed.push(expr);
                let literal = self.literal(expr).filter(|_| !pinned.contains(&expr));
                if let Some((value, items)) = literal.and_then(|value| Some((value, item_kinds(value)?))) {
                    outline.note([0, value.kind() as usize, items.mask() as usize]);
                    outline.literals.push((expr, value));
                    continue;
                }
                self.note_node(expr, &mut outline);
                let before = pending.len();
                self.node(expr).each_child(|child| pending.push(child));
                outline.note([pending.len() - before]);
            }
        }
        outline
    }

    /// Notes all but its children.
    fn note_node(&self, expr: Expr, outline: &mut Outline<'_>) {
        match self.node(expr) {
            Node::Const(id) => {
                outline.note([1]);
                self.pool.identify(self.pool.get(*id), &mut outline.shape);
            }
            Node::Input { field, .. } => outline.note([2, *field]),
            Node::Get(slot) => outline.note([3, slot.index()]),
            Node::Global(slot) => outline.note([4, slot.index()]),
            Node::Set(slot, _) => outline.note([5, slot.index()]),
            Node::Seq(_) => outline.note([6]),
            Node::Call(op, _) => outline.note([7, address(*op)]),
            Node::Apply { names, .. } => {
                outline.note([8]);
                outline.note_texts(names.iter().map(|name| &**name));
            }
            Node::If { .. } => outline.note([9]),
            Node::Junction(junction, _) => outline.note([10, address(*junction)]),
            Node::Absorb { decider, .. } => outline.note([17, usize::from(*decider)]),
            Node::List(_) => outline.note([11]),
            Node::Collect(_) => outline.note([12]),
            Node::Yield(_) => outline.note([13]),
            Node::For(each) => {
                outline.note([14, each.item.index(), each.index.map_or(0, |slot| slot.index() + 1)]);
            }
            Node::Lambda { function, captures } => {
                outline.note([15, *function]);
                outline.note_slots(captures);
            }
            Node::Fail(error) => {
                outline.note([
                    16,
                    error.kind() as usize,
                    error.setting().map_or(0, |setting| setting as usize + 1),
                ]);
                outline.note_texts(error.field().into_iter());
                outline.note_texts([error.message()].into_iter());
                outline.note_texts(error.hint().into_iter());
                // The node fails at its error's place, never at its own.
                if let (Some(own), Some(place)) = (error.span(), outline.places.last_mut()) {
                    *place = Span::new(own.start, own.end);
                }
            }
        }
    }

    /// The nodes that must stay constant: those from which an operation may prepare something, and typed fields' names.
    fn pinned(&self, has_typed_fields: bool) -> HashSet<Expr> {
        let prepares = |op: &Op| op.prepare.is_some();
        let mut pending: Vec<Expr> = Vec::new();
        for node in &self.nodes {
            match node {
                Node::Call(op, args) if prepares(op) => pending.extend(args),
                Node::Call(op, args) if has_typed_fields && op.selects_field() => pending.push(args[1]),
                Node::Apply { callee, args, .. }
                    if let Some(function) = self.constant(*callee).and_then(Val::as_function)
                        && matches!(function.target, Target::Op(op) if prepares(op)) =>
                {
                    pending.extend(args);
                }
                _ => {}
            }
        }
        let mut pinned = HashSet::new();
        let mut assignments = None;
        while let Some(expr) = pending.pop() {
            if !pinned.insert(expr) {
                continue;
            }
            self.node(expr).each_child(|child| pending.push(child));
            if let Node::Get(slot) | Node::Global(slot) = self.node(expr) {
                let assignments = assignments
                    .get_or_insert_with(|| self.single_assignments(&self.running_order(self.main().body)));
                pending.extend(assignments.get(slot));
            }
        }
        pinned
    }

    /// Makes parameters of the literals of its outline whose positions `differ`.
    pub fn make_template(&mut self, has_typed_fields: bool, differs: impl Fn(usize) -> bool) {
        let Outline { literals, placed, .. } = self.outline(has_typed_fields);
        let parameters = literals.into_iter().enumerate().filter(|&(position, _)| differs(position));
        let parameters: Vec<(Expr, Parameter)> = parameters
            .map(|(position, (expr, value))| (expr, Parameter { position, ty: Type::of(value) }))
            .collect();
        for (place, expr) in (0..).zip(placed) {
            let span = Span { start: u32::MAX - place, end: u32::MAX - place };
            self.spans[expr.index()] = span;
            if let Node::Fail(error) = &mut self.nodes[expr.index()] {
                *error = error.clone().moved(|_| span);
            }
        }
        for (expr, parameter) in parameters {
            self.nodes[expr.index()] = Node::Input { field: self.inputs.len(), fallback: None };
            let name = format!("\0{}", parameter.position).into();
            self.inputs.push(InputField::made(name, self.span(expr), Some(parameter)));
        }
    }
}

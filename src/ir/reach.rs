//! How far a program reaches into the lists and maps of its input, so that a host is asked for no more than that.
//!
//! A [`Demand`](super::Demand) follows constant selections alone. This also follows variables, loops, indexes and
//! lengths, by the primitives that the operations name. A value that goes anywhere else is needed whole.

use std::collections::BTreeMap;

use hashbrown::HashMap;

use super::{Expr, Ir, Node, Slot};
use crate::runtime::{Binding, Op, Prim, Val, bind};
use crate::types::Kinds;
use crate::types::kinds::*;

/// A longer way, or more ways to one value, are not followed.
const MOST: usize = 16;

/// What is needed of one value.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Reach {
    /// If it is a map: the values under these keys.
    pub fields: BTreeMap<Box<str>, Reach>,
    /// If it is a map: which other keys it has.
    pub needs_keys: bool,
    pub is_whole_map: bool,
    /// If it is a list: what is needed of each item, besides their number.
    pub item: Option<Box<Reach>>,
    pub is_whole_list: bool,
    /// If it is a time: whether more is done with it than to compare it, or to test it for null.
    pub is_exact_time: bool,
}

impl Reach {
    pub const WHOLE: &Reach = &Reach {
        fields: BTreeMap::new(),
        needs_keys: true,
        is_whole_map: true,
        item: None,
        is_whole_list: true,
        is_exact_time: true,
    };

    /// Of the input as a whole.
    pub fn of(ir: &Ir) -> Reach {
        let mut reach = Reach::default();
        reach.add(ir);
        reach
    }

    /// Adds what `ir` needs of the input.
    pub fn add(&mut self, ir: &Ir) {
        let mut mentions = vec![0; ir.functions.len()];
        let mut variables: HashMap<_, Variable<'_>> = HashMap::new();
        for node in ir.nodes() {
            match *node {
                Node::Lambda { function, .. } => mentions[function] += 1,
                Node::Global(slot) => variables.entry((0, slot)).or_default().was_read = true,
                _ => {}
            }
        }
        let is_walked = vec![false; ir.functions.len()];
        let mut walk = Walk { ir, top: self, variables, mentions, is_walked, function: 0 };
        for function in 0..ir.functions.len() {
            if !walk.is_walked[function] {
                let result = walk.body(function);
                walk.give_up(result);
            }
        }
    }

    fn at(&mut self, steps: &[Option<&str>]) -> &mut Reach {
        steps.iter().fold(self, |reach, step| match *step {
            Some(name) => reach.fields.entry(name.into()).or_default(),
            None => reach.item.get_or_insert_default(),
        })
    }
}

/// A part of the input that a value may be.
#[derive(Clone, PartialEq)]
struct Origin<'i> {
    /// A field's name, or `None` for any item.
    steps: Vec<Option<&'i str>>,
    /// How many lists of the program's own lie around it.
    wraps: usize,
}

impl<'i> Origin<'i> {
    fn further(mut self, step: Option<&'i str>) -> Self {
        self.steps.push(step);
        self
    }

    fn item(self) -> Self {
        if self.wraps == 0 { self.further(None) } else { Origin { wraps: self.wraps - 1, ..self } }
    }

    fn wrapped(self) -> Self {
        Origin { wraps: self.wraps + 1, ..self }
    }
}

type Origins<'i> = Vec<Origin<'i>>;

#[derive(Default)]
struct Variable<'i> {
    origins: Origins<'i>,
    /// Then a later value is not followed, since a loop may bring it to that read.
    was_read: bool,
}

struct Walk<'i, 'r> {
    ir: &'i Ir,
    top: &'r mut Reach,
    /// By function and slot.
    variables: HashMap<(usize, Slot), Variable<'i>>,
    /// By function: how many nodes make a closure of it.
    mentions: Vec<usize>,
    is_walked: Vec<bool>,
    function: usize,
}

impl<'i> Walk<'i, '_> {
    /// Marks them as needed whole.
    fn give_up(&mut self, origins: Origins<'i>) {
        for origin in origins {
            *self.top.at(&origin.steps) = Reach::WHOLE.clone();
        }
    }

    fn body(&mut self, function: usize) -> Origins<'i> {
        self.is_walked[function] = true;
        let outer = std::mem::replace(&mut self.function, function);
        let result = self.expr(self.ir.functions[function].body, &mut Vec::new());
        self.function = outer;
        result
    }

    fn read(&mut self, slot: Slot) -> Origins<'i> {
        let variable = self.variables.entry((self.function, slot)).or_default();
        variable.was_read = true;
        variable.origins.clone()
    }

    fn assign(&mut self, function: usize, slot: Slot, origins: Origins<'i>) {
        let variable = self.variables.entry((function, slot)).or_default();
        if variable.was_read || variable.origins.len() > MOST {
            self.give_up(origins);
        } else {
            variable.origins.extend(origins);
        }
    }

    /// What the value of `expr` may be. What it yields is added to `yielded`.
    fn expr(&mut self, expr: Expr, yielded: &mut Origins<'i>) -> Origins<'i> {
        let mut origins = self.ir.descend(expr, || self.node(expr, yielded));
        origins.dedup();
        origins.iter().for_each(|origin| _ = self.top.at(&origin.steps));
        if origins.len() > MOST || origins.iter().any(|origin| origin.steps.len() > MOST) {
            self.give_up(std::mem::take(&mut origins));
        }
        origins
    }

    fn node(&mut self, expr: Expr, yielded: &mut Origins<'i>) -> Origins<'i> {
        let ir = self.ir;
        let mut found = Vec::new();
        match ir.node(expr) {
            &Node::Input { field, fallback } => {
                let input = &ir.inputs[field];
                if input.parameter.is_none() {
                    found.push(Origin { steps: input.name().map(Some).into_iter().collect(), wraps: 0 });
                }
                found.extend(fallback.into_iter().flat_map(|fallback| self.expr(fallback, yielded)));
            }
            &Node::Get(slot) => found = self.read(slot),
            &Node::Set(slot, value) => {
                let origins = self.expr(value, yielded);
                self.assign(self.function, slot, origins);
            }
            Node::Seq(steps) => steps.iter().for_each(|&step| found = self.expr(step, yielded)),
            Node::Call(op, args) => {
                let constants: Vec<Option<Val<'i>>> = args.iter().map(|&arg| ir.constant(arg)).collect();
                for (position, &arg) in args.iter().enumerate() {
                    for origin in self.expr(arg, yielded) {
                        self.operand(op, &constants, position, &origin, &mut found);
                    }
                }
            }
            Node::If { arms, otherwise } => {
                for &(condition, then) in arms {
                    self.expr(condition, yielded);
                    found.extend(self.expr(then, yielded));
                }
                found.extend(self.expr(*otherwise, yielded));
            }
            Node::Junction(junction, operands) if junction.merge.is_none() => {
                for &operand in operands {
                    for origin in self.expr(operand, yielded) {
                        self.operand(junction.test, &[None], 0, &origin, &mut Vec::new());
                        found.push(origin);
                    }
                }
            }
            Node::List(items) => {
                found.extend(items.iter().flat_map(|&item| self.expr(item, yielded)).map(Origin::wrapped));
            }
            &Node::Collect(body) => _ = self.expr(body, &mut found),
            &Node::Yield(item) => {
                let origins = self.expr(item, yielded);
                yielded.extend(origins.into_iter().map(Origin::wrapped));
            }
            Node::For(each) => {
                let items = self.expr(each.source, yielded).into_iter().map(Origin::item).collect();
                self.assign(self.function, each.item, items);
                // In an `Absorb`, the body's value is used.
                for part in [each.body].into_iter().chain(each.until) {
                    let origins = self.expr(part, yielded);
                    self.give_up(origins);
                }
            }
            Node::Apply { callee, args, names }
                if let Some(result) = self.inline(*callee, args, names, yielded) =>
            {
                found = result;
            }
            Node::Lambda { captures, .. } => {
                for &slot in captures {
                    let origins = self.read(slot);
                    self.give_up(origins);
                }
            }
            other => other.each_child(|child| {
                let origins = self.expr(child, yielded);
                self.give_up(origins);
            }),
        }
        found
    }

    /// Follows the arguments into a lambda that is called where it is written.
    fn inline(
        &mut self,
        callee: Expr,
        args: &[Expr],
        names: &[Box<str>],
        yielded: &mut Origins<'i>,
    ) -> Option<Origins<'i>> {
        let Node::Lambda { function, captures } = self.ir.node(callee) else { return None };
        let lambda = &self.ir.functions[*function];
        let bindings = bind("", &lambda.prototype.params, args.len() - names.len(), names).ok()?;
        let is_plain =
            bindings.iter().all(|binding| matches!(binding, Binding::Argument(_) | Binding::Omitted));
        if !is_plain || self.mentions[*function] != 1 || self.is_walked[*function] {
            return None;
        }
        for (&outer, &inner) in captures.iter().zip(&lambda.captures) {
            let origins = self.read(outer);
            self.assign(*function, inner, origins);
        }
        for (at, &arg) in args.iter().enumerate() {
            let origins = self.expr(arg, yielded);
            match bindings.iter().position(|binding| *binding == Binding::Argument(at)) {
                Some(param) => self.assign(*function, Slot::parameter(param), origins),
                None => self.give_up(origins),
            }
        }
        Some(self.body(*function))
    }

    /// Notes what `op` needs of its operand at `position`, and adds what its result may be to `found`.
    fn operand(
        &mut self,
        op: &Op,
        constants: &[Option<Val<'i>>],
        position: usize,
        origin: &Origin<'i>,
        found: &mut Origins<'i>,
    ) {
        let mut kinds: Vec<Kinds> = constants
            .iter()
            .map(|known| known.map_or(ANY.optional(), |known| Kinds::of(known.kind())))
            .collect();
        for kind in [LIST, MAP, TIME].into_iter().filter(|&kind| kind == LIST || origin.wraps == 0) {
            kinds[position] = kind;
            for form in op.forms.iter().filter(|form| form.may_take(&kinds)) {
                let argument =
                    |nth: usize| if form.order.is_empty() { Some(nth) } else { form.order.get(nth).copied() };
                let key = argument(1).and_then(|at| (*constants.get(at)?)?.as_text());
                let reach = self.top.at(&origin.steps);
                match (form.prim.filter(|_| argument(0) == Some(position)), key) {
                    _ if form.returns.kinds().is_empty()
                        || matches!(form.prim, Some(Prim::Null | Prim::Bool(_))) => {}
                    (Some(Prim::Operand), _) => found.push(origin.clone()),
                    (Some(Prim::Is(_)), _) => {}
                    _ if kind == TIME => reach.is_exact_time |= !matches!(form.prim, Some(Prim::Compare(_))),
                    (Some(Prim::Len | Prim::Truthy | Prim::Falsy | Prim::Keys), _) => {
                        reach.needs_keys |= kind == MAP
                    }
                    (Some(Prim::Index { .. }), _) if kind == LIST => found.push(origin.clone().item()),
                    (Some(Prim::Field(_)), Some(key)) if kind == MAP => {
                        found.push(origin.clone().further(Some(key)))
                    }
                    (Some(Prim::HasKey), Some(key)) if kind == MAP => _ = reach.at(&[Some(key)]),
                    _ => {
                        reach.is_whole_map |= kind == MAP || origin.wraps > 0;
                        reach.is_whole_list |= kind == LIST;
                        reach.is_exact_time |= origin.wraps > 0;
                    }
                }
                if form.covers(&kinds) {
                    break;
                }
            }
        }
    }
}

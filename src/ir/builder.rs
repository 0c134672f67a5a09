//! Makes the core IR for a dialect: allots slots, threads captured variables into lambdas, and keeps
//! flat chains flat.
//!
//! A chain such as `a + b + c + ...` is a tree as tall as it is long. When a node's first-run child
//! grows tall, the builder moves that child into a temporary, so the chain becomes one `Seq` and
//! every walker can simply recurse.

use std::collections::BTreeMap;
use std::sync::Arc;

use hashbrown::HashMap;

use super::{Definition, Expr, Ir, Junction, Loop, NameHint, Node, Slot};
use crate::error::{Error, Res, Span};
use crate::limits::Limits;
use crate::runtime::{
    Binding, ConstId, Func, HostFunction, Op, Pool, Prototype, SharedPool, Target, Val, bind,
};
use crate::types::InputType;
use crate::types::kinds::BOOL;

/// A first child taller than this goes into a temporary.
const TALL: u32 = 48;

/// What a program can see beyond its own text and its dialect.
pub(crate) struct Surroundings {
    pub limits: Limits,
    pub functions: BTreeMap<Box<str>, Arc<HostFunction>>,
    pub constants: BTreeMap<Box<str>, ConstId>,
    /// Holds the values of `constants`.
    pub pool: Arc<SharedPool>,
}

impl Surroundings {
    pub fn constant(&self, name: &str) -> Option<Val<'_>> {
        self.constants.get(name).map(|&id| self.pool.get(id))
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.functions.keys().chain(self.constants.keys()).map(|name| &**name)
    }
}

/// A variable. Lambdas capture an ordinary one by value when they are made, and read a global one
/// when they run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Var {
    /// How many lambdas enclose its declaration.
    level: usize,
    slot: Slot,
    global: bool,
}

/// A function whose body is being built.
#[derive(Default)]
struct Open {
    index: usize,
    slots: u32,
    /// Pairs of a slot in the enclosing function and its copy here.
    captures: Vec<(Slot, Slot)>,
    captured: HashMap<Var, Slot>,
}

pub(crate) struct Builder<'e> {
    pub(super) ir: Ir,
    open: Vec<Open>,
    pub(super) input_positions: HashMap<Option<Box<str>>, usize>,
    host_values: HashMap<Box<str>, ConstId>,
    /// The sequences that stand for a flattened chain.
    chains: hashbrown::HashSet<Expr>,
    /// The first failure to store a constant, reported by `finish`.
    failure: Option<Error>,
    pub surroundings: &'e Surroundings,
    /// A sample's type is for checking only: the IR must be right for any input.
    pub input_type: &'e InputType,
}

impl<'e> Builder<'e> {
    pub fn new(surroundings: &'e Surroundings, input_type: &'e InputType, name_hint: NameHint) -> Self {
        let ir = Ir {
            nodes: Vec::new(),
            spans: Vec::new(),
            heights: Vec::new(),
            functions: Vec::new(),
            inputs: Vec::new(),
            pool: Pool::new(usize::MAX),
            missing_is_null: false,
            observable: false,
            names: surroundings.names().map(Box::from).collect(),
            guesses: Default::default(),
            name_hint,
            host_values: Default::default(),
            warnings: Vec::new(),
        };
        let (input_positions, host_values, chains) = Default::default();
        let mut builder = Builder {
            ir,
            open: Vec::new(),
            input_positions,
            host_values,
            chains,
            failure: None,
            surroundings,
            input_type,
        };
        builder.begin_lambda("main", Vec::new());
        builder
    }

    pub fn finish(mut self, body: Expr) -> Res<Ir> {
        self.close(body);
        self.failure.map_or(Ok(self.ir), Err)
    }

    /// What has been built so far.
    pub fn ir(&self) -> &Ir {
        &self.ir
    }

    pub fn span(&self, expr: Expr) -> Span {
        self.ir.span(expr)
    }

    /// The value of `expr` if it is a literal, or a list of literals.
    pub fn constant_value(&self, expr: Expr) -> Option<Val<'_>> {
        self.ir.constant(expr)
    }

    pub(super) fn push(&mut self, node: Node, span: Span) -> Expr {
        let mut height = 0;
        node.each_child(|child| height = height.max(self.ir.heights[child.index()]));
        self.ir.nodes.push(node);
        self.ir.spans.push(span);
        self.ir.heights.push(height + 1);
        Expr(self.ir.nodes.len() as u32 - 1)
    }

    /// Adds a node that runs `first` before anything else, flattening a long chain of such nodes.
    fn push_after(&mut self, first: Expr, span: Span, node: impl FnOnce(Expr) -> Node) -> Expr {
        let mut steps = match &mut self.ir.nodes[first.index()] {
            Node::Seq(steps) if self.chains.contains(&first) => std::mem::take(steps),
            _ if self.ir.heights[first.index()] > TALL => vec![first],
            _ => return self.push(node(first), span),
        };
        let mut last = steps.pop().unwrap_or(first);
        let mut height = self.ir.heights[first.index()];
        if self.ir.heights[last.index()] > TALL {
            let (slot, span) = (self.var().slot, self.span(last));
            let set = self.push(Node::Set(slot, last), span);
            height = height.max(self.ir.heights[set.index()] + 1);
            steps.push(set);
            last = self.push(Node::Get(slot), span);
        }
        let last = self.push(node(last), span);
        steps.push(last);
        let chain = if self.chains.contains(&first) { first } else { self.push(Node::Seq(Vec::new()), span) };
        self.chains.insert(chain);
        self.ir.nodes[chain.index()] = Node::Seq(steps);
        self.ir.spans[chain.index()] = span;
        self.ir.heights[chain.index()] = height.max(self.ir.heights[last.index()] + 1);
        chain
    }

    /// What `build` makes of `first`, for a compound that runs `first` before anything else and may
    /// be one link of a long chain, such as a loop in a pipe.
    pub fn in_chain(&mut self, first: Expr, span: Span, build: impl FnOnce(&mut Self, Expr) -> Expr) -> Expr {
        if self.ir.heights[first.index()] <= TALL {
            return build(self, first);
        }
        self.with(first, span, |builder, var| {
            let first = builder.get(var, span);
            build(builder, first)
        })
    }

    fn push_constant(&mut self, kept: Res<ConstId>, span: Span) -> Expr {
        match kept {
            Ok(id) => self.push(Node::Const(id), span),
            Err(error) => {
                self.failure.get_or_insert(error.clone().at(span));
                self.fail(error, span)
            }
        }
    }

    /// A literal. The value is copied, so it may borrow from anything.
    pub fn constant(&mut self, value: Val<'_>, span: Span) -> Expr {
        let kept = self.ir.pool.keep(value);
        self.push_constant(kept, span)
    }

    pub fn text(&mut self, text: &str, span: Span) -> Expr {
        self.constant(Val::text(text), span)
    }

    /// An operation as a function value.
    pub fn op_value(&mut self, op: &'static Op, span: Span) -> Expr {
        self.ir.observable |= op.observable;
        self.constant(Val::function(&Func { target: Target::Op(op), bound: &[] }), span)
    }

    /// The host's constant or function of this name, as a value.
    pub fn host_value(&mut self, name: &str, span: Span) -> Option<Expr> {
        let kept = if let Some(&id) = self.host_values.get(name) {
            Ok(id)
        } else if let Some(function) = self.surroundings.functions.get(name) {
            self.ir.observable |= !function.pure;
            self.ir.pool.host_function(function)
        } else {
            Ok(self.ir.pool.borrow(&self.surroundings.pool, *self.surroundings.constants.get(name)?))
        };
        self.host_values.extend(kept.iter().map(|&id| (name.into(), id)));
        let value = self.push_constant(kept, span);
        self.ir.host_values.insert(value);
        Some(value)
    }

    /// Says that `expr` is one of several readings of what the author wrote, so that its failing is no mistake.
    pub fn mark_as_guess(&mut self, expr: Expr) {
        self.ir.guesses.insert(expr);
    }

    /// Offers `name` in "did you mean" when an input field turns out not to exist.
    pub fn suggest(&mut self, name: &str) {
        self.ir.names.push(name.into());
    }

    fn slot_at(&mut self, level: usize) -> Slot {
        self.open[level].slots += 1;
        Slot(self.open[level].slots - 1)
    }

    /// A new variable of the function being built.
    pub fn var(&mut self) -> Var {
        let level = self.open.len() - 1;
        Var { level, slot: self.slot_at(level), global: false }
    }

    /// A new variable of the main function that lambdas read when they run.
    pub fn global(&mut self) -> Var {
        Var { level: 0, slot: self.slot_at(0), global: true }
    }

    pub fn get(&mut self, var: Var, span: Span) -> Expr {
        if var.global && self.open.len() > 1 {
            return self.push(Node::Global(var.slot), span);
        }
        let mut slot = var.slot;
        for level in var.level + 1..self.open.len() {
            slot = self.open[level].captured.get(&var).copied().unwrap_or_else(|| {
                let copy = self.slot_at(level);
                self.open[level].captures.push((slot, copy));
                self.open[level].captured.insert(var, copy);
                copy
            });
        }
        self.push(Node::Get(slot), span)
    }

    /// Assigns a variable of the function being built.
    pub fn set(&mut self, var: Var, value: Expr, span: Span) -> Expr {
        debug_assert_eq!(var.level, self.open.len() - 1, "a lambda assigns only its own variables");
        self.push_after(value, span, |value| Node::Set(var.slot, value))
    }

    /// Runs `value` once, then what `body` builds from a variable that holds it.
    pub fn with(&mut self, value: Expr, span: Span, body: impl FnOnce(&mut Self, Var) -> Expr) -> Expr {
        let var = self.var();
        let set = self.set(var, value, span);
        let body = body(self, var);
        self.seq(vec![set, body], span)
    }

    /// Runs `steps` in order and gives the last one's value, or null if there is none.
    pub fn seq(&mut self, mut steps: Vec<Expr>, span: Span) -> Expr {
        match steps[..] {
            [] => self.constant(Val::NULL, span),
            [only] => only,
            [first, ..] => self.push_after(first, span, |first| {
                steps[0] = first;
                Node::Seq(steps)
            }),
        }
    }

    /// Calls an operation with its leading arguments; the rest are absent. A `*` parameter takes one list.
    pub fn call(&mut self, op: &'static Op, args: impl Into<Vec<Expr>>, span: Span) -> Expr {
        let mut args = args.into();
        while args.len() < op.params.len() {
            args.push(self.constant(Val::ABSENT, span));
        }
        self.ir.observable |= op.observable;
        let Some(&first) = args.first() else { return self.push(Node::Call(op, args), span) };
        self.push_after(first, span, |first| {
            args[0] = first;
            Node::Call(op, args)
        })
    }

    /// Calls an operation with arguments as written: the last `names.len()` are named. They run in the
    /// order written. The error is for arguments that do not fit the parameters.
    pub fn call_as_written(
        &mut self,
        op: &'static Op,
        args: &[Expr],
        names: &[&str],
        span: Span,
    ) -> Res<Expr> {
        let positional = args.len() - names.len();
        let bindings = bind(op.name, op.params, positional, names).map_err(|error| error.at(span))?;
        let order = bindings.iter().flat_map(|binding| match binding {
            Binding::Omitted => Vec::new(),
            Binding::Argument(at) => vec![*at],
            Binding::Positional(range) => range.clone().collect(),
            Binding::Named(rest) => rest.clone(),
        });
        let is_in_order = order.filter(|&at| self.constant_value(args[at]).is_none()).is_sorted();

        let (mut args, mut steps) = (args.to_vec(), Vec::new());
        for arg in args.iter_mut().filter(|_| !is_in_order) {
            if self.constant_value(*arg).is_none() {
                let (var, span) = (self.var(), self.span(*arg));
                steps.push(self.set(var, *arg, span));
                *arg = self.get(var, span);
            }
        }
        let arranged = bindings.into_iter().map(|binding| match binding {
            Binding::Omitted => self.constant(Val::ABSENT, span),
            Binding::Argument(at) => args[at],
            Binding::Positional(range) => self.list(args[range].to_vec(), span),
            Binding::Named(rest) => self.map(rest.iter().map(|&at| (names[at - positional], args[at])), span),
        });
        let arranged: Vec<Expr> = arranged.collect();
        steps.push(self.call(op, arranged, span));
        Ok(self.seq(steps, span))
    }

    /// Calls a function value. The last `names.len()` of `args` are named.
    pub fn apply(&mut self, callee: Expr, args: Vec<Expr>, names: &[&str], span: Span) -> Expr {
        let names = names.iter().map(|&name| name.into()).collect();
        self.push_after(callee, span, |callee| Node::Apply { callee, args, names })
    }

    /// Whether `value` is truthy, as a bool.
    pub fn truth(&mut self, value: Expr) -> Expr {
        let gives_bool = |&expr: &Expr| matches!(self.ir.node(expr), Node::Call(op, _) if op.forms.iter().all(|form| form.returns.kinds() == BOOL));
        match self.ir.node(value) {
            Node::Junction(Junction { merge: None, .. }, operands) if operands.iter().all(gives_bool) => {
                value
            }
            _ if gives_bool(&value) => value,
            _ => self.call(super::ops::TRUTHY, [value], self.span(value)),
        }
    }

    /// A whole `if`, `else if` ladder. Each condition must give a bool.
    pub fn branch(&mut self, mut arms: Vec<(Expr, Expr)>, otherwise: Expr, span: Span) -> Expr {
        let Some(&(first, _)) = arms.first() else { return otherwise };
        self.push_after(first, span, |first| {
            arms[0].0 = first;
            Node::If { arms, otherwise }
        })
    }

    /// A whole chain of one short-circuit operator, with at least one operand.
    pub fn junction(&mut self, junction: &'static Junction, mut operands: Vec<Expr>, span: Span) -> Expr {
        if let [only] = operands[..] {
            return only;
        }
        self.push_after(operands[0], span, |first| {
            operands[0] = first;
            Node::Junction(junction, operands)
        })
    }

    /// See [`Node::Absorb`]. Its first operand stays inside it, however tall that is.
    pub fn absorb(&mut self, decider: bool, operands: Vec<Expr>, span: Span) -> Expr {
        self.push(Node::Absorb { decider, operands }, span)
    }

    pub fn list(&mut self, items: Vec<Expr>, span: Span) -> Expr {
        let constant = |item: &Expr| match self.ir.node(*item) {
            Node::Const(id) => Some(*id),
            _ => None,
        };
        match items.iter().map(constant).collect::<Option<Vec<ConstId>>>() {
            Some(constants) => {
                let kept = self.ir.pool.list(&constants);
                self.push_constant(kept, span)
            }
            None => self.push(Node::List(items), span),
        }
    }

    /// A map with constant keys. Of two equal keys the last value wins.
    pub fn map<'k>(&mut self, entries: impl IntoIterator<Item = (&'k str, Expr)>, span: Span) -> Expr {
        let (keys, values): (Vec<Val<'_>>, Vec<Expr>) =
            entries.into_iter().map(|(key, value)| (Val::text(key), value)).unzip();
        let args = [self.constant(Val::list(&keys), span), self.list(values, span)];
        self.call(super::ops::MAKE_MAP, args, span)
    }

    /// The list of what `body` yields. A loop or a sum over it is fused with it, so that the list
    /// never exists.
    pub fn collect(&mut self, body: Expr, span: Span) -> Expr {
        self.push(Node::Collect(body), span)
    }

    pub fn yield_item(&mut self, item: Expr, span: Span) -> Expr {
        self.push(Node::Yield(item), span)
    }

    /// See [`Loop`]. `source` must give a list. A loop is not flattened: where a chain of loops may
    /// be long, pass `source` through [`Builder::in_chain`].
    pub fn for_each(
        &mut self,
        source: Expr,
        (item, index): (Var, Option<Var>),
        body: Expr,
        until: Option<Expr>,
        span: Span,
    ) -> Expr {
        let (item, index) = (item.slot, index.map(|index| index.slot));
        self.push(Node::For(Loop { source, item, index, body, until }), span)
    }

    /// Fails when it is reached.
    pub fn fail(&mut self, error: Error, span: Span) -> Expr {
        self.push(Node::Fail(error.at(span)), span)
    }

    /// Starts a lambda and gives its parameters, written as for `Param`. Until
    /// [`Builder::end_lambda`], new nodes and variables are the lambda's.
    pub fn begin_lambda(&mut self, name: &str, params: Vec<Box<str>>) -> Vec<Var> {
        let (index, count) = (self.ir.functions.len(), params.len());
        let prototype = Prototype { index, name: name.into(), params };
        self.ir.functions.push(Definition { prototype, slots: 0, captures: Vec::new(), body: Expr(0) });
        self.open.push(Open { index, ..Open::default() });
        (0..count).map(|_| self.var()).collect()
    }

    pub fn end_lambda(&mut self, body: Expr, span: Span) -> Expr {
        let (function, captures) = self.close(body);
        self.push(Node::Lambda { function, captures }, span)
    }

    /// Makes `old` mean what `new` does, wherever it stands. `new` must have no parent, and is spent.
    pub fn replace(&mut self, old: Expr, new: Expr) {
        self.ir.nodes.swap(old.index(), new.index());
        self.ir.heights[old.index()] = self.ir.heights[new.index()];
    }

    /// Takes the body out of the lambda that `made` makes, to run once in the function being built, with its
    /// parameters unassigned. `made` lies in that function too, and gives null from now on. The variables
    /// that the lambda captures must not be assigned again.
    pub fn dissolve(&mut self, made: Expr) -> Option<Expr> {
        let Node::Lambda { function, captures } = self.ir.node(made) else { return None };
        let (function, outer) = (*function, captures.clone());
        let [no_value, no_body] = [(); 2].map(|()| self.constant(Val::NULL, Span::default()));
        self.replace(made, no_value);

        let function = &mut self.ir.functions[function];
        let body = std::mem::replace(&mut function.body, no_body);
        let captured: HashMap<Slot, Slot> = function.captures.iter().copied().zip(outer).collect();
        let open = self.open.last_mut()?;
        let base = open.slots;
        open.slots += function.slots as u32;
        for expr in self.ir.running_order(body) {
            for slot in self.ir.nodes[expr.index()].slots_mut() {
                *slot = captured.get(slot).copied().unwrap_or(Slot(base + slot.0));
            }
        }
        Some(body)
    }

    fn close(&mut self, body: Expr) -> (usize, Vec<Slot>) {
        let open = self.open.pop().unwrap_or_default();
        let function = &mut self.ir.functions[open.index];
        let (outer, inner) = open.captures.into_iter().unzip();
        (function.slots, function.captures, function.body) = (open.slots as usize, inner, body);
        (open.index, outer)
    }
}

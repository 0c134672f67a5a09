//! The core IR: what every dialect lowers to, and what both back ends run. It knows no dialect; a
//! language's meaning lies in the operations that its nodes call.
//!
//! Nodes live in one array, are named by index and form a tree. Dialects make them with [`Builder`].
#![forbid(unsafe_code)]

mod bindings;
mod builder;
mod describe;
mod display;
mod inputs;
mod outline;
#[cfg(feature = "arrow")]
mod parts;
mod reach;
mod reads;
mod verify;

pub(crate) mod ops;
#[cfg(feature = "arrow")]
pub(crate) mod uses;

pub(crate) use bindings::{Bindings, FieldSource};
pub(crate) use builder::{Builder, Surroundings, Var};
pub(crate) use outline::{Outline, Parameter};
pub(crate) use reach::Reach;
pub(crate) use reads::Demand;
pub(crate) use verify::verify;

use hashbrown::{HashMap, HashSet};

use crate::error::{Error, ErrorKind, Span, Warning, could_be_slip, did_you_mean, error};
use crate::runtime::{ConstId, FloatOp, IntOp, Op, Pool, Prim, Prototype, Val};
use crate::types::Type;
use crate::types::kinds::MAP;

/// A node of an [`Ir`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Expr(u32);

impl Expr {
    pub fn from_index(index: usize) -> Expr {
        Expr(index as u32)
    }

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// A variable in a function's frame. It starts absent.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Slot(u32);

impl Slot {
    /// The slot of the parameter at `position`.
    pub fn parameter(position: usize) -> Slot {
        Slot(position as u32)
    }

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// Children run in the order in which they are listed. Nodes that are statements give null.
#[derive(Debug)]
pub(crate) enum Node {
    Const(ConstId),
    /// The top-level input field `Ir::inputs[field]`. If the input has none, `fallback` runs instead.
    Input {
        field: usize,
        fallback: Option<Expr>,
    },
    Get(Slot),
    /// A slot of the main function, read from a lambda when it runs.
    Global(Slot),
    Set(Slot, Expr),
    /// Gives the value of the last. Never empty.
    Seq(Vec<Expr>),
    /// One argument for each of the operation's parameters.
    Call(&'static Op, Vec<Expr>),
    /// Calls a function value. The last `names.len()` arguments are named.
    Apply {
        callee: Expr,
        args: Vec<Expr>,
        names: Vec<Box<str>>,
    },
    /// The value of the first arm whose condition, a bool, is true.
    If {
        arms: Vec<(Expr, Expr)>,
        otherwise: Expr,
    },
    /// `and`, `or`, `coalesce`: two or more operands, run until one decides.
    Junction(&'static Junction, Vec<Expr>),
    /// An `or` if `decider` is true, and otherwise an `and`, that absorbs failures. The operands run until one
    /// gives `decider`, which is then the result whatever failed before it. If none does, the first failure
    /// stands. Giving anything but a bool is a failure, and passing a limit is never absorbed.
    ///
    /// An operand may be a `For`, which stands for its body at each turn. No operand yields, or assigns a
    /// variable that outlives it.
    Absorb {
        decider: bool,
        operands: Vec<Expr>,
    },
    List(Vec<Expr>),
    /// The list of the values that the body yields.
    Collect(Expr),
    /// Adds an item to the nearest enclosing `Collect` of the same function.
    Yield(Expr),
    For(Loop),
    /// A closure of `Ir::functions[function]` over the present values of these slots.
    Lambda {
        function: usize,
        captures: Vec<Slot>,
    },
    Fail(Error),
}

/// Runs `body` for each item of the list `source`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Loop {
    pub source: Expr,
    pub item: Slot,
    /// Gets the item's position, from zero.
    pub index: Option<Slot>,
    pub body: Expr,
    /// A bool, run after each turn; true ends the loop.
    pub until: Option<Expr>,
}

/// How a short-circuit operator goes through its operands.
///
/// The result so far starts as the first operand. Before each further operand, `test` is applied to
/// it, and if that gives `stop_on` the rest are skipped. Otherwise the operand runs and replaces it,
/// or is combined with it by `merge`.
#[derive(Debug)]
pub(crate) struct Junction {
    pub test: &'static Op,
    pub stop_on: bool,
    pub merge: Option<&'static Op>,
}

/// The main function, or a lambda. Its parameters are its first slots.
#[derive(Debug)]
pub(crate) struct Definition {
    pub prototype: Prototype,
    pub slots: usize,
    /// The slots that receive the closure's captured values.
    pub captures: Vec<Slot>,
    pub body: Expr,
}

/// A top-level field of the input that the program mentions, or the input as a whole.
#[derive(Debug)]
pub(crate) struct InputField {
    /// `None` for the whole.
    pub name: Option<Box<str>>,
    /// Its first mention.
    pub span: Span,
    /// Its first mention without a fallback, if there is one.
    pub required_at: Option<Span>,
    /// Its first mention as a field that may be missing, as opposed to a name that may be a builtin's.
    pub asked_at: Option<Span>,
    /// Whether some mention has a fallback.
    pub has_fallback: bool,
    /// Whether the author gave a value to use where it is missing.
    pub has_default: bool,
    /// In a template: it is no field, but a literal of the rule that is running.
    pub parameter: Option<Parameter>,
}

impl InputField {
    /// One that a pass puts in the place of a node.
    fn made(name: Box<str>, span: Span, parameter: Option<Parameter>) -> InputField {
        InputField {
            name: Some(name),
            span,
            required_at: None,
            asked_at: None,
            has_fallback: false,
            has_default: false,
            parameter,
        }
    }

    pub fn name(&self) -> Option<&str> {
        self.name.as_deref()
    }

    /// Its type in an input of the type `input`.
    pub fn type_in(&self, input: &Type) -> Type {
        self.name().map_or(MAP.into(), |name| input.field(name))
    }
}

/// What a dialect says of a name that is bound nowhere.
#[derive(Clone, Copy)]
pub(crate) struct NameHint {
    /// For a name that is plainly not meant as a field, such as another language's spelling of `true`.
    pub advice: fn(&str) -> Option<String>,
    /// Suggests a name of the library.
    pub similar: fn(&str) -> Option<String>,
}

impl NameHint {
    pub const NONE: NameHint = NameHint { advice: |_| None, similar: |_| None };

    fn unknown<'n>(self, name: &str, known: impl Iterator<Item = &'n str>) -> Error {
        let hint = did_you_mean(name, known).or_else(|| (self.advice)(name)).or_else(|| (self.similar)(name));
        error!(Name, "unknown name `{name}`: it is not a field of the input").with_hint(hint)
    }
}

pub(crate) struct Ir {
    nodes: Vec<Node>,
    spans: Vec<Span>,
    heights: Vec<u32>,
    /// The main function is first.
    pub functions: Vec<Definition>,
    pub inputs: Vec<InputField>,
    pub pool: Pool,
    /// Whether an absent input field without a fallback is null, rather than a `name` error.
    pub missing_is_null: bool,
    /// Whether the order of calls can show: some operation is observable, or some host function impure.
    pub observable: bool,
    /// The program's variables and the host's names, for suggestions.
    names: Vec<Box<str>>,
    name_hint: NameHint,
    /// The nodes that stand for a constant or a function of the host's.
    pub host_values: HashSet<Expr>,
    /// See `Builder::mark_as_guess`.
    pub guesses: HashSet<Expr>,
    /// What the dialect noticed while it lowered the program.
    pub warnings: Vec<Warning>,
}

impl Ir {
    #[inline]
    pub fn node(&self, expr: Expr) -> &Node {
        &self.nodes[expr.index()]
    }

    pub fn span(&self, expr: Expr) -> Span {
        self.spans[expr.index()]
    }

    pub fn nodes(&self) -> &[Node] {
        &self.nodes
    }

    pub fn main(&self) -> &Definition {
        &self.functions[0]
    }

    /// Runs `walk` over `expr`, first making room on the stack unless the node is shallow.
    #[inline]
    pub fn descend<T>(&self, expr: Expr, walk: impl FnOnce() -> T) -> T {
        const SHALLOW: u32 = 6;
        if self.heights[expr.index()] > SHALLOW { crate::limits::with_stack(walk) } else { walk() }
    }

    /// `root` and all the nodes under it, each after its children. Lambdas' bodies are not among them.
    pub fn running_order(&self, root: Expr) -> Vec<Expr> {
        let (mut pending, mut order) = (vec![root], Vec::new());
        while let Some(expr) = pending.pop() {
            order.push(expr);
            self.node(expr).each_child(|child| pending.push(child));
        }
        order.reverse();
        order
    }

    /// The value of each variable that the nodes of one function assign exactly once.
    pub fn single_assignments(&self, exprs: &[Expr]) -> HashMap<Slot, Expr> {
        let mut values: HashMap<Slot, Option<Expr>> = HashMap::new();
        for &expr in exprs {
            if let Node::Set(slot, value) = self.node(expr) {
                values.entry(*slot).and_modify(|value| *value = None).or_insert(Some(*value));
            }
        }
        values.into_iter().filter_map(|(slot, value)| Some((slot, value?))).collect()
    }

    /// Every node that was made. Children come before their parents, except in a flattened chain.
    pub fn exprs(&self) -> impl Iterator<Item = Expr> + use<> {
        (0..self.nodes.len() as u32).map(Expr)
    }

    pub fn constant(&self, expr: Expr) -> Option<Val<'_>> {
        match self.node(expr) {
            Node::Const(id) => Some(self.pool.get(*id)),
            _ => None,
        }
    }

    /// The value of a constant, perhaps negated.
    pub fn literal(&self, expr: Expr) -> Option<Val<'_>> {
        let Node::Call(op, args) = self.node(expr) else { return self.constant(expr) };
        let value = self.constant(*args.first().filter(|_| args.len() == 1)?)?;
        match op.form_for(&[value.kind()])?.prim? {
            Prim::Int(IntOp::Neg | IntOp::WrappingNeg) => value.as_int()?.checked_neg().map(Val::int),
            Prim::Float(FloatOp::Neg) => value.as_float().map(|number| Val::float(-number)),
            _ => None,
        }
    }

    /// The error for reading the input field `name` from an input that has only `fields`.
    pub fn unknown_input<'n>(&'n self, name: &str, fields: impl IntoIterator<Item = &'n str>) -> Error {
        self.name_hint.unknown(name, fields.into_iter().chain(self.names.iter().map(|name| &**name)))
    }

    /// What the dialect says of a name that is bound nowhere, if it is plainly not meant as a field.
    pub fn advice_on(&self, name: &str) -> Option<String> {
        (self.name_hint.advice)(name)
    }

    /// The error of a `Fail`, or of reading a field from an input that has only `fields`.
    pub fn error_at<'n>(&'n self, expr: Expr, fields: Vec<&'n str>) -> Error {
        match self.node(expr) {
            Node::Fail(error) => error.clone(),
            Node::Input { field, .. } => {
                self.missing_input(self.inputs[*field].name().unwrap_or_default(), fields)
            }
            _ => error!(Backend, "native code named a failure where there can be none"),
        }
        .at(self.span(expr))
    }

    /// As [`Ir::unknown_input`], for an input that another might have had.
    pub fn missing_input<'n>(&'n self, name: &str, fields: impl IntoIterator<Item = &'n str>) -> Error {
        const SETTING: &str = "the setting `missing_as_null` reads an absent field as null";
        if self.advice_on(name).is_some() {
            return self.unknown_input(name, fields);
        }
        // The name, then each that it may be a slip for, in one allocation.
        let mut names = String::with_capacity(256);
        names.push_str(name);
        let candidates = fields.into_iter().chain(self.names.iter().map(|name| &**name));
        candidates.filter(|other| could_be_slip(name, other)).for_each(|other| names.extend(["\0", other]));
        let (hint, split) = (self.name_hint, name.len());
        let word = move || {
            hint.unknown(&names[..split], names[split..].split('\0').skip(1)).with_further_hint(SETTING)
        };
        Error::later(ErrorKind::Name, word).for_missing_field()
    }
}

impl Node {
    /// Visits the children in running order. A lambda's body is not among them.
    pub fn each_child(&self, mut visit: impl FnMut(Expr)) {
        match self {
            Node::Const(_) | Node::Get(_) | Node::Global(_) | Node::Lambda { .. } | Node::Fail(_) => {}
            Node::Input { fallback, .. } => fallback.iter().copied().for_each(visit),
            Node::Set(_, child) | Node::Collect(child) | Node::Yield(child) => visit(*child),
            Node::Seq(children)
            | Node::Call(_, children)
            | Node::Junction(_, children)
            | Node::Absorb { operands: children, .. }
            | Node::List(children) => {
                children.iter().copied().for_each(visit);
            }
            Node::Apply { callee, args, .. } => [callee].into_iter().chain(args).copied().for_each(visit),
            Node::If { arms, otherwise } => {
                arms.iter()
                    .flat_map(|&(condition, then)| [condition, then])
                    .chain([*otherwise])
                    .for_each(visit);
            }
            Node::For(each) => [each.source, each.body].into_iter().chain(each.until).for_each(visit),
        }
    }

    /// The slots of its own function that it names.
    fn slots_mut(&mut self) -> Vec<&mut Slot> {
        match self {
            Node::Get(slot) | Node::Set(slot, _) => vec![slot],
            Node::For(each) => each.index.iter_mut().chain([&mut each.item]).collect(),
            Node::Lambda { captures, .. } => captures.iter_mut().collect(),
            _ => Vec::new(),
        }
    }
}

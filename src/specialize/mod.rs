//! Turns the core IR into the typed IR, given what is known of the input.
//!
//! It runs the program over abstract values and emits code for whatever is not known yet. That one
//! walk infers types, folds constants, inlines closures and fuses loops. The code need be right only
//! where the program succeeds: on any error it exits, and the interpreter finds which error it is.
#![forbid(unsafe_code)]

mod affix;
mod arithmetic;
mod calls;
#[cfg(feature = "arrow")]
mod columns;
mod containers;
mod flow;
mod folds;
mod input;
mod ladders;
mod literals;
mod loops;
mod membership;
mod prims;
mod scopes;
mod sharing;
mod survey;
mod text;
mod value;
mod walk;

use hashbrown::{HashMap, HashSet};
use jibline_abi::Layout;

use crate::error::{Error, Res, Span, error};
use crate::ir::{Expr, Ir};
use crate::runtime::{Arena, Cx, Pool, Services, Val};
use crate::typed::{Buffer, Emitter, End, Exited, Function, Helper, Reg, Role, passes};
use crate::types::Type;
use crate::types::kinds::*;
pub(crate) use affix::literal_bytes;
#[cfg(feature = "arrow")]
pub(crate) use columns::{Columns, Output};
use loops::Sink;
pub(crate) use membership::TextPositions;
use scopes::Scopes;
pub(crate) use sharing::{Entries, Memo};
pub(crate) use survey::Survey;
use value::{Shape, Value};

/// What folding may spend in one program.
const FOLDING_BYTES: usize = 4 << 20;
const FOLDING_STEPS: i64 = 500_000;

/// What the lookup tables of one program may take. Each mention of a constant makes its own, so past this
/// the constant is searched as it lies.
const TABLE_BYTES: usize = 64 << 20;

/// Past this much code, choices of kind are left to helpers and lambdas are no longer inlined.
/// It is lower in tests, so that generated programs reach it.
const GENEROUS_SIZE: usize = if cfg!(test) { 2_000 } else { 20_000 };

/// How native code reaches the input, whose address it is given.
#[derive(Clone, Copy)]
pub(crate) enum Access<'r> {
    /// A host's struct.
    Record(&'static Layout),
    /// A `serde_json::Value`.
    Json,
    /// An array of values. `Ir::inputs[n]` is at `positions[n]`, or at `n` if there are none.
    Decoded { positions: Option<&'r [usize]> },
    #[cfg(feature = "arrow")]
    Columns(Columns<'r>),
}

#[derive(Clone, Copy)]
pub(crate) struct Request<'r> {
    pub ir: &'r Ir,
    pub services: &'r Services,
    pub access: Access<'r>,
    /// The input's type. A struct is trusted to have it; other input is tested, and exits if it differs.
    pub input: &'r Type,
    /// The most code to make, in registers. Passing it is a `limit` error.
    pub budget: usize,
    /// For a rule of a set: where the results of costly tests are kept.
    pub sharing: Option<Entries<'r>>,
    /// Whether to fill `Specialized::survey`. The code is then not for running.
    pub is_survey: bool,
}

/// What code points into, beyond its `Ir` and `Services`. It must live as long as the code.
pub(crate) struct Constants {
    pool: Pool,
    tables: Vec<Box<dyn std::any::Any + Send + Sync>>,
}

pub(crate) struct Specialized {
    pub main: Function,
    /// By position in `Ir::functions`: the lambdas that are called as values. Empty if none is.
    pub lambdas: Vec<Option<Function>>,
    pub constants: Constants,
    pub result: Type,
    /// The first operation that can never succeed, or field that cannot exist, on input of this type.
    pub fault: Option<Error>,
    /// The operations that call a row's plain function or test kinds at run time.
    pub dynamic: Vec<DynamicPart>,
    pub survey: Option<Survey>,
}

impl Specialized {
    /// Each function, with its position in `Ir::functions`.
    pub fn functions(&self) -> impl Iterator<Item = (usize, &Function)> {
        let lambdas =
            self.lambdas.iter().enumerate().filter_map(|(index, lambda)| Some((index, lambda.as_ref()?)));
        [(0, &self.main)].into_iter().chain(lambdas)
    }
}

pub(crate) struct DynamicPart {
    pub span: Span,
    /// Whether some operand's kind is unknown, rather than the row having no inline form.
    pub untyped: bool,
    /// The result of its call, if that is dropped where nothing uses it.
    unless_unused: Option<Reg>,
}

/// Why the walk of an expression gave no value.
enum Stop {
    /// The current block always exits.
    Exited,
    TooLarge,
}

impl From<Exited> for Stop {
    fn from(_: Exited) -> Stop {
        Stop::Exited
    }
}

type Flow<T> = Result<T, Stop>;

/// A function whose slots are in `Specializer::slots`, from `base`.
#[derive(Clone, Copy)]
struct Activation {
    function: usize,
    base: usize,
}

struct Specializer<'a> {
    request: Request<'a>,
    ir: &'a Ir,
    scopes: &'a Scopes,
    folder: &'a Cx<'a>,
    /// For preparing constants, which may cost what it would at run time.
    preparer: &'a Cx<'a>,
    code: Emitter,
    /// The function being compiled, then those inlined into it. Never empty.
    activations: Vec<Activation>,
    slots: Vec<Value<'a>>,
    /// Each assignment's slot and the value that it replaced.
    trail: Vec<(usize, Value<'a>)>,
    sinks: Vec<Sink>,
    /// The input's fields, if they were read ahead.
    fields: Vec<Value<'a>>,
    /// Whether globals are also kept in memory, for lambdas that are called as values.
    shares_globals: bool,
    /// What each loop carried when it last settled, which spares nested loops settling afresh.
    carried: HashMap<(Expr, usize), Vec<(usize, Shape)>>,
    /// Numbers the paths into the input, by parent and key.
    paths: HashMap<(u32, &'a str), u32>,
    /// Addresses of records that are readable wherever their register is defined.
    anchors: HashSet<Reg>,
    /// Each closure made: its register and its function.
    closures: HashMap<Reg, usize>,
    work: usize,
    table_bytes: usize,
    constants: Constants,
    fault: Option<Error>,
    dynamic: Vec<DynamicPart>,
    survey: Option<Survey>,
}

pub(crate) fn specialize(request: Request<'_>) -> Res<Specialized> {
    let (folding, preparing) = (Arena::new(FOLDING_BYTES), Arena::new(request.services.limits.memory_bytes));
    let folder = Cx::folding(&folding, request.services, FOLDING_STEPS);
    let preparer = Cx::folding(&preparing, request.services, i64::MAX);
    let scopes = Scopes::of(request.ir);
    let mut specializer = Specializer {
        request,
        ir: request.ir,
        scopes: &scopes,
        folder: &folder,
        preparer: &preparer,
        code: Emitter::new(0, Role::Main),
        activations: Vec::new(),
        slots: Vec::new(),
        trail: Vec::new(),
        sinks: Vec::new(),
        fields: Vec::new(),
        shares_globals: false,
        carried: HashMap::new(),
        paths: HashMap::new(),
        anchors: HashSet::new(),
        closures: HashMap::new(),
        work: 0,
        table_bytes: 0,
        constants: Constants { pool: Pool::new(2 * FOLDING_BYTES), tables: Vec::new() },
        fault: None,
        dynamic: Vec::new(),
        survey: request.is_survey.then(Survey::default),
    };
    let too_large =
        |_| error!(Limit, "the program is too large to compile to native code in reasonable time");
    let (main, result, lambdas) = specializer.program().map_err(too_large)?;
    let Specializer { constants, fault, dynamic, survey, .. } = specializer;
    Ok(Specialized { main, lambdas, constants, result, fault, dynamic, survey })
}

impl Specializer<'_> {
    fn program(&mut self) -> Flow<(Function, Type, Vec<Option<Function>>)> {
        let (mut main, mut result, mut pending) = self.function(0)?;
        if !pending.is_empty() && self.scopes.shared.contains(&true) {
            self.shares_globals = true;
            self.dynamic.clear();
            (main, result, pending) = self.function(0)?;
        }
        let mut lambdas = vec![None; if pending.is_empty() { 0 } else { self.ir.functions.len() }];
        while let Some(index) = pending.pop() {
            if lambdas[index].is_none() {
                let (lambda, _, more) = self.function(index)?;
                lambdas[index] = Some(lambda);
                pending.extend(more);
            }
        }
        Ok((main, result, lambdas))
    }

    /// Compiles one function. Gives also its result's type and the lambdas that it makes values of.
    fn function(&mut self, index: usize) -> Flow<(Function, Type, Vec<usize>)> {
        let function = &self.ir.functions[index];
        let role = match self.request.access {
            _ if index > 0 => Role::Lambda,
            #[cfg(feature = "arrow")]
            Access::Columns(Columns { output: Some(_), .. }) => Role::Rows,
            _ => Role::Main,
        };
        self.code = Emitter::new(self.request.services.limits.steps, role);
        self.activations = vec![Activation { function: index, base: 0 }];
        self.slots = vec![self.embed(Val::ABSENT); function.slots];
        self.trail.clear();
        self.carried.clear();
        self.closures.clear();
        self.anchors = [Reg::INPUT].into();
        self.work += function.slots;

        let cost = (index > 0).then(|| self.code.word(0)).inspect(|&cost| self.code.charge(cost));
        let given =
            (0..function.prototype.params.len()).chain(function.captures.iter().map(|slot| slot.index()));
        for (position, slot) in given.enumerate() {
            let words = self.load_words(Reg::INPUT, position);
            self.slots[slot] = self.trusted(words, ANY.optional().into(), value::Storage::Runtime);
        }
        let result = match self.body(function.body) {
            Ok(result) => result,
            Err(Stop::Exited) => NEVER.into(),
            Err(stop) => return Err(stop),
        };
        cost.into_iter().for_each(|cost| self.set_cost(cost, 0));
        self.work += self.code.size();

        let mut typed = std::mem::replace(&mut self.code, Emitter::new(0, role)).function;
        passes::optimize(&mut typed);
        let made: HashSet<Reg> = typed.calls().map(|call| call.out[1]).collect();
        self.dynamic.retain_mut(|part| part.unless_unused.take().is_none_or(|result| made.contains(&result)));
        let closures = typed.calls().filter(|call| call.helper == Helper::Closure);
        let lambdas = closures.filter_map(|call| self.closures.get(&call.out[1]).copied()).collect();
        Ok((typed, result, lambdas))
    }

    /// Emits a function's body and its return, and gives the type of its result.
    fn body(&mut self, body: Expr) -> Flow<Type> {
        self.read_ahead(body)?;
        let value = self.expr(body)?;
        let words = match self.request.access {
            #[cfg(feature = "arrow")]
            Access::Columns(Columns { output: Some(output), .. }) if self.is_main() => {
                self.output(&value, output, body)?
            }
            _ => self.boxed(&value),
        };
        self.code.end(End::Return(words));
        Ok(value.ty)
    }

    fn is_generous(&self) -> bool {
        self.code.size() < GENEROUS_SIZE
    }

    /// Sets the constant `cost` to the steps that the code emitted since `start` is worth.
    fn set_cost(&mut self, cost: Reg, start: usize) {
        const REGISTERS_A_STEP: usize = 64;
        let steps = 1 + (self.code.size() - start) / REGISTERS_A_STEP;
        self.code.function.regs[cost.index()].constant = Some(steps as u64);
    }

    /// Notes an error that input of the requested type must cause here, and exits.
    fn refuse<T>(&mut self, error: Error, expr: Expr) -> Flow<T> {
        self.foresee(error.clone(), expr)?;
        self.fault.get_or_insert(error.at(self.ir.span(expr)));
        Err(Stop::Exited)
    }

    /// Pays for a table with keys of these sizes, if it can. Once it cannot, it looks at no more of them.
    fn affords_table(&mut self, mut key_bytes: impl Iterator<Item = usize>) -> bool {
        const BYTES_AN_ENTRY: usize = 48;
        key_bytes.all(|bytes| {
            self.table_bytes = self.table_bytes.saturating_add(BYTES_AN_ENTRY + bytes);
            self.table_bytes <= TABLE_BYTES
        })
    }

    /// Keeps a lookup table for as long as the code, and gives its address.
    fn keep_table<T: Send + Sync + 'static>(&mut self, table: T) -> Reg {
        let table = Box::new(table);
        let address = self.code.address(&raw const *table);
        self.constants.tables.push(table);
        address
    }

    /// Keeps items that the code reads by position.
    fn keep_items<T: Send + Sync + 'static>(&mut self, items: Vec<T>) -> Buffer {
        let table = Buffer::Table(items.as_ptr().expose_provenance() as u64);
        self.constants.tables.push(Box::new(items));
        table
    }
}

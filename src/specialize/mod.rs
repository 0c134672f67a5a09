//! Turns the core IR into the typed IR, given what is known of the input.
//!
//! It runs the program over abstract values and emits code for whatever is not known yet. That one
//! walk infers types, folds constants, inlines closures and fuses loops. The code need be right only
//! where the program succeeds: on any error it exits, and the interpreter finds which error it is.
//!
//! Start at `walk`, which follows the program; `prims` expands the operations that have inline code.
#![forbid(unsafe_code)]

mod access;
mod code;
mod findings;
mod prims;
mod scopes;
mod tables;
mod value;
mod variables;
mod walk;

use hashbrown::HashMap;

use crate::error::{Error, Res, error};
use crate::helpers;
use crate::ir::{Expr, Ir};
use crate::runtime::{Arena, Cx, Services, Val};
use crate::typed::{self, Emitter, End, Exited, Function, Reg, Role, passes};
use crate::types::Type;
use crate::types::kinds::*;
pub(crate) use access::{Access, Adopts, Key, Keyed, Scanned, Store};
pub(crate) use code::Code;
#[cfg(feature = "arrow")]
pub(crate) use code::LONGEST_IN_VIEW;
pub(crate) use findings::{DynamicPart, Findings, Survey};
use scopes::Scopes;
pub(crate) use tables::Constants;
use tables::Tables;
pub(crate) use value::{Address, Known, Storage, Value, Variant};
use variables::{Mark, Variables};
use walk::{Attempts, Loops, NamedLists, Reads, Rooms, Site};
pub(crate) use walk::{Entries, Memo};

/// What folding may spend in one program.
pub(crate) const FOLDING_BYTES: usize = 4 << 20;
pub(crate) const FOLDING_STEPS: i64 = 500_000;

/// Past this much code, choices of kind are left to helpers and lambdas are no longer inlined.
/// It is lower in tests, so that generated programs reach it.
const SMALL_SIZE: usize = if cfg!(test) { 2_000 } else { 20_000 };

#[derive(Clone, Copy)]
pub(crate) struct Request<'r> {
    pub ir: &'r Ir,
    pub services: &'r Services,
    pub access: &'r dyn Access,
    /// The input's type. A struct is trusted to have it; other input is tested, and exits if it differs.
    pub input: &'r Type,
    /// The most code to make, in registers. Passing it is a `limit` error.
    pub budget: usize,
    /// For a rule of a set: where the results of costly tests are kept.
    pub sharing: Option<Entries<'r>>,
    /// Whether to fill `Findings::survey`. The code is then not for running.
    pub is_survey: bool,
}

pub(crate) struct Specialized {
    pub main: Function,
    /// By position in `Ir::functions`: the lambdas that are called as values. Empty if none is.
    pub lambdas: Vec<Option<Function>>,
    pub constants: Constants,
    pub result: Type,
    pub findings: Findings,
}

impl Specialized {
    /// Each function, with its position in `Ir::functions`.
    pub fn functions(&self) -> impl Iterator<Item = (usize, &Function)> {
        let lambdas =
            self.lambdas.iter().enumerate().filter_map(|(index, lambda)| Some((index, lambda.as_ref()?)));
        [(0, &self.main)].into_iter().chain(lambdas)
    }
}

/// Why the walk of an expression gave no value.
pub(crate) enum Stop {
    /// The current block always exits.
    Exited,
    TooLarge,
}

impl From<Exited> for Stop {
    fn from(_: Exited) -> Stop {
        Stop::Exited
    }
}

pub(crate) type Flow<T> = Result<T, Stop>;

/// The walk. Each of its parts owns its state, and can be taken back to an earlier point.
pub(crate) struct Specializer<'a> {
    pub request: Request<'a>,
    ir: &'a Ir,
    scopes: &'a Scopes,
    folder: &'a Cx<'a>,
    /// For preparing constants, which may cost what it would at run time.
    preparer: &'a Cx<'a>,
    /// Whether globals are also kept in memory, for lambdas that are called as values.
    shares_globals: bool,
    tables: Tables,
    findings: Findings,
    named_lists: NamedLists,
    rooms: Rooms,

    // These start afresh with each function.
    pub code: Code,
    pub reads: Reads<'a>,
    variables: Variables<'a>,
    loops: Loops<'a>,
    site: Option<Site<'a>>,
    attempts: Attempts,
    /// Each closure made: its register and its function.
    closures: HashMap<Reg, usize>,
}

/// A point to which the walk can return.
struct Checkpoint {
    code: typed::Checkpoint,
    size: usize,
    costly: usize,
    variables: Mark,
    failures: usize,
    findings: findings::Checkpoint,
}

pub(crate) fn specialize(request: Request<'_>) -> Res<Specialized> {
    let folding = Arena::new(FOLDING_BYTES);
    let preparing = Arena::new(request.services.limits.memory_bytes);
    let folder = Cx::folding(&folding, request.services, FOLDING_STEPS);
    let preparer = Cx::folding(&preparing, request.services, i64::MAX);
    let scopes = Scopes::of(request.ir);
    let mut specializer = Specializer {
        request,
        ir: request.ir,
        scopes: &scopes,
        folder: &folder,
        preparer: &preparer,
        shares_globals: false,
        site: None,
        tables: Tables::new(2 * FOLDING_BYTES, request.ir.pool.lender().cloned()),
        findings: Findings::new(request.is_survey),
        named_lists: NamedLists::default(),
        rooms: Rooms::default(),
        code: Code { emitter: Emitter::new([0; 2], Role::Main), work: 0 },
        reads: Reads::new(),
        variables: Variables::new(0, Vec::new()),
        loops: Loops::default(),
        attempts: Attempts::default(),
        closures: HashMap::new(),
    };
    let too_large =
        |_| error!(Limit, "the program is too large to compile to native code in reasonable time");
    let (main, result, lambdas) = specializer.program().map_err(too_large)?;
    Ok(Specialized {
        main,
        lambdas,
        result,
        constants: specializer.tables.constants,
        findings: specializer.findings,
    })
}

impl Specializer<'_> {
    fn program(&mut self) -> Flow<(Function, Type, Vec<Option<Function>>)> {
        let (mut main, mut result, mut pending) = self.main()?;
        if !pending.is_empty() && self.scopes.shared.contains(&true) {
            self.shares_globals = true;
            self.findings.dynamic.clear();
            (main, result, pending) = self.main()?;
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

    /// The main function, in which every list that is needed is made, and lasts as long as it must.
    fn main(&mut self) -> Flow<(Function, Type, Vec<usize>)> {
        let work = self.code.work;
        loop {
            let compiled = self.function(0)?;
            if !(self.named_lists.learn_from(&compiled.0) | self.rooms.learn_from(&compiled.1)) {
                return Ok(compiled);
            }
            self.findings.dynamic.clear();
            // Most programs need one more walk at most. Each further one counts against the budget.
            self.code.work = work + (self.code.work - work) / 4;
        }
    }

    /// Compiles one function. Gives also its result's type and the lambdas that it makes values of.
    fn function(&mut self, index: usize) -> Flow<(Function, Type, Vec<usize>)> {
        let function = &self.ir.functions[index];
        let role = if index == 0 { self.request.access.role() } else { Role::Lambda };
        let services = self.request.services;
        let meter = [
            services.limits.steps.min(i64::MAX as u64),
            std::ptr::from_ref(services).expose_provenance() as u64,
        ];
        self.code.emitter = Emitter::new(meter, role);
        self.code.work += function.slots;
        self.variables = Variables::new(index, vec![self.code.embed(Val::ABSENT); function.slots]);
        self.reads = Reads::new();
        self.loops = Loops::default();
        self.closures.clear();

        let cost = (index > 0).then(|| self.code.word(0)).inspect(|&cost| self.code.charge(cost));
        let given =
            (0..function.prototype.params.len()).chain(function.captures.iter().map(|slot| slot.index()));
        for (position, slot) in given.enumerate() {
            let words = self.code.load_words(Reg::INPUT, position);
            self.variables.slots[slot] = self.code.trusted(words, ANY.optional().into(), Storage::ARENA);
        }
        let result = match self.body(function.body) {
            Ok(result) => result,
            Err(Stop::Exited) => NEVER.into(),
            Err(stop) => return Err(stop),
        };
        cost.into_iter().for_each(|cost| self.code.set_cost(cost, 0));
        self.code.work = self.code.spent();

        let mut typed = std::mem::replace(&mut self.code.emitter, Emitter::new([0; 2], role)).function;
        passes::optimize(&mut typed);
        self.findings.settle(&typed);
        let closures = typed.calls().filter(|call| call.helper.is(&helpers::CLOSURE));
        let lambdas = closures.filter_map(|call| self.closures.get(&call.out[1]).copied()).collect();
        Ok((typed, result, lambdas))
    }

    /// Emits a function's body and its return, and gives the type of its result.
    fn body(&mut self, body: Expr) -> Flow<Type> {
        self.read_ahead(body)?;
        let value = self.expr(body)?;
        let words = if self.variables.is_main() {
            self.request.access.result(self, &value, body)?
        } else {
            self.code.boxed(&value)
        };
        self.code.end(End::Return(words));
        Ok(value.ty)
    }

    fn checkpoint(&mut self) -> Checkpoint {
        Checkpoint {
            code: self.code.checkpoint(),
            size: self.code.size(),
            costly: self.code.costly,
            variables: self.variables.mark(),
            failures: self.attempts.checkpoint(),
            findings: self.findings.checkpoint(),
        }
    }

    /// The code that is thrown away still counts as work.
    fn roll_back(&mut self, to: &Checkpoint) {
        self.code.work += self.code.size() - to.size;
        self.code.roll_back(to.code);
        self.code.costly = to.costly;
        self.reads.roll_back(to.size);
        self.variables.undo(to.variables);
        self.attempts.roll_back(to.failures);
        self.findings.roll_back(&to.findings);
    }

    /// Notes an error that input of the requested type must cause here.
    fn note_fault(&mut self, error: Error, expr: Expr) {
        if self.findings.foresee(error.clone(), expr).is_ok() {
            self.findings.fault.get_or_insert(error.at(self.ir.span(expr)));
        }
    }

    /// Runs `emit`, which makes calls on behalf of an operation. They are not the program's own, so one that can
    /// never succeed is no fault of it, and their errors are not worded as its own.
    fn on_behalf<T>(&mut self, emit: impl FnOnce(&mut Self) -> T) -> T {
        let (fault, site) = (self.findings.fault.clone(), self.site.take());
        let result = emit(self);
        (self.findings.fault, self.site) = (fault, site);
        result
    }

    /// Notes such an error, and fails.
    fn refuse<T>(&mut self, error: Error, expr: Expr) -> Flow<T> {
        self.note_fault(error, expr);
        self.fail_unreported()
    }
}

//! A program with its code for batches: which loop it gets, and the running of that loop. Rows that a loop gives
//! up on are evaluated one at a time, and it resumes after them.

use std::sync::{Arc, OnceLock};

use arrow_array::RecordBatch;
use jibline_abi::batch as abi;

use super::stats::Route;
use super::tiers::Tiers;
use super::{Executable, Label, Start, Unit};
use crate::error::{Error, Res};
use crate::fork;
use crate::input::columns::{Batch, Columns, Layout, Output, Row};
use crate::jit::{Loops, Name};
use crate::runtime::{Cx, Val};
use crate::specialize::Specialized;
use crate::typed::passes::vectorize;
use crate::typed::{Function, Inst};
use crate::types::{Kinds, Type};

/// Which loops a program gets, with their typed IR.
#[expect(clippy::large_enum_variant, reason = "there is one for each compilation, and none is kept")]
pub(crate) enum LoopPlan {
    /// The error is why there is no vector loop.
    Loops(Specialized, Result<Function, &'static str>),
    /// Each row has an arena and limits of its own, so Rust turns the loop. The text says why.
    RowByRow(&'static str),
}

impl LoopPlan {
    fn of(unit: &Unit, layout: &Arc<Layout>, output: Option<Output>, with_nulls: bool) -> Res<LoopPlan> {
        if output.is_none() {
            return Ok(LoopPlan::RowByRow("its results vary in size"));
        }
        let scalar = unit.specialize(&Columns { layout: layout.clone(), with_nulls, output })?;
        if scalar.main.needs_context() {
            return Ok(LoopPlan::RowByRow(
                "it calls a helper or a host function that needs memory or has effects",
            ));
        }
        let vector = if unit.policy().vectorize {
            vectorize(&scalar.main)
        } else {
            Err("the host turned vectors off")
        };
        Ok(LoopPlan::Loops(scalar, vector))
    }
}

/// What a row takes, in about tenths of a nanosecond.
#[derive(Clone, Copy)]
pub(crate) struct Cost {
    /// In the loop that the program has.
    pub in_loop: u64,
    /// In scalar code.
    pub alone: u64,
}

impl Cost {
    fn of(scalar: &Function, vector: Option<&Function>) -> Cost {
        const SCALAR: u64 = 2;
        const CALL_OR_LOOP: u64 = 80;
        let insts =
            |function: &Function| function.blocks.iter().map(|block| block.insts.len() as u64).sum::<u64>();
        let all = scalar.blocks.iter().flat_map(|block| &block.insts);
        let costly = all.filter(|inst| matches!(inst, Inst::Call(_) | Inst::Charge(_))).count() as u64;
        let alone = SCALAR * insts(scalar) + CALL_OR_LOOP * costly;
        Cost { in_loop: vector.map_or(alone + 4 * SCALAR, insts).max(1), alone }
    }
}

/// The code for batches without nulls, or for any.
struct Variant {
    /// With these, `rows` has no code of its own.
    loops: Option<(Loops, Cost)>,
    rows: Executable<Row<'static>>,
}

pub(crate) struct BatchExecutable {
    pub unit: Arc<Unit>,
    pub layout: Arc<Layout>,
    /// What a loop writes; `None` if results vary in size.
    output: Option<Output>,
    without_nulls: Variant,
    /// Most columns that may have nulls have none, so it is made when it is first wanted.
    with_nulls: OnceLock<Res<Variant>>,
}

impl BatchExecutable {
    /// Checks the program, whose result must be able to have one of the `wanted` kinds, and gives that result's
    /// type. The inner error says that it is too large to tell.
    pub fn check(unit: &Unit, layout: &Arc<Layout>, wanted: Kinds) -> Res<Res<Type>> {
        match unit.specialize(&*Row::reader(layout, true).access) {
            Ok(specialized) => unit.check(&specialized, wanted).map(|()| Ok(specialized.result)),
            Err(too_large) => Ok(Err(too_large)),
        }
    }

    /// The program has passed [`BatchExecutable::check`].
    pub fn new(unit: Arc<Unit>, layout: Arc<Layout>, output: Option<Output>) -> Res<Self> {
        let without_nulls = Self::compile(&unit, &layout, output, false)?;
        Ok(BatchExecutable { unit, layout, output, without_nulls, with_nulls: OnceLock::new() })
    }

    /// Makes now all the code that any batch may need.
    pub fn prepare(&self) -> Res<()> {
        self.variant(self.layout.may_have_nulls()).map(drop)
    }

    fn variant(&self, with_nulls: bool) -> Res<&Variant> {
        if !with_nulls {
            return Ok(&self.without_nulls);
        }
        let compile = || Self::compile(&self.unit, &self.layout, self.output, true);
        fork::get_or_init(&self.with_nulls, compile).as_ref().map_err(Clone::clone)
    }

    /// The `with_nulls` of each variant that this layout can need.
    pub fn null_cases(&self) -> impl Iterator<Item = bool> + use<> {
        [false].into_iter().chain(self.layout.may_have_nulls().then_some(true))
    }

    /// The typed IR that gives one row's value.
    pub fn specialized(&self, with_nulls: bool) -> Res<Specialized> {
        self.unit.specialize(&*Row::reader(&self.layout, with_nulls).access)
    }

    pub fn plan(&self, with_nulls: bool) -> Res<LoopPlan> {
        LoopPlan::of(&self.unit, &self.layout, self.output, with_nulls)
    }

    fn compile(
        unit: &Arc<Unit>,
        layout: &Arc<Layout>,
        output: Option<Output>,
        with_nulls: bool,
    ) -> Res<Variant> {
        let reader = Row::reader(layout, with_nulls);
        let tiers = Tiers::new(unit.clone(), reader.access.clone(), Label::Program, Box::default());
        let loops = match unit.policy().wants_code().then(|| LoopPlan::of(unit, layout, output, with_nulls)) {
            None => None,
            Some(Ok(LoopPlan::RowByRow(_))) => {
                return Ok(Variant {
                    loops: None,
                    rows: Executable::new(unit, reader, None, Start::Always)?,
                });
            }
            Some(Ok(LoopPlan::Loops(scalar, vector))) => {
                let (name, vector) = (Name::Program(&unit.source), vector.as_ref().ok());
                let cost = Cost::of(&scalar.main, vector);
                Some(Loops::compile(name, scalar, vector, unit.policy().placement).map(|loops| (loops, cost)))
            }
            Some(Err(too_large)) => Some(Err(too_large)),
        };
        let loops = loops.transpose().or_else(|reason| super::pack::refuse(&tiers, reason).map(|()| None))?;
        Ok(Variant { loops, rows: Executable::of(Arc::new(tiers), &reader) })
    }

    /// What a row takes in a batch without nulls. `None` if there is no loop.
    pub fn cost(&self) -> Option<Cost> {
        self.without_nulls.loops.as_ref().map(|(_, cost)| *cost)
    }

    pub fn fallback_reason(&self) -> Option<&Error> {
        let with_nulls = self.with_nulls.get().and_then(|variant| variant.as_ref().ok());
        [&self.without_nulls].into_iter().chain(with_nulls).find_map(|variant| variant.rows.fallback_reason())
    }

    pub fn interpreted_because(&self) -> Option<&str> {
        let choice = (!self.unit.policy().wants_code()).then_some("the host chose the interpreter");
        choice.or(self.fallback_reason().map(Error::message))
    }

    /// Holds `batch` to the layout, and chooses the code for it.
    pub fn over<'r>(&'r self, batch: &'r RecordBatch) -> Res<BatchRun<'r>> {
        let (rows, batch) = (batch.num_rows(), Batch::new(&self.layout, batch)?);
        Ok(BatchRun { variant: self.variant(batch.has_nulls())?, batch, rows })
    }
}

/// One batch, and the code that fits it.
pub(crate) struct BatchRun<'r> {
    variant: &'r Variant,
    batch: Batch<'r>,
    rows: usize,
}

impl BatchRun<'_> {
    /// Whether the loop may write nulls; `None` if there is no loop.
    pub fn loop_writes_nulls(&self) -> Option<bool> {
        self.variant.loops.as_ref().map(|(loops, _)| loops.may_give_null)
    }

    /// Writes the results from the row `start`, and gives the first row that needs [`BatchRun::row`].
    ///
    /// # Safety
    ///
    /// `results` and `nulls` must be the addresses that [`Loops::run`] demands.
    pub unsafe fn run_loop(&self, start: usize, [results, nulls]: [usize; 2]) -> usize {
        self.batch.set(abi::RESULTS, results);
        self.batch.set(abi::NULLS, nulls);
        // SAFETY: the caller's promise, and `over` chose the code by the batch.
        let end = self
            .variant
            .loops
            .as_ref()
            .map_or(start, |(loops, _)| unsafe { loops.run(&self.batch, start, self.rows) });
        self.variant.rows.unit().counters.add(Route::Native, end - start);
        end
    }

    /// For a batch whose results were all looked up in those that native code gave for a dictionary's values.
    pub fn count_all_as_native(&self) {
        self.variant.rows.unit().counters.add(Route::Native, self.rows);
    }

    /// Evaluates one row by itself, in a context made from the unit's services.
    #[inline]
    pub fn row<'a>(&'a self, cx: &Cx<'a>, row: usize) -> Res<Val<'a>> {
        assert!(row < self.rows);
        let Variant { loops, rows } = self.variant;
        // SAFETY: the batch has this row, and `over` chose the code by it.
        let input = cx.arena.alloc(unsafe { Row::new(&self.batch, row) })?;
        if loops.is_some() { rows.redo(cx, input) } else { rows.run(cx, input) }
    }
}

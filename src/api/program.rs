//! A program over input that is described at run time, or not at all: JSON, lookups, slots and layouts.

use std::fmt;
use std::sync::{Arc, OnceLock};

use jibline_abi::RawValue;
use serde_json::Value as Json;

use super::output::Compact;
use super::{FieldPath, Lookup, Output, Schema, Slots, Stage, Target, Trace, Value, trace};
use crate::error::{Error, Res, Warning, error};
use crate::exec::{Executable, FromResult, RESULT_KINDS, Start, Stats, Unit};
use crate::fork;
use crate::input::FieldSource;
use crate::input::bytes::JsonText;
use crate::input::decoded::{Decoded, Document, Fields, Wanted};
use crate::input::json::Object;
use crate::input::lookup::{Asked, Fetched, Interpreted};
use crate::input::placed::{Members, Placed, Plan};
use crate::ir::Reach;
use crate::jit::{Entry, finished};
use crate::runtime::{Cx, Val};
use crate::specialize::Specialized;

/// A compiled program over JSON or a [`Lookup`]. It is cheap to clone and to share between threads, and its code
/// is freed with the last clone.
#[derive(Clone)]
pub struct Program {
    /// There is none with a schema, to which input is held before the run.
    in_place: Option<Executable<Object<'static>>>,
    decoded: Executable<Decoded<'static>>,
    reads: Arc<Reads>,
    placed: Option<InLayout>,
    /// The direct entry of the code for a struct. One test of this stands for all those of `run_placed`.
    for_struct: Option<Entry>,
}

struct Reads {
    wanted: Wanted,
    /// These two are made when a lookup first needs them.
    reach: OnceLock<Reach>,
    asked: OnceLock<Res<Executable<Asked<'static>>>>,
}

#[derive(Clone)]
struct InLayout {
    executable: Executable<Placed<'static>>,
    plan: Arc<Plan>,
    /// If the layout is that of a record with slots.
    slots_of: Option<Schema>,
}

impl Program {
    pub(super) fn new(unit: Arc<Unit>) -> Res<Program> {
        let in_place = || Executable::new(&unit, Object::reader(), None, Start::OnDemand);
        Ok(Program {
            in_place: unit.input.declared().is_none().then(in_place).transpose()?,
            decoded: Executable::new(&unit, Decoded::reader(), Some(RESULT_KINDS), Start::OnUse)?,
            reads: Arc::new(Reads {
                wanted: Wanted::by(&unit.ir).under(unit.input.declared()).numbered_from(0),
                reach: OnceLock::new(),
                asked: OnceLock::new(),
            }),
            placed: None,
            for_struct: None,
        })
    }

    /// Adds code that reads memory with these members, whose types are the declared ones.
    pub(super) fn with_layout(self, members: Arc<Members>, slots_of: Option<Schema>) -> Res<Program> {
        let unit = self.decoded.shared_unit();
        let plan =
            Plan::new(&unit.ir, members, unit.input.declared().cloned().expect("a layout has a schema"));
        let executable = Executable::new(unit, plan.reader(), None, Start::Always)?;
        let for_struct = executable.settled().filter(|_| slots_of.is_none());
        Ok(Program { placed: Some(InLayout { executable, plan, slots_of }), for_struct, ..self })
    }

    pub(crate) fn unit(&self) -> &Unit {
        self.decoded.unit()
    }

    /// Evaluates the program. The keys of `input`, an object, are its fields.
    ///
    /// # Errors
    ///
    /// Whatever the language calls an error, a passed limit, or input that does not fit the schema.
    #[inline]
    pub fn eval_json(&self, input: &Json) -> Result<Value, Error> {
        self.run(input)
    }

    /// Whether the result holds, as the language's own `if` would judge it. Null does not.
    ///
    /// # Errors
    ///
    /// As [`eval_json`](Program::eval_json); and in Flux, a result that is neither a bool nor null.
    #[inline]
    pub fn test_json(&self, input: &Json) -> Result<bool, Error> {
        self.run(input)
    }

    /// Gives what [`eval_json`](Program::eval_json) gives for the parsed `input`, but decodes only
    /// the fields that the program reads. Of two equal keys the last counts. Objects keep the order
    /// in which their keys are written, which a `serde_json::Value` forgets.
    ///
    /// # Errors
    ///
    /// As [`eval_json`](Program::eval_json). Malformed JSON is a syntax error that names the line
    /// and column, and the limits on nesting and record size hold, in fields that are not read too.
    pub fn eval_json_bytes(&self, input: &[u8]) -> Result<Value, Error> {
        self.run_document(&JsonText(input))
    }

    /// As [`test_json`](Program::test_json), straight from JSON text.
    ///
    /// # Errors
    ///
    /// As [`test_json`](Program::test_json) and [`eval_json_bytes`](Program::eval_json_bytes).
    pub fn test_json_bytes(&self, input: &[u8]) -> Result<bool, Error> {
        self.run_document(&JsonText(input))
    }

    /// As [`eval_json_bytes`](Program::eval_json_bytes), for a result of the type `R`.
    ///
    /// # Errors
    ///
    /// As [`eval_json_bytes`](Program::eval_json_bytes), and a result that is not an `R`.
    pub fn eval_json_bytes_as<R: Output>(&self, input: &[u8]) -> Result<R, Error> {
        self.run_document(&JsonText(input))
    }

    /// Evaluates the program on the fields that `input` gives. Bytes, times and NaN stay what they are.
    ///
    /// # Errors
    ///
    /// As [`eval_json`](Program::eval_json), and those of `input`.
    #[inline(always)]
    pub fn eval_lookup(&self, input: &impl Lookup) -> Result<Value, Error> {
        Compact::unpack(self.run_lookup(input))
    }

    /// As [`test_json`](Program::test_json), on the fields that `input` gives.
    ///
    /// # Errors
    ///
    /// As [`test_json`](Program::test_json), and those of `input`.
    #[inline]
    pub fn test_lookup(&self, input: &impl Lookup) -> Result<bool, Error> {
        self.run_lookup(input)
    }

    /// Evaluates a program from [`compile_for_slots`](crate::Engine::compile_for_slots) on a record.
    ///
    /// # Errors
    ///
    /// As [`eval_json`](Program::eval_json). Also a field that is reached and is not set, and a record of another schema.
    #[inline]
    pub fn eval_slots(&self, record: &Slots<'_>) -> Result<Value, Error> {
        self.eval_slots_as(record)
    }

    /// Whether the result of [`eval_slots`](Program::eval_slots) holds.
    ///
    /// # Errors
    ///
    /// As [`eval_slots`](Program::eval_slots) and [`test_json`](Program::test_json).
    #[inline]
    pub fn test_slots(&self, record: &Slots<'_>) -> Result<bool, Error> {
        self.eval_slots_as(record)
    }

    /// Evaluates a program from [`compile_for_layout`](crate::Engine::compile_for_layout) on the struct at `address`.
    ///
    /// # Errors
    ///
    /// As [`eval_json`](Program::eval_json). Also a field that is reached and has a null pointer that the layout
    /// forbids, a count out of range, or text that is not UTF-8; and a program that has no layout.
    ///
    /// # Safety
    ///
    /// A struct with the program's layout must lie at `address`. It, and all that its pointers lead to, must stay
    /// readable and unchanged during the call.
    #[inline]
    pub unsafe fn eval_at(&self, address: *const u8) -> Result<Value, Error> {
        // SAFETY: the caller's promise.
        unsafe { self.eval_at_as(address) }
    }

    /// Whether the result of [`eval_at`](Program::eval_at) holds.
    ///
    /// # Errors
    ///
    /// As [`eval_at`](Program::eval_at) and [`test_json`](Program::test_json).
    ///
    /// # Safety
    ///
    /// As for [`eval_at`](Program::eval_at).
    #[inline]
    pub unsafe fn test_at(&self, address: *const u8) -> Result<bool, Error> {
        // SAFETY: the caller's promise.
        unsafe { self.eval_at_as(address) }
    }

    /// As [`eval_at`](Program::eval_at), for a result of the type `R`. A number then needs no `Value`.
    ///
    /// # Errors
    ///
    /// As [`eval_at`](Program::eval_at), and a result that is not an `R`.
    ///
    /// # Safety
    ///
    /// As for [`eval_at`](Program::eval_at).
    #[inline(always)]
    pub unsafe fn eval_at_as<R: Output>(&self, address: *const u8) -> Result<R, Error> {
        // Each other way is one call that needs only `self` and `address`, so that a caller saves few registers.
        // SAFETY: the caller's promise. There is an entry only with a layout, and it was made from that plan.
        Ok(unsafe {
            match self.for_struct {
                None => self.run_struct_indirectly(address)?,
                Some(entry) => match entry.call_direct(&self.struct_at(address).1) {
                    raw if !raw.is_exit()
                        && let Some(result) = R::commonest(Val::from_raw(raw)) =>
                    {
                        result
                    }
                    raw => self.finish_struct(address, raw)?,
                },
            }
        })
    }

    /// # Safety
    ///
    /// The program must have a layout, and such a struct must lie at `address`.
    #[inline(always)]
    unsafe fn struct_at(&self, address: *const u8) -> (&Executable<Placed<'static>>, Placed<'_>) {
        // SAFETY: the caller's promise.
        unsafe {
            let placed = self.placed.as_ref().unwrap_unchecked();
            (&placed.executable, Placed::new(address, &placed.plan))
        }
    }

    /// # Safety
    ///
    /// As for [`struct_at`](Program::struct_at), and `outcome` must be what the code has just given for that struct.
    #[cold]
    #[inline(never)]
    unsafe fn finish_struct<R: FromResult>(&self, address: *const u8, outcome: RawValue) -> Res<R> {
        // SAFETY: the caller's promise.
        let ((executable, input), outcome) = unsafe { (self.struct_at(address), finished(outcome)) };
        executable.finish(outcome, input)
    }

    /// # Safety
    ///
    /// As for [`eval_at`](Program::eval_at).
    #[cold]
    #[inline(never)]
    unsafe fn run_struct_indirectly<R: FromResult>(&self, address: *const u8) -> Res<R> {
        // SAFETY: the caller's promise.
        unsafe { self.run_placed(address, None) }
    }

    /// As [`eval_slots`](Program::eval_slots), for a result of the type `R`.
    ///
    /// # Errors
    ///
    /// As [`eval_slots`](Program::eval_slots), and a result that is not an `R`.
    #[inline(always)]
    pub fn eval_slots_as<R: Output>(&self, record: &Slots<'_>) -> Result<R, Error> {
        // SAFETY: records of one schema have one layout.
        unsafe { self.run_placed(record.address(), Some(&record.schema)) }
    }

    /// # Safety
    ///
    /// The cells of a record with this schema, or without one a struct with the program's layout, must lie at `address`.
    #[inline(always)]
    unsafe fn run_placed<R: FromResult>(&self, address: *const u8, slots_of: Option<&Schema>) -> Res<R> {
        match &self.placed {
            Some(placed) if placed.slots_of.as_ref() == slots_of => {
                // SAFETY: the caller's promise; the code was made from this plan.
                placed.executable.eval(unsafe { Placed::new(address, &placed.plan) })
            }
            _ => Err(not_compiled_for(if slots_of.is_some() {
                "slots of this schema"
            } else {
                "a struct's layout"
            })),
        }
    }

    #[inline(always)]
    fn run_lookup<R: FromResult>(&self, host: &impl Lookup) -> Res<R> {
        let (unit, reach) = (self.unit(), || self.reach());
        if self.in_place.is_none() {
            return self.run_document(&Fetched { host, reach: &reach, is_shared: false });
        }
        self.asked()?.eval(&Asked::new(host, unit.services(), &reach))
    }

    fn reach(&self) -> &Reach {
        fork::get_or_init(&self.reads.reach, || Reach::of(&self.unit().ir))
    }

    #[inline(always)]
    fn asked(&self) -> Res<&Executable<Asked<'static>>> {
        let new = || Executable::new(self.decoded.shared_unit(), Asked::reader(), None, Start::OnUse);
        fork::get_or_init(&self.reads.asked, new).as_ref().map_err(Clone::clone)
    }

    /// Evaluates the program on any source of fields.
    #[cfg_attr(not(feature = "records"), allow(dead_code, reason = "only the reader of records calls it"))]
    pub(crate) fn eval_fields<R: FromResult>(&self, fields: &impl FieldSource) -> Res<R> {
        self.run_document(&Fields(fields))
    }

    #[inline]
    fn run<R: FromResult>(&self, input: &Json) -> Res<R> {
        let input = Object::new(input)?;
        // As in `Executable::eval`, unwrapping keeps the result out of memory.
        Ok(match &self.in_place {
            Some(in_place) => in_place.eval(input)?,
            None => self.run_document(&input)?,
        })
    }

    #[inline(never)]
    fn run_document<R: FromResult>(&self, document: &impl Document) -> Res<R> {
        let unit = self.unit();
        let arena = unit.arena();
        let cx = Cx::new(&arena, unit.services());
        let input = self.decode(&cx, document)?;
        unit.convert(&cx, self.decoded.run(&cx, &input)?)
    }

    /// Evaluates in a context made from this program's services, and leaves the result there.
    #[cfg(feature = "arrow")]
    pub(crate) fn run_in<'a>(
        &'a self,
        cx: &Cx<'a>,
        document: &'a impl Document,
    ) -> Res<crate::runtime::Val<'a>> {
        self.decoded.run(cx, cx.arena.alloc(self.decode(cx, document)?)?)
    }

    #[inline(always)]
    fn decode<'a>(&'a self, cx: &Cx<'a>, document: &'a impl Document) -> Res<Decoded<'a>> {
        let unit = self.unit();
        // SAFETY: `wanted` is what this program reads.
        unsafe { Decoded::new(cx, &unit.ir, &self.reads.wanted, unit.input.declared(), document) }
    }

    /// Compiles the program now, on this thread, for the types in `samples` and any seen so far.
    /// Other types still work. With a schema, or with [`Backend::Interpreter`](crate::Backend::Interpreter), it does nothing.
    pub fn specialize<'j>(&self, samples: impl IntoIterator<Item = &'j Json>) {
        let samples: Vec<Object<'j>> =
            samples.into_iter().filter_map(|sample| Object::new(sample).ok()).collect();
        if let Some(in_place) = &self.in_place {
            in_place.specialize_for(&samples);
            self.decoded.specialize_for(&samples);
        }
    }

    /// As [`specialize`](Program::specialize), for lookups. Each sample is asked for every field that the program mentions.
    pub fn specialize_lookup<'l, L: Lookup + 'l>(&self, samples: impl IntoIterator<Item = &'l L>) {
        let samples: Vec<_> =
            samples.into_iter().map(|host| Interpreted::new(host, &self.unit().ir)).collect();
        if let Some(Ok(asked)) = self.in_place.is_some().then(|| self.asked()) {
            asked.specialize_for(&samples);
        }
    }

    pub(crate) fn specialized(&self) -> Res<Specialized> {
        match (&self.placed, &self.in_place) {
            (Some(placed), _) => placed.executable.specialized(),
            (_, Some(in_place)) => in_place.specialized(),
            _ => self.decoded.specialized(),
        }
    }

    /// Evaluates the program on `input`, and records what each sub-expression gave and which were skipped.
    pub fn why(&self, input: &Json) -> Trace {
        trace::of_json(self.unit(), input)
    }

    /// As [`why`](Program::why), on JSON text. If that is malformed, the trace's result says so.
    pub fn why_json_bytes(&self, input: &[u8]) -> Trace {
        trace::of_json_bytes(self.unit(), input)
    }

    /// As [`why`](Program::why), on the fields that `input` gives. The parts of a list or an object that the program
    /// does not read are left out of the values, or are null.
    pub fn why_lookup(&self, input: &impl Lookup) -> Trace {
        trace::of_lookup(self.unit(), input)
    }

    /// The source text.
    pub fn source(&self) -> &str {
        &self.unit().source
    }

    /// The parts of the input that the program may read, in order of their names.
    pub fn fields(&self) -> Vec<FieldPath> {
        FieldPath::read_by([self.unit()])
    }

    /// Whether the program may read fields that [`fields`](Program::fields) cannot name, as Flux's
    /// `{r with ...}` does.
    pub fn reads_whole_input(&self) -> bool {
        self.unit().reads_whole_input()
    }

    /// The type of the result in the dialect's words, such as `float` or `int or null`; `any` if
    /// it is not known.
    pub fn result_type(&self) -> String {
        self.unit().result_type(self.specialized())
    }

    /// Likely mistakes, in the order of the source. They are worked out at each call.
    pub fn warnings(&self) -> Vec<Warning> {
        self.unit().warnings(false)
    }

    /// One stage of the program's compilation, as text for people.
    ///
    /// # Errors
    ///
    /// The program is too large to compile, or this build cannot generate code for `target`.
    pub fn explain(&self, stage: Stage, target: Target) -> Result<String, Error> {
        self.unit().explain(&self.specialized()?, stage, target)
    }

    /// Why [`Backend::Auto`](crate::Backend::Auto) cannot run this program as native code, if so.
    pub fn fallback_reason(&self) -> Option<String> {
        let asked = self.reads.asked.get().and_then(|asked| asked.as_ref().ok()?.fallback_reason());
        let reason = (self.placed.as_ref().and_then(|placed| placed.executable.fallback_reason()))
            .or(self.in_place.as_ref().and_then(Executable::fallback_reason))
            .or(self.decoded.fallback_reason())
            .or(asked);
        reason.map(|reason| reason.message().to_owned())
    }

    /// How the evaluations of this program and its clones ran.
    pub fn stats(&self) -> Stats {
        self.unit().stats()
    }
}

#[cold]
fn not_compiled_for(input: &str) -> Error {
    error!(Type, "the program was not compiled for {input}")
}

impl fmt::Debug for Program {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Program").field(&self.source()).finish()
    }
}

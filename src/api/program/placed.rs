//! Runs a program on memory whose layout was declared at run time: a record with slots, or a foreign struct.

use std::sync::Arc;

use jibline_abi::RawValue;

use super::Program;
use crate::api::{Output, Schema, Slots, Value};
use crate::error::{Error, Res, error};
use crate::exec::{Executable, FromResult, Start, commonest};
use crate::input::placed::{Members, Placed, Plan};
use crate::jit::Report;

#[derive(Clone)]
pub(super) struct InLayout {
    pub executable: Executable<Placed<'static>>,
    plan: Arc<Plan>,
    /// If the layout is that of a record with slots.
    slots_of: Option<Schema>,
}

impl Program {
    /// Adds code that reads memory with these members, whose types are the declared ones.
    pub(in crate::api) fn with_layout(self, members: Arc<Members>, slots_of: Option<Schema>) -> Res<Program> {
        let unit = self.decoded.shared_unit();
        let plan =
            Plan::new(&unit.ir, members, unit.input.declared().cloned().expect("a layout has a schema"));
        let executable = Executable::new(unit, plan.reader(), None, Start::Always)?;
        let for_struct = executable.settled().filter(|_| slots_of.is_none());
        Ok(Program { placed: Some(InLayout { executable, plan, slots_of }), for_struct, ..self })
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
                Some(entry) => {
                    let mut report = Report::uninit();
                    let outcome = entry.call_direct(&self.struct_at(address).1, &mut report);
                    match commonest(outcome) {
                        Some(result) => result,
                        None => self.finish_struct(address, outcome, &report)?,
                    }
                }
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
    /// As for [`struct_at`](Program::struct_at), and `outcome` and `report` must be those of a call on that struct.
    #[cold]
    #[inline(never)]
    unsafe fn finish_struct<R: FromResult>(
        &self,
        address: *const u8,
        outcome: RawValue,
        report: &Report,
    ) -> Res<R> {
        // SAFETY: the caller's promise.
        unsafe {
            let (executable, input) = self.struct_at(address);
            executable.finish(outcome, report, input)
        }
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
}

#[cold]
fn not_compiled_for(input: &str) -> Error {
    error!(Type, "the program was not compiled for {input}")
}

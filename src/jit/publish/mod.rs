//! Makes generated functions runnable. Each compilation has a `JITModule` of its own, which writes to
//! pages from the pool. The module is dropped once it is finalised, and the pages alone stay.

mod hardened;
mod memory;
mod system;

use std::fs::OpenOptions;
use std::io;
use std::sync::{Mutex, MutexGuard, PoisonError};

use cranelift_codegen::ir::Signature;
use cranelift_jit::{BranchProtection, JITBuilder, JITMemoryKind, JITMemoryProvider, JITModule};
use cranelift_module::{FuncId, Linkage, Module, ModuleError, ModuleResult, default_libcall_names};

use super::name::Symbol;
use super::{Cpu, Generated, Placement, failed, isa};
use crate::error::{Error, Res, error};
pub(super) use memory::Pages;

pub(super) const IS_SUPPORTED: bool = true;

/// Functions start on a boundary of this many bytes.
const ALIGNMENT: usize = 32;

/// Gives the pages that hold `functions`, which any thread may then run, and the address of each one.
pub(super) fn publish(
    functions: &[Generated<'_>],
    signature: &Signature,
    placement: Placement,
) -> Res<(Pages, Vec<usize>)> {
    hardened::check()?;
    let perf_map = perf_map_turn()?;
    let len = functions.iter().map(|function| function.bytes.len().next_multiple_of(ALIGNMENT)).sum();
    let mut pages = Pages::writable(len, placement).map_err(denied)?;
    if perf_map.is_some() {
        // The map has no way to take a name back.
        pages.forbid_reuse();
    }

    let mut builder = JITBuilder::with_isa(isa::isa(Cpu::Host, true)?, default_libcall_names());
    builder.memory_provider(Box::new(Provider { start: pages.start(), len: pages.len(), used: 0 }));
    let mut module = JITModule::new(builder);
    let mut ids = Vec::with_capacity(functions.len());
    for function in functions {
        let symbol = perf_map.is_some().then_some(function.symbol);
        let id = declare(&mut module, symbol, signature)?;
        module.define_function_bytes(id, ALIGNMENT as u64, &function.bytes, &[]).map_err(refused)?;
        ids.push(id);
    }
    module.finalize_definitions().map_err(refused)?;
    Ok((pages, ids.into_iter().map(|id| module.get_finalized_function(id).expose_provenance()).collect()))
}

fn declare(module: &mut JITModule, symbol: Option<Symbol<'_>>, signature: &Signature) -> Res<FuncId> {
    let Some(symbol) = symbol else { return module.declare_anonymous_function(signature).map_err(refused) };
    let mut name = symbol.to_string();
    // Two rules' names may look alike on one line, and a module takes each name once.
    while module.get_name(&name).is_some() {
        name.push('\'');
    }
    module.declare_function(&name, Linkage::Local, signature).map_err(refused)
}

/// `Some` under `perf record`, when a module writes each function's name to perf's map. It writes a
/// line in pieces, so threads take turns; and it would panic if it could not open the file.
fn perf_map_turn() -> Res<Option<MutexGuard<'static, ()>>> {
    static TURN: Mutex<()> = Mutex::new(());
    if std::env::var_os("PERF_BUILDID_DIR").is_none() {
        return Ok(None);
    }
    let path = format!("/tmp/perf-{}.map", std::process::id());
    match OpenOptions::new().create(true).append(true).open(&path) {
        Ok(_) => Ok(Some(TURN.lock().unwrap_or_else(PoisonError::into_inner))),
        Err(cause) => Err(error!(Backend, "PERF_BUILDID_DIR is set, but {path} cannot be written: {cause}")),
    }
}

/// Lends a module one writable run of [`Pages`], which outlives the module.
struct Provider {
    start: usize,
    len: usize,
    used: usize,
}

impl JITMemoryProvider for Provider {
    fn allocate(&mut self, size: usize, align: u64, kind: JITMemoryKind) -> io::Result<*mut u8> {
        let offset = self.used.next_multiple_of(align as usize);
        if !matches!(kind, JITMemoryKind::Executable) || offset + size > self.len {
            return Err(io::Error::other("the module asked for more than its code needs"));
        }
        self.used = offset + size;
        Ok(std::ptr::with_exposed_provenance_mut(self.start + offset))
    }

    /// The pages go back to the pool when their owner drops them.
    unsafe fn free_memory(&mut self) {}

    fn finalize(&mut self, _: BranchProtection) -> ModuleResult<()> {
        // SAFETY: the run is ours alone, and nothing more is written to it.
        unsafe { system::make_runnable(self.start, self.len, self.used) }
            .map_err(|err| ModuleError::Allocation { err })
    }
}

fn refused(cause: ModuleError) -> Error {
    match cause {
        ModuleError::Allocation { err } => denied(err),
        other => failed(other),
    }
}

fn denied(cause: impl std::fmt::Display) -> Error {
    error!(Backend, "the system denied executable memory: {cause}")
}

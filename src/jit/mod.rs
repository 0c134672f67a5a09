//! Turns the typed IR into machine code, owns that code, and runs it. Only this module names Cranelift.

pub(crate) mod background;
mod isa;
mod leaf;
#[cfg(feature = "arrow")]
mod loops;
mod lower;
mod name;
// The systems that have native code. `Cargo.toml` has the same list.
#[cfg_attr(
    not(all(
        target_endian = "little",
        target_pointer_width = "64",
        any(
            all(
                any(target_arch = "x86_64", target_arch = "aarch64"),
                any(target_os = "linux", target_os = "android", target_os = "macos")
            ),
            all(
                target_arch = "x86_64",
                any(
                    target_os = "freebsd",
                    target_os = "netbsd",
                    target_os = "openbsd",
                    target_os = "illumos"
                )
            )
        )
    )),
    path = "unsupported.rs"
)]
mod publish;
mod run;

use std::sync::Arc;

use cranelift_codegen::Context;
use cranelift_codegen::control::ControlPlane;

use crate::error::{Error, Res, error};
use crate::fork::{self, Hold};
use crate::limits::exceeded;
use crate::specialize::{Constants, Specialized};
use crate::typed::{Function, Role};
pub(crate) use isa::Cpu;
#[cfg(feature = "arrow")]
pub(crate) use loops::Loops;
pub(crate) use name::Name;
use name::{Piece, Symbol};
use publish::Pages;
use run::Needs;
pub(crate) use run::{AtomicEntry, Entry, Native, Report, finished};

/// A function that needs more stack than this is not compiled. `with_stack` leaves twice as much.
const LARGEST_FRAME: u32 = 128 << 10;

/// A function that needs more stack than this is entered only after a check that there is room.
const LARGEST_UNCHECKED_FRAME: u32 = 8 << 10;

/// Where code is mapped.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Placement {
    /// Just below the host's own code if there is room, where calls to and from it are cheapest.
    NearHost,
    /// Where the system chooses.
    Anywhere,
}

/// What native code points into. It is freed when the last program in it is dropped.
struct Code {
    _pages: Pages,
    _constants: Vec<Constants>,
}

/// One function's machine code, before it has an address.
struct Generated<'n> {
    symbol: Symbol<'n>,
    bytes: Vec<u8>,
    /// The offset at which it is entered.
    entry: usize,
    frame_bytes: u32,
}

/// One compilation: functions that are generated in turn, and will share a run of pages.
struct Compilation<'n> {
    context: Context,
    functions: Vec<Generated<'n>>,
    _hold: Hold,
}

impl<'n> Compilation<'n> {
    fn new() -> Self {
        Compilation { _hold: fork::hold(), context: Context::new(), functions: Vec::new() }
    }

    /// Generates `function`, and gives its position.
    fn add(&mut self, function: &Function, symbol: Symbol<'n>) -> Res<usize> {
        let frame_bytes = generate(&mut self.context, function, Cpu::Host, false)?;
        let (bytes, entry) = leaf::without_frame(&self.context);
        self.functions.push(Generated { symbol, bytes, entry, frame_bytes });
        Ok(self.functions.len() - 1)
    }

    /// The functions' entries by position, and the pages that must be kept for as long as they are used.
    fn finish(self, placement: Placement) -> Res<(Pages, Vec<Entry>)> {
        // `lower` gives every function the same signature.
        let signature = &self.context.func.signature;
        let (pages, starts) = guarded(|| publish::publish(&self.functions, signature, placement))?;
        // SAFETY: a function made by `lower` lies at each start.
        let entry = |(function, start): (&Generated<'_>, usize)| unsafe { Entry::at(start + function.entry) };
        Ok((pages, self.functions.iter().zip(starts).map(entry).collect()))
    }
}

/// Compiles programs into one run of pages. Any number of threads may do so at once.
pub(crate) fn compile(programs: Vec<(Name<'_>, Specialized)>, placement: Placement) -> Res<Vec<Native>> {
    let mut compilation = Compilation::new();
    let mut layouts = Vec::new();
    for (name, program) in &programs {
        let mut lambdas = Vec::new();
        for (index, lambda) in program.lambdas.iter().enumerate() {
            let symbol = Symbol(*name, Piece::Lambda(index));
            lambdas.push(lambda.as_ref().map(|lambda| compilation.add(lambda, symbol)).transpose()?);
        }
        let main = compilation.add(&program.main, Symbol(*name, Piece::Main))?;
        let needs = if compilation.functions[main].frame_bytes > LARGEST_UNCHECKED_FRAME {
            Needs::ContextAndStack
        } else if program.main.needs_context() {
            Needs::Context
        } else if program.main.may_need_context() {
            Needs::ContextAtTimes
        } else {
            Needs::Nothing
        };
        layouts.push((main, needs, lambdas));
    }

    let (pages, entries) = compilation.finish(placement)?;
    let constants = programs.into_iter().map(|(_, program)| program.constants);
    // Collecting in place would keep the programs' much larger allocation.
    let mut kept = Vec::with_capacity(layouts.len());
    kept.extend(constants);
    let code = Arc::new(Code { _pages: pages, _constants: kept });
    let native = |(main, needs, lambdas): (usize, Needs, Vec<Option<usize>>)| {
        let lambdas = lambdas.into_iter().map(|lambda| Some(entries[lambda?])).collect();
        Native::new(code.clone(), entries[main], needs, lambdas)
    };
    Ok(layouts.into_iter().map(native).collect())
}

/// Compiles one program.
pub(crate) fn compile_one(name: Name<'_>, program: Specialized, placement: Placement) -> Res<Native> {
    compile(vec![(name, program)], placement)?.pop().ok_or_else(|| failed("no code came out"))
}

/// Cranelift's IR for a function, or its assembly.
pub(crate) fn listing(function: &Function, cpu: Cpu, assembly: bool) -> Res<String> {
    let _hold = fork::hold();
    let mut context = Context::new();
    if !assembly {
        lower::lower(&mut context.func, function, &*isa::isa(cpu, true)?);
        return Ok(context.func.display().to_string());
    }
    generate(&mut context, function, cpu, true)?;
    Ok(context.compiled_code().and_then(|code| code.vcode.clone()).unwrap_or_default())
}

/// Leaves the code in `context`, and gives the size of its frame.
fn generate(context: &mut Context, function: &Function, cpu: Cpu, with_text: bool) -> Res<u32> {
    /// Beyond this many registers, optimising takes longer than it is worth.
    const LARGEST_OPTIMISED: usize = 50_000;
    // The optimiser would put off a vector loop's tests to the end of its turn, and so run out of registers.
    let isa = isa::isa(cpu, function.regs.len() <= LARGEST_OPTIMISED && function.role != Role::Lanes)?;
    guarded(|| {
        context.clear();
        context.set_disasm(with_text);
        lower::lower(&mut context.func, function, &*isa);
        leaf::mark_returns(&mut context.func);
        let code = context
            .compile(&*isa, &mut ControlPlane::default())
            .map_err(|cause| failed(format!("{:?}", cause.inner)))?;
        let frame_bytes = code.buffer.frame_layout().map_or(u32::MAX, |frame| frame.frame_to_fp_offset);
        if frame_bytes > LARGEST_FRAME {
            return Err(exceeded("native stack frame", LARGEST_FRAME, "bytes"));
        }
        // Helpers and constants are reached by absolute address, so code works wherever it is mapped.
        if code.buffer.relocs().is_empty() {
            Ok(frame_bytes)
        } else {
            Err(failed("the code needs relocation"))
        }
    })
}

/// Cranelift panics on some gaps in its back ends; the host must get an error instead.
fn guarded<T>(work: impl FnOnce() -> Res<T>) -> Res<T> {
    crate::limits::with_large_stack(|| std::panic::catch_unwind(std::panic::AssertUnwindSafe(work)))
        .unwrap_or_else(|_| Err(failed("it panicked")))
}

fn failed(cause: impl std::fmt::Display) -> Error {
    error!(Backend, "the code generator failed: {cause}")
}

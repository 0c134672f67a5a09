//! Turns the typed IR into machine code, owns that code, and runs it. Only this module names Cranelift.

mod helpers;
mod isa;
mod leaf;
#[cfg(feature = "arrow")]
mod loops;
mod lower;
mod memory;
mod run;

use std::sync::Arc;

use cranelift_codegen::Context;
use cranelift_codegen::control::ControlPlane;

use crate::error::{Error, Res, error};
use crate::limits::exceeded;
use crate::specialize::{Constants, Specialized};
use crate::typed::{Function, Role};
pub(crate) use isa::Cpu;
#[cfg(feature = "arrow")]
pub(crate) use loops::Loops;
use memory::Pages;
pub(crate) use run::{AtomicEntry, Entry, Native};

/// Functions start on a boundary of this many bytes.
const ALIGNMENT: usize = 32;

/// Native code runs on its caller's stack, so a program that needs more than this is not compiled.
const LARGEST_FRAME: u32 = 128 << 10;

/// What native code points into. It is freed when the last program in it is dropped.
struct Code {
    _pages: Pages,
    _constants: Vec<Constants>,
}

/// Lays functions side by side, as they will lie in their pages.
struct Assembler {
    context: Context,
    bytes: Vec<u8>,
}

impl Assembler {
    fn new() -> Assembler {
        Assembler { context: Context::new(), bytes: Vec::new() }
    }

    /// Generates `function`, and gives the offset of its entry.
    fn place(&mut self, function: &Function) -> Res<usize> {
        let offset = self.bytes.len().next_multiple_of(ALIGNMENT);
        self.bytes.resize(offset, 0);
        generate(&mut self.context, function, Cpu::Host, false)?;
        let (code, entry) = leaf::without_frame(&self.context);
        self.bytes.extend_from_slice(&code);
        Ok(offset + entry)
    }
}

/// Compiles programs into one run of pages.
pub(crate) fn compile(programs: Vec<Specialized>) -> Res<Vec<Native>> {
    let mut assembler = Assembler::new();
    let mut place = |function: &Function| assembler.place(function);
    let (mut layouts, mut constants) = (Vec::new(), Vec::new());
    for program in programs {
        let lambdas = program.lambdas.iter().map(|lambda| lambda.as_ref().map(&mut place).transpose());
        let lambdas = lambdas.collect::<Res<Vec<Option<usize>>>>()?;
        layouts.push((place(&program.main)?, program.main.needs_context(), lambdas));
        constants.push(program.constants);
    }

    let pages = Pages::new(&assembler.bytes)?;
    let start = pages.start();
    let code = Arc::new(Code { _pages: pages, _constants: constants });
    // SAFETY: each offset is that of a function made by `lower`, in pages that `code` keeps.
    let entry = |offset: usize| unsafe { Entry::at(start + offset) };
    let native = |(main, needs_context, lambdas): (usize, bool, Vec<Option<usize>>)| {
        Native::new(
            code.clone(),
            entry(main),
            needs_context,
            lambdas.into_iter().map(|lambda| lambda.map(entry)).collect(),
        )
    };
    Ok(layouts.into_iter().map(native).collect())
}

/// Compiles one program.
pub(crate) fn compile_one(program: Specialized) -> Res<Native> {
    compile(vec![program])?.pop().ok_or_else(|| failed("no code came out"))
}

/// Cranelift's IR for a function, or its assembly.
pub(crate) fn listing(function: &Function, cpu: Cpu, assembly: bool) -> Res<String> {
    let mut context = Context::new();
    if !assembly {
        lower::lower(&mut context.func, function, &*isa::isa(cpu, true)?);
        return Ok(context.func.display().to_string());
    }
    generate(&mut context, function, cpu, true)?;
    Ok(context.compiled_code().and_then(|code| code.vcode.clone()).unwrap_or_default())
}

fn generate(context: &mut Context, function: &Function, cpu: Cpu, with_text: bool) -> Res<()> {
    /// Beyond this many registers, optimising takes longer than it is worth.
    const LARGEST_OPTIMISED: usize = 50_000;
    // The optimiser would put off a vector loop's tests to the end of its turn, and so run out of registers.
    let isa = isa::isa(cpu, function.regs.len() <= LARGEST_OPTIMISED && function.role != Role::Lanes)?;
    let attempt = std::panic::AssertUnwindSafe(|| {
        context.clear();
        context.set_disasm(with_text);
        lower::lower(&mut context.func, function, &*isa);
        leaf::mark_returns(&mut context.func);
        let code = context
            .compile(&*isa, &mut ControlPlane::default())
            .map_err(|cause| failed(format!("{:?}", cause.inner)))?;
        if code.buffer.frame_layout().is_none_or(|frame| frame.frame_to_fp_offset > LARGEST_FRAME) {
            return Err(exceeded("native stack frame", LARGEST_FRAME, "bytes"));
        }
        // Helpers and constants are reached by absolute address, so code works wherever it is mapped.
        if code.buffer.relocs().is_empty() { Ok(()) } else { Err(failed("the code needs relocation")) }
    });
    // Cranelift panics on some gaps in its back ends; the host must get an error instead.
    crate::limits::with_large_stack(|| std::panic::catch_unwind(attempt))
        .unwrap_or_else(|_| Err(failed("it panicked")))
}

fn failed(cause: impl std::fmt::Display) -> Error {
    error!(Backend, "the code generator failed: {cause}")
}

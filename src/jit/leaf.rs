//! Drops the frame of an x86-64 function that has no use for one. Cranelift does so only on aarch64,
//! and a small rule spends a tenth of its time on it.

use cranelift_codegen::ir::{Function, Inst, Opcode, SourceLoc};
use cranelift_codegen::{CompiledCode, Context};

/// `push rbp; mov rbp, rsp`.
const PROLOGUE: &[u8] = &[0x55, 0x48, 0x89, 0xE5];
/// `mov rsp, rbp; pop rbp; ret`.
const EPILOGUE: &[u8] = &[0x48, 0x89, 0xEC, 0x5D, RET];
const RET: u8 = 0xC3;

fn returns(function: &Function) -> Vec<Inst> {
    let ends = function.layout.blocks().filter_map(|block| function.layout.last_inst(block));
    ends.filter(|&inst| function.dfg.insts[inst].opcode() == Opcode::Return).collect()
}

/// Gives each return a source location of its own, by which its bytes are found afterwards. Searching
/// for them would not do: a rule's constant may look like an epilogue.
pub(super) fn mark_returns(function: &mut Function) {
    for (nth, inst) in (0..).zip(returns(function)) {
        function.set_srcloc(inst, SourceLoc::new(nth));
    }
}

/// The machine code that `context` has made, and the offset at which to enter it.
pub(super) fn without_frame(context: &Context) -> (Vec<u8>, usize) {
    let Some(code) = context.compiled_code() else { return (Vec::new(), 0) };
    let mut bytes = code.code_buffer().to_vec();
    let Some(epilogues) = needless_epilogues(&context.func, code) else { return (bytes, 0) };
    epilogues.into_iter().for_each(|start| bytes[start] = RET);
    (bytes, PROLOGUE.len())
}

/// Where each epilogue starts. `None` if the frame is needed, or anything is not as expected.
fn needless_epilogues(function: &Function, code: &CompiledCode) -> Option<Vec<usize>> {
    let bytes = code.code_buffer();
    // A call needs the stack aligned as the frame leaves it.
    let is_leaf = code.buffer.frame_layout()?.frame_to_fp_offset == 0 && function.dfg.signatures.is_empty();
    if !cfg!(target_arch = "x86_64") || !is_leaf || !bytes.starts_with(PROLOGUE) {
        return None;
    }
    returns(function)
        .into_iter()
        .map(|inst| {
            let mark = Some(function.srcloc(inst)).filter(|mark| !mark.is_default())?;
            let end = code.buffer.get_srclocs_sorted().iter().rfind(|range| range.loc == mark)?.end as usize;
            bytes[..end].ends_with(EPILOGUE).then(|| end - EPILOGUE.len())
        })
        .collect()
}

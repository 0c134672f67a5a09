//! The floor under compile time: Cranelift given the numeric formula directly, with no engine around it.

use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{AbiParam, InstBuilder, MemFlagsData, Value};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{Module, default_libcall_names};

/// Compiles the formula to callable code, and frees it.
pub fn compile_numeric() {
    let flags = [("opt_level", "speed"), ("enable_verifier", "false")];
    let mut module = JITModule::new(
        JITBuilder::with_flags(&flags, default_libcall_names()).expect("the CPU is supported"),
    );
    let mut context = module.make_context();
    context.func.signature.params.push(AbiParam::new(I64));
    context.func.signature.returns.push(AbiParam::new(F64));

    let mut scratch = FunctionBuilderContext::new();
    let mut builder = FunctionBuilder::new(&mut context.func, &mut scratch);
    let entry = builder.create_block();
    builder.append_block_params_for_function_params(entry);
    builder.switch_to_block(entry);
    let record = builder.block_params(entry)[0];
    let result = formula(&mut builder, record);
    builder.ins().return_(&[result]);
    builder.seal_all_blocks();
    builder.finalize(module.target_config());

    let function =
        module.declare_anonymous_function(&context.func.signature).expect("the signature is valid");
    module.define_function(function, &mut context).expect("the function is valid");
    module.finalize_definitions().expect("executable memory is allowed");
    // SAFETY: no pointer to the code was taken.
    unsafe { module.free_memory() };
}

fn formula(b: &mut FunctionBuilder, record: Value) -> Value {
    let [x, y, z] = [0, 8, 16].map(|offset| b.ins().load(F64, MemFlagsData::trusted(), record, offset));
    let [one, factor] = [1.0, 3.5].map(|constant| b.ins().f64const(constant));
    let [xy, xx] = [y, x].map(|other| b.ins().fmul(x, other));
    let [dividend, divisor, sum] =
        [(xy, z), (one, xx), (y, z)].map(|(left, right)| b.ins().fadd(left, right));
    let (quotient, difference) = (b.ins().fdiv(dividend, divisor), b.ins().fsub(y, z));
    let product = [difference, sum].into_iter().fold(factor, |left, right| b.ins().fmul(left, right));
    b.ins().fsub(quotient, product)
}

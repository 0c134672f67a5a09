//! Improves a typed function in the ways that Cranelift does not. The verifier runs after each pass.

mod dead_code;
mod finite;
mod flatten;
#[cfg(feature = "arrow")]
mod lanes;
mod reduction;
mod threading;

use super::Function;
#[cfg(feature = "arrow")]
pub(crate) use lanes::vectorize;
pub(crate) use reduction::{Reduction, Step};

type Pass = (&'static str, fn(&mut Function));

const DEAD_CODE: Pass = ("removing dead code", dead_code::remove);

const PASSES: [Pass; 6] = [
    ("merging tests for infinities", finite::merge_tests),
    DEAD_CODE,
    ("flattening", flatten::flatten),
    DEAD_CODE,
    ("threading jumps", threading::thread_jumps),
    DEAD_CODE,
];

pub(crate) fn optimize(function: &mut Function) {
    function.debug_verify("specialising");
    for (name, pass) in PASSES {
        pass(function);
        function.debug_verify(name);
    }
}

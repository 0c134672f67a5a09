//! Cranelift's settings for each CPU.

use std::sync::OnceLock;

use cranelift_codegen::isa::{self, OwnedTargetIsa};
use cranelift_codegen::settings::{self, Configurable};

use crate::error::{Res, error};

/// Set in the environment, this keeps generated code to the CPU's baseline features.
const BASELINE_VARIABLE: &str = "JIBLINE_BASELINE_CPU";

#[derive(Clone, Copy)]
pub(crate) enum Cpu {
    Host,
    X86_64,
    Aarch64,
}

pub(super) fn isa(cpu: Cpu, optimise: bool) -> Res<OwnedTargetIsa> {
    static BUILT: [[OnceLock<Res<OwnedTargetIsa>>; 2]; 3] = [const { [const { OnceLock::new() }; 2] }; 3];
    BUILT[cpu as usize][usize::from(optimise)].get_or_init(|| build(cpu, optimise)).clone()
}

fn build(cpu: Cpu, optimise: bool) -> Res<OwnedTargetIsa> {
    let is_supported =
        cfg!(all(unix, target_endian = "little", any(target_arch = "x86_64", target_arch = "aarch64")));
    let builder = match cpu {
        Cpu::Host if !is_supported => {
            return Err(error!(Backend, "native code needs x86-64 or aarch64, and Unix"));
        }
        Cpu::Host => cranelift_native::builder_with_options(std::env::var_os(BASELINE_VARIABLE).is_none())
            .map_err(str::to_owned),
        Cpu::X86_64 => isa::lookup_by_name("x86_64-unknown-linux-gnu").map_err(|cause| cause.to_string()),
        Cpu::Aarch64 => isa::lookup_by_name("aarch64-unknown-linux-gnu").map_err(|cause| cause.to_string()),
    };
    let builder =
        builder.map_err(|cause| error!(Backend, "this build cannot generate code for that CPU: {cause}"))?;
    let mut flags = settings::builder();
    for (name, value) in [
        ("opt_level", if optimise { "speed" } else { "none" }),
        ("enable_verifier", if cfg!(debug_assertions) { "true" } else { "false" }),
        ("enable_probestack", "true"),
        ("probestack_strategy", "inline"),
        ("unwind_info", "false"),
    ] {
        flags.set(name, value).map_err(super::failed)?;
    }
    builder.finish(settings::Flags::new(flags)).map_err(super::failed)
}

//! Cranelift's settings for each CPU.

use std::sync::OnceLock;

use cranelift_codegen::isa::{self, OwnedTargetIsa};
use cranelift_codegen::settings::{self, Configurable};
use target_lexicon::{Aarch64Architecture, Architecture, Triple, triple};

use super::publish::IS_SUPPORTED;
use crate::error::{Error, Res, error};

/// Set in the environment, this keeps generated code to the CPU's baseline features.
const BASELINE_VARIABLE: &str = "JIBLINE_BASELINE_CPU";

#[derive(Clone, Copy)]
pub(crate) enum Cpu {
    Host,
    X86_64,
    Aarch64,
}

/// The caller must keep forks off.
pub(super) fn isa(cpu: Cpu, optimise: bool) -> Res<OwnedTargetIsa> {
    static BUILT: [[OnceLock<Res<OwnedTargetIsa>>; 2]; 3] = [const { [const { OnceLock::new() }; 2] }; 3];
    BUILT[cpu as usize][usize::from(optimise)].get_or_init(|| build(cpu, optimise)).clone()
}

pub(super) fn unsupported() -> Error {
    error!(Backend, "there is no native code for {}", Triple::host())
}

/// Another CPU under the host's system, or under Linux if the host's has no native code.
fn foreign(architecture: Architecture) -> Result<isa::Builder, String> {
    let system = if IS_SUPPORTED { Triple::host() } else { triple!("x86_64-unknown-linux-gnu") };
    isa::lookup(Triple { architecture, ..system }).map_err(|cause| cause.to_string())
}

fn build(cpu: Cpu, optimise: bool) -> Res<OwnedTargetIsa> {
    let builder = match cpu {
        Cpu::Host if !IS_SUPPORTED => return Err(unsupported()),
        Cpu::Host => cranelift_native::builder_with_options(std::env::var_os(BASELINE_VARIABLE).is_none())
            .map_err(str::to_owned),
        Cpu::X86_64 => foreign(Architecture::X86_64),
        Cpu::Aarch64 => foreign(Architecture::Aarch64(Aarch64Architecture::Aarch64)),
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

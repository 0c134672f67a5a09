//! macOS's hardened runtime lets a page be made executable, and then kills the process that runs it.
//! So the process's own signature is read first.

use std::ffi::{c_int, c_uint, c_void};

use crate::error::Res;
use crate::fork::Lazy;

/// Either lets a hardened process run code that it wrote.
const ENTITLEMENTS: [&str; 2] = [
    "com.apple.security.cs.allow-unsigned-executable-memory",
    "com.apple.security.cs.disable-executable-page-protection",
];

/// Fails if running generated code would kill this process.
pub(super) fn check() -> Res<()> {
    static IS_FORBIDDEN: Lazy<bool> = Lazy::new(|| is_hardened() && !is_entitled());
    if cfg!(target_os = "macos") && *IS_FORBIDDEN {
        return Err(super::denied(format_args!(
            "a hardened process needs the entitlement {}",
            ENTITLEMENTS[0]
        )));
    }
    Ok(())
}

fn is_hardened() -> bool {
    const CS_OPS_STATUS: c_uint = 0;
    const CS_RUNTIME: u32 = 0x10000;
    let mut flags = [0; 4];
    read_signature(CS_OPS_STATUS, &mut flags) && u32::from_ne_bytes(flags) & CS_RUNTIME != 0
}

fn is_entitled() -> bool {
    const CS_OPS_ENTITLEMENTS_BLOB: c_uint = 7;
    let mut blob = vec![0; 256 << 10];
    read_signature(CS_OPS_ENTITLEMENTS_BLOB, &mut blob) && grants_execution(&String::from_utf8_lossy(&blob))
}

fn grants_execution(property_list: &str) -> bool {
    ENTITLEMENTS
        .iter()
        .filter_map(|name| property_list.split_once(&format!("<key>{name}</key>")))
        .any(|(_, value)| value.trim_start().starts_with("<true"))
}

/// Asks the kernel about this process's signature, and says whether it answered.
fn read_signature(operation: c_uint, answer: &mut [u8]) -> bool {
    type Csops = unsafe extern "C" fn(libc::pid_t, c_uint, *mut c_void, usize) -> c_int;
    // SAFETY: macOS's `csops` has this signature, and writes no more than the length that it is given.
    unsafe {
        let csops = libc::dlsym(libc::RTLD_DEFAULT, c"csops".as_ptr());
        std::mem::transmute::<*mut c_void, Option<Csops>>(csops).is_some_and(|csops| {
            csops(libc::getpid(), operation, answer.as_mut_ptr().cast(), answer.len()) == 0
        })
    }
}

#[test]
fn only_the_right_entitlement_set_to_true_grants_execution() {
    let list = |name: &str, value: &str| format!("<dict>\n\t<key>{name}</key>\n\t<{value}/>\n</dict>");
    assert!(grants_execution(&list(ENTITLEMENTS[0], "true")));
    assert!(!grants_execution(&list(ENTITLEMENTS[0], "false")));
    assert!(!grants_execution(&list("com.apple.security.cs.allow-jit", "true")));
}

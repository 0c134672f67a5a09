//! The system calls behind code memory.

use std::ffi::c_int;
use std::io;
use std::ptr::{null_mut, with_exposed_provenance_mut as at};

use wasmtime_jit_icache_coherence::{clear_cache, pipeline_flush_mt};

const ANONYMOUS: c_int = libc::MAP_PRIVATE | libc::MAP_ANON;
const RUNNABLE: c_int = libc::PROT_READ | libc::PROT_EXEC;

pub fn page_size() -> usize {
    // SAFETY: this only reads a setting.
    usize::try_from(unsafe { libc::sysconf(libc::_SC_PAGESIZE) }).unwrap_or(1 << 16)
}

/// Reserves addresses: those from `wanted` if it is given, and otherwise any.
pub fn map(wanted: Option<usize>, len: usize) -> io::Result<usize> {
    let hint = wanted.map_or(null_mut(), at);
    // SAFETY: a new anonymous mapping disturbs nothing, since its address is only a hint.
    let start = unsafe { libc::mmap(hint, len, libc::PROT_NONE, ANONYMOUS, -1, 0) };
    if start == libc::MAP_FAILED {
        return Err(io::Error::last_os_error());
    }
    if wanted.is_some() && start != hint {
        // SAFETY: nothing else knows of this mapping.
        unsafe { libc::munmap(start, len) };
        return Err(io::ErrorKind::AddrInUse.into());
    }
    Ok(start.expose_provenance())
}

/// # Safety
///
/// The `len` bytes from `start` must be mapped, and unused by anyone else.
pub unsafe fn make_writable(start: usize, len: usize) -> io::Result<()> {
    // SAFETY: the caller's promise.
    unsafe { protect(start, len, libc::PROT_READ | libc::PROT_WRITE) }
}

/// Lets every core run the `written` bytes from `start`. After an error, none may.
///
/// # Safety
///
/// As for [`make_writable`].
pub unsafe fn make_runnable(start: usize, len: usize, written: usize) -> io::Result<()> {
    // SAFETY: the caller's promise.
    unsafe {
        // Some CPUs have errata in clearing the cache of a read-only page, so this comes first.
        clear_cache(at(start), written)
            .map_err(|cause| io::Error::other(format!("the instruction cache was not cleared: {cause}")))?;
        protect(start, len, RUNNABLE)?;
    }
    // On aarch64 another core may already have fetched what lay at these addresses before.
    pipeline_flush_mt().map_err(|cause| io::Error::other(format!("the cores were not flushed: {cause}")))
}

/// # Safety
///
/// As for [`make_writable`].
unsafe fn protect(start: usize, len: usize, access: c_int) -> io::Result<()> {
    // SAFETY: the caller's promise.
    if unsafe { libc::mprotect(at(start), len, access) } == 0 {
        Ok(())
    } else {
        Err(io::Error::last_os_error())
    }
}

/// Gives the memory back, and says whether the addresses are fit to use again.
///
/// # Safety
///
/// The `len` bytes from `start` must be mapped and no longer in use.
pub unsafe fn release(start: usize, len: usize) -> bool {
    // Only Linux frees on this advice at once, and it refuses if the host has locked its memory.
    let obeys_advice = cfg!(any(target_os = "linux", target_os = "android"));
    // SAFETY: the caller's promise, so fresh pages replace nothing that is needed.
    unsafe {
        (obeys_advice && libc::madvise(at(start), len, libc::MADV_DONTNEED) == 0)
            || libc::mmap(at(start), len, RUNNABLE, ANONYMOUS | libc::MAP_FIXED, -1, 0) != libc::MAP_FAILED
    }
}

//! Executable memory. No page is ever writable and executable at once.
//!
//! Pages come from large mappings and keep their protection when freed, so neighbours merge in the
//! kernel: however many programs live, and in whatever order they die, the mappings stay few.

use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::error::{Error, Res, error};

/// Code up to this size shares a mapping with other code.
const SHARED_BYTES: usize = 1 << 20;

/// The free runs of pages, by their size in bytes.
static FREE: Mutex<BTreeMap<usize, Vec<usize>>> = Mutex::new(BTreeMap::new());

fn free_runs() -> MutexGuard<'static, BTreeMap<usize, Vec<usize>>> {
    FREE.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(super) struct Pages {
    start: usize,
    len: usize,
}

impl Pages {
    pub fn new(code: &[u8]) -> Res<Pages> {
        // Sizes are powers of two so that runs can be reused. Pages that are never touched cost nothing.
        let len = code.len().next_power_of_two().max(system::page_size());
        let pages = Pages { start: take(len)?, len };
        // SAFETY: the run is ours alone, and at least as long as the code.
        unsafe { system::write_code(pages.start, len, code) }.map_err(denied)?;
        Ok(pages)
    }

    pub fn start(&self) -> usize {
        self.start
    }
}

fn take(len: usize) -> Res<usize> {
    let mut free = free_runs();
    let runs = free.entry(len).or_default();
    if let Some(start) = runs.pop() {
        return Ok(start);
    }
    let total = len.max(SHARED_BYTES);
    let start = system::map(total).map_err(denied)?;
    runs.extend((len..total).step_by(len).rev().map(|offset| start + offset));
    Ok(start)
}

impl Drop for Pages {
    fn drop(&mut self) {
        // SAFETY: the run is ours, and whoever could call its code has dropped it.
        unsafe { system::release(self.start, self.len) };
        free_runs().entry(self.len).or_default().push(self.start);
    }
}

fn denied(cause: std::io::Error) -> Error {
    error!(Backend, "the system denied executable memory: {cause}")
}

#[cfg(unix)]
mod system {
    use std::io;
    use std::ptr::{null_mut, with_exposed_provenance_mut as at};

    pub fn page_size() -> usize {
        // SAFETY: this only reads a setting.
        usize::try_from(unsafe { libc::sysconf(libc::_SC_PAGESIZE) }).unwrap_or(1 << 16)
    }

    pub fn map(len: usize) -> io::Result<usize> {
        // SAFETY: a new anonymous mapping disturbs nothing.
        let start = unsafe {
            libc::mmap(null_mut(), len, libc::PROT_NONE, libc::MAP_PRIVATE | libc::MAP_ANON, -1, 0)
        };
        if start == libc::MAP_FAILED {
            Err(io::Error::last_os_error())
        } else {
            Ok(start.expose_provenance())
        }
    }

    /// # Safety
    ///
    /// The `len` bytes from `start` must be mapped, unused by anyone else, and room enough for `code`.
    pub unsafe fn write_code(start: usize, len: usize, code: &[u8]) -> io::Result<()> {
        // SAFETY: the caller's promise.
        unsafe {
            let protect = |access| {
                if libc::mprotect(at(start), len, access) == 0 {
                    Ok(())
                } else {
                    Err(io::Error::last_os_error())
                }
            };
            protect(libc::PROT_READ | libc::PROT_WRITE)?;
            at::<u8>(start).copy_from_nonoverlapping(code.as_ptr(), code.len());
            protect(libc::PROT_READ | libc::PROT_EXEC)?;
            if !clear_cache::clear_cache(at::<u8>(start), at::<u8>(start + code.len())) {
                return Err(io::Error::other("the instruction cache could not be cleared"));
            }
        }
        Ok(())
    }

    /// Gives the memory back and keeps the addresses.
    ///
    /// # Safety
    ///
    /// The `len` bytes from `start` must be mapped and no longer in use.
    pub unsafe fn release(start: usize, len: usize) {
        // SAFETY: the caller's promise.
        unsafe { libc::madvise(at(start), len, libc::MADV_DONTNEED) };
    }
}

#[cfg(not(unix))]
mod system {
    use std::io;

    pub fn page_size() -> usize {
        1
    }

    pub fn map(_: usize) -> io::Result<usize> {
        Err(io::ErrorKind::Unsupported.into())
    }

    pub unsafe fn write_code(_: usize, _: usize, _: &[u8]) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }

    pub unsafe fn release(_: usize, _: usize) {}
}
